"""An analysis in words and tables."""

from collections.abc import Iterator, Mapping
from typing import Any

from pymrct._options import option
from pymrct._result import Summary
from pymrct.analysis._result import Analysis, retained, scale_of
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import TESTS
from pymrct.inference._weighting import WEIGHTS
from pymrct.report.wording import _bayes, _odd_regions
from pymrct.report.wording._analysis_tables import tables
from pymrct.report.wording._headline import headline

_SETTING_LABELS = {
    "level": "Level of the given limits",
    "ratio": "Treatment : control",
    "unit": "Unit of AVAL",
}
_NO_SUBJECT = "no such column, so repeated patients were not looked for"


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
    if result.weights != "inverse_variance":
        yield "Weights", f"{WEIGHTS[result.weights].capitalize()}, under random and fixed effects"
    if result.primary:
        yield "Primary model", result._fields()["primary_method"].removeprefix("the ")
    if result.critical_value is not None:
        yield "Critical value", f"{result.critical_value:g}, for the random-effects test"
    kept, plain = retained(result), scale_of(result).retained(result.retention_scale)
    also = "" if kept == plain else f"; for plain superiority, of the {plain}"
    yield "Retention (π)", f"{result.retention:g} of the overall {kept or 'effect'}{also}"


def _notes(result: Analysis) -> Iterator[str]:
    yield from (note for note in result.notes if note not in result.cautions)
    if result.critical_value is not None:
        yield (
            "The random-effects test and its interval use the given critical value. Its p-values are "
            "nominal, and do not decide the test."
        )
    elif result.tau2_method != "given" and result.test == "z":
        yield (
            f"With τ² estimated from {len(result.regions) - len(result.unestimable)} regions, the z test "
            "can reject more often than alpha allows. The Hartung–Knapp test, or a calibrated critical "
            "value, takes that uncertainty into account."
        )
    if result.overall.se < result.fixed.se * (1 - 1e-9):
        yield (
            "The regions agree so closely that the Hartung–Knapp standard error is below the fixed-effects "
            "one. Do not rest a claim on that gain: "
            f"{option('test', 'modified_hartung_knapp')} forgoes it."
        )
    if result.tau2 == 0:
        yield (
            "τ² is 0, so every shrunken effect equals the overall effect and says nothing about its own "
            "region. Look at the observed effects."
        )
    else:
        yield (
            "A region with little weight on its own data can be consistent through shrinkage alone. The "
            "marginal interval is Ren and Xu's. It and the plug-in one take τ² as known, and miss a region's "
            "true effect too often. For that effect, use the observed interval or the Bayesian one"
            + ("." if result.bayes else f" ({option('tau_prior')}).")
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


def _primary_methods(result: Analysis) -> str:
    if not result.primary:
        return ""
    limits = (
        "Wald's test"
        if result.primary.df is None
        else f"a t test on {result.primary.df:,} degrees of freedom"
    )
    return (
        f"The primary estimate, from all patients, was {result._fields()['primary_method']}, with {limits}. "
        "The regions' observed effects were judged against it by the two methods below. "
    )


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
    absent = f"There was no estimate in {', '.join(result.unestimable)}. " if result.unestimable else ""
    kept = retained(result)
    calibrated = f", with the critical value {result.critical_value:g}" if result.critical_value else ""
    return (
        f"{''.join(_scope(result.settings))}{_primary_methods(result)}The treatment effect in each of the "
        f"{len(result.regions)} regions was {result._fields()['method']}. {absent}The "
        f"effects{', on the log scale,' if scale_of(result).is_ratio else ''} were combined in a normal "
        f"random-effects model with {WEIGHTS[result.weights]}. The between-region variance τ² {between}. "
        f"{hypotheses} with the {TESTS[result.test].title} at the one-sided level "
        f"{result.alpha:g}{calibrated}. Heterogeneity was described by Cochran's Q and I². Regional effects "
        "were estimated by empirical Bayes shrinkage towards the overall effect (Ren and Xu, "
        "arXiv:2508.09443). A region was consistent by Method 1 if its shrunken effect "
        f"{'retained' if kept else 'was'} at least {100 * result.retention:g}% of the overall "
        f"{kept or 'effect'}, and by Method 2 if it was not unfavourable, measured from {origin}. A "
        "fixed-effects analysis of the unshrunken estimates is given for comparison. "
        f"{_odd_regions.methods(result)}{_bayes.methods(result)} Calculations used pymrct "
        f"{pymrct.__version__}."
    )


def summarise(result: Analysis) -> Summary:
    """Everything that the terminal, notebooks and reports show."""
    return Summary(
        f"{'Analysis' if result.primary else 'Random-effects analysis'} of a multi-regional trial",
        inputs=list(_inputs(result)),
        findings=[*headline(result), *_odd_regions.findings(result)],
        tables=[*tables(result), *_bayes.tables(result), *_odd_regions.tables(result)],
        notes=[*_notes(result), *_bayes.notes(result)],
        methods=_methods(result),
    )
