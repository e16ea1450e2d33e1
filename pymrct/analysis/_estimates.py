"""From a table that has been read to an estimate and a variance for each region, and the primary model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from itertools import compress
from typing import Any, cast

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import FloatArray
from pymrct._options import option
from pymrct.analysis._request import Group, Request
from pymrct.analysis.tables._reading import Counts, Patients, Reading, ReportedEffects
from pymrct.analysis.tables._totals import caution_on_totals
from pymrct.endpoints._contrast import ONE_ARM
from pymrct.endpoints._definition import Definition
from pymrct.endpoints._rates import RatesDefinition
from pymrct.endpoints._sample import Estimate, Sample
from pymrct.errors import InputError, NoEstimateError
from pymrct.inference._tests import Z_TEST
from pymrct.survival._kaplan_meier import KaplanMeier, product_limit

_ARMS = {"treatment": 1, "control": 0}


@dataclass(frozen=True)
class Estimates:
    """A difference or log ratio (treatment against control) and its variance for each region, or NaN."""

    reading: Reading
    effect: FloatArray
    variance: FloatArray
    method: str
    """Completes "The treatment effect in each region was"."""
    counts: Mapping[str, Any] = field(default_factory=dict)
    curves: Mapping[str, Mapping[str, KaplanMeier]] = field(default_factory=dict)
    primary: Estimate | None = None
    cautions: Sequence[str] = ()


@singledispatch
def estimates(reading: Reading, _request: Request) -> Estimates:
    """Each region's own estimate. What the estimators settle or remark is added to the reading."""
    raise TypeError(f"No estimates can be made from {type(reading).__name__}.")


def _ways_out() -> str:
    return (
        f"Combine such a region with another, using {option('pool')}, or keep it as NE with "
        f"{option('allow_unestimable', True)}."
    )


def _each(
    reading: Reading, request: Request, estimate: Callable[[int, list[str]], Estimate], hint: str = ""
) -> tuple[FloatArray, FloatArray, str]:
    """All the regions that have no estimate are reported together."""
    regions, method = reading.regions.names, ""
    effect, se = np.full((2, len(regions)), np.nan)
    failures: dict[str, list[str]] = {}
    for place, name in enumerate(regions):
        notes: list[str] = []
        try:
            effect[place], se[place], method, _ = estimate(place, notes)
        except NoEstimateError as error:
            failures.setdefault(str(error), []).append(name)
        else:
            reading.notes.extend(notes)
    causes = [f"No estimate in region {quoted(names)}. {cause}" for cause, names in failures.items()]
    if failures and not request.allow_unestimable:
        raise NoEstimateError("\n".join([*causes, _ways_out() + hint]))
    _need_two(effect, causes, hint)
    reading.notes.extend(causes)
    return effect, se**2, f"estimated as {method}"


def _need_two(effect: FloatArray, causes: Sequence[str] = (), hint: str = "") -> None:
    if np.isnan(effect).any() and (~np.isnan(effect)).sum() < 2:
        need = f"At least two regions need an estimate. Combine regions, using {option('pool')}.{hint}"
        raise NoEstimateError("\n".join([*causes, need]), field="pool")


def _primary(fit: Callable[[], Estimate], adjustment: str = "") -> dict[str, Any]:
    """The regions may have estimates although one model for all has none. The rest of the analysis stands."""
    try:
        found = fit()
    except InputError as error:
        return {"cautions": [f"The primary model could not be fitted. {error}"]}
    return {"primary": found._replace(method=found.method + adjustment)}


def _caution_on_totals(reading: Reading, effect: FloatArray, variance: FloatArray) -> None:
    known = ~np.isnan(effect)
    caution_on_totals(
        [*compress(reading.regions.names, known)], effect[known], variance[known], reading.notes
    )


@estimates.register
def _from_reported(reading: ReportedEffects, _request: Request) -> Estimates:
    """Pooled regions add their information."""
    effect, variance, method, regions = reading.effect, reading.variance, reading.method, reading.regions
    if "pool" in reading.settings:
        effect, variance = np.full((2, len(regions.names)), np.nan)
        for at, rows in enumerate(regions.places()):
            known = rows[~np.isnan(reading.effect[rows])]
            if known.size:
                merged = Z_TEST.overall(reading.effect[known], reading.variance[known])
                effect[at], variance[at] = merged.estimate, merged.variance
            if 0 < known.size < rows.size:
                reading.notes.append(
                    f"The estimate of {regions.names[at]!r} leaves out its members that are NE."
                )
        method += " (pooled regions by inverse-variance weights)"
    _need_two(effect)
    _caution_on_totals(reading, effect, variance)
    counts = {
        name: [int(values[rows].sum()) for rows in regions.places()]
        for name, values in reading.counts.items()
    }
    return Estimates(reading, effect, variance, method, counts)


