"""Every figure of a plan with interim looks, from the joint distribution of the regional estimates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.references._looks import Monitored, spent

_HAZARD, _ACCRUAL, _END = 0.05, 24, 36


def _plan(
    effect: Any, looks: dict[str, Any], start: Any = None, events: Any = None, sd: float = 1, **options: Any
) -> Any:
    """A normal endpoint. With a ``start`` for each region, or ``"fixed"`` follow-up, a hazard ratio."""
    endpoint: Any = pymrct.Normal(effect, sd=sd)
    if start is not None:
        follow_up: Any = (
            _END if start == "fixed" else pymrct.Schedule(_ACCRUAL, end=_END, start=start, events=events)
        )
        ratios = np.exp(np.negative(effect)).tolist()
        endpoint = pymrct.HazardRatio(ratios, control_hazard=_HAZARD, follow_up=follow_up)
    design: Any = pymrct.design_random_effects if "tau" in options else pymrct.design_fixed_effects
    return design(endpoint, looks=pymrct.Looks(**looks), **options)


def figures(**case: Any) -> dict[str, Any]:
    plan = _plan(**case)
    names = ["n_control", "power", "achieved_power", "at_stop"]
    names += ["consistency", "achieved_consistency", "consistency_without_effect"]
    names += ["raw_consistency"] if "tau" in case else ["method1", "method2", "method2_without_effect"]
    by_look = {name: [getattr(look, name) for look in plan.by_look] for name in vars(plan.by_look[0])}
    found = {name: getattr(plan, name) for name in names} | {"by_look": by_look, "tables": plan._frames()}  # noqa: SLF001
    if "tau" in case:
        fields = plan._fields()
        found |= {name: fields[name] for name in ("n_control", "at_stop")}
        found["final_bound"] = plan.with_estimated_tau.critical_value
    return found


@dataclass
class _Trial:
    """A case, with control and treatment arms that need not be whole."""

    effect: Any
    looks: dict[str, Any]
    fractions: Any
    start: Any = None
    events: Any = None
    sd: float = 1
    tau: float = 0.0
    margin: float = 0.0
    superiority_margin: float = 0.0
    alpha: float = 0.025
    power: float = 0.8
    retention: float = 0.5
    retention_scale: str = "effect"
    ratio: int = 1
    n_control: int | None = None

    def __post_init__(self) -> None:
        self.at = np.array([*self.looks["at"], 1])
        self.shift = self.margin - self.superiority_margin
        self.is_scheduled = isinstance(self.start, list)

    def arms(self, size: float) -> Any:
        return np.outer([size, size * self.ratio], self.fractions)

    def _events_by(self, arms: Any, date: float) -> Any:
        hazards = _HAZARD * np.exp(-np.outer([0, 1], self.effect))
        if not self.is_scheduled:
            return (arms * -np.expm1(-hazards * date)).sum(axis=0)
        longest, shortest = np.maximum(date - np.array(self.start), 0), max(date - _ACCRUAL, 0)
        chances = longest - shortest - (np.exp(-hazards * shortest) - np.exp(-hazards * longest)) / hazards
        return (arms * chances).sum(axis=0) / (_ACCRUAL - np.array(self.start))

    def dates(self, arms: Any) -> list[float]:
        def excess(date: float, share: float) -> float:
            return float(self._events_by(arms, date).sum() / self._events_by(arms, _END).sum() - share)

        return [brentq(excess, 0, _END, args=(share,)) for share in self.at]

    def expected_events(self, arms: Any, dates: list[float] | None = None) -> Any:
        if not self.is_scheduled:
            return np.outer(self.at, self._events_by(arms, _END))
        return np.array([self._events_by(arms, date) for date in dates or self.dates(arms)])

    def monitored(self, arms: Any) -> Monitored:
        if self.start is None:
            variances = np.outer(1 / self.at, (self.sd**2 / arms).sum(axis=0))
        else:
            with np.errstate(divide="ignore"):
                variances = arms.sum(axis=0) ** 2 / arms.prod(axis=0) / self.expected_events(arms)
        rule = {"efficacy": "obrien_fleming", "futility": None} | self.looks
        del rule["at"]
        return Monitored(variances, np.add(self.effect, self.shift), self.tau, alpha=self.alpha, **rule)

    def method1(self, trial: Monitored, **options: bool) -> Any:
        sign = -(self.retention_scale != "effect")
        return trial.method1(self.retention, sign, **{"raw": not self.tau} | options)

    def consistency(self, trial: Monitored) -> Any:
        return self.method1(trial).sum(axis=0) / trial.stops().sum()


def _forms(joint: Any, failed: Any, power: float) -> dict[str, Any]:
    return {"conditional": joint / power, "joint": joint, "unconditional": joint + failed}


def _calendar(case: _Trial, size: float, counts: Any) -> tuple[dict[str, Any], Any]:
    """Each look's patients and events, and the arms at which the bounds are turned into effects."""
    arms, absent = case.arms(size), [None] * len(case.at)
    found = {"date": absent, "at_events": absent, "events": absent}
    found["patients"] = np.outer(case.at, counts.sum(axis=0)).tolist()
    if case.is_scheduled:
        dates = case.dates(arms)
        events = case.expected_events(counts, dates)
        enrolled = np.clip(np.subtract.outer(dates, case.start) / np.subtract(_ACCRUAL, case.start), 0, 1)
        total = math.ceil(events[-1].sum()) if case.events else events[-1].sum()
        held = [*(round(share * total) for share in case.at[:-1]), total if case.events else None]
        patients = enrolled * counts.sum(axis=0)
        if case.events:
            counts = arms * total / case.expected_events(arms)[-1].sum()
        return {"date": dates, "at_events": held, "events": events, "patients": patients}, counts
    return found | ({"events": case.expected_events(counts)} if case.start else {}), counts


