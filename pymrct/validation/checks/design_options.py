"""Options that other functions share with the designs, a median, and the forms of a target."""

import math
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from mpmath import mpf
from scipy.special import ndtri

import pymrct
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.references import _random_effects as reference
from pymrct.validation.references._allocation import Trials

_ESTIMATES, _SE, _FRACTIONS = [0.1, 0.3, 0.5], 0.17, [0.2, 0.3, 0.5]
_TAU = math.sqrt(np.var(_ESTIMATES, ddof=1) - _SE**2)
"""With equal standard errors, this is DerSimonian and Laird's estimate."""
_TOLERANCES = {"n_control": exact("A number of patients."), "*": absolute(1e-9, "Rounding error.")}


def _figures(plan: Any) -> dict[str, Any]:
    return {"n_control": plan.n_control, "power": plan.power, "consistency": [*plan.consistency.values()]}


def _borrowed(endpoint: Any, **options: Any) -> Any:
    earlier = pymrct.analyze(pd.DataFrame({"region": list("ABC"), "estimate": _ESTIMATES, "se": _SE}))
    return pymrct.design_from_analysis(earlier, endpoint, _FRACTIONS, **options)


def borrowed(effect: float, **options: Any) -> dict[str, Any]:
    """Lower is better, and the effect is small enough beside the margin to be powered in either direction."""
    plan = _borrowed(pymrct.Normal(-effect, sd=1, higher_is_better=False), **options)
    return _figures(plan) | {"tau_source": plan.tau_source}


def borrowed_precisely(effect: float, margin: float, ratio: float, **options: Any) -> dict[str, Any]:
    found = reference.design(mpf(effect + margin), _TAU, [1 + 1 / ratio] * 3, _FRACTIONS, **options)
    return {name: found[name] for name in ("n_control", "power", "consistency")} | {
        "tau_source": "earlier analysis"
    }


SHARED = Requirement(
    "DO-01",
    statement="A design from an earlier analysis, and the strategies of allocation, take the options of a "
    "design, together and with the same meaning.",
    source="Ren and Xu, eqs. 4 and 12",
    risk="High: a size for another level, power or analysis than the protocol's.",
    covers=["pymrct.design_from_analysis", "pymrct.compare_allocations"],
)
_OPTIONS = {"effect": 0.05, "margin": 0.35, "ratio": 2, "alpha": 0.05, "power": 0.9, "retention": 0.7}
SHARED.computed(
    "borrowed",
    "high-precision",
    ours=borrowed,
    reference=borrowed_precisely,
    against="mpmath: bisection of eq. 4 and quadrature of eq. 12, with τ by hand",
    tolerances=_TOLERANCES,
    fixed=[_OPTIONS, _OPTIONS | {"n_control": 80}],
)


def _survival() -> Any:
    return pymrct.HazardRatio(0.7, control_hazard=0.05, follow_up=24)


def _further(option: str) -> dict[str, Any]:
    values = {
        "retention_scale": "risk_reduction",
        "looks": pymrct.Looks([0.5], efficacy="pocock"),
        "extension": pymrct.Extension("Region 1", patients=100),
    }
    return {option: values[option], "retention": 0.8}


def passed_on(option: str) -> dict[str, Any]:
    plan = _borrowed(_survival(), **_further(option))
    if option == "extension":
        return {"cohort": plan.cohort.consistency if plan.cohort else plan.raw_consistency["Region 1"]}
    equal = pymrct.compare_allocations(_survival(), [1, 1], minimum=10, model="fixed", **_further(option))
    return {"borrowed": _figures(plan), "equal": _figures(equal.plans["equal"])}


def given_directly(option: str) -> dict[str, Any]:
    plan: Any = pymrct.design_random_effects(_survival(), _FRACTIONS, tau=_TAU, **_further(option))
    if option == "extension":
        return {"cohort": plan.cohort.consistency}
    size = pymrct.design_fixed_effects(_survival(), [0.5, 0.5], **_further(option)).n_control
    equal = pymrct.design_fixed_effects(
        _survival(), [0.5, 0.5], n_control=size + size % 2, **_further(option)
    )
    return {"borrowed": _figures(plan), "equal": _figures(equal)}


SHARED.invariant(
    "passed-on",
    ours=passed_on,
    reference=given_directly,
    against="The two designs, with the same retention scale, looks or extension cohort",
    tolerances={"n_control": _TOLERANCES["n_control"], "*": relative(1e-6, "Roots are sought.", floor=1e-9)},
    fixed=[{"option": option} for option in ("retention_scale", "looks", "extension")],
)

MEDIAN = Requirement(
    "DO-02",
    statement="An exponential curve that is given by its median halves with each median.",
    source="The definition of a median",
    risk="High: a size for another event rate than the protocol's.",
    covers=["pymrct.Exponential"],
)
MEDIAN.computed(
    "median",
    "independent",
    ours=lambda median, time: pymrct.Exponential(median=median).survival(time),
    reference=lambda median, time: 0.5 ** (time / median),
    against="Powers of one half",
    tolerances=relative(1e-12, "Rounding error."),
    cases=st.fixed_dictionaries({"median": st.floats(1, 60), "time": st.floats(0, 100)}),
    cost=10,
)


def at_smallest_fraction(region: str, kind: Any) -> float:
    """The reference's probability at the fraction that pymrct finds, with the size that has the power."""
    effects, names = np.array([0.3, 0.4]), ["A", "B"]
    plan = pymrct.design_fixed_effects(pymrct.Normal(effects.tolist(), sd=1), dict.fromkeys(names, 0.5))
    fraction = plan.smallest_fraction(region, 0.7, kind=kind)
    shares = np.array([[fraction if name == region else 1 - fraction for name in names]])
    size = 2 * ((ndtri(0.975) + ndtri(0.8)) / (shares @ effects)) ** 2
    case = {"effect": effects, "sd": 1, "ratio": 1, "tau": None, "model": "fixed", "regions": names}
    return float(Trials(case, size * shares).value(f"{kind}_consistency", region)[0])


FORMS = Requirement(
    "DO-04",
    statement="A region's smallest fraction just meets its target, in the form of probability asked for.",
    source="Method 1",
    risk="High: a region with too few patients for the probability that its agency wants.",
    covers=["pymrct.design_fixed_effects"],
)
FORMS.computed(
    "forms",
    "independent",
    ours=at_smallest_fraction,
    reference=lambda **_case: 0.7,
    against="The target, which the fraction must meet by numerical integration",
    tolerances=absolute(1e-6, "The search for the fraction."),
    fixed=[{"region": "A", "kind": "joint"}, {"region": "B", "kind": "unconditional"}],
)
