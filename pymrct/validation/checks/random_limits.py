"""Where random-effects designs, interim looks and calibration start to refuse or to warn."""

import math
import re
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.errors import InfeasibleDesignError, InputError, PymrctWarning
from pymrct.validation.checks import Requirement, absolute
from pymrct.validation.checks._rules import Limit, check_limits

LIMITS = Requirement(
    "RE-50",
    statement="Random-effects designs, sweeps, interim looks, integration and calibration accept input up to "
    "their stated limits. Beyond these they refuse it and name the argument, or they warn.",
    source="The documentation of each function",
    risk="Medium: figures for input that has no meaning, or the refusal of a valid design.",
    covers=["pymrct.design_random_effects", "pymrct.Looks", "pymrct.sweep", "pymrct.calibrate"],
)
_Z = float(ndtri(0.975) + ndtri(0.8))
_NORMAL, _HALVES = pymrct.Normal(0.4, sd=1), [0.5, 0.5]


def _design(effect: Any = 0.4, tau: float | None = 0.05, **options: Any) -> Any:
    return pymrct.design_random_effects(pymrct.Normal(effect, sd=1), _HALVES, tau=tau, **options)


def _monitored(effect: float = 0.4, tau: float = 0.05, **looks: Any) -> Any:
    return _design(effect, tau, looks=pymrct.Looks([0.5], **looks))


def _sweep(**changes: Any) -> Any:
    usual: dict[str, Any] = {"effect": 0.4, "tau": 0.05, "omega": 2, "fractions": _HALVES}
    return pymrct.sweep(**usual | changes)


def _rmst(**options: Any) -> Any:
    return pymrct.RMST(
        treatment=pymrct.Exponential(0.03), control=pymrct.Exponential(0.06), horizon=12, **options
    )


def _rmst_look(at: float) -> Any:
    endpoint = _rmst(censoring=pymrct.Schedule(6, end=24))
    return pymrct.design_fixed_effects(endpoint, _HALVES, looks=pymrct.Looks([at]))


def _borrowed(new: Any = _NORMAL, **changes: Any) -> Any:
    usual = {
        "tau2": 1e-4,
        "overall": SimpleNamespace(estimate=0.4),
        "endpoint": None,
        "higher_is_better": True,
    }
    earlier: Any = SimpleNamespace(**usual | changes)
    return pymrct.design_from_analysis(earlier, new, _HALVES)


def _calibrated(**options: Any) -> Any:
    return pymrct.calibrate(_design(tau=0.02), **{"method": "integration", "tau2": "known"} | options)


def _integrated(plan: Any = None, **options: Any) -> Any:
    return pymrct.operating_characteristics(plan or _design(), **options)


def _repeating(**options: Any) -> Any:
    """With a calibration in place of a plan. ``True`` stands for its own critical value."""
    result = _calibrated()
    own = {name: result.critical_value if value is True else value for name, value in options.items()}
    return _integrated(result, **own)


def _ratio(value: float) -> Any:
    return pymrct.HazardRatio(value)


