"""From patients to an estimate and a variance for each region."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymrct import _checks
from pymrct._numerics.arrays import IntArray
from pymrct.analysis import _contrasts
from pymrct.analysis._estimates import Estimates
from pymrct.analysis._scale import Scale
from pymrct.analysis.tables import _covariates, _regions
from pymrct.analysis.tables._columns import label, quoted
from pymrct.analysis.tables._patients import PatientOptions, Patients, read_patients
from pymrct.errors import InputError, NoEstimateError
from pymrct.survival._cox import TIES, cox
from pymrct.survival._kaplan_meier import KaplanMeier, product_limit
from pymrct.survival._restricted_mean import VARIANCES, checked_horizon, longest_horizon

_POOL_HINT = "Combine such a region with another, using pool=."
_COUNTED = {"hazard_ratio": "events", "rmst": "events", "binary": "responders", "rate_ratio": "events"}

Regions = Mapping[str, IntArray]
"""The places of each region's patients."""
Estimator = Callable[[str, IntArray], tuple[float, float, str]]
"""From a region's name and places to its estimate, its standard error and the name of the method."""


def _informative(patients: Patients, region: str, rows: IntArray, notes: list[str]) -> IntArray:
    """The patients outside categories without events.

    Such a category's log hazard ratio is −∞, which takes its patients out of every risk set. The other
    coefficients are then the limits to which coxph's converge.
    """
    events, kept = patients.values["event"][rows] == 1, np.ones(rows.size, dtype=bool)
    for name, column in patients.covariates.iloc[rows].items():
        if events.any() and (column.dtype == "category" or column.nunique() == 2):
            eventful = column.isin(column[events]).to_numpy()
            kept &= eventful
            if values := quoted(map(label, column[~eventful].unique())):
                notes.append(
                    f"In {region!r}, no patient with {name} = {values} has an event "
                    f"({(~eventful).sum():,} in all), so they have no weight in its model."
                )
    return rows[kept]


def _constant(terms: pd.DataFrame) -> list[str]:
    return [str(name) for name, column in terms.items() if column.nunique() == 1]


def _hazard_ratio(patients: Patients, ties: str, notes: list[str]) -> Estimator:
    adjusted = f", adjusted for {_covariates.described(patients.covariates)}" * bool(patients.covariates.size)
    stratified = f", stratified by {', '.join(patients.strata.columns)}" if patients.strata.shape[1] else ""
    method = f"the hazard ratio of a Cox model with {TIES[ties]}'s method for ties{adjusted}{stratified}"

    def estimate(region: str, rows: IntArray) -> tuple[float, float, str]:
        if constant := _constant(patients.covariates.iloc[rows]):
            notes.append(f"{quoted(constant)} does not vary in {region!r}, and was left out of its model.")
        rows = _informative(patients, region, rows, notes)
        terms = patients.covariates.iloc[rows]
        terms = terms.drop(columns=_constant(terms))
        terms.insert(0, "treatment", patients.treated[rows], allow_duplicates=True)
        strata = patients.strata.iloc[rows] if stratified else None
        model = cox(
            patients.values["time"][rows], patients.values["event"][rows], terms, strata=strata, ties=ties
        )
        return model.coefficients[0], model.se[0], method

    return estimate


def _common_horizon(patients: Patients, regions: Regions, horizon: float | None, notes: list[str]) -> float:
    time, event = patients.values["time"], patients.values["event"] == 1
    ends = {
        name: longest_horizon(time[rows], event[rows], patients.treated[rows])
        for name, rows in regions.items()
    }
    shortest = min(ends, key=ends.__getitem__)
    checked = checked_horizon(horizon, ends[shortest], of=f" in region {shortest!r}")
    if horizon is None:
        notes.append(
            f"The horizon is {checked:g}, the longest that follow-up in {shortest!r} allows. For a "
            "confirmatory analysis, give the prespecified horizon=."
        )
    return checked


