"""An analysis in words and tables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pymrct._checks import abridged
from pymrct._result import Summary, Table, percent
from pymrct.analysis._result import Analysis, Claim, OverallEffect, scale_of
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import TESTS
from pymrct.survival._wald import show_interval, show_level, show_p

_SETTING_LABELS = {
    "level": "Level of the given limits",
    "ratio": "Treatment : control",
    "unit": "Unit of AVAL",
}
_NO_SUBJECT = "no such column, so repeated patients were not looked for"


def effect_format(result: Analysis) -> str:
    """One format for all effects, which resolves the smallest standard error."""
    magnitude = math.floor(math.log10(result.fixed.se))
    decimals = max(1 - magnitude, 3) if scale_of(result).is_ratio else max(2 - magnitude, 0)
    return f"z.{decimals}f" if decimals <= 7 and max(result.se.values()) < 1e7 else "z.4g"


def _claims(effect: OverallEffect) -> dict[str, Claim]:
    """In the order in which they are tested."""
    claims = {
        "non-inferiority": effect.non_inferiority,
        "superiority": effect.superiority,
        "superiority by the margin": effect.superiority_by_margin,
    }
    return {name: claim for name, claim in claims.items() if claim}


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_setting(item)}" for key, item in value.items())
    if isinstance(value, (list, tuple)):
        return ", ".join(value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def settings_lines(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A label and a text for each column or option that was used."""
    shown = {**settings, "subject": _NO_SUBJECT} if settings.get("subject") == [] else settings
    return [(_SETTING_LABELS.get(name, name.capitalize()), _setting(item)) for name, item in shown.items()]


def _inputs(result: Analysis) -> Iterator[tuple[str, str]]:
    yield (
        "Endpoint",
        f"{scale_of(result).label}; {'higher' if result.higher_is_better else 'lower'} is better",
    )
    yield from settings_lines(result.settings)
    if result.margin is not None:
        yield "Margin", f"{result.margin:g}, on the endpoint's own scale"
    if result.superiority_margin is not None:
        yield "Superiority margin", scale_of(result).to_beat(result.superiority_margin)
    yield "Alpha", f"{result.alpha:g}, one-sided; {TESTS[result.test].title}"
    if result.critical_value is not None:
        yield "Critical value", f"{result.critical_value:g}, for the random-effects test"
    yield "Retention (π)", f"{result.retention:g} of the overall effect"


def _verdict(by_region: Mapping[str, bool]) -> str:
    failing = [region for region, consistent in by_region.items() if not consistent]
    if len(failing) == len(by_region):
        return "met in no region"
    return f"not met in {abridged(failing)}" if failing else "met in every region"


def _findings(result: Analysis) -> Iterator[tuple[str, str]]:
    source = "given" if result.tau2_method == "given" else f"by {ESTIMATORS[result.tau2_method].title}"
    yield "τ²", f"{result.tau2:.4g} (τ = {math.sqrt(result.tau2):.3g}), {source}"
    yield (
        "Heterogeneity",
        f"Q = {result.q:.3g} on {len(result.regions) - 1} df, interaction p {_equals(result.interaction_p)}, "
        f"I² = {percent(result.i2, 0)}",
    )


def _equals(p_value: float) -> str:
    shown = show_p(p_value)
    return f"< {shown[1:]}" if shown.startswith("<") else f"= {shown}"


def _overall_table(result: Analysis, shown: Mapping[tuple[str, str], str], level: str) -> Table:
    def column(effect: OverallEffect, kind: str) -> dict[str, str]:
        cells = {f"{scale_of(result).label} ({level})": shown["Overall", kind]}
        gate_open = True
        for name, claim in _claims(effect).items():
            outcome = f"{'shown' if claim.shown else 'not shown'}, one-sided p {_equals(claim.p_value)}"
            cells[name.capitalize()] = outcome if gate_open else "not tested"
            gate_open = claim.shown
        return cells

    random, fixed = column(result.overall, "random"), column(result.fixed, "fixed")
    rows = [(label, random[label], fixed[label]) for label in random]
    return Table("Overall effect", ("Model", "Random effects", "Fixed effects"), rows)


def _consistency_table(result: Analysis, name: str) -> Table:
    random, fixed, style = _claims(result.overall)[name], _claims(result.fixed)[name], effect_format(result)

    def cells(region: str, effect: float, claim: Claim) -> list[str]:
        return [
            f"{effect:{style}}",
            *("yes" if met[region] else "NO" for met in (claim.method1, claim.method2)),
        ]

    rows = [
        [r, *cells(r, result.shrunk[r], random), *cells(r, result.estimate[r], fixed)] for r in result.regions
    ]
    rows.append(
        ["Overall", f"{result.overall.estimate:{style}}", "", "", f"{result.fixed.estimate:{style}}", "", ""]
    )
    columns = (
        "Random: shrunken",
        "Random: Method 1",
        "Random: Method 2",
        "Fixed: observed",
        "Fixed: Method 1",
    )
    title = f"Consistency for {name} ({scale_of(result).benefit_label}; larger is better)"
    return Table(title, ("Region", *columns, "Fixed: Method 2"), rows)