_LIMITS = {
    "τ against the power": Limit(
        lambda share: _design(tau=share * 0.4 * 2**0.5 / _Z),
        [0.9999],
        [1.0001],
        "power",
        InfeasibleDesignError,
    ),
    "the largest trial": Limit(
        lambda size: _design(_Z * (2 / size) ** 0.5, 0),
        [0.01, 0.99e14],
        [1.01e14],
        "endpoint",
        InfeasibleDesignError,
    ),
    "τ from equal effects": Limit(lambda gap: _design([4, 4 + gap], None), [1e-11], [0, 4e-12], "tau"),
    "τ from no effect at all": Limit(lambda gap: _design([0, gap], None, margin=0.5), [0.1], [0], "tau"),
    "τ against the power, in events alone": Limit(
        lambda tau: pymrct.design_random_effects(_ratio(0.7), _HALVES, tau=tau),
        [0.18],
        [0.181],
        "power",
        InfeasibleDesignError,
    ),
    "a mean benefit with looks, whatever the shares": Limit(
        lambda first: pymrct.design_random_effects(
            pymrct.Normal([first, 1], sd=1), [0.9, 0.1], tau=0.05, looks=pymrct.Looks([0.5])
        ),
        [-0.2],
        [-1],
        "endpoint",
    ),
    "the largest trial with looks": Limit(
        lambda effect: _monitored(effect, 0),
        [5e-7, 1e9],
        [3e-7, 1e-101],
        "looks",
        InfeasibleDesignError,
    ),
    "τ against the bounds": Limit(
        lambda last: _monitored(tau=0.19, efficacy=[9, last]), [2.1], [2.2], "looks", InfeasibleDesignError
    ),
    "τ against the power, with looks": Limit(
        lambda tau: _monitored(tau=tau), [0.19], [0.21], "power", InfeasibleDesignError
    ),
    "futility below efficacy": Limit(
        lambda bound: _monitored(efficacy=[2.5, 2], futility=bound),
        [2.49, None, [None], -math.inf, np.array([0.5])],
        [2.5, 2.6],
        "looks.futility",
        InfeasibleDesignError,
    ),
    "a look before any estimate": Limit(_rmst_look, [0.8], [0.3], "looks.at", InfeasibleDesignError),
    "looks as such": Limit(lambda looks: _design(looks=looks), [None], [[0.5]], "looks"),
    "the number of looks": Limit(
        lambda count: pymrct.Looks([(look + 1) / 25 for look in range(count)]),
        [1, 19],
        [0, 20],
        "at",
    ),
    "the order of looks": Limit(pymrct.Looks, [0.999, (0.4, "1/2")], [1, 1.5, [0.5, 0.5], [0.6, 0.5]], "at"),
    "efficacy bounds": Limit(
        lambda bounds: pymrct.Looks(0.5, efficacy=bounds),
        [[0.5, 0.5], [None, 2], [math.inf, 2]],
        [[2, 0.49], [0.49, 2], [2, math.inf], [2], [3, 3, 2], [-math.inf, 2], [math.nan, 2], "haybittle"],
        "efficacy",
    ),
    "futility bounds": Limit(
        lambda bounds: pymrct.Looks([0.3, 0.6], futility=bounds),
        [[0, 0]],
        [0, [0, 0, 0], [0, math.inf]],
        "futility",
    ),
    "gamma": Limit(
        lambda gamma: pymrct.Looks(0.5, efficacy="hwang_shih_decani", gamma=gamma),
        [-40, 0, 40],
        [-40.1, 40.1],
        "gamma",
    ),
    "gamma without its function": Limit(lambda gamma: pymrct.Looks(0.5, gamma=gamma), [None], [-4], "gamma"),
    "a bound's fractions": Limit(
        lambda share: pymrct.consistency_bound(1, 0.1, omega=2, fractions=share),
        [0.99, [0.6, 0.6]],
        [1, 0],
        "fractions",
    ),
    "a bound's Ω": Limit(
        lambda omega: pymrct.consistency_bound(1, 0.1, omega=omega, fractions=0.5),
        [0.1],
        [None, 0],
        "omega",
    ),
    "equal regions": Limit(
        lambda count: pymrct.equal_allocation_consistency(1, 0.1, count), [2], [1], "regions"
    ),
    "a sweep's shares": Limit(
        lambda shares: _sweep(fractions=shares),
        [[_HALVES, [0.3, 0.7 + 5e-10]], [[0.2, 0.3, 0.5]], {"A": 0.5, "B": 0.5}, ["1/3", "2/3"]],
        [[_HALVES, [0.3, 0.7 + 2e-9]], [_HALVES, [0.3, 0.6]], [[1.0], [1.0]], [_HALVES, [0, 1]]],
        "fractions",
    ),
    "a sweep's table of shares": Limit(
        lambda last: _sweep(fractions=[[_HALVES] * 3, [_HALVES, [0.1, 0.9], last]]),
        [[0.3, 0.7]],
        [[0.3, 0.6], [0.2, 0.3, 0.5]],
        "fractions",
    ),
    "a sweep's Ω": Limit(
        lambda omega: _sweep(omega=omega, fractions={"A": 0.2, "B": 0.3, "C": 0.5}),
        [[2], [1, 2, 3], [[1], [2]], {"B": 1, "A": 2, "C": 2}, pd.DataFrame([[1, 2, 3]] * 2)],
        [[1, 2], [[1, 2]] * 3, [1, 0, 2], {"A": 1}, pd.Series({"A": 1, "B": 1, "D": 1})],
        "omega",
    ),
    "a sweep's τ": Limit(
        lambda tau: _sweep(tau=tau),
        [[0, 1], []],
        [[1, -1], [1, math.inf], ["1"], [True]],
        "tau",
    ),
    "a sweep's power": Limit(
        lambda power: _sweep(power=power), [[0.026, 0.9]], [[0.9, 0.025], [0.01]], "power"
    ),
    "a sweep's shapes": Limit(lambda tau: _sweep(effect=[1, 2], tau=tau), [[0, 0]], [[0, 0, 0]], None),
    "an earlier analysis": Limit(
        lambda earlier: pymrct.design_from_analysis(earlier, _NORMAL, _HALVES),
        [],
        [1],
        "earlier",
    ),
    "an earlier effect": Limit(
        _borrowed,
        [lambda effect: pymrct.Normal(effect, sd=1), _ratio(0.7)],
        [_ratio],
        "earlier",
    ),
    "an earlier endpoint": Limit(lambda name: _borrowed(endpoint=name), ["normal"], ["rmst"], "endpoint"),
    "an earlier τ² of 0": Limit(lambda tau2: _borrowed(tau2=tau2), [1e-9], [0], None, PymrctWarning),
    "an earlier horizon": Limit(
        lambda horizon: _borrowed(_rmst(), horizon=horizon), [12, None], [11], None, PymrctWarning
    ),
    "a horizon that is not used": Limit(lambda horizon: _borrowed(horizon=horizon), [11], [], None),
    "a true τ": Limit(lambda tau: _integrated(tau=tau), [0, 399_999.9], [-1, 400_000.1], "tau"),
    "a critical value": Limit(lambda value: _integrated(critical_value=value), [0.1], [0], "critical_value"),
    "a critical value with looks": Limit(
        lambda value: _integrated(_monitored(), critical_value=value),
        [None],
        [2],
        "critical_value",
    ),
    "a calibration's critical value": Limit(
        lambda value: _repeating(critical_value=value),
        [None, True],
        [2],
        "critical_value",
    ),
    "a calibration's analysis": Limit(lambda test: _repeating(test=test), ["z"], ["hartung_knapp"], "test"),
    "a plan without τ": Limit(
        lambda task: task(pymrct.design_fixed_effects(_NORMAL, _HALVES)),
        [],
        [pymrct.calibrate, pymrct.operating_characteristics],
        "plan",
    ),
    "the largest τ": Limit(
        lambda tau: _calibrated(tau_up_to=tau), [0.02 - 1e-12], [0.02 - 1e-10], "tau_up_to"
    ),
    "the largest τ by simulation": Limit(
        lambda tau: _calibrated(method="simulation", tau_up_to=tau),
        [],
        [1],
        "tau_up_to",
    ),
    "trials to calibrate": Limit(
        lambda trials: _calibrated(method="simulation", trials=trials, seed=1),
        [1000],
        [999],
        "trials",
    ),
    "trials to confirm": Limit(lambda trials: _calibrated(trials=trials), [1], [0], "trials"),
}
check_limits(LIMITS, "limits", _LIMITS)


