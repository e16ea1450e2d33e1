"""A trial whose regional sizes are still open."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct.design._assumptions import Assumptions, assume, check_benefit, numbered_regions
from pymrct.design._plan import Plan
from pymrct.design.allocation._models import Model
from pymrct.design.allocation._monitored import model_of
from pymrct.design.fixed._design import design_fixed_effects
from pymrct.design.random._design import check_reachable, design_random_effects, hyperparameters
from pymrct.endpoints._definition import Endpoint
from pymrct.errors import InputError

MOST_REGIONS = 60
_LARGEST_BLOCK = 20


@dataclass(frozen=True)
class OpenTrial:
    """Checked assumptions, with a model whose sizes count randomisation blocks."""

    assumptions: Assumptions
    model: Model
    arms: Fraction
    """Treated over control patients in a block, in lowest terms."""
    tau: float | None
    """As the user gave it."""

    @property
    def block(self) -> int:
        """Patients in a block."""
        return self.arms.numerator + self.arms.denominator

    def plan(self, sizes: FloatArray) -> Plan:
        """The ordinary design at these numbers of blocks."""
        given = self.assumptions
        options = given.arguments() | {"n_control": int(sizes.sum()) * self.arms.denominator}
        # The study runs to its date here. The events at which it stops are those expected by then.
        fractions, endpoint = given.by_region(sizes / sizes.sum()), given.definition.rescheduled(events=None)
        plan: Plan
        if given.random:
            plan = design_random_effects(endpoint, fractions, tau=self.tau, **options)
        else:
            plan = design_fixed_effects(endpoint, fractions, **options)
        return dataclasses.replace(plan, endpoint=given.endpoint)


def _names(regions: Any) -> list[str]:
    if isinstance(regions, int) and 2 <= regions <= MOST_REGIONS:
        return numbered_regions(regions)
    listed = not isinstance(regions, (str, dict)) and hasattr(regions, "__iter__")
    names = list(regions) if listed else []
    if not 2 <= len(names) <= MOST_REGIONS or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"regions is {regions!r}, but must list the names of 2 to {MOST_REGIONS} regions, such as "
            '["Japan", "EU", "US"], or give their number.',
            field="regions",
        )
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"regions names {name!r} twice. Give each region once.", field="regions")
    return names


def open_trial(
    endpoint: Endpoint, regions: int | Sequence[str], model: str, tau: float | None, **options: Any
) -> OpenTrial:
    """Check the inputs that every allocation shares. ``options`` are those of :func:`assume`."""
    names = _names(regions)
    is_random = _checks.choice("model", model, ("random", "fixed")) == "random"
    if tau is not None and not is_random:
        raise InputError(
            "tau is given, but the fixed-effects model has none. Leave it out, or use model='random'.",
            field="tau",
        )
    assumptions = assume(endpoint, dict.fromkeys(names, 1 / len(names)), **options)
    assumptions.definition.need_patients("An allocation")
    schedule = assumptions.definition.schedule
    if schedule is not None and (schedule.end is None or isinstance(schedule.events, int)):
        raise InputError(
            "An allocation solves for the patients, so the schedule needs its end. For an event-driven "
            'trial, give end with events = "required".',
            field="endpoint.schedule.end",
        )
    arms = Fraction(assumptions.ratio).limit_denominator(_LARGEST_BLOCK)
    if abs(arms / assumptions.ratio - 1) > 1e-15:
        raise InputError(
            f"ratio is {assumptions.ratio!r}, but patients are allocated in whole blocks. Give a ratio of "
            f"whole numbers with at most {_LARGEST_BLOCK} controls, such as "
            f"{max(arms.numerator, 1)}/{arms.denominator} (in quotes in a trial file).",
            field="ratio",
        )
    if is_random:
        delta, spread = random = hyperparameters(assumptions, tau)
        assumptions, distance = (
            dataclasses.replace(assumptions, random=random),
            check_benefit(assumptions, delta),
        )
        check_reachable(distance, spread, len(names), assumptions.success, assumptions.target_power)
    return OpenTrial(assumptions, model_of(assumptions, arms.denominator), arms, tau)
