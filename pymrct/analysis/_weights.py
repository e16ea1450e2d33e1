"""The regions' weights: those that go by patients, and cautions on weights that are not earned."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from pymrct._checks import abridged
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._options import option
from pymrct._result import percent
from pymrct.errors import InputError

_MOST_NAMED = 3
_FACTOR, _POINTS = 2.0, 0.05
"""A share of the weight is far from another share if it differs by this factor and by this much."""


def total(counts: Mapping[str, Any], kind: str) -> FloatArray | None:
    """Each region's patients (``n``), events or responders in both arms, if they are known."""
    for names in ([f"{kind}_treatment", f"{kind}_control"], [kind]):
        if all(name in counts for name in names):
            columns = [counts[name] for name in names]
            rows = [list(one.values()) if isinstance(one, Mapping) else one for one in columns]
            return np.asarray(np.sum(rows, axis=0, dtype=np.float64))
    return None


def patient_weights(counts: Mapping[str, Any], known: BoolArray) -> tuple[float, ...]:
    """The patients of the regions that have an estimate."""
    patients = total(counts, "n")
    if patients is None or not patients[known].all():
        raise InputError(
            f"{option('weights', 'patients')} needs each region's patients. Add a column n, or n_treatment "
            "and n_control, with a count above 0 in every row.",
            field="weights",
        )
    return tuple(patients[known].tolist())


def weight_cautions(
    regions: Sequence[str], fixed: FloatArray, random: FloatArray, counts: Mapping[str, Any], by_events: bool
) -> list[str]:
    """Name the regions whose share of the weight is far from their share of the patients.

    Precision may go ``by_events`` instead, and the weight must then be far from that share too.
    """
    kinds = {"n": "patients", **({"events": "events", "responders": "responders"} if by_events else {})}
    known = ~np.isnan(fixed)
    sizes = {
        noun: size / size[known].sum()
        for kind, noun in kinds.items()
        if (size := total(counts, kind)) is not None and size[known].any()
    }
    if not sizes:
        return []
    least, most = np.min(list(sizes.values()), axis=0), np.max(list(sizes.values()), axis=0)

    def heavy(share: FloatArray, points: float = _POINTS) -> BoolArray:
        return np.asarray(share > np.maximum(_FACTOR * most, most + points))

    def light(share: FloatArray) -> BoolArray:
        return np.asarray(share < np.minimum(least / _FACTOR, least - _POINTS))

    def described(at: int, cause: str) -> str:
        size = " and ".join(f"{percent(share[at])} of the {noun}" for noun, share in sizes.items())
        among = "" if known.all() else " in the regions with an estimate"
        shares = f"{percent(random[at], 0)} of the weight under random effects"
        if cause == own:
            shares = (
                f"{percent(fixed[at], 0)} of the weight under fixed effects and {percent(random[at], 0)} "
                "under random effects"
            )
        return f"{regions[at]} has {size}{among}, but {shares}"

    own = "Weights from each region's own estimated variance are unsafe with few patients or events."
    even = "Random effects give small regions nearly the say of large ones when τ² is large."
    remedy = f" {option('weights', 'patients')} gives weights that do not depend on the outcomes."
    for far, cause in ((heavy(fixed), own), (light(fixed), own), (heavy(random, 2 * _POINTS), even)):
        if far.any():
            places = np.flatnonzero(far).tolist()
            found = [described(at, cause) for at in places[:_MOST_NAMED]]
            if rest := [regions[at] for at in places[_MOST_NAMED:]]:
                found.append(f"The like holds for {abridged(rest)}")
            return [f"{'. '.join(found)}. {cause}{remedy if 'patients' in sizes else ''}"]
    return []


def same_outcome_cautions(regions: Sequence[str], known: BoolArray, counts: Mapping[str, Any]) -> list[str]:
    """Name the regions that have a ratio of rates although all their patients had the same outcome."""
    patients = total(counts, "n")
    found = next((one for kind in ("responders", "events") if (one := total(counts, kind)) is not None), None)
    if patients is None or found is None or not (same := known & ((found == 0) | (found == patients))).any():
        return []
    return [
        f"In {abridged([*compress(regions, same)])} every patient had the same outcome. The estimate and the "
        "verdicts there come from the ½ added to each count and from the sizes of the arms, and show no "
        f"difference between the treatments. Combine such a region with another, using {option('pool')}."
    ]
