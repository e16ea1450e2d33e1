"""``regATE_dr`` on degenerate data, where R's own answer is arbitrary. It shares no code with pymrct's."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linprog


def _design(dat: pd.DataFrame) -> Any:
    covariates = dat.drop(columns=["y", "trt", "region"]).select_dtypes("number")
    return np.column_stack([np.ones(len(dat)), covariates])


def _basis(x: Any) -> list[int]:
    """The columns that R keeps: those that earlier ones do not explain."""
    kept = [0]
    for column in range(1, x.shape[1]):
        left = x[:, column] - x[:, kept] @ np.linalg.lstsq(x[:, kept], x[:, column], rcond=None)[0]
        kept += [column] if np.linalg.norm(left) > 1e-7 * np.linalg.norm(x[:, column]) else []
    return kept


def _linear(x: Any, y: Any, rows: Any, at: Any = None) -> Any:
    kept = _basis(x[rows])
    return (x if at is None else at)[:, kept] @ np.linalg.lstsq(x[rows][:, kept], y[rows], rcond=None)[0]


def _chance(log_odds: Any) -> Any:
    tiny = np.finfo(float).eps
    odds = np.select([log_odds < -30, log_odds > 30], [tiny, 1 / tiny], np.exp(log_odds.clip(-30, 30)))
    return odds / (1 + odds)


def logistic_fit(x: Any, label: Any, rows: Any) -> Any:
    """At most 25 reweighted fits from chances of 1/4 and 3/4, with no step that worsens the deviance."""
    x, y = x[:, _basis(x[rows])], label[rows]
    log_odds, beta, before = np.where(y, 1, -1) * np.log(3), np.zeros(x.shape[1]), np.inf
    for _ in range(25):
        p = _chance(log_odds)
        root = np.sqrt(p - p * p)
        target = np.linalg.lstsq(x[rows] * root[:, None], root * log_odds + (y - p) / root, rcond=1e-15)[0]
        slack = 1e-8 * (before + 0.1)
        while (now := 2 * np.logaddexp(0, np.where(y, -1, 1) * (x[rows] @ target)).sum()) > before + slack:
            target = (target + beta) / 2
        beta, log_odds, gain, before = target, x[rows] @ target, before - now, now
        if gain < slack:
            break
    return _chance(x @ beta)


def _variance_ratio(x: Any, y: Any, fitted: Any, d: Any, arm: Any, method: Any) -> Any:
    if not isinstance(method, str):
        return method
    if method == "log_linear" and arm.sum() > 2 * x.shape[1] + 1 and not d.all():
        own, as_target, as_source = (np.hstack([x, x * flag]) for flag in (d[:, None], 1, 0))
        return np.exp(_linear(own, np.log(np.maximum((y - fitted) ** 2, 1e-8)), arm, as_target - as_source))
    target, source = y[arm & d], y[arm & ~d]
    known = min(len(target), len(source)) > 1 and np.ptp(source) > 0
    return target.var(ddof=1) / source.var(ddof=1) if known else 1


def _effect(dat: pd.DataFrame, d: Any, given: dict[str, Any]) -> tuple[float, float, list[float]]:
    x, y, t = _design(dat), dat["y"].to_numpy(float), (dat["trt"] == 1).to_numpy()
    pi, p1, p0 = (
        logistic_fit(x, label, rows) if given.get(name) is None else np.asarray(given[name])
        for name, label, rows in (("pi", d, d | ~d), ("p1", t, d), ("p0", t, ~d))
    )
    terms = np.zeros(len(y))
    for sign, arm, here, there, method in ((1, t, p1, p0, "v1"), (-1, ~t, 1 - p1, 1 - p0, "v0")):
        fitted = _linear(x, y, arm)
        ratio = _variance_ratio(x, y, fitted, d, arm, given.get(method, "const"))
        weight = arm * np.where(d, 1, ratio) * pi / (pi * here + (1 - pi) * there * ratio)
        terms += sign * (d * fitted + weight * (y - fitted))
    estimate = terms.sum() / d.sum()
    se = np.linalg.norm(terms - d * estimate) / d.sum()
    return estimate, se, list(estimate + se * stats.norm.ppf([0.025, 0.975]))


def _screening_p(x: Any, y: Any, source: Any) -> float:
    models, everyone = (x, np.hstack([x, x * source[:, None]])), np.full(len(y), True)
    small, large = (len(_basis(model)) for model in models)
    if len(y) <= max(x.shape[1] + 1, large) or small == large or np.ptp(y) == 0:
        return np.nan
    common, apart = (np.square(y - _linear(model, y, everyone)).sum() for model in models)
    return float(
        stats.f.sf((common / apart - 1) * (len(y) - large) / (large - small), large - small, len(y) - large)
    )


def reg_ate(dat: pd.DataFrame, target_region: Any = 1, **given: Any) -> dict[str, Any]:
    """The estimates before and after screening, and the screening itself."""
    region = dat["region"].to_numpy()
    d = region == target_region
    answer: dict[str, Any] = dict(zip(("estimate", "se_eif", "ci"), _effect(dat, d, given), strict=True))
    x, y, sources = _design(dat), dat["y"].to_numpy(float), np.unique(region[~d])
    p = np.empty((len(sources), 2))
    for (row, column), _ in np.ndenumerate(p):
        rows = (d | (region == sources[row])) & (dat["trt"] == 1 - column).to_numpy()
        p[row, column] = _screening_p(x[rows], y[rows], ~d[rows])
    passed = ~(p < given.get("config", {}).get("check_p_threshold", 0.05)).any(axis=1)
    kept = d | np.isin(region, sources[passed])
    after = {name: np.asarray(value)[kept] if np.size(value) > 1 else value for name, value in given.items()}
    after |= {} if kept.all() else {"pi": None} if passed.any() else {"pi": 1, "p0": 0.5}
    names = ("region_wise_estimate", "region_wise_se", "region_wise_ci")
    answer |= dict(zip(names, _effect(dat[kept], d[kept], after), strict=True))
    if not given.get("compute_se", True):
        answer = {name: value for name, value in answer.items() if "estimate" in name}
    return answer | {
        "check_results": {"p_value_trt": p[:, 0], "p_value_ctrl": p[:, 1], "passed": passed},
        "excluded_by_check": [str(source) for source in sources[~passed]],
        "region_wise_remaining_regions": sources[passed],
    }


def is_separated(dat: pd.DataFrame, label: Any, rows: Any) -> bool:
    """Whether some direction improves the fit of a row and worsens none, by linear programming."""
    signed = (_design(dat) * np.where(label, 1, -1)[:, None])[rows]
    best = linprog(-signed.sum(axis=0), -signed, np.zeros(len(signed)), bounds=(-1, 1))
    return best.fun is not None and best.fun < -1e-7
