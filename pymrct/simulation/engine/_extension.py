"""Simulated trials with an extension cohort, whose region has one more look after the final one."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.errors import InputError
from pymrct.simulation.engine._looks import Monitoring
from pymrct.simulation.samplers._base import MOST_DRAWN, Draws, Sampler, Stages
from pymrct.simulation.samplers._survival import SurvivalSampler


@dataclass(frozen=True)
class SimulatedCohort:
    """A region that is judged on both its cohorts. Each ``_se`` is a Monte Carlo standard error."""

    consistency: float
    """Its own estimate meets Method 1, given the global trial's success."""
    consistency_se: float
    no_estimate: int
    """Trials in which it has no estimate even so."""
    regional_events: float | None = None
    regional_events_se: float | None = None


class Extended(NamedTuple):
    """``sampler`` has the cohort among its region's patients, and only the last of the ``stages`` sees it."""

    sampler: Sampler
    stages: Stages
    region: int

    @staticmethod
    def of(plan: Plan, sampler: Sampler, monitoring: Monitoring | None) -> "Extended | None":
        """``sampler`` and any ``monitoring`` are those of the global trial."""
        if (cohort := plan.cohort) is None:
            return None
        region, sizes = plan.regions.index(cohort.region), sampler.sizes.copy()
        if monitoring is not None:
            stages = monitoring.stages
        else:
            events = (plan.duration and plan.timeline and plan.timeline.stop_at_events) or 0
            stages = Stages(np.transpose(arms_of(plan))[None], np.array([events]))
        sizes[region] += cohort.n_control, cohort.n_treatment
        sampler, later = dataclasses.replace(sampler, sizes=sizes), None
        if sampler.draws_per_trial > MOST_DRAWN:
            raise InputError(f"At most {MOST_DRAWN:,} patients can be drawn one by one.", field="extension")
        if isinstance(sampler, SurvivalSampler) and plan.duration is not None:
            extension, schedule = (
                cast(Any, plan.extension),
                cast(Any, assumptions_of(plan).definition.schedule),
            )
            later = (
                plan.duration - extension.accrual,
                plan.duration - schedule.accrual,
                extension.end - plan.duration,
            )
            arms = sampler.arms._replace(limit=np.full(sizes.size, math.inf))
            sampler = dataclasses.replace(sampler, arms=arms)
        every = (
            np.ascontiguousarray([*stages.sizes, sizes], np.int64),
            np.append(stages.events, 0).astype(np.int64),
        )
        return Extended(sampler, Stages(*every, later), region)

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> list[Draws]:
        """The global trials at each of their analyses, with the region's later estimate."""
        *looks, last = self.sampler.draw_looks(rng, effects, self.stages)
        usable = last.usable[:, [self.region]]
        later = np.where(usable, last.estimate[:, [self.region]], np.nan)
        extras: dict[str, Any] = {"cohort_missing": ~usable[:, 0]}
        if "events" in last.extras:
            extras["cohort_events"] = last.extras["events"][:, self.region]
        return [dataclasses.replace(own, later=later, extras={**own.extras, **extras}) for own in looks]
