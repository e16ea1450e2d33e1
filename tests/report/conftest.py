import pandas as pd
import pytest

import pymrct as mrct


@pytest.fixture(scope="session")
def labels():
    """Labels that a page, a spreadsheet or a plot could take for something other than text."""
    return ["日本", "中国", "<script>a&b</script>", r"$\oops$ 5%", "=1+1", "@SUM(A1)", "007", "NA"]


@pytest.fixture(scope="session")
def labelled(labels):
    estimates = [0.1 + 0.2, *(-i / 7 for i in range(1, len(labels)))]
    return mrct.analyze(pd.DataFrame({"region": labels, "estimate": estimates, "se": 0.2}))


@pytest.fixture(scope="session")
def leader(examples):
    return mrct.analyze(mrct.io.read_table(examples / "leader.csv"), margin=1.3)


@pytest.fixture(scope="session")
def patients(examples):
    return mrct.io.read_table(examples / "patients.csv")


@pytest.fixture(scope="session")
def plan():
    return mrct.design_random_effects(
        mrct.HazardRatio(1.0, control_hazard=0.018, follow_up=3.8),
        {"Asia": 0.08, "ROW": 0.27, "NA": 0.30, "EU": 0.35},
        tau=0.0077**0.5,
        margin=1.3,
        power=0.9,
    )
