"""Allocations by brute force, with probabilities from explicit covariance matrices.

A case describes a normal endpoint. Every estimate is written as weights on the regions' raw estimates, and
its CP is integrated over the overall statistic, so no formula is shared with the optimiser.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pymrct._numerics.arrays import BoolArray, FloatArray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(120)
CRITICAL = float(ndtri(0.975))


class Trials:
    """Many allocations of one case. ``control`` has a row for each, and a column per region."""

    def __init__(self, case: Mapping[str, Any], control: FloatArray) -> None:
        self.case, self.control = case, control
        self.patients = control * (1 + case["ratio"])
        self.sampling = np.square(case["sd"]) * (1 + 1 / case["ratio"]) / control
        self.tau2 = (case["tau"] or 0) ** 2
        self.variance = self.tau2 + self.sampling
        effects = np.broadcast_to(case["effect"], control.shape[1:]) + (case.get("margin") or 0)
        self.critical, self.retention = -ndtri(case.get("alpha", 0.025)), case.get("retention", 0.5)
        self.means = effects if case["model"] == "fixed" else np.full(len(effects), effects.mean())
        self.overall = 1 / self.variance / (1 / self.variance).sum(1, keepdims=True)
        self.se = np.sqrt((self.overall**2 * self.variance).sum(1))
        self.z = self.overall @ self.means / self.se
        self.power = ndtr(self.z - self.critical)

    def _inside(self, name: str) -> BoolArray:
        return np.isin(self.case["regions"], self.case.get("pools", {}).get(name, [name]))

    def _weights(self, name: str, raw: bool) -> FloatArray:
        """On the raw estimates of the group's own regions."""
        precision = self._inside(name) / self.sampling
        own = 1 if raw or self.case["model"] == "fixed" else self.tau2 / self.variance
        return np.asarray(precision / precision.sum(1, keepdims=True) * own)

    def _consistency(self, name: str, raw: bool, given_success: bool = True) -> FloatArray:
        own = self._weights(name, raw)
        contrast = own + (1 - own.sum(1, keepdims=True) - self.retention) * self.overall
        slope = (contrast * self.overall * self.variance).sum(1) / self.se
        noise = np.sqrt(np.maximum((contrast**2 * self.variance).sum(1) - slope**2, 1e-300))
        if not given_success:
            return np.asarray(ndtr(contrast @ self.means / np.hypot(slope, noise)))
        lower = np.maximum(self.critical - self.z, -9)[:, None]
        u = lower + (_NODES + 1) * (9 - lower) / 2
        given = ndtr(((contrast @ self.means)[:, None] + slope[:, None] * u) / noise[:, None])
        density = np.exp(-u * u / 2) * _WEIGHTS
        return np.asarray((given * density).sum(1) / density.sum(1))

    def value(self, quantity: str, name: str) -> FloatArray:
        """A region's or a pool's value of what a requirement bounds, such as ``raw_consistency``."""
        if quantity.endswith("consistency"):
            found = self._consistency(
                name, quantity == "raw_consistency", not quantity.startswith("unconditional")
            )
            return found * self.power if quantity.startswith("joint") else found
        if quantity == "own_weight":
            return np.asarray(self._weights(name, raw=False).sum(1))
        patients = np.round(self.patients @ self._inside(name))
        return np.asarray(patients if quantity == "patients" else patients / np.round(self.patients.sum(1)))


def meeting(case: Mapping[str, Any], control: FloatArray) -> FloatArray:
    """Those allocations that have the power and meet every requirement."""
    control = control[Trials(case, control).power >= case["power"]]
    kinds = sorted(
        (kind for kind in case if kind[:4] in ("min_", "max_")), key=lambda kind: "consistency" in kind
    )
    for kind in kinds:
        if kind == "max_total":
            control = control[control.sum(1) * (1 + case["ratio"]) <= case[kind] + 1e-9]
            continue
        for name, bound in case[kind].items():
            surplus = Trials(case, control).value(kind[4:], name) - bound
            control = control[(surplus if kind.startswith("min") else -surplus) >= -1e-13]
    return control


def every_allocation(regions: Sequence[str], ratio: float, max_total: int) -> FloatArray:
    """The control arms of every allocation of whole blocks with at most this many patients."""
    arms = Fraction(ratio).limit_denominator(20)
    most = max_total // (arms.numerator + arms.denominator)
    blocks = np.array(list(product(range(1, most), repeat=len(regions) - 1)), dtype=float)
    rows = [np.insert(blocks[blocks.sum(1) + last <= most], 0, last, axis=1) for last in range(1, most)]
    return np.vstack(rows) * arms.denominator
