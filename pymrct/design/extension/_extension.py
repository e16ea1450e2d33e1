"""An extension cohort as the user states it, and its place in the trial's calendar."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np

from pymrct import _checks
from pymrct.design._assumptions import Assumptions
from pymrct.endpoints._survival import SurvivalDefinition
from pymrct.errors import InputError, _within
from pymrct.survival._stated import Enrolment

MOST_CONTROLS = 10**7


@dataclass(frozen=True)
class Extension:
    """A region goes on enrolling after the global trial has closed, and is judged on both cohorts.

    Its own, unshrunken estimate from all its patients is compared by Method 1 with the overall estimate of
    the global trial, which does not include the cohort. The cohort is randomised as the trial is, and has the
    region's assumed effect, survival and dropout. Give either ``patients`` or ``target``.

    Parameters
    ----------
    region
        The region's name.
    patients
        The cohort's patients in both arms, before any are added for the endpoint's ``dropout``.
    target
        The consistency probability, given the global trial's success, for which the least cohort is found.
    accrual
        With a :class:`Schedule`: the date at which the cohort's enrolment closes, counted from the opening of
        the study. It enrols evenly from the close of global enrolment.
    end
        With a schedule: the date of the region's analysis. Both cohorts are followed until then.

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.design_fixed_effects(
    ...     mrct.Normal(1, sd=4), {"China": 0.1, "Others": 0.9}, extension=mrct.Extension("China", target=0.8)
    ... )
    >>> round(plan.consistency["China"], 3), plan.cohort.patients, round(plan.cohort.consistency, 3)
    (0.699, 152, 0.801)
    """

    region: str
    _: KW_ONLY
    patients: int | None = None
    target: float | None = None
    accrual: float | None = None
    end: float | None = None

    def __post_init__(self) -> None:
        if (self.patients is None) == (self.target is None):
            raise InputError(
                "An extension cohort needs either patients (its size) or target (the CP to size it for), but "
                f"{'neither is' if self.target is None else 'both are'} given.",
                field="patients",
            )
        if self.patients is not None:
            object.__setattr__(self, "patients", _checks.whole("patients", self.patients, minimum=0))
        if (self.patients or 0) > MOST_CONTROLS:
            raise InputError(f"patients can be at most {MOST_CONTROLS:,}.", field="patients")
        checks = {"target": _checks.probability, "accrual": _checks.positive, "end": _checks.positive}
        for name, check in checks.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check(name, getattr(self, name)))


def _check_dates(extension: Extension, closes: float, ends: float) -> None:
    accrual, end = extension.accrual, extension.end
    if accrual is None or end is None:
        raise InputError(
            "In a trial with a schedule, an extension cohort needs accrual (the date at which its "
            "enrolment closes) and end (the date of the region's analysis), both counted from the opening "
            "of the study.",
            field="accrual" if accrual is None else "end",
        )
    if not closes:
        raise InputError("An extension cohort needs a schedule whose accrual is above 0.", field="accrual")
    if accrual <= closes:
        raise InputError(
            f"The extension cohort's accrual is {accrual:g}, but it starts when global enrolment closes, at "
            f"{closes:g}. Give the date at which it closes, counted from the opening of the study.",
            field="accrual",
        )
    if end < max(accrual, ends * (1 - 1e-9)):
        first = (
            f"its enrolment closes at {accrual:g}"
            if end < accrual
            else f"the global trial ends at {ends:.6g}"
        )
        raise InputError(
            f"The extension cohort's end is {end:g}, before {first}. Give a later date, counted from the "
            "opening of the study.",
            field="end",
        )


def check_extension(extension: Extension, assumptions: Assumptions) -> int:
    """The position of the region, if the cohort suits the trial."""
    if not isinstance(extension, Extension):
        raise InputError(
            f"extension is {extension!r}, but must be such as Extension('China', target=0.8).",
            field="extension",
        )
    assumptions.definition.need_patients("An extension cohort")
    if assumptions.exact:
        raise InputError("Exact sums cannot allow for an extension cohort. Leave one out.", field="exact")
    with _within("extension"):
        region = _checks.choice("region", extension.region, assumptions.regions)
        if (schedule := assumptions.definition.schedule) is not None:
            _check_dates(extension, schedule.accrual, cast(float, assumptions.duration))
        elif (extension.accrual, extension.end) != (None, None):
            raise InputError(
                "The extension cohort has dates, but the trial has no schedule. Leave out accrual and end: "
                "its patients are followed as the others are.",
                field="end" if extension.accrual is None else "accrual",
            )
    return assumptions.regions.index(region)


def both_cohorts(assumptions: Assumptions, extension: Extension, share: float) -> SurvivalDefinition[Any]:
    """The scheduled endpoint, in which the region enrols this share of its patients as the extension."""
    survival, region = assumptions.survival, extension.region
    times, later = np.transpose(survival.follow_ups(0.0)[assumptions.regions.index(region)].knots)
    dates, so_far = -times[::-1], (1 - share) * (1 - later[::-1])
    closes = cast(Any, survival.schedule).accrual
    if dates[-1] < closes:
        dates, so_far = np.append(dates, closes), np.append(so_far, 1 - share)
    rates = np.diff([*so_far, 1.0]) / np.diff([*dates, extension.accrual])
    endpoint = survival.rescheduled(
        accrual=extension.accrual,
        end=extension.end,
        events=None,
        start=[dates[0]] * len(assumptions.regions),
        enrolment=Enrolment(np.maximum(rates, 0).tolist(), (dates[1:] - dates[0]).tolist()),
    )
    return type(survival)(endpoint, assumptions.regions, assumptions.ratio)
