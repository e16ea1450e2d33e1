"""The doubly robust effect in 30 digits: normal equations, separate fits by region, and the Chow test."""

from typing import Any

import mpmath as mp
import numpy as np
import pandas as pd

_exact, _exp, _log = (np.frompyfunc(function, 1, 1) for function in (mp.mpf, mp.exp, mp.log))


def _solve(matrix: Any, vector: Any) -> Any:
    return np.array(list(mp.lu_solve(matrix.tolist(), vector.tolist())))


def _linear(x: Any, y: Any, rows: Any) -> Any:
    return x @ _solve(x[rows].T @ x[rows], x[rows].T @ y[rows])


def _logistic(x: Any, label: Any, rows: Any) -> Any:
    beta, used = _exact(np.zeros(x.shape[1])), x[rows]
    for _ in range(40):
        p = 1 / (1 + _exp(-used @ beta))
        step = _solve(used.T * (p * (1 - p)) @ used, used.T @ (1 * label[rows] - p))
        beta = beta + step
        if max(abs(step)) < 1e-12:
            return 1 / (1 + _exp(-x @ beta))
    raise ArithmeticError("The logistic model has no maximum.")


def _variance(values: Any) -> Any:
    return ((values - values.mean()) ** 2).sum() / (len(values) - 1)


def _chow_test(x: Any, y: Any, one: Any, other: Any) -> float:
    pooled, *apart = (((y - _linear(x, y, rows))[rows] ** 2).sum() for rows in (one | other, one, other))
    terms = x.shape[1]
    left = int((one | other).sum()) - 2 * terms
    return float(mp.betainc(left / 2, terms / 2, 0, sum(apart) / pooled, regularized=True))


def _effect(x: Any, y: Any, t: Any, d: Any, ratio: float | None, method: Any, floor: Any) -> dict[str, float]:
    borrowing = not d.all()
    pi = _logistic(x, d, d | ~d) if borrowing else 1
    known = None if ratio is None else mp.mpf(ratio) / (1 + mp.mpf(ratio))
    p_target = known or _logistic(x, t, d)
    p_source = known or (_logistic(x, t, ~d) if borrowing else 0)
    total = 0
    for sign, arm, p, q in ((1, t, p_target, p_source), (-1, ~t, 1 - p_target, 1 - p_source)):
        m = _linear(x, y, arm)
        v = method if borrowing else 1
        if v == "log_linear":
            logs = _log(np.maximum((y - m) ** 2, floor))
            v = _exp(_linear(x, logs, arm & d) - _linear(x, logs, arm & ~d))
        elif v == "constant":
            v = _variance(y[arm & d]) / _variance(y[arm & ~d])
        residual = (y - m) * arm * pi / (p * pi + q * (1 - pi) * v)
        total = total + sign * ((m + residual) * d + residual * ~d * v)
    share = mp.mpf(int(d.sum())) / len(d)
    estimate = np.mean(total) / share
    influence = (total - d * estimate) / share
    return {"estimate": float(estimate), "se": float(mp.sqrt((influence**2).mean() / len(d)))}


@mp.workdps(30)  # type: ignore[untyped-decorator]
def regional_effect(
    data: pd.DataFrame, target: int, screening_level: float, ratio: float | None, variance_ratio: Any
) -> dict[str, Any]:
    """The three estimates and the screening of ``regional_effect_dr``."""
    x = _exact(data.filter(like="x").assign(intercept=1.0).to_numpy(float))
    y, t, region = _exact(data["y"].to_numpy()), data["trt"].to_numpy() == 1, data["region"].to_numpy()
    d, floor = region == target, mp.mpf("1e-8") * ((y - y.mean()) ** 2).mean()
    tests = {
        source: [_chow_test(x, y, arm & d, arm & (region == source)) for arm in (t, ~t)]
        for source in pd.unique(region[~d])
    }
    passed = [source for source, p in tests.items() if min(p) >= screening_level]
    screened, everyone, alone = (
        _effect(x[rows], y[rows], t[rows], d[rows], ratio, variance_ratio, floor)
        for rows in (d | np.isin(region, passed), d | ~d, d)
    )
    sources = [{"p_treatment": p[0], "p_control": p[1], "used": s in passed} for s, p in tests.items()]
    return {**screened, "all_regions": everyone, "target_only": alone, "sources": sources}
