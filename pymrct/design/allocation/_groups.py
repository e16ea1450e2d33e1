"""What a plan's counts give a region, or a pool of regions."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.design.allocation._models import Box, Model
from pymrct.design.allocation._monitored import model_of


@dataclass(frozen=True)
class Group:
    """A region, or a pool of regions, at the allocated counts."""

    members: tuple[str, ...]
    patients: int
    share: float
    consistency: float
    raw_consistency: float
    own_weight: float


def measure(
    plan: Plan, model: Model, sizes: FloatArray, groups: Mapping[str, tuple[str, ...]]
) -> ByRegion[Group]:
    """Each group of the plan's regions. ``sizes`` are its counts in the units of the model."""
    found = {}
    box = Box(sizes[None], sizes[None])
    for name, group in groups.items():
        members = np.array([[region in group for region in plan.regions]] * 2, dtype=float)
        patients = int(members[0] @ np.sum(arms_of(plan), axis=0))
        shrunken, raw = model.consistency(box, members, np.array([False, True]))[0].tolist()
        weight = float(model.own_weight(box, members)[0, 0])
        found[name] = Group(group, patients, patients / plan.n_enrolled, shrunken, raw, weight)
    return ByRegion(found)


def remeasure(plan: Plan, groups: Mapping[str, tuple[str, ...]]) -> ByRegion[Group]:
    """An allocation's groups at another size, whose counts need not be whole blocks."""
    variances = np.array(assumptions_of(plan).variances(*arms_of(plan)))
    model = dataclasses.replace(model_of(assumptions_of(plan)), omega=variances)
    return measure(plan, model, np.ones_like(variances), groups)