def _by_look(case: _Trial, trial: Monitored, se: Any) -> dict[str, Any]:
    stops, absent = trial.stops(), [None] * trial.count
    success = np.where(trial.efficacy < np.inf, stops, np.nan)
    futility = np.where(np.isfinite(trial.futility) & (case.at < 1), trial.futility, np.nan)
    return {
        "at": case.at,
        "information": trial.information,
        "efficacy_bound": trial.efficacy,
        "efficacy_effect": trial.efficacy * se - case.shift,
        "nominal_alpha": ndtr(-trial.efficacy),
        "alpha_spent": trial.alpha_spent(),
        "futility_bound": futility,
        "futility_effect": futility * se - case.shift,
        "stop_for_efficacy": stops,
        "stop_for_futility": trial.stops(success=False) + 0 * futility,
        "consistency": case.method1(trial) / success[:, None],
        "raw_consistency": case.method1(trial, raw=True) / success[:, None] if case.tau else absent,
        "own_weight": trial.own if case.tau else absent,
        "method2": trial.method2() / success,
    }


def _summed(by_look: dict[str, Any], ends: Any) -> dict[str, Any]:
    """The means at the stop, and the tables for export."""
    count, regions = by_look["consistency"].shape
    regional = {name: by_look[name] for name in ("patients", "events") if by_look[name][0] is not None}
    totals = {name: np.sum(values, axis=1) for name, values in regional.items()}
    at_stop = {
        "patients": ends @ totals["patients"],
        "events": ends @ totals["events"] if "events" in totals else None,
        "duration": by_look["date"][0] and ends @ by_look["date"],
        "regional_events": ends @ regional["events"] if "events" in totals else None,
    }
    numbers = np.arange(1, count + 1)
    rows = {name: np.ravel(by_look[name]) for name in (*regional, "consistency")}
    tables = {
        "looks": {"look": numbers, "efficacy_bound": by_look["efficacy_bound"], **totals},
        "regions_by_look": {"look": np.repeat(numbers, regions), **rows},
    }
    return {"at_stop": at_stop, "tables": tables}


def figures_by_quadrature(**given: Any) -> dict[str, Any]:
    case = _Trial(**given)

    def surplus(log_size: float) -> float:
        return float(case.monitored(case.arms(math.exp(log_size))).stops().sum() - case.power)

    size = case.n_control or math.exp(brentq(surplus, 3, 9, xtol=1e-10))
    counts = np.ceil(case.arms(math.ceil(size)) - 1e-9)
    trial, counted = case.monitored(case.arms(size)), case.monitored(counts)
    null = case.monitored(case.arms(size))
    null.means = 0 * null.means
    calendar, held = _calendar(case, size, counts)
    by_look, power = _by_look(case, trial, case.monitored(held).se) | calendar, trial.stops().sum()
    found = {
        "n_control": math.ceil(size),
        "power": power,
        "achieved_power": counted.stops().sum(),
        "consistency": case.consistency(trial),
        "achieved_consistency": case.consistency(counted),
        "consistency_without_effect": case.consistency(null),
        "by_look": by_look,
        **_summed(by_look, trial.stops() + trial.stops(success=False)),
    }
    if case.tau:
        raw = case.method1(trial, raw=True).sum(axis=0) / power
        return found | {"raw_consistency": raw, "final_bound": trial.efficacy[-1]}
    ends = (case.method1(trial, success=success).sum(axis=0) for success in (True, False))
    return found | {
        "method1": [_forms(joint, failed, power) for joint, failed in zip(*ends, strict=True)],
        "method2": _forms(trial.method2().sum(), trial.method2(success=False).sum(), power),
        "method2_without_effect": null.method2().sum() / null.stops().sum(),
    }