def _estimator(
    endpoint: str,
    patients: Patients,
    regions: Regions,
    options: PatientOptions,
    settings: dict[str, Any],
    notes: list[str],
) -> Estimator:
    def chosen(name: str, choices: Mapping[str, str]) -> str:
        given = getattr(options, name)
        settings[name] = next(iter(choices)) if given is None else _checks.choice(name, given, choices)
        return str(settings[name])

    if endpoint == "hazard_ratio":
        return _hazard_ratio(patients, chosen("ties", TIES), notes)
    fixed: dict[str, Any] = {}
    if endpoint == "rmst":
        settings["horizon"] = _common_horizon(patients, regions, options.horizon, notes)
        fixed = {"horizon": settings["horizon"], "variance": chosen("variance", VARIANCES)}
    elif endpoint == "rate_ratio":
        fixed = {"variance": chosen("variance", _contrasts.RATE_VARIANCES)}

    def estimate(_region: str, rows: IntArray) -> tuple[float, float, str]:
        columns = {role: values[rows] for role, values in patients.values.items()}
        contrast = _CONTRASTS[endpoint](**columns, treated=patients.treated[rows], **fixed)
        if contrast.se == 0:
            raise NoEstimateError("The outcome does not vary within either arm, so the variance is 0.")
        return contrast.estimate, contrast.se, contrast.method

    return estimate


_CONTRASTS: dict[str, Callable[..., _contrasts.Contrast]] = {
    "normal": _contrasts.mean_difference,
    "binary": _contrasts.risk_difference,
    "rmst": _contrasts.rmst_difference,
    "rate_ratio": _contrasts.rate_ratio,
}


def _by_region(estimator: Estimator, regions: Regions, hint: str) -> list[tuple[float, float, str]]:
    """Each region's estimate. All the regions that have none are reported together."""
    results = []
    failures: dict[str, list[str]] = {}
    for name, rows in regions.items():
        try:
            results.append(estimator(name, rows))
        except NoEstimateError as error:
            failures.setdefault(str(error), []).append(name)
    if failures:
        causes = [f"No estimate in region {quoted(names)}. {cause}" for cause, names in failures.items()]
        raise NoEstimateError("\n".join([*causes, hint]))
    return results


def _counts(endpoint: str, patients: Patients, arms: Mapping[str, Regions]) -> dict[str, list[int]]:
    counts = {}
    for arm, regions in arms.items():
        counts[f"n_{arm}"] = [rows.size for rows in regions.values()]
        if endpoint in _COUNTED:
            values = patients.values["event" if "event" in patients.values else "outcome"]
            counts[f"{_COUNTED[endpoint]}_{arm}"] = [int(values[rows].sum()) for rows in regions.values()]
    return counts


def from_patients(
    data: pd.DataFrame,
    endpoint: str,
    higher_is_better: bool | None,
    region: object,
    pool: _regions.Pool,
    options: PatientOptions,
) -> Estimates:
    """Analyse each region's patients apart."""
    scale, settings = Scale.of(endpoint, higher_is_better), dict[str, Any]()
    notes: list[str] = []
    options.check_for(endpoint)
    patients = read_patients(data, endpoint, region, options, settings, notes, pool)
    labels, pools = _regions.pooled(patients.regions, pool)
    settings |= {"pool": pools} if pools else {}
    regions = {name: np.flatnonzero(labels.codes == code) for code, name in enumerate(labels.names)}
    arms = {
        arm: {name: rows[patients.treated[rows] == treated] for name, rows in regions.items()}
        for arm, treated in (("treatment", True), ("control", False))
    }
    lacking = [
        f"No patient of the {arm} arm ({settings[arm]!r}) is in region {quoted(empty)}."
        for arm, by_region in arms.items()
        if (empty := [name for name, rows in by_region.items() if not rows.size])
    ]
    if lacking:
        raise InputError(" ".join([*lacking, "Each region needs both arms.", _POOL_HINT]))

    estimator = _estimator(endpoint, patients, regions, options, settings, notes)
    simpler = " Or use fewer covariates and strata." * ("covariates" in settings or "strata" in settings)
    effect, se, methods = zip(*_by_region(estimator, regions, _POOL_HINT + simpler), strict=True)
    curves: dict[str, dict[str, KaplanMeier]] = {}
    if "time" in patients.values:
        time, event = patients.values["time"], patients.values["event"] == 1
        for name in regions:
            places = {settings[arm]: arms[arm][name] for arm in ("control", "treatment")}
            curves[name] = {arm: product_limit(time[rows], event[rows]) for arm, rows in places.items()}
    counts, method = _counts(endpoint, patients, arms), f"estimated as {methods[0]}"
    if endpoint == "rmst" and options.horizon is None:
        method += "; the horizon was the longest that follow-up in every region allowed"
    return Estimates(
        scale, labels.names, np.array(effect), np.array(se) ** 2, method, settings, notes, counts, curves
    )
