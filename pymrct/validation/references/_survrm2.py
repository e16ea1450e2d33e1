"""Referees for rmst2: the regressions of Tian, Zhao and Wei in 30 digits, and its degenerate cases."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from mpmath import mp
from scipy.optimize import linprog

from pymrct.errors import InputError

_ANSWER = "an answer, since the data allow one"


def _truncated(time: Any, status: Any, arm: Any, **options: Any) -> tuple[float, Any, Any, Any]:
    """The truncation time, the times cut off there, who is censored before it, and the design matrix."""
    times, arms = np.array(time), np.array(arm)
    ends = [(times[arms == k].max(), k) for k in (0, 1)]
    open_ends = [end for end, k in ends if not np.array(status)[(times == end) & (arms == k)].all()]
    tau = options.get("tau", min(open_ends, default=times.max()))
    x = np.column_stack([np.ones(len(times)), arms, options.get("covariates", np.empty((len(times), 0)))])
    return tau, np.minimum(times, tau), (np.array(status) == 0) & (times < tau), x


def refuse_no_follow_up(**call: Any) -> str:
    if _truncated(**call)[0] == 0:
        raise InputError("The truncation time is 0.")
    return _ANSWER


def refuse_time_zero(**call: Any) -> str:
    if min(call["time"]) == 0:
        raise InputError("A time is 0.")
    return _ANSWER


def refuse_an_exact_fit(**call: Any) -> str:
    tau, y, censored, x = _truncated(**call)
    y, x = y[~censored], x[~censored]
    if np.allclose(x @ np.linalg.lstsq(x, y, rcond=None)[0], y, rtol=0, atol=1e-9 * tau):
        raise InputError("The model leaves no residual.")
    return _ANSWER


def without_time_lost(**call: Any) -> dict[str, Any]:
    """The ratio of times lost where an arm has no event before tau: 0, infinite or 0/0, with no limits."""
    tau, y, censored, x = _truncated(**call)
    control, treated = (((y < tau) & ~censored & (x[:, 1] == k)).any() for k in (0, 1))
    if control and treated:
        return {}
    level, ratio = f".{round((1 - call.get('alpha', 0.05)) * 100)}", "RMTL (arm=1)/(arm=0)"
    table = {name: {ratio: math.nan} for name in ("Est.", f"lower {level}", f"upper {level}", "p")}
    table["Est."][ratio] = 0.0 if control else math.inf if treated else math.nan
    if not (control or treated):
        table["p"] |= dict.fromkeys(("RMST (arm=1)-(arm=0)", "RMST (arm=1)/(arm=0)"), math.nan)
    return {"unadjusted.result": table}


def has_no_loss_ratio(**call: Any) -> bool:
    tau, y, censored, x = _truncated(**call)
    return _has_no_solution(x[~censored], tau - y[~censored])


def _has_no_solution(x: Any, y: Any) -> bool:
    """Whether some direction lowers the means of responses of 0, and leaves the other means alone."""
    zero = x[y == 0]
    free = [(-1, 1)] * x.shape[1]
    best = linprog(zero.sum(axis=0), zero, np.zeros(len(zero)), x[y > 0], np.zeros((y > 0).sum()), free)
    return best.fun is not None and best.fun < -1e-9


def _fit(x: Any, y: Any, weight: Any, link: str) -> tuple[Any, Any, Any]:
    """Coefficients, each patient's score, and the slope of each patient's mean."""
    exp = np.vectorize(mp.exp, otypes=[object])
    beta = np.array([mp.zero] * x.shape[1])
    if link == "log":
        beta[0] = mp.log(weight @ y / weight.sum())
    for _ in range(100):
        mean, slope = (exp(x @ beta),) * 2 if link == "log" else (x @ beta, np.ones(len(y), dtype=object))
        scores = x * (weight * (y - mean))[:, None]
        information = mp.matrix(((x.T * weight * slope) @ x).tolist())
        step = np.array(list(mp.lu_solve(information, scores.sum(axis=0).tolist())))
        change = max(abs(x @ step))
        if change < mp.mpf("1e-18"):
            return beta, scores, slope
        beta = beta + step / (max(1, mp.log(change)) if link == "log" else 1)
    raise ArithmeticError("Newton's method did not converge.")


def precise_regressions(
    time: Sequence[float], status: Sequence[int], arm: Sequence[int], covariates: Any, **options: float
) -> dict[str, Any]:
    """The three models' coefficients, standard errors and contrasts: NaN where there is no solution."""
    tau, y, censored, x = _truncated(time, status, arm, covariates=covariates, **options)
    arms = np.array(arm)
    # at_risk[i, j]: patient j is in the arm of patient i, and is still followed at i's time.
    at_risk = (arms[:, None] == arms) & (y[:, None] <= y)
    tied = at_risk & at_risk.T
    with mp.workdps(30):
        precise = np.vectorize(mp.mpf, otypes=[object])
        size = precise(at_risk.sum(axis=1).astype(float))
        factor = np.where(np.tril(tied, -1).any(axis=1), 1, 1 - (tied & censored).sum(axis=1) / size)
        weight = np.array([0 if censored[i] else 1 / factor[at_risk[:, i]].prod() for i in range(len(y))])

        def model(response: Any, link: str) -> dict[str, list[float]]:
            if link == "log" and _has_no_solution(x[~censored], response[~censored]):
                return dict.fromkeys(("coef", "se(coef)"), [math.nan] * x.shape[1])
            beta, scores, slope = _fit(precise(x), precise(response), weight, link)
            jumps = np.array([scores[row].sum(axis=0) for row in at_risk]) * (censored / size)[:, None]
            influence = (
                scores + jumps - np.array([(jumps[row] / size[row, None]).sum(axis=0) for row in at_risk.T])
            )
            inverse = np.array((mp.matrix(((x.T * slope) @ x).tolist()) ** -1).tolist())
            variances = ((influence @ inverse) ** 2).sum(axis=0)
            return {"coef": [float(one) for one in beta], "se(coef)": [float(mp.sqrt(v)) for v in variances]}

        models = {
            "RMST.difference.adjusted": model(y, "identity"),
            "RMST.ratio.adjusted": model(y, "log"),
            "RMTL.ratio.adjusted": model(tau - y, "log"),
        }
    coef, se = (np.array([fit[name][1] for fit in models.values()]) for name in ("coef", "se(coef)"))
    reach = se * NormalDist().inv_cdf(1 - options.get("alpha", 0.05) / 2)
    contrasts = [[column[0], *np.exp(column[1:])] for column in (coef, coef - reach, coef + reach)]
    return {**models, "adjusted.result": [*contrasts, [math.erfc(abs(z) / math.sqrt(2)) for z in coef / se]]}
