"""Simulated continuous outcomes, responders and counts, drawn again from the same random numbers."""

from typing import Any

import numpy as np

import pymrct
from pymrct.design._plan import arms_of
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import scenarios
from pymrct.validation.cases import _plans as plans
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.checks._planned_trial import usable
from pymrct.validation.references import _drawn_outcomes as plain

_TRIALS = 6


def _sign(plan: Any) -> int:
    return 1 if plan.endpoint.higher_is_better else -1


def _effects(rng: np.random.Generator, plan: Any, trials: int, null: bool) -> Any:
    centre, tau = (plan.delta, plan.tau) if plan.model == "random" else ([*plan.effects.values()], 0)
    if null:
        centre = -(plan.margin or 0) if isinstance(plan.endpoint, pymrct.Normal) else 0
    return rng.normal(centre, tau, (trials, len(plan.regions)))


def _sizes(plan: Any) -> Any:
    """Each arm's patients at each look."""
    shares = [look.at for look in plan.by_look] or [1]
    return np.floor(np.multiply.outer(shares, np.transpose(arms_of(plan))) + 0.5).astype(int)


def sampled(**design: Any) -> list[dict[str, Any]]:
    plan, rng = plans.plan_of(**design), plain.stream(1)
    scenario = scenarios(plan, rule_for(plan))[0]
    return [
        usable(own.estimate, own.variance) | {"overall": own.overall, "later": own.later, **own.extras}
        for own in scenario.draw(rng, scenario.effects(rng, _TRIALS)[0])
    ]


def sampled_again(**design: Any) -> list[dict[str, Any]]:
    plan, rng = plans.plan_of(**design), plain.stream(1)
    sign, looks = _sign(plan), _sizes(plan)
    if plan.cohort:
        region, looks = plan.regions.index(plan.cohort.region), np.vstack([looks, looks[-1:]])
        looks[-1, region] += plan.cohort.n_control, plan.cohort.n_treatment
    arms = plain.summaries(rng, design["endpoint"], sign * _effects(rng, plan, _TRIALS, False), looks)
    found = [usable(means @ [-sign, sign], variances.sum(axis=-1)) for means, variances in arms]
    if plan.looks:
        for look, sizes in zip(found, looks, strict=True):
            look["patients"] = [sizes.sum(axis=1)] * _TRIALS
    if plan.cohort:
        later = found.pop()["estimate"][:, region]
        found = [look | {"later": later, "cohort_missing": np.isnan(later)} for look in found]
    if design.get("exact"):
        rates, variances = plain.of_rates("binary", (arms[0][0] * looks).sum(axis=1), looks[0].sum(axis=0))
        found[0]["overall"] = {"estimate": rates @ [-sign, sign], "variance": variances.sum(axis=-1)}
    return found


def virtual(look: int | None, null: bool, **design: Any) -> dict[str, Any]:
    patients = pymrct.virtual_trial(plans.plan_of(**design), seed=2, look=look, null=null)
    return {"columns": patients, "attrs": patients.attrs}


def virtual_again(look: int | None, null: bool, **design: Any) -> dict[str, Any]:
    plan, endpoint, rng = plans.plan_of(**design), design["endpoint"], plain.stream(2, plain.PATIENTS)
    effects, looks = _effects(rng, plan, 1, null), _sizes(plan)
    arms, sizes = plain.patients(rng, endpoint, _sign(plan) * effects, looks[-1]), looks[(look or 1) - 1]
    columns = {
        "region": np.repeat(plan.regions, sizes.sum(axis=1)),
        "arm": np.repeat(["control", "treatment"] * len(sizes), sizes.ravel()),
        "outcome": np.hstack([own[:size] for own, size in zip(arms, sizes.flat, strict=True)]),
    }
    if "follow_up" in endpoint:
        columns["exposure"] = np.repeat(endpoint["follow_up"], sizes.sum(axis=1))
    return {
        "columns": columns,
        "attrs": {"seed": 2, "effects": effects[0], **({"look": look} if look else {})},
    }


OUTCOMES = Requirement(
    "SI-73",
    statement="A simulated trial with continuous outcomes, responders or counts has each region's own "
    "assumptions in each arm, and the estimates of its patients at every look and with an extension cohort.",
    source="docs/simulation.md",
    risk="High: operating characteristics that belong to another trial than the planned one.",
    covers=["pymrct.virtual_trial"],
)
_RATES = [0.45, 0.3, 0.6]
_ENDPOINTS = {
    "normal": plans.normal([-1, -2, -1.5], [1, 2, 3], control_sd=[2.5, 1.5, 0.5], higher_is_better=False),
    "risk difference": plans.rates([0.2, 0.1, 0.3], _RATES, higher_is_better=False),
    "risk ratio": plans.rates([0.8, 0.6, 0.9], _RATES, "risk_ratio", higher_is_better=True),
    "odds ratio": plans.rates([0.2, 0.1, 0.3], _RATES, "odds_ratio", higher_is_better=False),
    "rate ratio": plans.counts(0.6, [3, 2, 4], dispersion=[0.4, 0, 1.5], follow_up=[2, 1, 0.5]),
}
_SMALL, _LOOKS = {"n_control": 32, "ratio": 1.5}, {"looks": plans.looks(0.4, 0.7)}
_COHORT = {"extension": {"region": "Region 2", "patients": 10}}
_TRIAL_KINDS: dict[str, dict[str, Any]] = {
    "random effects": {"tau": 0.1},
    "looks": _LOOKS,
    "looks and a cohort": _LOOKS | _COHORT | {"tau": 0.1},
}
_AGAIN = "The same trials from NumPy's generator and the stated assumptions, at pymrct's sizes"
_ROUNDING = relative(1e-9, "Rounding error.", floor=1e-12)
OUTCOMES.invariant(
    "outcomes",
    ours=sampled,
    reference=np.errstate(all="ignore")(sampled_again),
    against=_AGAIN,
    tolerances=_ROUNDING,
    fixed={
        **{
            f"{name}, {kind}": {"endpoint": endpoint, **_SMALL, **options}
            for name, endpoint in _ENDPOINTS.items()
            for kind, options in _TRIAL_KINDS.items()
        },
        "a cohort alone": {"endpoint": _ENDPOINTS["normal"], **_SMALL, **_COHORT},
        "an exact plan": {
            "endpoint": _ENDPOINTS["risk difference"],
            "n_control": 8,
            "ratio": 2,
            "exact": True,
        },
    },
)
_VIRTUAL: dict[str, dict[str, Any]] = {
    "under the null": {"tau": 0.1, "look": None, "null": True},
    "at a look": _LOOKS | {"look": 2, "null": False},
}
OUTCOMES.invariant(
    "virtual-outcomes",
    ours=virtual,
    reference=virtual_again,
    against=_AGAIN,
    tolerances=_ROUNDING,
    fixed={
        f"{name}, {kind}": {
            "endpoint": endpoint,
            **_SMALL,
            "margin": 0.5 if name == "normal" else None,
            **own,
        }
        for name, endpoint in _ENDPOINTS.items()
        for kind, own in _VIRTUAL.items()
    },
)
