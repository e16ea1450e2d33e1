"""Logistic regression, and the arms' rates that it predicts."""

import numpy as np
from scipy.special import expit, log_expit

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.regression._likelihood import Fit, Information, maximise
from pymrct.regression._terms import Terms


def _weight(predictor: FloatArray) -> FloatArray:
    return np.asarray(expit(predictor) * expit(-predictor))


class Logistic:
    """``effect`` is the treatment's log odds ratio, given the other terms, and ``variance`` its variance."""

    def __init__(self, responded: BoolArray, terms: Terms) -> None:
        sign = np.where(responded, 1.0, -1.0)

        def likelihood(predictor: FloatArray) -> tuple[float, FloatArray, FloatArray]:
            return (
                float(log_expit(sign * predictor).sum()),
                sign * expit(-sign * predictor),
                _weight(predictor),
            )

        self.effect, predictor = maximise(likelihood, terms, Fit(0.0, np.zeros(sign.size)))
        self._information = Information(terms, _weight(predictor))
        self.variance = self._information.treatment_variance()
        self._treated = terms.rows[-1]
        self._predictors = predictor + self.effect * (np.arange(2)[:, None] - self._treated)

    def rates(self) -> FloatArray:
        """The mean predicted rate if every patient had the control, and if every one had the treatment."""
        return np.asarray(expit(self._predictors).mean(axis=1))

    def variance_of(self, slopes: FloatArray) -> float:
        """By the delta method, that of a function which has these slopes in the two rates."""
        # The gradient is each patient's terms times `own`, and `switched` more for the treatment.
        parts = slopes[:, None] * _weight(self._predictors) / self._treated.size
        own = parts.sum(axis=0)
        switched = float(parts[1].sum() - own @ self._treated)
        solved = self._information.solve(own)
        return float(own @ solved.predictor) + switched * (2 * solved.effect + switched * self.variance)
