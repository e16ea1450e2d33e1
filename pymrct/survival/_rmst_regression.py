"""Regression of restricted survival time on covariates (Tian, Zhao and Wei, Biostatistics 2014; 15: 222).

With Y = min(T, horizon) and mean μ(βx), the coefficients solve Σ W x (Y − μ) = 0. W is 0 for a patient whose
Y is censored, and otherwise the inverse of the Kaplan–Meier probability, in their arm, of being uncensored.
"""

from collections.abc import Sequence

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.errors import NoEstimateError
from pymrct.survival._kaplan_meier import product_limit
from pymrct.survival._newton import Point, maximise


class _Censoring:
    """The censoring distribution of one arm."""

    def __init__(self, time: FloatArray, censored: BoolArray) -> None:
        self.censored = censored
        self.curve = product_limit(time, censored, merge=False)
        self.step = self.curve.time.searchsorted(time)
        self.weight = np.divide(1, self.curve.survival[self.step], out=np.zeros(time.size), where=~censored)

    def influence(self, scores: FloatArray) -> FloatArray:
        """Each patient's score plus ∫ q dM, which accounts for the weights being estimated.

        q(t) is the mean score of the patients at risk at t, and M the patient's censoring martingale.
        """
        by_time = np.array([np.bincount(self.step, term) for term in scores])
        mean_score = by_time[:, ::-1].cumsum(axis=1)[:, ::-1] / self.curve.at_risk
        compensator = (mean_score * self.curve.events / self.curve.at_risk).cumsum(axis=1)
        return np.asarray(scores + self.censored * mean_score[:, self.step] - compensator[:, self.step])


class RestrictedRegression:
    """Models with an intercept and the columns of ``x``, for a horizon that both arms' follow-up allows."""

    def __init__(
        self,
        time: FloatArray,
        event: BoolArray,
        treated: BoolArray,
        x: FloatArray,
        names: Sequence[str],
        horizon: float,
    ) -> None:
        self.names = ["intercept", *names]
        self.restricted = np.minimum(time, horizon)
        censored = ~event & (time < horizon)
        self.arms = [(arm, _Censoring(self.restricted[arm], censored[arm])) for arm in (treated, ~treated)]
        self.weight = np.empty(time.size)
        for arm, censoring in self.arms:
            self.weight[arm] = censoring.weight

        centre, spread = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)
        self.terms = np.vstack([np.ones(time.size), ((x - centre) / spread).T])
        self.to_original = np.diag([1, *(1 / spread)])
        self.to_original[0, 1:] = -centre / spread

    def fit(self, response: FloatArray, log_link: bool) -> tuple[FloatArray, FloatArray]:
        """Coefficients and sandwich standard errors for the restricted time, or for any time lost."""
        unit = float(np.average(response, weights=self.weight))
        y = response / unit

        def mean_and_slope(predictor: FloatArray) -> tuple[FloatArray, FloatArray]:
            return (np.exp(predictor),) * 2 if log_link else (predictor, np.ones(y.size))

        def quasi_likelihood(coefficients: FloatArray) -> Point:
            predictor = coefficients @ self.terms
            mean, slope = mean_and_slope(predictor)
            return Point(
                float(self.weight @ (y * predictor - (mean if log_link else mean**2 / 2))),
                self.terms @ (self.weight * (y - mean)),
                (self.terms * (self.weight * slope)) @ self.terms.T,
            )

        standardised = maximise(quasi_likelihood, self.names)[0]
        mean, slope = mean_and_slope(standardised @ self.terms)
        if np.abs(y - mean)[self.weight > 0].max() < 1e-12:
            raise NoEstimateError(
                "Too few events come before the truncation time to estimate a variance: the model fits "
                "exactly."
            )
        scores = self.terms * (self.weight * (y - mean))
        influence = np.hstack([censoring.influence(scores[:, arm]) for arm, censoring in self.arms])
        errors = self.to_original @ np.linalg.solve((self.terms * slope) @ self.terms.T, influence)
        coefficients, se = self.to_original @ standardised, np.linalg.norm(errors, axis=1)
        if not log_link:
            return unit * coefficients, unit * se
        coefficients[0] += np.log(unit)
        return coefficients, se
