"""The joint and the unconditional probability of Method 1, at best within boxes of allocations."""

import dataclasses
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np
from scipy.special import ndtr

from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._models import Box, Model
from pymrct.inference._criteria import Criteria
from pymrct.inference._success import SuccessRule

FORMS = ("joint", "unconditional")


@dataclass(frozen=True)
class _Regardless(SuccessRule):
    """A model that asks this rule for a CP gets the unconditional probability, whose bounds are the same."""

    def consistency(self, excess: Any, retention: float, noncentrality: Any, lead: Any = 0.0) -> Any:
        return Criteria(retention).probability(excess, -np.inf, noncentrality, lead)


def _most_power(model: Model, box: Box) -> FloatArray:
    effects = model.true_effects()[0]
    if np.ptp(effects) == 0:
        mean = model.noncentrality(box.high)
    else:
        least, most = box.low / model.omega, box.high / model.omega
        mean = np.maximum(effects * least, effects * most).sum(-1)
        mean /= np.sqrt(np.where(mean > 0, least.sum(-1), most.sum(-1)))
    return np.asarray(ndtr(mean - model.success.critical()))


@singledispatch
def in_form(model: Model, box: Box, members: FloatArray, form: str) -> FloatArray:
    """Each group's ``"joint"`` or ``"unconditional"`` probability, for the estimate that its CP is about."""
    raw = np.zeros(len(members), dtype=bool)
    if form == "joint":
        return model.consistency(box, members, raw) * _most_power(model, box)[:, None]
    return dataclasses.replace(model, success=_Regardless(model.success.alpha)).consistency(box, members, raw)
