"""The doubly robust estimator of one region's treatment effect, and the screening of its sources.

The target is the region of interest. The sources are the other regions, from which it borrows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import fdtrc

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct.analysis.doubly_robust._fits import Probabilities, least_squares, logistic
from pymrct.errors import NoEstimateError
from pymrct.regression._terms import independent_columns

VarianceRatio: TypeAlias = float | Literal["constant", "log_linear"]

_SMALLEST_SQUARE = 1e-8
"""Squared residuals are raised to this before their logarithm is taken."""


@dataclass(frozen=True)
class Observations:
    """One entry per patient. ``design`` is a column of ones followed by the covariates."""

    outcome: FloatArray
    design: FloatArray
    treated: BoolArray
    in_target: BoolArray

    def __getitem__(self, rows: BoolArray) -> Observations:
        return Observations(self.outcome[rows], self.design[rows], self.treated[rows], self.in_target[rows])

    def interacted(self) -> FloatArray:
        """The design with a second intercept and second slopes, for the target's departure from the rest."""
        return np.hstack([self.design, self.design * self.in_target[:, None]])


@dataclass(frozen=True)
class Models:
    """What is known of the working models. A probability is a value per patient, or ``None`` to fit it."""

    membership: FloatArray | None = None
    treated_in_target: FloatArray | None = None
    treated_in_sources: FloatArray | None = None
    variance_ratio_treatment: VarianceRatio = "constant"
    variance_ratio_control: VarianceRatio = "constant"

    def __getitem__(self, rows: BoolArray) -> Models:
        """The models for part of the trial. Membership of the target is relative to who else is there."""
        return Models(
            None,
            None if self.treated_in_target is None else self.treated_in_target[rows],
            None if self.treated_in_sources is None else self.treated_in_sources[rows],
            self.variance_ratio_treatment,
            self.variance_ratio_control,
        )


class Effect(NamedTuple):
    """Treatment minus control in the target, and what may be wrong with it."""

    estimate: float
    se: float
    undetermined: bool
    """An arm has too few patients, or too little variety in its covariates, for its outcome model."""
    arms_separated: bool
    """The covariates predict some patients' arm perfectly."""


class Screening(NamedTuple):
    """Each source's p-values, NaN where no test is possible, and who is left."""

    p_treatment: FloatArray
    p_control: FloatArray
    passed: BoolArray
    rows: BoolArray


def _variance_ratio(
    patients: Observations, arm: BoolArray, residual: FloatArray, method: VarianceRatio
) -> FloatArray | float:
    """The outcome's variance in the target over that in the sources, within one arm.

    Too few patients for the log-linear model give the constant ratio, and too few for that give 1.
    """
    if not isinstance(method, str):
        return method
    width = patients.design.shape[1]
    if method == "log_linear" and arm.sum() > 2 * width + 1:
        log_squares = np.log(np.maximum(residual[arm] ** 2, _SMALLEST_SQUARE))
        departure = least_squares(patients[arm].interacted(), log_squares).coefficients[width:]
        with np.errstate(over="ignore"):
            return np.exp(patients.design @ departure)
    groups = [patients.outcome[arm & side] for side in (patients.in_target, ~patients.in_target)]
    if min(map(len, groups)) < 2 or np.ptp(groups[1]) == 0:
        return 1.0
    # Shifting by one of the values makes the variance of equal values exactly 0.
    target, sources = (float(np.var(group - group[0], ddof=1)) for group in groups)
    return target / sources


def _known_or_fitted(
    known: FloatArray | None, patients: Observations, label: BoolArray, rows: BoolArray
) -> Probabilities:
    return logistic(patients.design, label, rows) if known is None else Probabilities(known)


def doubly_robust_effect(patients: Observations, models: Models) -> Effect:
    """The target's average treatment effect, with the standard error from its influence function.

    An arm's mean in the target is the mean of its predictions there, corrected by its weighted residuals from
    all regions. With the membership probability π, the arm's probabilities p in the target and p' in the
    sources, and the variance ratio v, a residual weighs π / (π p + (1 − π) p' v), times v in a source.
    Without sources that is 1 / p: augmented inverse probability weighting.
    """
    design, treated, in_target = patients.design, patients.treated, patients.in_target
    alone = bool(in_target.all())
    here = _known_or_fitted(models.treated_in_target, patients, treated, in_target)
    if alone:
        pi, there = np.ones(len(design)), here
    else:
        # Separation does no harm here: patients unlike any in the target get no weight.
        pi = _known_or_fitted(models.membership, patients, in_target, np.ones_like(in_target)).values
        there = _known_or_fitted(models.treated_in_sources, patients, treated, ~in_target)
    rank = len(independent_columns(design))

    def arm_terms(
        name: str, arm: BoolArray, p_here: FloatArray, p_there: FloatArray, method: VarianceRatio
    ) -> tuple[FloatArray, bool]:
        fit = least_squares(design[arm], patients.outcome[arm])
        predicted = design @ fit.coefficients
        residual = patients.outcome - predicted
        v = 1.0 if alone else _variance_ratio(patients, arm, residual, method)
        if not np.all((v > 0) & np.isfinite(v)):
            raise NoEstimateError(
                f"In the {name} arm, the outcome's variance in the target region over that in the other "
                "regions is estimated as 0 or infinite. Give this variance ratio as a number, such as 1."
            )
        weight = arm * np.where(in_target, 1, v) * pi / (pi * p_here + (1 - pi) * p_there * v)
        return in_target * predicted + weight * residual, fit.rank < rank or fit.rank == arm.sum()

    v1, v0 = models.variance_ratio_treatment, models.variance_ratio_control
    treatment, treatment_undetermined = arm_terms("treatment", treated, here.values, there.values, v1)
    control, control_undetermined = arm_terms("control", ~treated, 1 - here.values, 1 - there.values, v0)
    contribution = (treatment - control) / in_target.sum()
    estimate = float(contribution.sum())
    se = float(np.linalg.norm(contribution - estimate * in_target / in_target.sum()))
    return Effect(
        estimate, se, treatment_undetermined or control_undetermined, here.separated or there.separated
    )


def _same_regression(patients: Observations) -> float:
    """P-value of the F test that the target and the rest share one intercept and the same slopes."""
    outcome = patients.outcome - patients.outcome[0]
    common, apart = least_squares(patients.design, outcome), least_squares(patients.interacted(), outcome)
    gained, left = apart.rank - common.rank, len(outcome) - apart.rank
    too_few = len(outcome) <= patients.design.shape[1] + 1 or min(gained, left) <= 0
    if too_few or common.residual_ss <= 1e-24 * (outcome @ outcome):
        return math.nan
    if apart.residual_ss == 0:
        return 0.0
    f = max(common.residual_ss - apart.residual_ss, 0) / gained / (apart.residual_ss / left)
    return float(fdtrc(gained, left, f))


def screen_sources(patients: Observations, region: IntArray, level: float) -> Screening:
    """Compare each source with the target, arm by arm. One p-value below ``level`` fails a source.

    ``region`` numbers each patient's region, and the sources are reported in the order of their numbers.
    """
    sources = np.unique(region[~patients.in_target])
    p_treatment, p_control = (
        np.array([_same_regression(patients[arm & (patients.in_target | (region == s))]) for s in sources])
        for arm in (patients.treated, ~patients.treated)
    )
    passed = ~((p_treatment < level) | (p_control < level))
    return Screening(p_treatment, p_control, passed, ~np.isin(region, sources[~passed]))
