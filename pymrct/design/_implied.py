"""What a plan's inputs imply: medians, the share who drop out, and the patients to enrol."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymrct._numerics.rounding import round_up
from pymrct.design._assumptions import Assumptions
from pymrct.survival._curves import median_of
from pymrct.survival._moments import dropout_probability


class Implied(NamedTuple):
    """A value per region, where it applies."""

    control_median: list[float] | None = None
    treatment_median: list[float] | None = None
    dropout_share: list[float] | None = None
    """The share of the patients who are lost before their outcome is known."""


def to_enrol(assumptions: Assumptions, control: Sequence[int], treatment: Sequence[int]) -> list[int]:
    """Each region's patients who leave these arms once its share of dropouts is lost."""
    rows = zip(control, treatment, assumptions.definition.unevaluable(), strict=True)
    return [
        round_up(round(n0 / (1 - lost), 8)) + round_up(round(n1 / (1 - lost), 8)) for n0, n1, lost in rows
    ]


def implied(assumptions: Assumptions) -> Implied:
    """The medians and the dropout of a design."""
    definition = assumptions.definition
    if not definition.has_curves:
        lost = definition.unevaluable()
        return Implied(dropout_share=lost if any(lost) else None)
    arms, follow_ups = assumptions.survival.curves(), assumptions.survival.follow_ups(assumptions.duration)
    control, treatment = ([*map(median_of, curves)] for curves in arms)
    if not any(follow_up.dropout for follow_up in follow_ups):
        return Implied(control, treatment)
    horizon = definition.scale.widest
    chances = [
        [dropout_probability(*own, horizon) for own in zip(arm, follow_ups, strict=True)] for arm in arms
    ]
    return Implied(control, treatment, np.average(chances, 0, [1, assumptions.ratio]).tolist())


def without_patients(fields: dict[str, Any]) -> dict[str, Any]:
    """The keys of a plan that knows only its events, whose numbers of patients mean nothing."""
    return {
        name: None if name.startswith(("n_", "achieved_")) or name.endswith("patients") else value
        for name, value in fields.items()
    }
