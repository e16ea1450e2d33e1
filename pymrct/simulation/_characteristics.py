"""What :func:`simulate` would find in endlessly many large trials."""

from pymrct import _checks
from pymrct.design._plan import assumptions_of
from pymrct.design.random._characteristics import OperatingCharacteristics, check_tau
from pymrct.design.random._design import RandomEffectsPlan
from pymrct.errors import InputError
from pymrct.simulation.calibration._result import Calibration, calibrated_rule
from pymrct.simulation.engine._rules import rule_for


def operating_characteristics(
    plan: RandomEffectsPlan | Calibration,
    *,
    tau: float | None = None,
    tau2: str | float | None = None,
    test: str | None = None,
    weights: str | None = None,
    critical_value: float | None = None,
) -> OperatingCharacteristics:
    """The power, type I error and consistency probabilities (CPs) of a plan whose τ² will be estimated.

    They come from numerical integration over normal regional estimates, with the variances of the plan's
    regional counts, and are the same on every run. For up to ten regions the error is below 2e-4 in the power
    and the type I error, and below 1e-3 in a CP. The result's ``plot`` shows them against the true τ.
    With interim looks the trial stops by the plan's bounds, and the errors can be a few times larger.

    Parameters
    ----------
    plan
        From :func:`design_random_effects` or :func:`allocate`; or from :func:`calibrate`, whose critical
        value, estimator and test are then used.
    tau
        The true standard deviation of the regional effects. By default, the one that the plan assumes.
    tau2, test, weights
        The estimator of τ², the overall test and the regions' weights, as for :func:`simulate`.
    critical_value
        What the test statistic must exceed. By default, its upper ``alpha`` quantile.

    See Also
    --------
    simulate : Draws patients, and so also shows the cost of small regions and estimated variances.

    Examples
    --------
    A plan for 80% power at 2.5%, with three regions:

    >>> import pymrct as mrct
    >>> plan = mrct.design_random_effects(mrct.Normal([0.6, 0.4, 0.2], sd=1), ["1/3"] * 3)
    >>> result = mrct.operating_characteristics(plan)
    >>> round(result.power, 3), round(result.type1_error, 3)
    (0.781, 0.062)
    >>> round(mrct.operating_characteristics(plan, test="hartung_knapp").type1_error, 3)
    0.025
    """
    critical = None if critical_value is None else _checks.positive("critical_value", critical_value)
    design = plan.plan if isinstance(plan, Calibration) else plan
    if assumptions_of(design).random is None:
        raise InputError(
            "A fixed-effects plan has no τ² to estimate, so its own power and CPs hold. Give a "
            "random-effects plan, or simulate this one.",
            field="plan",
        )
    if critical is not None and design.looks:
        raise InputError(
            "A plan with interim looks has a bound for each. Leave critical_value out, or give the bounds "
            "as the efficacy of its looks.",
            field="critical_value",
        )
    if not isinstance(plan, Calibration):
        rule = rule_for(design, tau2, test, weights, critical)
    elif critical in (None, plan.critical_value):
        rule = calibrated_rule(plan, tau2, test, weights)
    else:
        raise InputError(
            "A calibration has its own critical value. Leave critical_value out, or give the calibration's "
            "plan.",
            field="critical_value",
        )
    return OperatingCharacteristics(
        design, design.tau if tau is None else check_tau("tau", tau, design), rule.procedure
    )