FIGURES = Requirement(
    "IL-50",
    statement="Every figure of a plan with interim looks is right: its size, each look's bounds, patients, "
    "events and CPs, the means at the stop, and Methods 1 and 2 in each form, also without an effect.",
    source="As IL-01 and IL-02",
    risk="High: a protocol or a monitoring charter with a wrong bound, size or CP.",
    covers=["pymrct.Looks", "pymrct.design_fixed_effects", "pymrct.design_random_effects"],
)
_TWO, _THREE = [0.23, 0.77], [0.13, 0.31, 0.56]
_METHOD2 = absolute(2e-5, "pymrct integrates Method 2 on a lattice.")
FIGURES.computed(
    "every-figure",
    "independent",
    ours=figures,
    reference=figures_by_quadrature,
    against="A product of Gauss rules over the full covariance of the regional estimates",
    tolerances={
        "n_control": exact("A number of patients."),
        "at_events": exact("A number of events."),
        "power": relative(1e-7, "Quadrature on both sides, however small the power is."),
        "method2": _METHOD2,
        "method2_without_effect": _METHOD2,
        "*": relative(1e-7, "Quadrature on both sides.", floor=1e-7),
    },
    fixed={
        "a margin, and futility at one look of two": {
            "effect": [-0.6, 0.15],
            "margin": 0.2,
            "fractions": _TWO,
            "ratio": 2,
            "retention": 0.6,
            "looks": {"at": [0.4, 0.7], "efficacy": "hwang_shih_decani", "futility": [-math.inf, 0.9]},
        },
        "a superiority margin, with τ near its limit": {
            "effect": 0.5,
            "superiority_margin": 0.15,
            "tau": 0.15,
            "fractions": _THREE,
            "alpha": 0.05,
            "power": 0.9,
            "looks": {"at": [0.2], "efficacy": "pocock", "futility": [-0.4]},
        },
        "a look for futility alone, and lenient bounds": {
            "effect": [10, 30, 35],
            "sd": 100,
            "fractions": _THREE,
            "looks": {"at": [0.5], "efficacy": [math.inf, 1.2], "futility": [-0.5]},
        },
        "a very early look, and a power near 1": {
            "effect": 0.4,
            "fractions": _TWO,
            "power": 0.9999,
            "looks": {"at": [0.04, 0.6]},
        },
        "event-driven, with a region that opens after the look": {
            "effect": [0.2, 0.3, 0.4],
            "start": [23, 0, 4],
            "events": "required",
            "fractions": _THREE,
            "looks": {"at": [0.33], "efficacy": "pocock", "futility": [0.2]},
        },
        "ending at a date, with a large region that opens late": {
            "effect": 0.4,
            "tau": 0.08,
            "start": [0, 15],
            "fractions": [0.25, 0.75],
            "ratio": 2,
            "n_control": 160,
            "retention_scale": "risk_reduction",
            "looks": {"at": [0.35, 0.7], "efficacy": "hwang_shih_decani", "gamma": 1, "futility": [0, 0.6]},
        },
        "the shares of the information turn round": {
            "effect": [0.6, 0.2],
            "start": [0, 22],
            "fractions": [0.1, 0.9],
            "n_control": 300,
            "looks": {"at": [0.13], "efficacy": [2.0, 2.2], "futility": [0.5]},
        },
        "bounds that are out of reach": {
            "effect": 0.1,
            "fractions": _TWO,
            "n_control": 100,
            "looks": {"at": [0.2], "efficacy": [10, 8]},
        },
        "a fixed follow-up, and little power": {
            "effect": [0.5, 0.1],
            "start": "fixed",
            "fractions": _TWO,
            "n_control": 90,
            "retention_scale": "risk_reduction",
            "retention": 0.7,
            "looks": {"at": [0.6], "efficacy": [2.5, 2.0]},
        },
    },
)


def bounds(at: list[float], **spending: Any) -> list[float]:
    plan = _plan(0.3, {"at": at, **spending}, fractions=_TWO, n_control=100)
    return [look.efficacy_bound for look in plan.by_look]


FIGURES.computed(
    "next-to-no-alpha",
    "independent",
    ours=bounds,
    reference=lambda at: -ndtri(spent("obrien_fleming", 0.025, np.array([*at, 1]))),
    against="The normal quantile of the alpha spent, where each look spends vastly more than all before",
    tolerances=absolute(1e-6, "The earlier looks are neglected."),
    fixed=[{"at": [0.01, 0.02, 0.05, 0.12]}],
)


def _rmst(unit: float, **looks: Any) -> dict[str, Any]:
    endpoint = pymrct.RMST(
        treatment=pymrct.Exponential(0.05 / unit),
        control=pymrct.Exponential(0.1 / unit),
        horizon=8 * unit,
        censoring=pymrct.Schedule(24 * unit, end=32 * unit, start=[0, 10 * unit]),
    )
    plan = pymrct.design_fixed_effects(endpoint, _TWO, n_control=100, looks=pymrct.Looks(**looks))
    first: Any = plan.by_look[0]
    return {"power": plan.power, "consistency": first.consistency, "date": first.date / unit}


FIGURES.invariant(
    "time-unit",
    ours=lambda **looks: _rmst(1e-3, **looks),
    reference=lambda **looks: _rmst(1, **looks),
    against="The unit of time changes no probability of an RMST trial with looks",
    tolerances=relative(1e-7, "Quadrature and roots."),
    fixed=[{"at": [0.6]}],
)
