"""``rmst2`` of the R package survRM2, with its argument names, defaults and result names."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.errors import InputError, NoEstimateError, _warn
from pymrct.survival import _covariates, _vectors, _wald
from pymrct.survival._kaplan_meier import product_limit
from pymrct.survival._restricted_mean import (
    RestrictedMean,
    area_under,
    checked_horizon,
    longest_horizon,
    three_contrasts,
)
from pymrct.survival._rmst_regression import RestrictedRegression

__all__ = ["rmst2"]

_CONTRASTS = pd.Index(["RMST (arm=1)-(arm=0)", "RMST (arm=1)/(arm=0)", "RMTL (arm=1)/(arm=0)"])
_MEASURES = pd.Index(["RMST", "RMTL"])


def _limit_names(level: float) -> list[str]:
    return [f"{side} .{round(100 * level)}" for side in ("lower", "upper")]


@lru_cache
def _headings(*names: str) -> pd.Index:
    """Building an index of text takes longer than analysing a small trial."""
    headings: pd.Index = pd.Index(names)
    return headings


def _one_arm(mean: RestrictedMean, columns: pd.Index) -> dict[str, Any]:
    curve, tau = mean.curve, mean.horizon
    table = np.array(
        [
            [mean.estimate, mean.se, mean.lower, mean.upper],
            [tau - mean.estimate, mean.se, tau - mean.upper, tau - mean.lower],
        ]
    )
    return {
        "result": pd.DataFrame(table, index=_MEASURES.view(), columns=columns),
        "rmst": pd.Series(table[0], index=columns),
        "rmtl": pd.Series(table[1], index=columns),
        "tau": tau,
        "rmst.var": mean.se**2,
        "fit": {
            "n": int(curve.at_risk[0]),
            "time": curve.time,
            "n.risk": curve.at_risk,
            "n.event": curve.events,
            "n.censor": curve.censored,
            "surv": curve.survival,
        },
    }


def _contrast_table(estimates: FloatArray, se: FloatArray, level: float) -> pd.DataFrame:
    """From the difference and the two log ratios."""
    with np.errstate(invalid="ignore", over="ignore"):
        table = np.array(
            [estimates, *_wald.interval(estimates, se, level), _wald.two_sided_p(estimates, se)]
        ).T
        table[1:, :3] = np.exp(table[1:, :3])
    return pd.DataFrame(
        table, index=_CONTRASTS.view(), columns=_headings("Est.", *_limit_names(level), "p").view()
    )


def _unadjusted(
    time: FloatArray, event: BoolArray, arm: BoolArray, tau: float, level: float
) -> dict[str, Any]:
    one, zero = (area_under(product_limit(time[rows], event[rows], level), tau) for rows in (arm, ~arm))
    columns = _headings("Est.", "se", *_limit_names(level)).view()
    return {
        "RMST.arm1": _one_arm(one, columns),
        "RMST.arm0": _one_arm(zero, columns),
        "unadjusted.result": _contrast_table(*three_contrasts(one, zero), level),
    }


def _model_table(
    coef: FloatArray, se: FloatArray, names: list[str], ratio: bool, level: float
) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        columns = {"coef": coef, "se(coef)": se, "z": coef / se, "p": _wald.two_sided_p(coef, se)}
        limits = _wald.interval(coef, se, level)
        if ratio:
            columns["exp(coef)"], limits = np.exp(coef), (np.exp(limits[0]), np.exp(limits[1]))
    return pd.DataFrame(columns | dict(zip(_limit_names(level), limits, strict=True)), index=names)


def _adjusted(
    time: FloatArray, event: BoolArray, arm: BoolArray, covariates: Any, tau: float, level: float
) -> dict[str, Any]:
    frame = _covariates.as_frame("covariates", covariates, "covariates")
    _vectors.same_length(time=time, covariates=frame)
    x = np.column_stack([arm, *(_vectors.vector(f"The covariate {k!r}", v) for k, v in frame.items())])
    remedy = "survRM2 cannot adjust for covariates then. Leave them out"
    _vectors.refuse_where(time == 0, "time", "0", f"{remedy}, or give those patients a small positive time.")
    regression = RestrictedRegression(time, event, arm, x, ["arm", *map(str, frame.columns)], tau)
    survived = regression.restricted
    if min(np.ptp(survived[arm]), np.ptp(survived[~arm])) == 0:
        raise InputError(
            f"All patients of one arm have the same time up to tau. {remedy}, or raise tau.", field="tau"
        )

    fits = [regression.fit(survived, log_link=False), regression.fit(survived, log_link=True)]
    try:
        fits.append(regression.fit(tau - survived, log_link=True))
    except NoEstimateError as error:
        _warn(f"The adjusted RMTL ratio is NaN. {error}")
        fits.append((np.full(len(regression.names), np.nan),) * 2)
    keys = ("RMST.difference.adjusted", "RMST.ratio.adjusted", "RMTL.ratio.adjusted")
    estimates, se = np.array(fits)[:, :, 1].T
    return {
        "adjusted.result": _contrast_table(estimates, se, level),
        **{
            key: _model_table(*fit, regression.names, "ratio" in key, level)
            for key, fit in zip(keys, fits, strict=True)
        },
    }


def rmst2(
    time: ArrayLike,
    status: ArrayLike,
    arm: ArrayLike,
    tau: float | None = None,
    covariates: Any = None,
    alpha: float = 0.05,
) -> dict[str, Any]:
    """Compare two arms by restricted mean survival time (RMST) and restricted mean time lost (RMTL).

    Parameters
    ----------
    time, status, arm
        Follow-up time; 1 for an event and 0 for censoring; 1 for treatment and 0 for control.
    tau
        The truncation time. By default, and at most, the last time at which both survival curves are known.
    covariates
        A numeric vector, matrix or DataFrame. With it, the analysis is the regression of Tian, Zhao and Wei
        (Biostatistics 2014; 15: 222) instead of the comparison of Kaplan–Meier curves.
    alpha
        Two-sided, unlike elsewhere in pymrct.

    Returns
    -------
    dict
        ``tau`` and ``note``; then ``RMST.arm1``, ``RMST.arm0`` and ``unadjusted.result``, or with covariates
        ``adjusted.result``, ``RMST.difference.adjusted``, ``RMST.ratio.adjusted`` and
        ``RMTL.ratio.adjusted``.

    Examples
    --------
    >>> result = rmst2([2, 4, 1, 4], [1, 0, 1, 0], [1, 1, 0, 0])
    >>> result["tau"], result["unadjusted.result"]["Est."].round(4).tolist()
    (4.0, [0.5, 1.2, 0.6667])
    """
    level = 1 - _checks.probability("alpha", alpha)
    times, events = _vectors.follow_up(time, status, "status")
    arms = _vectors.two_arms("arm", arm, time=times)
    horizon = checked_horizon(tau, longest_horizon(times, events, arms), "tau")
    origin = "the longest that follow-up allows" if tau is None else "as given"
    head = {"tau": horizon, "note": f"Times are truncated at tau = {horizon:g}, {origin}."}
    if covariates is None:
        return head | _unadjusted(times, events, arms, horizon, level)
    return head | _adjusted(times, events, arms, covariates, horizon, level)