def advice(tau: float) -> dict[str, Any]:
    try:
        _design(tau=tau)
    except InputError as error:
        power, regions = re.findall(r"reach is ([\d.]+)%\. Add regions (?:\(at least (\d+))?", str(error))[0]
        return {"power": float(power) / 100, "regions": int(regions) if regions else None}
    return {}


def advice_by_formula(tau: float) -> dict[str, Any]:
    """In an endless trial the overall estimate has the variance τ²/R. A million regions are no advice."""
    regions = math.ceil((_Z * tau / 0.4) ** 2)
    return {"power": ndtr(0.4 * 2**0.5 / tau - ndtri(0.975)), "regions": regions if regions < 1e6 else None}


LIMITS.computed(
    "advice",
    "independent",
    ours=advice,
    reference=advice_by_formula,
    against="The power of an endless trial, and the regions that would be enough, as a refusal gives them",
    tolerances=absolute(5e-4, "Printed to three decimals."),
    fixed=[{"tau": tau} for tau in (0.21, 0.5, 142.7, 142.85)],
)


def named_look(futility: list[float] | None) -> list[str]:
    try:
        _design(looks=pymrct.Looks([0.3, 0.6], futility=futility)) if futility else _rmst_look(0.3)
    except InputError as error:
        return re.findall(r"[Ll]ook (\d+)", str(error))
    return []


LIMITS.invariant(
    "named-look",
    ours=named_look,
    reference=lambda futility: str(futility.index(9) + 1 if futility else 1),
    against="A refusal counts the looks from 1",
    fixed=[{"futility": futility} for futility in ([9, 0], [0, 9], None)],
)
