"""What an analysis found, in the few lines that come first."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pymrct._checks import abridged
from pymrct._result import percent
from pymrct.analysis._result import Analysis, Claim, OverallEffect, scale_of
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.survival._wald import show_interval, show_level, show_p


class Model(NamedTuple):
    """One of an analysis's overall effects. ``kind`` is that of its row in ``intervals()``."""

    kind: str
    title: str
    effect: OverallEffect

    @property
    def phrase(self) -> str:
        """As in "shown by random effects"."""
        return "the primary model" if self.kind == "primary" else self.title.lower()


def models(result: Analysis) -> list[Model]:
    """The first gives the verdict."""
    pooled = [
        Model("random", "Random effects", result.overall),
        Model("fixed", "Fixed effects", result.fixed),
    ]
    return [Model("primary", "Primary model", result.primary), *pooled] if result.primary else pooled


def observed_model(result: Analysis) -> Model:
    """The one against which the regions' own estimates are judged."""
    return models(result)[0 if result.primary else -1]


def effect_format(result: Analysis) -> str:
    """One format for all effects, which resolves the smallest standard error."""
    magnitude = math.floor(math.log10(observed_model(result).effect.se))
    decimals = max(1 - magnitude, 3) if scale_of(result).is_ratio else max(2 - magnitude, 0)
    return f"z.{decimals}f" if decimals <= 7 and not any(se >= 1e7 for se in result.se.values()) else "z.4g"


def shown_intervals(result: Analysis) -> dict[tuple[str, str], str]:
    """Each estimate with its limits, by region and kind."""
    style = effect_format(result)
    return {
        (region, kind): "NE" if math.isnan(estimate) else show_interval(estimate, lower, upper, style)
        for region, kind, estimate, lower, upper in result.intervals().itertuples(index=False)
    }


def claims(effect: OverallEffect) -> dict[str, Claim]:
    """In the order in which they are tested."""
    found = {
        "non-inferiority": effect.non_inferiority,
        "superiority": effect.superiority,
        "superiority by the margin": effect.superiority_by_margin,
    }
    return {name: claim for name, claim in found.items() if claim}


def main_claim(result: Analysis) -> str:
    """The name of the claim that has a margin, or else superiority."""
    return next(name for name, claim in claims(result.overall).items() if claim is result.overall.primary)


def equals(p_value: float) -> str:
    shown = show_p(p_value)
    return f"< {shown[1:]}" if shown.startswith("<") else f"= {shown}"


def outcomes(effect: OverallEffect) -> dict[str, str]:
    """How each claim fared. One is tested only if the one before it was shown."""
    found, gate_open = {}, True
    for name, claim in claims(effect).items():
        outcome = f"{'shown' if claim.shown else 'not shown'}, one-sided p {equals(claim.p_value)}"
        found[name] = outcome if gate_open else "not tested"
        gate_open = claim.shown
    return found


def _overall(result: Analysis) -> Iterator[tuple[str, str]]:
    shown, (lead, *others), scale = shown_intervals(result), models(result), scale_of(result)

    def verdict(model: Model) -> str:
        harm = " The whole interval favours the control." if model.effect.upper < 0 else ""
        return (
            "".join(f" {name.capitalize()} {text}." for name, text in outcomes(model.effect).items()) + harm
        )

    effect = shown["Overall", lead.kind].replace("(", f"({show_level(1 - 2 * result.alpha)} ")
    yield "Overall effect", f"{scale.label} {effect}, by {lead.phrase}.{verdict(lead)}"
    yield from (("Assumed", text) for text in result.assumed)
    if result.primary:
        yield "Random effects", f"{scale.label} {shown['Overall', 'random']}.{verdict(others[0])}"
    for name, claim in claims(lead.effect).items():
        if differing := [one.phrase for one in others if claims(one.effect)[name].shown != claim.shown]:
            yes, no = ([lead.phrase], differing) if claim.shown else (differing, [lead.phrase])
            yield (
                "Models disagree",
                f"{name.capitalize()} is shown by {' and '.join(yes)}, but not by {' or '.join(no)}. Only "
                "the analysis that the protocol prespecified can support a claim.",
            )
            break


def _verdict(by_region: Mapping[str, bool | None], borrowed: Sequence[str] = ()) -> str:
    """``borrowed`` are the regions that pass by shrinkage alone, as they are to be named."""
    judged = {region: met for region, met in by_region.items() if met is not None}
    failing = [region for region, met in judged.items() if not met]
    which = "" if len(judged) == len(by_region) else " that has an estimate"
    if len(failing) == len(judged):
        return f"met in no region{which}"
    parts = [f"not met in {abridged(failing)}"] if failing else []
    if borrowed:
        fails = "fails on its own data" if len(borrowed) == 1 else "fail on their own data"
        parts.append(f"met by shrinkage alone in {abridged(borrowed)}, which {fails}")
    return "; ".join(parts) or (f"met in each region{which}" if which else "met in every region")


def _consistency(result: Analysis) -> Iterator[tuple[str, str]]:
    name, own, shrunken = main_claim(result), observed_model(result), result.overall.primary
    if not result.assessed:
        aside = " If random effects were prespecified, see the table." if shrunken.shown else ""
        yield (
            "Consistency",
            f"not assessed: it presupposes the overall claim of {name}, which is not shown.{aside}",
        )
        return
    style, scale = effect_format(result), scale_of(result)
    against_zero = [r for r, met in shrunken.method2.items() if met and not result.fixed.primary.method2[r]]
    for number, observed, met, borrowed in (
        (1, own.effect.primary.method1, shrunken.method1, result.by_shrinkage_alone),
        (2, own.effect.primary.method2, shrunken.method2, against_zero),
    ):
        named = [f"{r} ({scale.natural(result.estimate[r]):{style}})" for r in borrowed]
        verdict = _verdict(met, named)
        if not shrunken.shown:
            verdict = "not assessed, since random effects do not show the claim"
        elif result.tau2 == 0:
            verdict = f"τ² is 0, so all equal the overall effect{f'; {verdict}' if named else ''}"
        yield (
            f"Method {number}",
            f"For {name}. Observed effects: {_verdict(observed)}. Shrunken effects: {verdict}.",
        )


def headline(result: Analysis) -> Iterator[tuple[str, str]]:
    """The overall effect and its verdict, then the regions' consistency with it, then their heterogeneity."""
    yield from _overall(result)
    yield from (("Caution", text) for text in result.cautions)
    yield from _consistency(result)
    if result.unestimable:
        yield "No estimate (NE)", f"{abridged(result.unestimable)}: consistency cannot be judged there."
    source = "given" if result.tau2_method == "given" else f"by {ESTIMATORS[result.tau2_method].title}"
    yield "τ²", f"{result.tau2:.4g} (τ = {math.sqrt(result.tau2):.3g}), {source}"
    df = len(result.regions) - len(result.unestimable) - 1
    yield (
        "Heterogeneity",
        f"Q = {result.q:.3g} on {df} df, interaction p {equals(result.interaction_p)}, "
        f"I² = {percent(result.i2, 0)}",
    )
