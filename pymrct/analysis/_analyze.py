"""The entry point of the analysis."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pymrct import _checks
from pymrct._files import NOTES
from pymrct.analysis._estimates import Estimates
from pymrct.analysis._regional_fits import from_patients
from pymrct.analysis._result import Analysis, Model, combine
from pymrct.analysis._scale import LABELS
from pymrct.analysis.tables import _columns, _regions
from pymrct.analysis.tables._patients import ARM_HEADERS, PatientOptions
from pymrct.analysis.tables._summaries import SummaryOptions, from_summaries, is_summary
from pymrct.errors import InputError


def analyze(
    data: pd.DataFrame,
    *,
    endpoint: str | None = None,
    higher_is_better: bool | None = None,
    tau2: str | float = "dersimonian_laird",
    test: str = "z",
    critical_value: float | None = None,
    margin: float | None = None,
    alpha: float = 0.025,
    retention: float = 0.5,
    region: str | None = None,
    pool: Mapping[Any, Any] | None = None,
    level: float | None = None,
    ratio: float | None = None,
    variance_from: str | None = None,
    arm: str | None = None,
    control: object = None,
    treatment: object = None,
    time: str | None = None,
    event: str | None = None,
    censor: str | None = None,
    outcome: str | None = None,
    exposure: str | None = None,
    horizon: float | None = None,
    covariates: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    ties: str | None = None,
    variance: str | None = None,
    parameter: str | None = None,
    population: str | None = None,
    where: Mapping[str, Any] | None = None,
    subject: str | Sequence[str] | None = None,
    adsl: pd.DataFrame | None = None,
    drop_missing: bool = False,
) -> Analysis:
    """Analyse a multi-regional trial under the random-effects model of Ren and Xu (arXiv:2508.09443).

    Regional estimates D_r with variances σ²_r are averaged with weights 1/(τ² + σ²_r), and each is shrunk
    towards that average, keeping the share τ²/(τ² + σ²_r) of its own deviation.

    Parameters
    ----------
    data
        A row per patient, or a row per region with the column ``region`` and one of: ``estimate, se``;
        ``estimate, lower, upper``; ``hr, lower, upper``; ``hr, events``; ``log_hr, se``; ``rate_ratio, lower,
        upper``; ``responders_treatment, n_treatment, responders_control, n_control``. Headers are matched
        regardless of case and spaces, and a row for the whole trial is left out.
    endpoint
        ``"normal"``, ``"binary"``, ``"hazard_ratio"``, ``"rmst"`` or ``"rate_ratio"``. Patient data need it.
    higher_is_better
        By default false for ratios and true for differences.
    tau2
        ``"dersimonian_laird"``, ``"naive"`` (the estimates' sample variance), ``"reml"``, ``"paule_mandel"``,
        or a value, which for ratios is on the log scale.
    test
        ``"z"``, which is anti-conservative when τ² is estimated from few regions, or ``"hartung_knapp"``.
    critical_value
        What the random-effects test statistic must exceed in place of its usual quantile: see
        :func:`calibrate`.
    margin
        Tests non-inferiority, then superiority. It is on the endpoint's own scale: 1.3 for a hazard ratio.
    alpha
        One-sided. Intervals have the level 1 − 2α.
    retention
        The share π of the overall effect that Method 1 asks of a region.
    region, pool
        The region column, and regions to merge: ``{"East Asia": ["Japan", "China", "Korea"]}``.
    level, ratio, variance_from
        For summaries: the level of the given limits (0.95, or what the header says); patients on treatment
        per patient on control, for ``hr, events`` (1); and ``"se"``, ``"interval"`` or ``"events"``, by
        default the first of these that the table has.
    arm, control, treatment
        The arm column and two of its values. ``treatment`` is needed only if there are more than two.
    time, event, censor, outcome, exposure
        The endpoint's columns, by default those with usual or ADaM names. ``event`` is 1 for an event;
        ``censor``, and ``CNSR`` wherever it is named, is 0 for an event.
    horizon, variance
        See :func:`rmst` and :func:`rate_ratio`. The default horizon is the longest that all regions allow.
    covariates, categorical, strata, ties
        Columns and the method for each region's Cox model. See :func:`cox`. Covariates of words or
        codes are categories, and so are those that are also named in ``categorical``.
    parameter, population, where
        Choose rows: by ``PARAMCD``, by a flag such as ``"ITTFL"``, and by values, ``{"AVISIT": "Week 24"}``.
    subject, adsl
        The column or columns that identify a patient (``USUBJID``), and subject-level data to join on them.
    drop_missing
        Leave out patients with a missing value, and list them in the notes, instead of refusing the data.

    Examples
    --------
    >>> leader = [("EU", 0.82, 459), ("NA", 1.01, 428), ("Asia", 0.62, 61), ("ROW", 0.83, 354)]
    >>> result = analyze(pd.DataFrame(leader, columns=["region", "hr", "events"]), margin=1.3)
    >>> round(result.tau2, 4), round(result.overall.estimate, 2), result.consistent["NA"]
    (0.0077, 0.15, True)
    """
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"data must be a DataFrame, but is of type {type(data).__name__}. Read a file with "
            "pymrct.io.read_table."
        )
    if data.empty:
        raise InputError("data has no rows. Give a row for each region, or for each patient.")
    model = Model.of(tau2, test, critical_value, margin, alpha, retention)
    endpoint = None if endpoint is None else _checks.choice("endpoint", endpoint, LABELS)
    summaries = SummaryOptions(level, ratio, variance_from)
    patients = PatientOptions(
        arm=arm,
        control=control,
        treatment=treatment,
        time=time,
        event=event,
        censor=censor,
        outcome=outcome,
        exposure=exposure,
        horizon=horizon,
        covariates=covariates,
        categorical=categorical,
        strata=strata,
        ties=ties,
        variance=variance,
        parameter=parameter,
        population=population,
        where=where,
        subject=subject,
        adsl=adsl,
        drop_missing=_checks.flag("drop_missing", drop_missing) or None,
    )
    files = [frame for frame in (data, adsl) if isinstance(frame, pd.DataFrame)]
    notes = [note for frame in files for note in frame.attrs.get(NOTES, ())]
    estimates = _estimates(
        data, endpoint, higher_is_better, region, _regions.checked_pool(pool), summaries, patients
    )
    return combine(dataclasses.replace(estimates, notes=[*notes, *estimates.notes]), model)


def _estimates(
    data: pd.DataFrame,
    endpoint: str | None,
    higher_is_better: bool | None,
    region: str | None,
    pool: _regions.Pool,
    summaries: SummaryOptions,
    patients: PatientOptions,
) -> Estimates:
    """Read the data as summaries or as patients, whichever their columns and the options say."""
    has_arms = bool(_columns.matching(data, f"{ARM_HEADERS}|usubjid"))
    if not patients.given and (is_summary(data) or not has_arms):
        return from_summaries(data, endpoint, higher_is_better, region, pool, summaries)
    if is_summary(data) and not has_arms and patients.arm is None:
        raise InputError(
            f"{patients.given[0]}= is for patient data, but these are regional summaries. Leave it out."
        )
    for name, value in vars(summaries).items():
        if value is not None:
            raise InputError(f"{name}= is for regional summaries, but these are patient data. Leave it out.")
    if endpoint is None:
        raise InputError(f"Patient data need an endpoint=, one of {_columns.quoted(LABELS)}.")
    return from_patients(data, endpoint, higher_is_better, region, pool, patients)
