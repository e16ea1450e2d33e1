"""A case of allocation as pymrct's arguments, and as the problem that its search solves."""

from typing import Any

import numpy as np

import pymrct
from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._open_trial import open_trial
from pymrct.design.allocation._problem import KINDS, MOST_BLOCKS, Problem
from pymrct.design.allocation._requirements import read_requirements


def arguments(effect: Any, sd: Any, **options: Any) -> dict[str, Any]:
    """For the risk reduction, the endpoint is the risk ratio with this effect and this variance."""
    endpoint: Any = pymrct.Normal(effect, sd)
    if "retention_scale" in options:
        treated = (1 + np.exp(np.negative(effect))) / (2 + 2 * np.square(sd))
        rates = {"treatment_rate": treated.tolist(), "control_rate": (treated * np.exp(effect)).tolist()}
        endpoint = pymrct.RiskRatio(**rates, higher_is_better=False)
    if "looks" in options:
        options["looks"] = pymrct.Looks(**options["looks"])
    return {"endpoint": endpoint, **options}


def allocate(**case: Any) -> Any:
    return pymrct.allocate(**arguments(**case))


def control_of(plan: Any) -> FloatArray:
    """The control arms, as the one row of a reference's allocations."""
    return np.array([list(plan.regional_control.values())], dtype=float)


def posed(cost: Any = None, pools: Any = None, max_total: int | None = None, **case: Any) -> Problem:
    """The case's problem, unsolved. The costs keep their unit."""
    bounds = {kind: case.pop(kind) for kind in KINDS if kind in case}
    usual = {"margin": None, "superiority_margin": None, "alpha": 0.025, "retention": 0.5}
    trial = open_trial(**usual | arguments(**case))
    requirements = read_requirements(case["regions"], pools or {}, max_total, **bounds)
    costs = np.array(cost or [1] * len(case["regions"]), dtype=float)
    return Problem(trial.model, trial.assumptions.needed, requirements, costs, trial.block)


def everything(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """The box of all allocations."""
    return np.ones_like(problem.costs), np.full_like(problem.costs, MOST_BLOCKS)
