"""From regional estimates to τ², the overall tests, shrinkage and the verdicts."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from pymrct import _checks
from pymrct._options import option
from pymrct._result import ByRegion, by_region
from pymrct.analysis._estimates import Estimates
from pymrct.analysis._request import Request
from pymrct.analysis._result import Analysis, Claim, OverallEffect
from pymrct.endpoints._definition import scale_named
from pymrct.errors import InputError
from pymrct.inference._criteria import Criteria
from pymrct.inference._procedure import Fit, Procedure
from pymrct.inference._shrinkage import shrinkage_weight, shrunk_variances
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import i_squared, tau2_source
from pymrct.inference._tests import overall_test
from pymrct.inference._weighting import cochran_q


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
    criteria = Criteria(_checks.retention(request.retention))
    return Procedure(success, criteria, tau2_source(request.tau2), overall_test(request.test))


def _overall(procedure: Procedure, fit: Fit, regions: list[str], shift: float) -> OverallEffect:
    critical, overall = procedure.critical(len(regions)), fit.overall

    def claim(shift: float) -> Claim:
        criteria, statistic = replace(procedure.criteria, shift=shift), float(overall.statistic(shift))
        return Claim(
            statistic,
            float(overall.p_value(shift)),
            # The closed test needs no gate: a statistic that shows superiority shows non-inferiority too.
            statistic > critical,
            by_region(regions, criteria.method1(fit.regional, overall.estimate)),
            by_region(regions, criteria.method2(fit.regional)),
        )

    estimate, se = float(overall.estimate), math.sqrt(overall.variance)
    limits = estimate - critical * se, estimate + critical * se
    margins = (claim(shift) if applies else None for applies in (shift > 0, shift < 0))
    return OverallEffect(estimate, se, *limits, overall.df, claim(0.0), *margins)


def combine(data: Estimates, random: Procedure, request: Request) -> Analysis:
    """The analysis by the ``random`` procedure, beside that under fixed effects."""
    reading, fixed = data.reading, Procedure(SuccessRule(random.success.alpha), random.criteria)
    regions, endpoint = reading.regions.names, reading.definition.name if reading.definition else None
    scale = scale_named(endpoint, reading.higher_is_better, reading.settings)
    shift = scale.shift(request.margin, request.superiority_margin)
    # Adding 0 turns a negated zero into an ordinary one.
    estimate, variance = scale.sign * data.effect + 0.0, data.variance
    with np.errstate(all="ignore"):
        fit, q = random.fit(estimate, variance), float(cochran_q(estimate, variance))
    tau2 = float(fit.tau2)
    if not math.isfinite(q + tau2 + float(variance.max())):
        raise InputError(
            "The estimates or their variances are too extreme to compute with. Change the unit.", field="data"
        )
    shrunk_se, prediction_se = np.sqrt(shrunk_variances(variance, tau2, fit.overall.variance))
    regional = {
        "estimate": estimate,
        "se": np.sqrt(variance),
        "shrunk": fit.regional,
        "shrunk_se": shrunk_se,
        "prediction_se": prediction_se,
        "weight": shrinkage_weight(tau2, variance),
    }
    return Analysis(
        endpoint=endpoint,
        higher_is_better=scale.higher_is_better,
        margin=None if request.margin is None else float(request.margin),
        superiority_margin=None if request.superiority_margin is None else float(request.superiority_margin),
        alpha=random.success.alpha,
        retention=random.criteria.retention,
        tau2_method=tau2_source(request.tau2).name,
        test=random.test.name,
        critical_value=random.success.calibrated,
        **{name: by_region(regions, values) for name, values in regional.items()},
        overall=_overall(random, fit, regions, shift),
        fixed=_overall(fixed, fixed.fit(estimate, variance), regions, shift),
        tau2=tau2,
        q=q,
        interaction_p=float(special.chdtrc(len(regions) - 1, q)),
        i2=i_squared(variance, tau2),
        settings=reading.settings,
        notes=tuple(reading.notes),
        assumed=tuple(reading.assumed),
        counts={name: by_region(regions, values) for name, values in data.counts.items()},
        curves=ByRegion(data.curves),
        _method=data.method,
    )
