"""Drawn trials, analysed and counted by the textbook formulas. Arrays have a row per trial."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

Look = dict[str, Any]
"""Regional ``estimate``, ``variance`` and ``patients``, and any ``overall`` estimate, variance and df."""


class Analysis(NamedTuple):
    efficacy: Sequence[float]
    """Each look's bound on the z scale."""
    futility: Sequence[float]
    shift: float
    retention: float
    tau2: Any = None
    """A number, ``"dersimonian_laird"``, or ``None`` for fixed effects."""
    test: str = "z"
    weights: str | None = None
    pools: Sequence[Sequence[int]] = ()


def usable(look: Look) -> Any:
    return np.isfinite(look["estimate"]) & (look["variance"] > 0)


def _mean(values: Any, weights: Any) -> Any:
    return (np.where(weights > 0, values, 0) * weights).sum(axis=1) / weights.sum(axis=1)


def _tau2(y: Any, v: Any, df: Any, given: Any) -> Any:
    if not isinstance(given, str):
        return np.full(len(y), given or 0.0)
    q = ((y - _mean(y, 1 / v)[:, None]) ** 2 / v).sum(axis=1)
    return np.where(df > 0, np.maximum(q - df, 0) / ((1 / v).sum(axis=1) - _mean(1 / v, 1 / v)), 0)


@np.errstate(all="ignore")
def judged(look: Look, how: Analysis, final: bool) -> dict[str, Any]:
    """The z statistic with the test's p-value, and the criteria that each trial meets."""
    known = usable(look)
    y, v = np.where(known, look["estimate"], 0), np.where(known, look["variance"], np.inf)
    own, df = np.where(known, y, np.nan), known.sum(axis=1) - 1
    tau2 = _tau2(y, v, df, how.tau2)
    total = v + tau2[:, None]
    weight = known * look["patients"] if how.weights == "patients" else 1 / total
    mean = _mean(y, weight)
    variance = np.where(known, weight**2 * total, 0).sum(axis=1) / weight.sum(axis=1) ** 2
    if how.test == "hartung_knapp":
        variance *= np.where(df > 0, ((y - _mean(y, 1 / total)[:, None]) ** 2 / total).sum(axis=1) / df, 1)
    elif how.test == "z":
        df = 0
    else:
        mean, variance, df = look["overall"]
    if how.test == "primary":
        mean = np.where(variance > 0, mean, np.nan)
    if how.test == "wald":
        own, known = look["estimate"], np.ones_like(known)
    if final and how.tau2 is not None:
        mean = np.where(known.all(axis=1), mean, np.nan)
    z = (mean + how.shift) / np.sqrt(variance)
    if np.any(df):
        z = np.where(df > 0, -special.ndtri(special.stdtr(df, -z)), z)

    def consistent(regional: Any) -> Any:
        """A region of the Wald test that lies exactly on its threshold is consistent."""
        return regional + how.shift + 1e-12 * (how.test == "wald") >= how.retention * (
            mean[:, None] + how.shift
        )

    kinds = {"consistency": own}
    found: dict[str, Any] = {"method2": (own + how.shift >= 0).all(axis=1)}
    if how.tau2 is not None:
        shrunken = mean[:, None] + tau2[:, None] / total * (own - mean[:, None])
        kinds, found["zero_tau2"] = {"consistency": shrunken, "raw_consistency": own}, tau2 == 0
    for name, regional in kinds.items():
        found[name] = consistent(regional)
        if how.pools:
            pooled = [_mean(regional[:, members], 1 / v[:, members]) for members in how.pools]
            found[f"pool_{name}"] = consistent(np.transpose(pooled))
    if "later" in look:
        found["cohort_consistency"] = consistent(look["later"])[:, 0]
    return found | {"z": z, "missing": ~known, "all_consistent": found["consistency"].all(axis=1)}


def verdicts(looks: Sequence[Look], how: Analysis) -> list[dict[str, Any]]:
    return [judged(look, how, look is looks[-1]) for look in looks]


def stops(found: Sequence[dict[str, Any]], how: Analysis, futility: bool = True) -> tuple[Any, Any]:
    """The look at which each trial ends, and whether it succeeds."""
    stop, success = np.full(len(found[0]["z"]), len(found) - 1), found[-1]["z"] > how.efficacy[-1]
    for at in reversed(range(len(found) - 1)):
        wins = found[at]["z"] > how.efficacy[at]
        ends = wins | (futility & (found[at]["z"] < how.futility[at]))
        stop[ends], success[ends] = at, wins[ends]
    return stop, success


def means(**columns: Any) -> dict[str, Any]:
    """The mean of each column, and under ``_se`` its standard error."""
    found: dict[str, Any] = {}
    for name, values in columns.items():
        some = values if len(values) else np.full((1, *values.shape[1:]), np.nan)
        found |= {name: some.mean(axis=0), f"{name}_se": some.std(axis=0) / np.sqrt(len(some))}
    return found


def without_difficulties(
    looks: Sequence[Look], effects: Any, assumed: Any, noise: Any
) -> tuple[list[Look], list[Look]]:
    """The trials with each missing final estimate drawn as ``assumed``, and then with true variances too."""
    last, drawn = dict(looks[-1]), effects + np.sqrt(assumed) * noise
    known = usable(last)
    last |= {
        "estimate": np.where(known, last["estimate"], drawn),
        "variance": np.where(known, last["variance"], assumed),
    }
    if "overall" in last:
        mean, variance, df = last["overall"]
        lacking = np.isnan(mean)
        mean = np.where(lacking, np.average(drawn, axis=1, weights=1 / assumed), mean)
        last["overall"] = mean, np.where(lacking, 1 / (1 / assumed).sum(), variance), df
    completed, exact = [*looks[:-1], last], []
    for look in completed:
        errors = np.where(usable(look), look["estimate"] - effects, np.nan)
        exact.append(look | {"variance": 0 * errors + np.nanvar(errors, axis=0, ddof=1)})
        if "overall" in look:
            exact[-1]["overall"] = look["overall"][0], np.nanvar(look["overall"][0], ddof=1), 0
    return completed, exact