def _tables(result: Analysis) -> Iterator[Table]:
    level, style = show_level(1 - 2 * result.alpha), effect_format(result)
    shown = {
        (region, kind): show_interval(estimate, lower, upper, style)
        for region, kind, estimate, lower, upper in result.intervals().itertuples(index=False)
    }
    yield _overall_table(result, shown, level)
    yield Table(
        f"Regional effects: {scale_of(result).noun} ({level})",
        (
            "Region",
            "Observed",
            "Shrunken, with the marginal variance",
            "Shrunken, as the true effect",
            "Weight on own data",
        ),
        [
            (
                r,
                shown[r, "observed"],
                shown[r, "shrunk"],
                shown[r, "true_effect"],
                percent(result.weight[r], 0),
            )
            for r in result.regions
        ],
    )
    for name in _claims(result.overall):
        yield _consistency_table(result, name)
    if result.counts:
        headings = [
            name.replace("n_", "patients_", 1).replace("_", ", ").capitalize() for name in result.counts
        ]
        rows = [(r, *(f"{count[r]:,}" for count in result.counts.values())) for r in result.regions]
        yield Table("Patients", ("Region", *headings), rows)


def _notes(result: Analysis) -> Iterator[str]:
    yield from result.notes
    if result.critical_value is not None:
        yield (
            "The random-effects test and its interval use the given critical value. Its p-values are "
            "nominal, and do not decide the test."
        )
    elif result.tau2_method != "given" and result.test == "z":
        yield (
            f"With τ² estimated from {len(result.regions)} regions, the z test can reject more often than "
            "alpha allows. The Hartung–Knapp test, or a calibrated critical value, takes that "
            "uncertainty into account."
        )
    if result.overall.se < result.fixed.se * (1 - 1e-9):
        yield (
            "The regions agree so closely that the Hartung–Knapp standard error is below the fixed-effects "
            "one. Do not rest a claim on that gain."
        )
    if not result.overall.primary.shown:
        yield "The overall test did not succeed. The consistency criteria presuppose that it does."
    if result.tau2 == 0:
        yield (
            "τ² is 0, so every shrunken effect equals the overall effect and says nothing about its own "
            "region. Look at the observed effects."
        )
    else:
        yield (
            "A region with little weight on its own data can be consistent through shrinkage alone. The "
            "interval with the marginal variance is Ren and Xu's; for a region's true effect, use the "
            "other one."
        )


def _scope(settings: Mapping[str, Any]) -> Iterator[str]:
    """Sentences on who was compared."""
    if "arm" in settings:
        chosen = [
            *([f"the parameter {settings['parameter']}"] if "parameter" in settings else []),
            *([f"the population {settings['population']}"] if "population" in settings else []),
            *(
                f"records with {name} = {' or '.join(kept)}"
                for name, kept in settings.get("where", {}).items()
            ),
        ]
        within = f", using {' and '.join(chosen)}" if chosen else ""
        yield f"The arm {settings['treatment']} was compared with the arm {settings['control']}{within}. "
    for name, members in settings.get("pool", {}).items():
        yield f"The region {name} was formed from {', '.join(members)}. "


def _methods(result: Analysis) -> str:
    import pymrct

    between = (
        f"was fixed at {result.tau2:g}"
        if result.tau2_method == "given"
        else f"was estimated by {ESTIMATORS[result.tau2_method].title}"
    )
    hypotheses, origin = "Superiority was tested", "no effect"
    if result.margin is not None:
        hypotheses = f"Non-inferiority (margin {result.margin:g}) and, if shown, then superiority were tested"
        origin = "the margin for non-inferiority, and from no effect for superiority"
    if result.superiority_margin is not None:
        claim = scale_of(result).to_beat(result.superiority_margin)
        hypotheses = f"Superiority and, if shown, then {claim} were tested"
        origin = "no effect for superiority, and from the margin for superiority by the margin"
    calibrated = f", with the critical value {result.critical_value:g}" if result.critical_value else ""
    return (
        f"{''.join(_scope(result.settings))}The treatment effect in each of the {len(result.regions)} "
        f"regions was {result._fields()['method']}. The "
        f"effects{', on the log scale,' if scale_of(result).is_ratio else ''} were combined in a normal "
        f"random-effects model with inverse-variance weights. The between-region variance τ² {between}. "
        f"{hypotheses} with the {TESTS[result.test].title} at the one-sided level "
        f"{result.alpha:g}{calibrated}. Heterogeneity was described by Cochran's Q and I². Regional effects "
        "were estimated by empirical Bayes shrinkage towards the overall effect (Ren and Xu, "
        "arXiv:2508.09443). A region was consistent by Method 1 if its shrunken effect was at least "
        f"{100 * result.retention:g}% of the overall effect, and by Method 2 if it was not unfavourable, "
        f"measured from {origin}. A fixed-effects analysis of the unshrunken estimates is given for "
        f"comparison. Calculations used pymrct {pymrct.__version__}."
    )


def summarise(result: Analysis) -> Summary:
    """Everything that the terminal, notebooks and reports show."""
    primary = result.overall.primary
    name = next(name for name, claim in _claims(result.overall).items() if claim is primary)
    verdicts = [
        (f"Method {number}", f"{_verdict(met)} (shrunken effects, {name})")
        for number, met in enumerate((primary.method1, primary.method2), start=1)
    ]
    return Summary(
        "Random-effects analysis of a multi-regional trial",
        inputs=list(_inputs(result)),
        findings=[*(("Assumed", text) for text in result.assumed), *_findings(result), *verdicts],
        tables=list(_tables(result)),
        notes=list(_notes(result)),
        methods=_methods(result),
    )
