import pytest

import pymrct as mrct
from pymrct.simulation.compiled import _kernels, _random


@pytest.fixture(scope="session")
def three_regions():
    """The first row of the paper's Table 1."""
    return mrct.design_random_effects(mrct.Normal([0.6, 0.4, 0.2], sd=1), ["1/3"] * 3)


@pytest.fixture(scope="session")
def event_driven():
    schedule = mrct.Schedule(18, end=36, events="required", start={"Asia": 6}, dropout=0.005)
    endpoint = mrct.HazardRatio(0.6, control_hazard=0.05, follow_up=schedule)
    return mrct.design_random_effects(endpoint, {"Asia": 0.2, "EU": 0.3, "US": 0.3, "ROW": 0.2}, tau=0.1)


@pytest.fixture
def uncompile(monkeypatch):
    """Once this is called, Python runs the kernels, and so checks every index."""

    def replace():
        for module in (_kernels, _random):
            for name, kernel in vars(module).items():
                if hasattr(kernel, "py_func"):
                    monkeypatch.setattr(module, name, kernel.py_func)

    return replace
