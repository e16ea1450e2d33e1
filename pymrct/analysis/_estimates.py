"""From a table that has been read to an estimate and a variance for each region."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, cast

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import FloatArray
from pymrct._options import option
from pymrct.analysis._request import Group, Request
from pymrct.analysis.tables._reading import Counts, Patients, Reading, ReportedEffects
from pymrct.analysis.tables._totals import caution_on_totals
from pymrct.endpoints._definition import Definition
from pymrct.endpoints._rates import RatesDefinition
from pymrct.endpoints._sample import Estimate, Sample
from pymrct.errors import InputError, NoEstimateError
from pymrct.inference._tests import Z_TEST
from pymrct.survival._kaplan_meier import KaplanMeier, product_limit

_ARMS = {"treatment": 1, "control": 0}


@dataclass(frozen=True)
class Estimates:
    """A difference or log ratio (treatment against control) and its variance for each region."""

    reading: Reading
    effect: FloatArray
    variance: FloatArray
    method: str
    """Completes "The treatment effect in each region was"."""
    counts: Mapping[str, Any] = field(default_factory=dict)
    curves: Mapping[str, Mapping[str, KaplanMeier]] = field(default_factory=dict)


@singledispatch
def estimates(reading: Reading, _request: Request) -> Estimates:
    """Each region's own estimate. What the estimators settle or remark is added to the reading."""
    raise TypeError(f"No estimates can be made from {type(reading).__name__}.")


def _pool_hint() -> str:
    return f"Combine such a region with another, using {option('pool')}."


def _each(
    regions: Sequence[str], estimate: Callable[[int], Estimate], hint: str = ""
) -> tuple[FloatArray, FloatArray, str]:
    """All the regions that have no estimate are reported together."""
    found = []
    failures: dict[str, list[str]] = {}
    for place, name in enumerate(regions):
        try:
            found.append(estimate(place))
        except NoEstimateError as error:
            failures.setdefault(str(error), []).append(name)
    if failures:
        causes = [f"No estimate in region {quoted(names)}. {cause}" for cause, names in failures.items()]
        raise NoEstimateError("\n".join([*causes, _pool_hint() + hint]))
    effect, se, methods = zip(*found, strict=True)
    return np.array(effect), np.array(se) ** 2, f"estimated as {methods[0]}"


@estimates.register
def _from_reported(reading: ReportedEffects, _request: Request) -> Estimates:
    """Pooled regions add their information."""
    effect, variance, method, regions = reading.effect, reading.variance, reading.method, reading.regions
    if "pool" in reading.settings:
        merged = [Z_TEST.overall(effect[rows], variance[rows]) for rows in regions.places()]
        effect, variance = np.array([(one.estimate, one.variance) for one in merged]).T
        method += " (pooled regions by inverse-variance weights)"
    caution_on_totals(regions.names, effect, variance, reading.notes)
    return Estimates(reading, effect, variance, method)


@estimates.register
def _from_counts(reading: Counts, _request: Request) -> Estimates:
    """Pooled regions add their counts."""
    definition, names = cast(type[RatesDefinition], reading.definition), reading.regions.names
    responders, patients = (
        np.array([values[rows].sum(axis=0) for rows in reading.regions.places()])
        for values in (reading.responders, reading.patients)
    )
    found = _each(
        names, lambda at: definition.from_counts(responders[at], patients[at], names[at], reading.notes)
    )
    caution_on_totals(names, *found[:2], reading.notes)
    totals = {"n": patients, reading.counted: responders}
    counts = {f"{name}_{arm}": values[:, at] for arm, at in _ARMS.items() for name, values in totals.items()}
    return Estimates(reading, *found, counts)


@estimates.register
def _from_patients(reading: Patients, request: Request) -> Estimates:
    """Each region's patients are analysed apart."""
    definition, names, settings = (
        cast(type[Definition[Any]], reading.definition),
        reading.regions.names,
        reading.settings,
    )
    samples = list(map(reading.sample.part, reading.regions.places(), names))
    lacking = [
        f"No patient of the {arm} arm ({settings[arm]!r}) is in region {quoted(empty)}."
        for arm, code in _ARMS.items()
        if (empty := [one.region for one in samples if not (one.treated == code).any()])
    ]
    if lacking:
        raise InputError(" ".join([*lacking, "Each region needs both arms.", _pool_hint()]), field="pool")
    options = definition.settle(samples, request.given(Group.ENDPOINT), reading.notes)
    settings |= options
    simpler = (
        " Or use fewer covariates and strata." if "covariates" in settings or "strata" in settings else ""
    )
    effect, variance, method = _each(
        names, lambda at: definition.estimate(samples[at], options, reading.notes), simpler
    )
    if "covariates" in settings:
        method += f", adjusted for {_described(reading.sample.covariates)}"
    if "strata" in settings:
        method += f", stratified by {', '.join(settings['strata'])}"
    if "horizon" in options and request.horizon is None:
        method += "; the horizon was the longest that follow-up in every region allowed"
    counts = {}
    for arm, code in _ARMS.items():
        counts[f"n_{arm}"] = [int((one.treated == code).sum()) for one in samples]
        if definition.counted:
            outcomes = [
                one.values["event" if "event" in one.values else "outcome"][one.treated == code]
                for one in samples
            ]
            counts[f"{definition.counted}_{arm}"] = [int(values.sum()) for values in outcomes]
    curves = {one.region: _curves(one, settings) for one in samples if "time" in one.values}
    return Estimates(reading, effect, variance, method, counts, curves)


def _curves(sample: Sample, settings: Mapping[str, Any]) -> dict[str, KaplanMeier]:
    arms = {settings["control"]: ~sample.treated, settings["treatment"]: sample.treated}
    return {
        arm: product_limit(sample.values["time"][rows], sample.values["event"][rows] == 1)
        for arm, rows in arms.items()
    }


def _described(covariates: pd.DataFrame) -> str:
    """How each covariate enters a model."""
    return ", ".join(
        f"{name} ({column.nunique()} categories)" if column.dtype == "category" else f"{name} (linear)"
        for name, column in covariates.items()
    )
