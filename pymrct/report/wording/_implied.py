"""What a plan's inputs imply, in words: a wrong unit of time shows here."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from pymrct._result import percent
from pymrct.design._implied import implied
from pymrct.design._plan import Plan, assumptions_of
from pymrct.endpoints._phrases import regional, series


def _statements(plan: Plan) -> Iterator[tuple[str, str, str]]:
    """A label, its value, and the same as a phrase if the protocol paragraph needs it."""
    assumptions = assumptions_of(plan)
    definition, found = assumptions.definition, implied(assumptions)
    clock = definition.clock

    def each(values: Sequence[float], show: Callable[[float], str]) -> str:
        return regional(tuple(values), plan.regions, show)

    def median(show: Callable[[float], str], time: float) -> str:
        return show(float(f"{time:.4g}")) if math.isfinite(time) else "never reached"

    for arm, medians in (("control", found.control_median), ("treatment", found.treatment_median)):
        if medians:
            text, spelt = (each(medians, partial(median, show)) for show in (clock.span, clock.length))
            stated = getattr(plan.endpoint, f"{arm}_median", None) is not None
            yield f"Median, {arm}", text, "" if stated else f"the median under {arm} is {spelt}"
    ratios = [
        math.exp(definition.scale.sign * effect) for effect in plan.effects.values() if definition.is_ratio
    ]
    if definition.log_rank:
        text = each(ratios, "{:.4g}".format)
        yield "Average hazard ratio", f"{text}, by the log-rank test", f"the average hazard ratio is {text}"
    elif getattr(plan.endpoint, "treatment_median", None) is not None:
        text = each(ratios, "{:.4g}".format)
        yield "Hazard ratio", text, f"the hazard ratio is {text}"
    if definition.has_curves and found.dropout_share:
        text = each(found.dropout_share, percent)
        yield "Share who drop out", f"{text}, before their event or the end of follow-up", ""


def implications(plan: Plan) -> list[tuple[str, str]]:
    """The lines of a summary."""
    return [(label, text) for label, text, _ in _statements(plan)]


def implied_sentence(plan: Plan) -> str:
    """The sentence of a protocol, after a space."""
    phrases = [phrase for _, _, phrase in _statements(plan) if phrase]
    return f" Under these assumptions {series(phrases)}." if phrases else ""
