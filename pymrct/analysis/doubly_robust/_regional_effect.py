"""One region's treatment effect, borrowing from the other regions through baseline covariates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymrct import _checks
from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._options import option
from pymrct._result import ByRegion
from pymrct.analysis._request import Request
from pymrct.analysis.doubly_robust._estimator import (
    Models,
    Observations,
    Screening,
    VarianceRatio,
    doubly_robust_effect,
    screen_sources,
)
from pymrct.analysis.doubly_robust._result import Estimate, RegionalEffect, Source
from pymrct.analysis.tables._columns import Labels, caution
from pymrct.analysis.tables._patients import read_patients
from pymrct.endpoints._normal import NormalDefinition
from pymrct.errors import InputError, NoEstimateError
from pymrct.regression._terms import independent_columns
from pymrct.survival._covariates import design_matrix
from pymrct.survival._wald import interval

_CHANCE = 3.3
"""Standard errors that simple randomisation exceeds about once in 1,000 trials."""
_DRIFT = 1.1
"""The factor by which lost patients may move a ratio unremarked."""


def _standardised(values: FloatArray) -> tuple[FloatArray, float]:
    """``values`` with mean 0 and SD 1, unless they are all equal, and their SD."""
    shifted = values - values[0]
    largest = np.abs(shifted).max()
    if largest == 0:
        return shifted, 0.0
    scaled = shifted / largest
    return (scaled - scaled.mean()) / scaled.std(), float(largest * scaled.std())


def _design(covariates: pd.DataFrame, notes: list[str]) -> FloatArray:
    """An intercept and the standardised terms, less those that add nothing."""
    names, terms = ([], covariates.to_numpy(float)) if covariates.empty else design_matrix(covariates)
    design = np.column_stack([np.ones(len(terms)), *(_standardised(term)[0] for term in terms.T)])
    kept = independent_columns(design)
    if redundant := [name for place, name in enumerate(names, start=1) if place not in kept]:
        notes.append(f"Not in the models, as constant or implied by earlier covariates: {quoted(redundant)}.")
    return design[:, kept]


def _check_roles(settings: Mapping[str, Any]) -> None:
    for role in ("outcome", "arm", "region"):
        if settings[role] in settings.get("covariates", ()):
            raise InputError(
                f"{option('covariates')} names {settings[role]!r}, which is the {role}. Give baseline "
                "covariates only.",
                field="covariates",
            )


def _region_sizes(regions: Labels, treated: BoolArray) -> dict[str, int]:
    """Each region's number of patients, once it is sure that it has both arms."""
    counts = [np.bincount(regions.codes[arm], minlength=len(regions.names)) for arm in (treated, ~treated)]
    if lacking := [name for name, least in zip(regions.names, np.minimum(*counts), strict=True) if not least]:
        raise InputError(
            f"Every region needs both arms, unlike {quoted(lacking)}. Merge small regions with "
            f"{option('pool')}.",
            field="pool",
        )
    return dict(zip(regions.names, np.add(*counts).tolist(), strict=True))


def _check_ratio(patients: Observations, ratio: float, target: str, notes: list[str]) -> None:
    """Point out arms that are further from ``ratio`` than chance, or a few lost patients, would put them."""
    far = []
    for place, rows in ((f"in {target!r}", patients.in_target), ("elsewhere", ~patients.in_target)):
        treated, control = int(patients.treated[rows].sum()), int((~patients.treated[rows]).sum())
        by_chance = abs(treated - ratio * control) <= _CHANCE * math.sqrt(ratio * (treated + control))
        if not by_chance and not 1 / _DRIFT <= treated / control / ratio <= _DRIFT:
            far.append(f"{treated:,} : {control:,} {place}")
    if far:
        caution(
            f"ratio is {ratio:g}, but the arms are {' and '.join(far)} (treatment : control). A wrong ratio "
            "distorts the standard error. Correct it, or leave it out to have the allocation estimated.",
            notes,
        )


def _models(rows: int, ratio: float | None, variance_ratio: VarianceRatio) -> Models:
    treated = None if ratio is None else np.full(rows, ratio / (1 + ratio))
    return Models(None, treated, treated, variance_ratio, variance_ratio)


def _screen(patients: Observations, regions: Labels, level: float | None) -> Screening:
    if level is not None:
        return screen_sources(patients, regions.codes, level)
    untested = np.full(len(regions.names) - 1, np.nan)
    return Screening(untested, untested, np.ones(untested.size, bool), np.ones_like(patients.treated))


def _estimate(patients: Observations, models: Models, unit: float, alpha: float) -> Estimate:
    effect = doubly_robust_effect(patients, models)
    size = len(patients.outcome)
    if effect.undetermined:
        raise NoEstimateError(
            f"The {size:,} patients to be used do not determine the outcome's regression in each arm: "
            "an arm is too small, or lacks a category that the other has. Use fewer covariates, or group "
            "rare categories."
        )
    if effect.arms_separated:
        raise NoEstimateError(
            "The covariates predict the arm of some patients perfectly, so the allocation cannot be "
            f"estimated. Give the randomisation ratio, such as {option('ratio', 1)}, or group rare "
            "categories."
        )
    estimate, se = unit * effect.estimate, unit * effect.se
    return Estimate(size, estimate, se, *interval(estimate, se, 1 - 2 * alpha))


