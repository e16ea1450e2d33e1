import inspect
import math

import pandas as pd
import pytest

from pymrct import Analysis, analyze
from pymrct.analysis._request import declared
from pymrct.analysis._result import retained
from pymrct.analysis._weights import total

RATIOS = pd.DataFrame({"region": ["A", "B"], "hr": [0.5, 0.6], "events": [90, 60]})
PATIENTS = pd.DataFrame(
    [(region, arm, time, 1) for region in "AB" for arm in ("placebo", "drug") for time in (1, 2, 3)],
    columns=["region", "arm", "time", "event"],
)


def test_the_signature_has_every_declared_option_with_its_plain_type():
    signature = inspect.signature(analyze)
    assert list(signature.parameters) == ["data", *declared()]
    assert (signature.parameters["alpha"].annotation, signature.return_annotation) == (float, Analysis)
    assert "One of: z, hartung_knapp" in analyze.__doc__
    assert "Intervals have the level 1 − 2α.\n" in analyze.__doc__
    assert analyze.__doc__.startswith("Analyse a multi-regional trial")


def test_no_effect_is_not_minus_zero_when_lower_is_better():
    counts = {"events_treatment": 20, "events_control": 20, "n_treatment": 50, "n_control": 50}
    result = analyze(pd.DataFrame({"region": ["A", "B"], **counts}), higher_is_better=False)
    assert [math.copysign(1, one) for one in (result.estimate["A"], result.primary.estimate)] == [1, 1]


def test_results_with_curves_can_be_compared():
    one, same = (analyze(PATIENTS, endpoint="hazard_ratio") for _ in range(2))
    assert one == same


def test_a_results_counts_add_up_over_the_arms():
    assert total(analyze(PATIENTS, endpoint="hazard_ratio").counts, "n").tolist() == [6, 6]


@pytest.mark.parametrize(("name", "margin"), [("margin", 1.3), ("superiority_margin", 0.9)])
def test_the_retained_reduction_is_measured_from_either_margin(name, margin):
    result = analyze(RATIOS, retention_scale="risk_reduction", **{name: margin})
    assert retained(result) == f"risk reduction ({margin} − hazard ratio)"
