"""From regional estimates to τ², the overall tests, shrinkage and the verdicts."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import special

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._options import option
from pymrct._result import ByRegion, by_region
from pymrct.analysis._bayes import bayes
from pymrct.analysis._estimates import Estimates
from pymrct.analysis._odd_regions import odd_regions, prediction
from pymrct.analysis._request import Request
from pymrct.analysis._result import Analysis, Claim, OverallEffect
from pymrct.analysis._weights import patient_weights, same_outcome_cautions, weight_cautions
from pymrct.analysis.tables._reading import ReportedEffects
from pymrct.endpoints._definition import scale_named
from pymrct.endpoints._rates import RatioOfRates
from pymrct.errors import InputError
from pymrct.inference._criteria import Criteria
from pymrct.inference._procedure import Procedure
from pymrct.inference._shrinkage import shrinkage_weight, shrunk_variances
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import i_squared, tau2_source
from pymrct.inference._tests import Overall, overall_test
from pymrct.inference._weighting import WEIGHTS, cochran_q, shares


def procedure_for(request: Request) -> Procedure:
    """The random-effects analysis that the options ask for, as a test of superiority."""
    success = SuccessRule(_checks.one_sided_alpha(request.alpha))
    if request.critical_value is not None:
        bound, usual = _checks.number("critical_value", request.critical_value), success.critical()
        if bound < usual / 2:
            raise InputError(
                f"{option('critical_value', bound)} is far below the usual {usual:.3g}. Give the bound for "
                "the test statistic that calibration found, not a significance level.",
                field="critical_value",
            )
        success = replace(success, calibrated=bound)
    _checks.choice("weights", request.weights, WEIGHTS)
    criteria = Criteria(_checks.retention(request.retention))
    return Procedure(success, criteria, tau2_source(request.tau2), overall_test(request.test))


def _overall(
    procedure: Procedure, overall: Overall, regional: FloatArray, regions: list[str], shift: float
) -> OverallEffect:
    critical = procedure.success.critical(overall.df)

    def claim(shift: float) -> Claim:
        criteria, statistic = replace(procedure.criteria, shift=shift), float(overall.statistic(shift))
        verdicts = criteria.method1(regional, overall.estimate), criteria.method2(regional)
        return Claim(
            statistic,
            float(overall.p_value(shift)),
            # The closed test needs no gate: a statistic that shows superiority shows non-inferiority too.
            statistic > critical,
            *(by_region(regions, np.where(np.isnan(regional), np.array(None), met)) for met in verdicts),
        )

    estimate, se = float(overall.estimate), math.sqrt(overall.variance)
    limits = estimate - critical * se, estimate + critical * se
    margins = (claim(shift) if applies else None for applies in (shift > 0, shift < 0))
    return OverallEffect(estimate, se, *limits, overall.df, claim(0.0), *margins)


def _short_of_bound(primary: OverallEffect, bound: float | None) -> list[str]:
    """A critical value is the random-effects test's alone, but may have been meant for the whole analysis."""
    claims = primary.superiority, primary.non_inferiority, primary.superiority_by_margin
    if bound is None or not any(claim and claim.shown and claim.statistic <= bound for claim in claims):
        return []
    return [
        f"The primary model was tested at alpha, and would not reach the critical value of {bound:g}. If "
        f"that is the bound of an interim look, give its nominal level as {option('alpha')} instead."
    ]


def _with_gaps(values: FloatArray, known: BoolArray) -> FloatArray:
    """The values of the regions that have an estimate, among NaN for the others."""
    filled = np.full(known.size, np.nan)
    filled[known] = values
    return filled