def regional_effect_dr(
    data: pd.DataFrame,
    *,
    target: object,
    covariates: str | Sequence[str],
    screening_level: float | None = 0.05,
    ratio: float | None = None,
    variance_ratio: VarianceRatio = "constant",
    alpha: float = 0.025,
    outcome: str | None = None,
    region: str | None = None,
    pool: Mapping[Any, Any] | None = None,
    arm: str | None = None,
    control: object = None,
    treatment: object = None,
    parameter: str | None = None,
    population: str | None = None,
    where: Mapping[str, Any] | None = None,
    subject: str | Sequence[str] | None = None,
    adsl: pd.DataFrame | None = None,
    drop_missing: bool = False,
) -> RegionalEffect:
    """Estimate one region's average treatment effect with the help of the other regions' patients.

    The estimate is the target's mean predicted difference m₁(X) − m₀(X), corrected by weighted residuals from
    every region used. It assumes that, given the covariates X and the arm, those regions share the target's
    mean outcome. It is then consistent if either the linear outcome models are right, or the logistic models
    of region and arm are. It is the estimator of ssMRCT's ``regATE_dr``.

    Parameters
    ----------
    data
        A row per patient. The outcome is a measurement, or 0 and 1 for a risk difference.
    target
        The region of interest.
    covariates
        The baseline columns to adjust for. Text and categorical columns are coded as indicators.
    screening_level
        A region is left out if, in either arm, an F test at this level finds that its regression on the
        covariates differs from the target's. ``None`` borrows from every region.
    ratio
        The randomisation ratio, treatment over control. By default the allocation is estimated by logistic
        regression, in the target and in the other regions separately.
    variance_ratio
        The outcome's variance in the target over that elsewhere, which affects precision only: ``"constant"``
        (estimated in each arm), ``"log_linear"`` (in the covariates), or a number.
    alpha
        One-sided. Intervals have the level 1 − 2α.
    outcome, region, pool, arm, control, treatment, parameter, population, where, subject, adsl, drop_missing
        The columns and rows to use, as in :func:`analyze`.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> trial = pd.DataFrame({"region": np.repeat(["Japan", "EU", "US"], 200), "age": rng.normal(60, 8, 600)})
    >>> trial["arm"] = ["placebo", "drug"] * 300
    >>> trial["outcome"] = 0.1 * trial["age"] + (trial["arm"] == "drug") + rng.normal(size=600)
    >>> trial.loc[trial["region"] == "US", "outcome"] += 2
    >>> result = regional_effect_dr(trial, target="Japan", covariates=["age"], ratio=1)
    >>> result.borrowed_from, result.se < result.target_only.se
    (('EU',), True)
    """
    level = None if screening_level is None else _checks.probability("screening_level", screening_level)
    ratio = None if ratio is None else _checks.positive("ratio", ratio)
    alpha = _checks.one_sided_alpha(alpha)
    if isinstance(variance_ratio, str):
        _checks.choice("variance_ratio", variance_ratio, ("constant", "log_linear"))
    else:
        variance_ratio = _checks.positive("variance_ratio", variance_ratio)
    options = Request(
        data,
        region=region,
        pool=pool,
        outcome=outcome,
        covariates=covariates,
        arm=arm,
        control=control,
        treatment=treatment,
        parameter=parameter,
        population=population,
        where=where,
        subject=subject,
        adsl=adsl,
        drop_missing=drop_missing,
    )
    reading = read_patients(options, NormalDefinition, [])
    table, regions, settings, notes = reading.sample, reading.regions, reading.settings, reading.notes
    _check_roles(settings)
    target = regions.find("target", target, "the regions")
    sizes = _region_sizes(regions, table.treated)
    # In units of its own SD, the outcome's scale cannot reach the floor under the log-linear variance model.
    response, unit = _standardised(table.values["outcome"])
    if unit == 0:
        raise NoEstimateError(
            f"{settings['outcome']!r} is the same for every patient. Check {option('outcome')}."
        )
    design = _design(table.covariates, notes)
    patients = Observations(response, design, table.treated, regions.among([target]))
    if ratio is not None:
        _check_ratio(patients, ratio, target, notes)
    models = _models(len(design), ratio, variance_ratio)

    screening = _screen(patients, regions, level)
    others = [name for name in regions.names if name != target]
    verdicts = zip(others, *(column.tolist() for column in screening[:3]), strict=True)
    sources = ByRegion({name: Source(sizes[name], *verdict) for name, *verdict in verdicts})
    untested = [name for name, s in sources.items() if s.used and math.isnan(s.p_treatment + s.p_control)]
    if untested and level is not None:
        caution(
            f"Used without a test in both arms, for lack of patients or variation: {quoted(untested)}.", notes
        )
    main = _estimate(patients[screening.rows], models[screening.rows], unit, alpha)

    def comparison(rows: BoolArray, name: str) -> Estimate:
        if np.array_equal(rows, screening.rows):
            return main
        try:
            return _estimate(patients[rows], models[rows], unit, alpha)
        except NoEstimateError as error:
            notes.append(f"There is no estimate from {name}. {error}")
            return Estimate(int(rows.sum()), *[math.nan] * 4)

    return RegionalEffect(
        **vars(main),
        all_regions=comparison(np.ones_like(screening.rows), "all regions"),
        target_only=comparison(patients.in_target, "the target alone"),
        sources=sources,
        target=target,
        screening_level=level,
        ratio=ratio,
        variance_ratio=variance_ratio,
        alpha=alpha,
        settings=settings,
        notes=tuple(notes),
    )
