"""Cox's proportional hazards regression."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct._result import Result, Summary, Table
from pymrct.errors import NoEstimateError
from pymrct.survival import _covariates, _vectors, _wald
from pymrct.survival._newton import Point, maximise

TIES = {"efron": "Efron", "breslow": "Breslow"}
_FEW_STRATA = 500


@dataclass(frozen=True, repr=False, eq=False)
class CoxModel(Result):
    """Log hazard ratios (``coefficients``) for the ``terms``, and their model-based ``covariance``."""

    terms: tuple[str, ...]
    coefficients: FloatArray
    covariance: FloatArray
    log_likelihood: float
    patients: int
    events: int
    strata: int
    ties: str
    level: float

    @property
    def se(self) -> FloatArray:
        """Standard errors of the coefficients."""
        return np.sqrt(self.covariance.diagonal())

    def to_frame(self) -> pd.DataFrame:
        """A row for each term. The limits are those of the hazard ratio, and the p-value is two-sided."""
        with np.errstate(over="ignore"):
            ratios = np.exp([self.coefficients, *_wald.interval(self.coefficients, self.se, self.level)])
        return pd.DataFrame(
            {
                "term": self.terms,
                "coefficient": self.coefficients,
                "se": self.se,
                **dict(zip(("hazard_ratio", "lower", "upper"), ratios, strict=True)),
                "p_value": _wald.two_sided_p(self.coefficients, self.se),
            }
        )

    def _fields(self) -> dict[str, Any]:
        return {**vars(self), "se": self.se}

    def _summary(self) -> Summary:
        rows = [
            (term, f"{coefficient:.4g}", f"{se:.4g}", _wald.show_interval(ratio, low, high), _wald.show_p(p))
            for term, coefficient, se, ratio, low, high, p in self.to_frame().itertuples(index=False)
        ]
        columns = ("Term", "Log HR", "SE", f"Hazard ratio ({_wald.show_level(self.level)})", "Two-sided p")
        counts = {"Patients": self.patients, "Events": self.events, "Strata": self.strata}
        return Summary(
            "Cox regression",
            inputs=[*((label, f"{count:,}") for label, count in counts.items()), ("Ties", TIES[self.ties])],
            tables=[Table("Coefficients", columns, rows)],
            methods=f"A {'stratified ' * (self.strata > 1)}Cox proportional hazards model was fitted, with "
            f"{TIES[self.ties]}'s method for tied times and Wald confidence intervals.",
        )


def _run_starts(values: IntArray) -> IntArray:
    """Where each run of equal values, which are 0 or more, begins."""
    return np.flatnonzero(np.diff(values, prepend=-1))


def _running_sum(values: FloatArray, stratum: IntArray) -> FloatArray:
    """Cumulative sums along the last axis that restart in each stratum.

    Subtracting from one long sum instead would lose a stratum of small risks that follows one of large risks.
    """
    starts = _run_starts(stratum)
    if starts.size > _FEW_STRATA:
        by_stratum = pd.DataFrame(values.T).groupby(stratum, sort=False)
        return np.asarray(by_stratum.cumsum().to_numpy().T.reshape(values.shape))
    sums = np.empty_like(values)
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        values[..., start:end].cumsum(axis=-1, out=sums[..., start:end])
    return sums


class _PartialLikelihood:
    """Patients are ordered by stratum and then by falling time, so that each risk set is a running sum."""

    def __init__(
        self, time: FloatArray, event: BoolArray, x: FloatArray, stratum: IntArray, ties: str
    ) -> None:
        order = np.argsort(time)
        rank = np.empty(time.size, dtype=np.int64)
        rank[order] = _vectors.new_time(time[order]).cumsum()
        # Tied patients of one stratum share a key.
        key = (stratum + 1) * time.size - rank
        order = np.argsort(key) if stratum.any() else order[::-1]
        key, self.stratum = key[order], stratum[order]

        self.failing = np.flatnonzero(event[order])
        failing_key = key[self.failing]
        self.last_at_risk = key.searchsorted(failing_key, side="right") - 1
        self.tie_starts = _run_starts(failing_key)
        self.tie_sizes = np.diff(self.tie_starts, append=self.failing.size)
        # Efron: the k-th of d tied events sees a risk set that has lost the share k/d of all d of them.
        place = np.arange(self.failing.size) - self.tie_starts.repeat(self.tie_sizes)
        self.lost = place / self.tie_sizes.repeat(self.tie_sizes) if ties == "efron" and place.any() else None

        self.stratum_starts = _run_starts(self.stratum)
        self.stratum_sizes = np.diff(self.stratum_starts, append=time.size)
        terms = np.ascontiguousarray(x[order].T)
        terms -= terms[:, self.stratum_starts].repeat(self.stratum_sizes, axis=1)
        means = np.add.reduceat(terms, self.stratum_starts, axis=1) / self.stratum_sizes
        terms -= means.repeat(self.stratum_sizes, axis=1)
        spread = terms.std(axis=1)
        self.scale = np.where(spread > 0, spread, 1)
        self.terms = terms / self.scale[:, None]

    def _over_ties(self, per_event: FloatArray) -> FloatArray:
        """For each event, the sum over the events tied with it."""
        return np.add.reduceat(per_event, self.tie_starts, axis=-1).repeat(self.tie_sizes, axis=-1)

    def _over_risk_sets(self, per_patient: FloatArray) -> FloatArray:
        """For each event, the sum over the patients at risk."""
        sums = _running_sum(per_patient, self.stratum).take(self.last_at_risk, axis=-1)
        if self.lost is not None:
            sums -= self.lost * self._over_ties(per_patient.take(self.failing, axis=-1))
        return sums

    def _over_times_at_risk(self, per_event: FloatArray) -> FloatArray:
        """For each patient, the sum over the events at which they are at risk."""
        placed = np.bincount(self.last_at_risk, per_event, self.stratum.size).astype(np.float64, copy=False)
        sums = _running_sum(placed[::-1], self.stratum[::-1])[::-1]
        if self.lost is not None:
            sums[self.failing] -= self._over_ties(self.lost * per_event)
        return sums

    def __call__(self, coefficients: FloatArray) -> Point:
        predictor = coefficients @ self.terms
        predictor -= np.maximum.reduceat(predictor, self.stratum_starts).repeat(self.stratum_sizes)
        risk = np.exp(predictor)
        total = self._over_risk_sets(risk)
        mean = self._over_risk_sets(self.terms * risk) / total
        expected_events = risk * self._over_times_at_risk(1 / total)
        return Point(
            float((predictor[self.failing] - np.log(total)).sum()),
            (self.terms.take(self.failing, axis=1) - mean).sum(axis=1),
            (self.terms * expected_events) @ self.terms.T - mean @ mean.T,
        )


def cox(
    time: ArrayLike,
    event: ArrayLike,
    covariates: Any,
    *,
    strata: Any = None,
    ties: str = "efron",
    level: float = 0.95,
) -> CoxModel:
    """Fit the hazard h₀(t) exp(βx) by maximum partial likelihood.

    Parameters
    ----------
    time, event, level
        As for :func:`kaplan_meier`.
    covariates
        A vector, a matrix with a row for each patient, a mapping of vectors or a DataFrame. Text and
        categorical columns are compared with their first level.
    strata
        Labels in any of the same forms. Each combination has its own baseline hazard.
    ties
        ``"efron"`` (R's default) or ``"breslow"`` (that of SAS and statsmodels).

    Raises
    ------
    NoEstimateError
        If a coefficient is infinite or not determined by the data.

    Examples
    --------
    >>> model = cox([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 0, 1], {"treated": [0, 1, 0, 0, 1, 1]})
    >>> model.terms, model.coefficients.round(4).tolist(), model.se.round(4).tolist()
    (('treated',), [-1.3945], [1.1643])
    """
    ties, level = _checks.choice("ties", ties, TIES), _checks.probability("level", level)
    times, events = _vectors.follow_up(time, event)
    frame = _covariates.as_frame("covariates", covariates, "x")
    _vectors.same_length(time=times, covariates=frame)
    names, x = _covariates.design_matrix(frame)
    stratum = np.zeros(times.size, dtype=np.int64)
    if strata is not None:
        stratum = _covariates.group_numbers(_covariates.as_frame("strata", strata, "stratum"))
        _vectors.same_length(time=times, strata=stratum)
    return cox_of_terms(times, events, names, x, stratum, ties, level)


def cox_of_terms(
    times: FloatArray,
    events: BoolArray,
    names: list[str],
    x: FloatArray,
    stratum: IntArray,
    ties: str,
    level: float = 0.95,
) -> CoxModel:
    """:func:`cox` for checked values: a column of ``x`` for each name, and strata numbered from 0."""
    if not events.any():
        raise NoEstimateError("There are no events, so no hazard ratio can be estimated.")

    likelihood = _PartialLikelihood(times, events, x, stratum, ties)
    coefficients, top = maximise(likelihood, names)
    return CoxModel(
        terms=tuple(names),
        coefficients=coefficients / likelihood.scale,
        covariance=np.linalg.inv(top.information) / np.outer(likelihood.scale, likelihood.scale),
        log_likelihood=top.log_likelihood,
        patients=times.size,
        events=int(events.sum()),
        strata=likelihood.stratum_starts.size,
        ties=ties,
        level=level,
    )
