"""What a simulation found at each look."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymrct._result import ByRegion, by_region
from pymrct.design._plan import Plan
from pymrct.design.sequential._result import look_fields
from pymrct.simulation.engine._scenario import Tally, proportion


@dataclass(frozen=True)
class SimulatedLook:
    """One analysis of the simulated trials. Probabilities mean what the plan's do.

    The patients, events and date are means over all trials, as if none had stopped earlier.
    """

    information: float
    """As planned, like the bound."""
    efficacy_bound: float
    stop_for_efficacy: float
    stop_for_efficacy_se: float
    patients: ByRegion[float]
    no_estimate: ByRegion[float]
    """The share of the trials in which a region has no estimate yet."""
    consistency: ByRegion[float]
    consistency_se: ByRegion[float]
    method2: float
    method2_se: float
    stop_for_futility: float | None = None
    stop_for_futility_se: float | None = None
    raw_consistency: ByRegion[float] | None = None
    raw_consistency_se: ByRegion[float] | None = None
    events: ByRegion[float] | None = None
    date: float | None = None

    def _fields(self) -> dict[str, Any]:
        return look_fields(self)


def simulated_looks(plan: Plan, trials: int, tally: Tally) -> tuple[SimulatedLook, ...]:
    """From the counts under the plan's assumptions."""
    looks = []
    for at, planned in enumerate(plan.by_look):
        own = {
            name.removeprefix("look_"): value[at] for name, value in tally.items() if name.startswith("look_")
        }
        shares = {"stop_for_efficacy": (own["efficacy"], trials)}
        if planned.futility_bound is not None:
            shares["stop_for_futility"] = own["failure"], trials
        for name in own.keys() & {"consistency", "raw_consistency", "method2"}:
            shares[name] = own[name], int(own["efficacy"])
        found = {"patients": own["patients"] / trials, "no_estimate": own["missing"] / trials}
        for name, counts in shares.items():
            found[name], found[f"{name}_se"] = proportion(*counts)
        if plan.timeline is not None:
            found["events"] = own["events"] / trials
        if plan.duration is not None:
            found["date"] = plan.duration + own.get("overrun", math.nan) / trials
        fields: dict[str, Any] = {
            name: by_region(plan.regions, value) if np.ndim(value) else float(value)
            for name, value in found.items()
        }
        looks.append(SimulatedLook(planned.information, planned.efficacy_bound, **fields))
    return tuple(looks)
