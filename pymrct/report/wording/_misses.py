"""Why a trial misses its plan, and what to do about it."""

import dataclasses
from typing import NamedTuple

from pymrct._result import Summary, percent
from pymrct.design._plan import Plan, assumptions_of
from pymrct.endpoints._hazard_ratio import HazardRatio
from pymrct.endpoints._phrases import series
from pymrct.report.wording._hurry import put_off
from pymrct.simulation.quick._causes import Miss

_MINOR = 0.2
"""A cause with less than this share of the largest one goes unnamed."""
_MOST_NAMED = 4


class Setting(NamedTuple):
    """What was simulated, which decides the way out. The defaults are those of a plan's own analysis."""

    plan: Plan
    test: str | None = None
    weights: str | None = None
    calibrated: bool = False

    @property
    def is_primary(self) -> bool:
        """Whether the overall test is that of one model for all patients."""
        return self.plan.model == "fixed" and self.weights is None

    @property
    def can_calibrate(self) -> bool:
        return self.plan.model == "random" and self.plan.looks is None


def _lacking(miss: Miss, setting: Setting) -> str:
    share = f"{percent(miss.no_estimate, 0 if miss.no_estimate > 0.05 else 1)} of trials"
    if setting.is_primary:
        return f"In {share} the primary model has no estimate, as when an arm has no events."
    shares = miss.no_estimate_by_region
    ranked = sorted(shares, key=lambda name: -shares[name])[:_MOST_NAMED]
    often = [name for name in ranked if shares[name] >= _MINOR * shares[ranked[0]]]
    return (
        f"{share} have a region without an estimate, above all {series(often)}: enrol more patients there, "
        "or merge regions."
    )


def _name(cause: str, setting: Setting) -> str:
    names = {
        "no_estimate": "regions without an estimate",
        "estimated_variances": "the regions' estimated variances",
        "estimated_tau2": "the estimated τ²",
        "given_tau2": "taking a wrong τ² as known",
        "weights": "weighting the regions by their patients where the design goes by their precision",
        "bounds": "the given bounds",
        "formula": "the formula's own approximation",
    }
    if setting.is_primary:
        names |= {
            "no_estimate": "trials without an estimate",
            "estimated_variances": "the estimated variance of the overall effect",
        }
    return names[cause]


def _larger(setting: Setting) -> str:
    events = setting.plan.timeline and setting.plan.timeline.stop_at_events
    return f"Design for a higher power, which means more {'events' if events else 'patients'}."


def _for_power(cause: str, setting: Setting) -> str:
    endpoint = setting.plan.endpoint
    schoenfeld = isinstance(endpoint, HazardRatio) and endpoint.variance != "per_arm"
    if cause == "formula" and schoenfeld and not setting.calibrated and _per_arm_is_larger(setting.plan):
        return 'Give the endpoint variance = "per_arm" in place of Schoenfeld\'s.'
    if setting.calibrated:
        return "Calibrate by simulation, with more trials."
    if not setting.can_calibrate:
        return _larger(setting)
    return f"Calibrate the plan{'' if cause == 'estimated_tau2' else ' by simulation'}."


def _per_arm_is_larger(plan: Plan) -> bool:
    """Whether it would add enough to the variance to matter."""
    (_, control, treatment), ratio = assumptions_of(plan).moments, plan.ratio
    rows = zip(control, treatment, plan.omega.values(), plan.fractions.values(), strict=True)
    gain = sum(share * (1 / p0 + 1 / (ratio * p1)) / omega for p0, p1, omega, share in rows if p0 * p1)
    return not assumptions_of(plan).definition.log_rank and gain > 1.02


def _for_type1_error(cause: str, setting: Setting) -> str:
    if setting.calibrated:
        return "Calibrate by simulation, with more trials."
    if cause == "estimated_tau2" and setting.test in (None, "z"):
        other = "calibrate the plan" if setting.can_calibrate else "design for a lower alpha"
        return f"Use the Hartung–Knapp test, or {other}."
    if setting.can_calibrate:
        return "Calibrate the plan by simulation."
    return "Design for a lower alpha, until a simulation shows the level that you need."


def _remedy(cause: str, miss: Miss, setting: Setting, null: bool) -> str:
    by_variance = setting.weights == "inverse_variance" or (not setting.weights and not setting.is_primary)
    if cause == "no_estimate":
        return _lacking(miss, setting)
    if cause == "estimated_variances" and by_variance and setting.plan.model == "fixed":
        return "Use the primary model, which is the default."
    if cause == "estimated_variances" and by_variance and not setting.calibrated:
        return "Try weights by patients, in the simulation and in the analysis."
    if cause == "bounds":
        return "Check the bounds."
    return (_for_type1_error if null else _for_power)(cause, setting)


def causes(miss: Miss, setting: Setting, null: bool, se: float) -> str:
    """The sentences that name the causes by their size. ``se`` is the Monte Carlo error of the gap."""
    ranked = sorted(miss.causes.items(), key=lambda item: -item[1])
    least = _MINOR * ranked[0][1]
    # The formula's part is a remainder, which holds all the Monte Carlo error.
    named = ranked[:1] + [
        (cause, part) for cause, part in ranked[1:] if part > max(least, 2 * se if cause == "formula" else 0)
    ]
    parts = series([f"{_name(cause, setting)} ({100 * part:.1f} points)" for cause, part in named])
    text = f"That comes from {parts}."
    if (offset := sum(part for _, part in named) - miss.gap) > _MINOR * miss.gap:
        text += f" Other departures from the formula make up for {100 * offset:.1f} points."
    return " ".join([text, *dict.fromkeys(_remedy(cause, miss, setting, null) for cause, _ in named)])


def _figures(plan: Plan) -> list[tuple[str, Miss, bool, float]]:
    if put_off("the check by simulation") or (found := plan.quick_simulation) is None:
        return []
    power = f"a power of {percent(found.power)}, not {percent(plan.achieved_power)}"
    error = f"a type I error of {percent(found.type1_error)}, not {100 * plan.alpha:g}%"
    both = (power, found.power_miss, found.power_se), (error, found.type1_error_miss, found.type1_error_se)
    return [(text, miss, bool(null), se) for null, (text, miss, se) in enumerate(both) if miss]


def warnings(plan: Plan) -> list[str]:
    """Where a quick simulation finds that the trial would miss the plan's power or level."""
    return [
        f"Warning: a quick simulation finds {text} (SE {100 * se:.1g} points). "
        f"{causes(miss, Setting(plan), null, se)}"
        for text, miss, null, se in _figures(plan)
    ]


def with_warnings(plan: Plan, summary: Summary) -> Summary:
    """A plan's summary, with any miss among its findings and in its methods paragraph."""
    if not (found := ", and ".join(text for text, *_ in _figures(plan))):
        return summary
    return dataclasses.replace(
        summary,
        findings=[*summary.findings, ("Warning", f"simulation finds {found}: see the notes")],
        methods=f"{summary.methods} A quick simulation of the trial and its analysis finds {found}.",
    )