def combine(data: Estimates, random: Procedure, request: Request) -> Analysis:
    """The analysis by the ``random`` procedure, beside the primary model and fixed effects."""
    reading, known = data.reading, ~np.isnan(data.effect)
    if request.weights == "patients":
        random = replace(random, sizes=patient_weights(data.counts, known))
    regions, endpoint = reading.regions.names, reading.definition.name if reading.definition else None
    scale = scale_named(endpoint, reading.higher_is_better, reading.settings)
    shift = scale.shift(request.margin, request.superiority_margin)
    random = replace(random, criteria=replace(random.criteria, bend=scale.bend(request.retention_scale)))
    fixed = Procedure(SuccessRule(random.success.alpha), random.criteria, sizes=random.sizes)
    # Adding 0 turns a negated zero into an ordinary one.
    estimate, variance = scale.sign * data.effect[known] + 0.0, data.variance[known]
    with np.errstate(all="ignore"):
        fit, q = random.fit(estimate, variance), float(cochran_q(estimate, variance))
    tau2 = float(fit.tau2)
    if not math.isfinite(q + tau2 + float(variance.max())):
        raise InputError(
            "The estimates or their variances are too extreme to compute with. Change the unit.", field="data"
        )
    share = shares(variance, tau2, random.sizes)
    shrunk_se, prediction_se = np.sqrt(
        shrunk_variances(variance, tau2, fit.overall.variance, share if random.sizes else None)
    )
    regional = {
        "estimate": estimate,
        "se": np.sqrt(variance),
        "shrunk": fit.regional,
        "shrunk_se": shrunk_se,
        "prediction_se": prediction_se,
        "weight": shrinkage_weight(tau2, variance),
        "weight_share": share,
        "fixed_weight_share": shares(variance, 0.0, random.sizes),
    }
    regional = {name: _with_gaps(values, known) for name, values in regional.items()}
    cautions, primary = list(data.cautions), None
    if (
        reading.definition
        and issubclass(reading.definition, RatioOfRates)
        and not isinstance(reading, ReportedEffects)
    ):
        cautions += same_outcome_cautions(regions, known, data.counts)
    if not random.sizes:
        both = regional["fixed_weight_share"], regional["weight_share"]
        cautions += weight_cautions(regions, *both, data.counts, scale.is_ratio)
    if model := data.primary:
        whole = Overall(np.asarray(scale.sign * model.effect + 0.0), np.asarray(model.se**2), model.df)
        primary = _overall(fixed, whole, regional["estimate"], regions, shift)
        cautions += _short_of_bound(primary, random.success.calibrated)
    pooled = _overall(fixed, fixed.fit(estimate, variance).overall, regional["estimate"], regions, shift)
    estimable, alpha = list(compress(regions, known)), random.success.alpha
    return Analysis(
        endpoint=endpoint,
        higher_is_better=scale.higher_is_better,
        margin=None if request.margin is None else float(request.margin),
        superiority_margin=None if request.superiority_margin is None else float(request.superiority_margin),
        alpha=random.success.alpha,
        retention=random.criteria.retention,
        retention_scale=request.retention_scale,
        tau2_method=tau2_source(request.tau2).name,
        test=random.test.name,
        weights=request.weights,
        critical_value=random.success.calibrated,
        **{name: by_region(regions, values) for name, values in regional.items()},
        primary=primary,
        overall=_overall(random, fit.overall, regional["shrunk"], regions, shift),
        fixed=pooled,
        tau2=tau2,
        q=q,
        interaction_p=float(special.chdtrc(estimate.size - 1, q)),
        i2=i_squared(variance, tau2),
        prediction=prediction(fit.overall, tau2, alpha),
        odd_regions=odd_regions(estimable, estimate, variance, random, (primary or pooled).estimate, shift),
        bayes=bayes(
            estimable, estimate, variance, request.tau_prior, replace(random.criteria, shift=shift), alpha
        ),
        settings=reading.settings,
        notes=(*reading.notes, *cautions),
        cautions=tuple(cautions),
        assumed=tuple(reading.assumed),
        counts={name: by_region(regions, values) for name, values in data.counts.items()},
        curves=ByRegion(data.curves),
        _method=data.method,
        _primary_method=model.method if model else None,
    )
