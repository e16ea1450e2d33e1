"""Simulations whose every count is compared: a small plan, and the options of ``simulate``."""

import math
from typing import Any

from pymrct.validation.cases import _plans as plans

FUTILITY = plans.looks(0.2, 0.6, futility=[-math.inf, 0.4])
_NO_TIES = {"retention": 0.537}
"""Rates of a few patients can lie exactly on a threshold of one half, where rounding error decides."""
RARE = {"endpoint": plans.rates(0.3, 0.04), "n_control": 24, "ratio": 1.5, **_NO_TIES}
MARGIN = {"endpoint": plans.normal(0.4, [1, 2, 1.5]), "n_control": 24, "margin": 0.3, "retention": 0.7}
_POOLS = {
    "endpoint": plans.rates(0.4, 0.04),
    "regions": ["A", "B", "C", "D"],
    "min_share": 0.1,
    **_NO_TIES,
    "pools": {"AC": ["A", "C"], "BD": ["B", "D"]},
}
_EXACT = {"endpoint": plans.rates(0.7, 0.3), "fractions": [0.25, 0.75], "n_control": 8, "exact": True}
_AT_A_LOOK: dict[str, dict[str, Any]] = {
    "by default": {},
    "with τ² given": {"tau2": 0.03, "weights": "patients"},
    "by Hartung–Knapp": {"test": "hartung_knapp"},
}
_SHORT = plans.SURVIVAL["an end at events that may never come"]
_SOME_MISSING = _POOLS | {"endpoint": plans.rates(0.15, 0.02), "min_share": 0.03, "max_share": {"A": 0.05}}
_COUNTRIES = {
    "endpoint": plans.rates(0.2, [0.3, 0.35] * 20, higher_is_better=False),
    "fractions": [0.005] * 20 + [0.045] * 20,
    "n_control": 1000,
    "alpha": 0.05,
    **_NO_TIES,
}
_LARGE = {"endpoint": plans.hazards(0.5, 1e-4, follow_up=1)}
COUNTED: dict[str, dict[str, Any]] = {
    "more trials than one chunk holds": {"design": MARGIN | {"tau": 0.2}, "trials": 11_000},
    "one trial": {"design": MARGIN, "trials": 1},
    "the linear model's t test, and the default trials": {"design": MARGIN, "trials": None},
    "that t test at looks": {"design": MARGIN | {"looks": FUTILITY}},
    "Hartung–Knapp": {"design": MARGIN | {"tau": 0.2}, "test": "hartung_knapp", "weights": "patients"},
    "a τ² of 0": {"design": MARGIN | {"tau": 0.2}, "tau2": 0.0},
    "impossible rates": {"design": RARE | {"tau": 0.2}, "tau2": "known"},
    **{
        f"regions without an estimate at a look, {name}": {
            "design": RARE | {"tau": 0.1, "looks": FUTILITY},
            **options,
        }
        for name, options in _AT_A_LOOK.items()
    },
    "fixed effects, by the z test": {"design": RARE, "test": "z"},
    "fixed effects, by patients": {"design": RARE | {"looks": FUTILITY}, "weights": "patients"},
    "no primary estimate": {"design": {"endpoint": plans.counts(0.3, 0.3), "n_control": 24}},
    "an exact plan": {"design": _EXACT},
    "an exact plan's primary model": {"design": _EXACT | _NO_TIES, "test": "primary"},
    "an exact plan with weights": {"design": _EXACT | _NO_TIES, "weights": "inverse_variance"},
    "pools": {"design": _POOLS},
    "pools under random effects": {"design": _POOLS | {"tau": 0.1}},
    "a cohort": {"design": RARE | {"extension": {"region": "Region 1", "patients": 5}}},
    "a cohort with events": {"design": plans.EXTENDED["a cohort after an end at events"] | {"tau": 0.1}},
    "too few events": {"design": _SHORT, "weights": "patients"},
    "an end at a date": {"design": plans.SURVIVAL["an end at a date, with looks"]},
    "curves that end early": {"design": plans.SURVIVAL["RMST with looks at events"]},
    "an end at a date, without looks": {
        "design": {"endpoint": plans.SURVIVAL["an end at a date, with looks"]["endpoint"], "n_control": 16}
    },
    "pools with a region that may have no estimate": {"design": _SOME_MISSING, "trials": 100},
    "pools at looks": {"design": _POOLS | {"tau": 0.1, "looks": FUTILITY}, "trials": 100},
    "a cohort after looks, with a margin": {
        "design": MARGIN | {"looks": FUTILITY, "extension": {"region": "Region 3", "patients": 8}}
    },
    "no responder at all, with a margin": {
        "design": RARE | {"endpoint": plans.rates(0.03, 0.02), "margin": 0.1, "looks": FUTILITY}
    },
    "rates just below 0": {"design": RARE | {"endpoint": plans.rates(2e-9, 1e-9), "tau": 1e-9}},
    "rates just above 1": {"design": RARE | {"endpoint": plans.rates(1 - 1e-7, 0.3), "tau": 1e-6}},
    "40 countries": {"design": _COUNTRIES, "trials": 1000},
    "40 countries under random effects": {"design": _COUNTRIES | {"tau": 0.05}, "trials": 100},
    "four looks": {
        "design": MARGIN | {"tau": 0.2, "alpha": 0.05, "looks": plans.looks(0.3, 0.5, 0.7, 0.9)},
        "trials": 100,
    },
    "two trials in a chunk": {"design": _LARGE | {"n_control": 200_000}, "trials": 3},
    "a trial that is larger than a chunk": {"design": _LARGE | {"n_control": 600_000}, "trials": 2},
}
