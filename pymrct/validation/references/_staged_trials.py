"""Allocations by brute force, also with one interim look or with Method 1 on the risk reduction."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from pymrct._numerics.arrays import FloatArray
from pymrct.errors import InputError
from pymrct.validation.references._allocation import Trials, every_allocation, meeting

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def _normal_rule(low: Any, high: Any) -> tuple[FloatArray, FloatArray]:
    """Nodes on a new last axis, and their weights, for a standard normal variable between these limits."""
    low, high = (np.clip(end, -7, 7)[..., None] for end in (low, high))
    nodes = low + (high - low) * (_NODES + 1) / 2
    return nodes, (high - low) * _WEIGHTS * np.exp(-nodes * nodes / 2) / np.sqrt(8 * np.pi)


class Staged(Trials):
    """The trial stops at its look if z exceeds the first bound. Without a look, that bound is infinite."""

    def __init__(self, case: Mapping[str, Any], control: FloatArray) -> None:
        super().__init__(case, control)
        looks = case.get("looks", {"at": [0.5], "efficacy": [np.inf, self.critical]})
        self.early, (self.first, self.last) = Trials(case, control * looks["at"][0]), looks["efficacy"]
        self.link = (self.early.overall * self.overall * self.variance).sum(1) / self.early.se / self.se
        u, mass = _normal_rule(-np.inf, self.first - self.early.z)
        self.power = ndtr(self.early.z - self.first) + (mass * ndtr(-self._edge(u))).sum(1)

    def _edge(self, u: FloatArray) -> FloatArray:
        """What the later data must add, in their SDs, if the look's z lies ``u`` above its mean."""
        link = self.link[:, None]
        return np.asarray((self.last - self.z[:, None] - link * u) / np.sqrt(1 - link * link))

    def _retains(self, regional: Any, noise: Any, overall: Any) -> Any:
        if self.case.get("retention_scale") == "risk_reduction":
            return ndtr((regional + np.log(1 - self.retention * (1 - np.exp(-overall)))) / noise)
        return ndtr((regional - self.retention * overall) / noise)

    def _consistency(self, name: str, raw: bool, given_success: bool = True) -> FloatArray:
        def moments(stage: Trials) -> list[FloatArray]:
            """The estimate's mean and variance, and its covariances with the look's and the final z."""
            own = Trials._weights(stage, name, raw)  # noqa: SLF001
            row = own + (1 - own.sum(1, keepdims=True)) * stage.overall
            with_z = [(row * at.overall * stage.variance).sum(1) / at.se for at in (self.early, self)]
            found = [row @ self.means, (row * row * stage.variance).sum(1), *with_z, stage.z, stage.se]
            return [column[:, None, None] for column in found]

        u, mass = (part[:, None] for part in _normal_rule(self.first - self.early.z, np.inf))
        mean, variance, on_u, _, z, se = moments(self.early)
        stopped = mass * self._retains(mean + on_u * u, np.sqrt(variance - on_u**2), se * (z + u))

        u, mass = _normal_rule(-np.inf, self.first - self.early.z)
        v, further = _normal_rule(self._edge(u) if given_success else np.full_like(u, -np.inf), np.inf)
        u, mass, link = u[..., None], mass[..., None] * further, self.link[:, None, None]
        (mean, variance, on_u, on_z, z, se), rest = moments(self), np.sqrt(1 - link * link)
        on_v = (on_z - link * on_u) / rest
        noise, overall = np.sqrt(variance - on_u**2 - on_v**2), se * (z + link * u + rest * v)
        ended = mass * self._retains(mean + on_u * u + on_v * v, noise, overall)
        return np.asarray((stopped.sum((1, 2)) + ended.sum((1, 2))) / (self.power if given_success else 1))


def _is_staged(case: Mapping[str, Any]) -> bool:
    return "looks" in case or "retention_scale" in case


def trials_of(case: Mapping[str, Any], control: FloatArray) -> Trials:
    """The allocations under the case's own model."""
    return (Staged if _is_staged(case) else Trials)(case, control)


def allowed(case: Mapping[str, Any], control: FloatArray) -> FloatArray:
    """:func:`meeting`, for any case."""
    if not _is_staged(case):
        return meeting(case, control)
    chances = [kind for kind in case if kind.endswith("consistency")]
    control = meeting({key: case[key] for key in case if key not in chances} | {"power": 0}, control)
    control = control[Staged(case, control).power >= case["power"]]
    for kind in chances:
        for name, bound in case[kind].items():
            control = control[Staged(case, control).value(kind[4:], name) >= bound]
    return control


def costs_of(case: Mapping[str, Any], control: FloatArray) -> FloatArray:
    """Each allocation's cost, or its patients."""
    return np.asarray(control * (1 + case["ratio"]) @ (case.get("cost") or np.ones(control.shape[1])))


def cheapest(case: Mapping[str, Any]) -> FloatArray:
    """Every allocation of the least cost among those that meet the case, which must cap its total."""
    every = every_allocation(case["regions"], case["ratio"], case["max_total"])
    every = every[np.argsort(costs_of(case, every))]
    for part in np.array_split(every, len(every) // 200 + 1 if _is_staged(case) else 8):
        if len(found := allowed(case, part)):
            return allowed(case, every[np.isclose(costs_of(case, every), costs_of(case, found)[0], 1e-9)])
    raise InputError("No allocation meets the requirements.")
