"""The Bayesian hierarchical model in words and tables."""

from collections.abc import Iterator

from pymrct._options import option
from pymrct._result import Table
from pymrct.analysis._bayes import Bayes, Credible
from pymrct.analysis._result import Analysis, retained, scale_of
from pymrct.report.wording._headline import effect_format
from pymrct.report.wording._odd_regions import show_chance, show_effect
from pymrct.survival._wald import show_interval

_PRIOR_REACH = 1.96
"""A half-normal puts 95% of its mass below this multiple of its scale."""
_PRIOR_DECIDES = 0.1


def _tau(fit: Bayes) -> str:
    return show_interval(fit.tau.median, fit.tau.lower, fit.tau.upper, ".3g")


def _least(fit: Bayes, name: str) -> str:
    region = min(fit.regions, key=lambda region: getattr(fit.regions[region], name))
    return f"{show_chance(getattr(fit.regions[region], name))} ({region})"


def probabilities(result: Analysis) -> dict[str, str]:
    """The regional probabilities that apply, with their headings."""
    margin = result.margin is not None or result.superiority_margin is not None
    origin = ", from the margin" if margin else ""
    if kept := retained(result):
        origin = f", {kept.partition(' (')[0]}{origin}"
    return {
        "probability_of_benefit": "P(benefit)",
        **({"probability_beyond_margin": "P(beats the margin)"} if margin else {}),
        "probability_of_retention": f"P(retains {100 * result.retention:g}%{origin})",
    }


def tables(result: Analysis) -> Iterator[Table]:
    """Each region's true effect, and how the answer moves with the prior."""
    if (fit := result.bayes) is None:
        return
    scale, style, chances = scale_of(result), effect_format(result), probabilities(result)

    def effect(one: Credible) -> str:
        return show_effect(scale, style, one.median, one.lower, one.upper)

    rows = [
        [region, effect(one), *(show_chance(getattr(one, name)) for name in chances)]
        for region, one in fit.regions.items()
    ]
    for label, one in (("Overall", fit.overall), ("A new region", fit.new_region)):
        rows.append([label, effect(one), *("" for _ in chances)])
    yield Table(
        f"Bayesian model: true effects, with a half-normal({fit.tau_prior:g}) prior for τ",
        ("Region", f"{scale.label} ({100 * (1 - 2 * result.alpha):g}% credible interval)", *chances.values()),
        rows,
    )
    last = list(chances)[-2:]
    yield Table(
        "How the answer moves with the prior",
        ("Scale", "τ", f"Overall {scale.noun}", *(f"Lowest {chances[name]}" for name in last)),
        [
            [f"{one.tau_prior:g}", _tau(one), effect(one.overall), *(_least(one, name) for name in last)]
            for one in fit.sensitivity
        ],
    )


def notes(result: Analysis) -> Iterator[str]:
    """Signs of a prior in the wrong unit, and regions that the model leaves out."""
    if (fit := result.bayes) is None:
        return
    scale = scale_of(result)
    unit = f"{option('tau_prior')} is in units of the {'log ' if scale.is_ratio else ''}{scale.noun}"
    if fit.tau.median > _PRIOR_REACH * fit.tau_prior:
        yield f"The regions differ more than the prior for τ allows, so it shrinks them too far. {unit}."
    elif fit.tau_prior < _PRIOR_DECIDES * min(result.se[region] for region in fit.regions):
        yield (
            "The prior for τ is so narrow beside the standard errors that it, and not the data, makes the "
            f"regions agree. {unit}."
        )
    if result.unestimable:
        yield "In the Bayesian model a region without an estimate has the interval of a new region."


def methods(result: Analysis) -> str:
    """Sentences for the methods paragraph, if there is a Bayesian model."""
    if result.bayes is None:
        return ""
    return (
        " A Bayesian normal hierarchical model was fitted to the regional estimates by numerical "
        "integration, with a flat prior for the mean and a half-normal prior of scale "
        f"{result.bayes.tau_prior:g} for τ. Posterior medians and central intervals are given, also for a "
        "quarter to four times that scale."
    )
