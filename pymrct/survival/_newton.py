"""Maximising a concave log likelihood, and recognising when it has no maximum."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymrct._numerics.arrays import FloatArray
from pymrct.errors import NoEstimateError

_FLAT = 1e-11
_CONVERGED = 1e-7
_MOST_EVALUATIONS = 200


class Point(NamedTuple):
    """A log likelihood, its gradient and its negated Hessian."""

    log_likelihood: float
    score: FloatArray
    information: FloatArray


def _culprits(direction: ArrayLike, names: Sequence[str]) -> str:
    size = np.abs(direction)
    return ", ".join(repr(name) for name, part in zip(names, size, strict=True) if part > size.max() / 10)


def maximise(evaluate: Callable[[FloatArray], Point], names: Sequence[str]) -> tuple[FloatArray, Point]:
    """Newton's method from 0 with step halving, for covariates of about unit spread.

    Where the likelihood rises for ever, steps keep their length while the information in that direction dies
    away. Convergence is therefore judged by the step, and never by the gain in likelihood.
    """
    coefficients = np.zeros(len(names))
    point = evaluate(coefficients)
    curvature, directions = np.linalg.eigh(point.information)
    if curvature[0] <= _FLAT * max(curvature[-1], 1):
        raise NoEstimateError(
            f"The effect of {_culprits(directions[:, 0], names)} cannot be estimated: among the patients who "
            "carry information it is constant, or follows from the other terms."
        )
    whitening = directions / np.sqrt(curvature)
    step = np.linalg.solve(point.information, point.score)
    for _ in range(_MOST_EVALUATIONS):
        with np.errstate(all="ignore"):
            trial = evaluate(coefficients + step)
        floor = point.log_likelihood - 1e-11 * (1 + abs(point.log_likelihood))
        if not (trial.log_likelihood >= floor and np.isfinite(trial.information).all()):
            step = step / 2
            continue
        converged = np.abs(np.linalg.solve(point.information, point.score)).max() < _CONVERGED
        coefficients, point = coefficients + step, trial
        if np.linalg.eigvalsh(whitening.T @ point.information @ whitening)[0] < _FLAT:
            raise NoEstimateError(
                f"The effect of {_culprits(step, names)} has no finite estimate: one group has no events, "
                "or all of its events come after the other group's follow-up has ended."
            )
        if converged:
            return coefficients, point
        step = np.linalg.solve(point.information, point.score)
    raise NoEstimateError(
        f"The effect of {_culprits(coefficients, names)} is infinite or too large to compute: it all but "
        "determines the order of the events."
    )