@estimates.register
def _from_counts(reading: Counts, request: Request) -> Estimates:
    """Pooled regions add their counts."""
    definition, names = cast(type[RatesDefinition], reading.definition), reading.regions.names
    responders, patients = (
        np.array([values[rows].sum(axis=0) for rows in reading.regions.places()])
        for values in (reading.responders, reading.patients)
    )
    found = _each(
        reading,
        request,
        lambda at, notes: definition.from_counts(responders[at], patients[at], names[at], notes),
    )
    _caution_on_totals(reading, *found[:2])
    totals = {"n": patients, reading.counted: responders}
    counts = {f"{name}_{arm}": values[:, at] for arm, at in _ARMS.items() for name, values in totals.items()}
    primary = _primary(lambda: definition.from_strata(responders, patients), ", stratified by region")
    return Estimates(reading, *found, counts, **primary)


@estimates.register
def _from_patients(reading: Patients, request: Request) -> Estimates:
    """Each region's patients are analysed apart, and then all of them together."""
    definition, settings = cast(type[Definition[Any]], reading.definition), reading.settings
    samples = list(map(reading.sample.part, reading.regions.places(), reading.regions.names))
    compared = [one for one in samples if one.has_both_arms]
    lacking = [
        f"No patient of the {arm} arm ({settings[arm]!r}) is in region {quoted(empty)}."
        for arm, code in _ARMS.items()
        if (empty := [one.region for one in samples if not (one.treated == code).any()])
    ]
    if lacking and not (request.allow_unestimable and compared):
        raise InputError(" ".join([*lacking, "Each region needs both arms.", _ways_out()]), field="pool")
    given = request.given(Group.ENDPOINT) | {"allow_unestimable": request.allow_unestimable}
    options = definition.settle(compared, given, reading.notes)
    settings |= options

    def estimate(at: int, notes: list[str]) -> Estimate:
        if not samples[at].has_both_arms:
            raise NoEstimateError(ONE_ARM)
        return definition.estimate(samples[at], options, notes)

    simpler = " Or use fewer covariates and strata." if reading.sample.is_adjusted else ""
    effect, variance, method = _each(reading, request, estimate, simpler)
    adjusted = f", adjusted for {_described(reading.sample.covariates)}" if "covariates" in settings else ""
    strata = settings.get("strata", [])
    method += f"{adjusted}, stratified by {', '.join(strata)}" if strata else adjusted
    if "horizon" in options and request.horizon is None:
        method += "; the horizon was the longest that follow-up in every region allowed"
    primary = _primary(
        lambda: definition.primary(
            reading.sample.stratified(reading.regions.codes), samples, options, reading.notes
        ),
        f"{adjusted}, stratified by {', '.join(['region', *strata])}",
    )
    curves = {one.region: _curves(one, settings) for one in samples if "time" in one.values}
    return Estimates(
        reading, effect, variance, method, _counts(samples, definition.counted), curves, **primary
    )


def _counts(samples: Sequence[Sample], counted: str | None) -> dict[str, list[int]]:
    counts = {}
    for arm, code in _ARMS.items():
        counts[f"n_{arm}"] = [int((one.treated == code).sum()) for one in samples]
        if counted:
            outcomes = [
                one.values["event" if "event" in one.values else "outcome"][one.treated == code]
                for one in samples
            ]
            counts[f"{counted}_{arm}"] = [int(values.sum()) for values in outcomes]
    return counts


def _curves(sample: Sample, settings: Mapping[str, Any]) -> dict[str, KaplanMeier]:
    arms = {settings["control"]: ~sample.treated, settings["treatment"]: sample.treated}
    return {
        arm: product_limit(sample.values["time"][rows], sample.values["event"][rows] == 1)
        for arm, rows in arms.items()
        if rows.any()
    }


def _described(covariates: pd.DataFrame) -> str:
    """How each covariate enters a model."""
    return ", ".join(
        f"{name} ({column.nunique()} categories)" if column.dtype == "category" else f"{name} (linear)"
        for name, column in covariates.items()
    )
