"""What the regions show, in words: reversals, dependence on one region, a new region, and median times."""

from collections.abc import Iterator

from pymrct._checks import abridged
from pymrct._result import Table, percent
from pymrct.analysis._odd_regions import Reversals
from pymrct.analysis._result import Analysis, scale_of
from pymrct.endpoints._scale import Scale
from pymrct.report.wording._headline import effect_format, equals
from pymrct.survival._kaplan_meier import show_time
from pymrct.survival._wald import show_interval, show_level


def show_effect(scale: Scale, style: str, centre: float, lower: float, upper: float) -> str:
    """The same in text. Limits that say next to nothing do not widen a table."""
    values = scale.interval(centre, lower, upper)
    return show_interval(*values, style if max(map(abs, values)) < 1e8 else ".3g")


def show_chance(probability: float) -> str:
    """A whole percentage that never reads as impossible."""
    return "<1%" if probability < 0.005 else percent(probability, 0)


def _reversals(found: Reversals, side: str, line: str, level: float) -> str:
    chance = show_chance(found.chance)
    if not found.regions:
        return f"None: no region's estimate {side}. Under a common effect, one would in {chance} of trials."
    verdict = "Evidence" if found.gail_simon_p < level else "No evidence"
    expected = f" ({found.expected:.1f} on average)" if len(found.regions) > 1 else ""
    where = ", ".join(found.regions) if len(found.regions) <= 3 else f"{len(found.regions)} regions"
    return (
        f"The estimate {side} in {where}. Under a common effect, at least one would in {chance} of "
        f"trials{expected}. {verdict} that true effects lie on both sides of {line} (Gail–Simon p "
        f"{equals(found.gail_simon_p)})."
    )


def _without_one(result: Analysis, style: str) -> str:
    scale, fits = scale_of(result), result.odd_regions.leave_one_out
    effects = {region: float(scale.natural(fit.estimate)) for region, fit in fits.items()}
    low, high = (
        f"{effects[region]:{style}} (without {region})"
        for region in (min(effects, key=effects.__getitem__), max(effects, key=effects.__getitem__))
    )
    text = f"The random-effects {scale.noun} runs from {low} to {high}."
    if result.critical_value is not None:
        return text
    null = -scale.shift(result.margin, result.superiority_margin)
    shown = result.overall.lower > null
    changed = [region for region, fit in fits.items() if (fit.lower > null) != shown]
    if not changed:
        return f"{text} Its verdict stays."
    which = f"any one of {abridged(changed)}" if len(changed) > 1 else changed[0]
    return f"{text} Its test {'fails' if shown else 'succeeds'} without {which}."


def findings(result: Analysis) -> Iterator[tuple[str, str]]:
    """A line for each question. Without a benefit overall, reversals of it mean nothing."""
    odd, scale, level = result.odd_regions, scale_of(result), 2 * result.alpha
    style, shift = effect_format(result), scale.shift(result.margin, result.superiority_margin)
    if odd.common_effect > 0 or odd.reversals.gail_simon_p < level:
        side = f"favours {'control' if odd.common_effect >= 0 else 'treatment'}"
        yield "Reversals", _reversals(odd.reversals, side, "no effect", level)
    if odd.margin_reversals and odd.margin_reversals.regions and odd.common_effect + shift > 0:
        yield "At the margin", _reversals(odd.margin_reversals, "misses the margin", "it", level)
    if len(odd.leave_one_out) > 2:
        yield "Without one region", _without_one(result, style)
    if result.curves and not _any_reached(result):
        yield "Median times", "Not reached in any region or arm"
    if result.bayes is None:
        _, low, high = scale.interval(*vars(result.prediction).values())
        yield (
            "A new region",
            f"{low:{style}} to {high:{style}} ({100 * (1 - level):g}% prediction interval, "
            "with τ² taken as known)",
        )


def _any_reached(result: Analysis) -> bool:
    return bool(result.curves) and bool(result.medians().loc[:, "median":].notna().any(axis=None))


def tables(result: Analysis) -> Iterator[Table]:
    """The median times, unless neither a median nor a limit is reached anywhere."""
    if not _any_reached(result):
        return
    rows = list(result.medians().itertuples(index=False))
    level = show_level(1 - 2 * result.alpha)
    yield Table(
        "Kaplan–Meier medians, with limits on the log scale (R) and the log-log scale (SAS). NR: not reached",
        ("Region", "Arm", "Median", f"{level} as in R", f"{level} as in SAS"),
        [
            (
                *row[:2],
                show_time(row[4]),
                *(" to ".join(map(show_time, pair)) for pair in (row[5:7], row[7:])),
            )
            for row in rows
        ],
    )


def methods(result: Analysis) -> str:
    """Sentences for the methods paragraph."""
    medians = (
        " Median times were Kaplan–Meier estimates with Brookmeyer–Crowley limits." if result.curves else ""
    )
    return (
        "Qualitative interaction was tested as by Gail and Simon (1985). The chance of a reversal was "
        "computed with every region's true effect at the overall estimate. The random-effects analysis was "
        f"repeated without each region in turn.{medians}"
    )
