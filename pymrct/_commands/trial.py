"""What the commands make of a trial file."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pymrct
from pymrct._result import Result
from pymrct.errors import InputError, _warn

if TYPE_CHECKING:
    from pymrct.io.trial._file import Trial


def _warn_if_uncalibrated(trial: Trial, task: str) -> None:
    """Say that a task leaves the file's [calibration] table aside."""
    if trial.calibration is not None:
        _warn(
            f"{task} does not use [calibration], so these sizes treat τ as known. For the calibrated size, "
            "run pymrct design without --vary: it follows [fractions], or without that table [allocation]."
        )


def design(trial: Trial, vary: str | None = None, **bounds: float | None) -> Result:
    """The design, calibrated if the file says so; or the curve of the region to ``vary``."""
    if vary is not None:
        curve = pymrct.fraction_curve(trial.plan(), vary, **bounds)
        _warn_if_uncalibrated(trial, "--vary")
        return curve
    if any(bound is not None for bound in bounds.values()):
        raise InputError(
            "The --min options apply to one region's fraction. Name the region with --vary.", field="vary"
        )
    if trial.calibration is None:
        return trial.design()
    plan: Any = trial.plan()  # calibrate refuses a plan of the wrong model itself
    return pymrct.calibrate(plan, **trial.calibration)


def allocate(trial: Trial, compare: bool = False) -> Result:
    """The allocation, or the strategies of ICH E17."""
    result = trial.compare() if compare else trial.allocate()
    _warn_if_uncalibrated(trial, "pymrct allocate")
    return result


def simulate(trial: Trial, given: dict[str, Any], workers: dict[str, Any]) -> Result:
    """The simulation, after any calibration. ``given`` overrides the file's simulation table."""
    plan: Any = trial.plan()
    if trial.calibration is not None:
        repeatable: dict[str, Any] = {"seed": (trial.simulation | given).get("seed")}
        plan = pymrct.calibrate(plan, **repeatable | trial.calibration | workers)
    return pymrct.simulate(plan, **trial.simulation | given | workers)
