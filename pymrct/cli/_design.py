"""``pymrct design``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import pymrct
from pymrct._options import spelt
from pymrct._result import Result
from pymrct.cli._flags import flags
from pymrct.cli._output import ExportOption, JsonOption, ReportOption, show
from pymrct.errors import InputError, _warn
from pymrct.io.trial._file import sources_of

TrialArgument = Annotated[Path, typer.Argument(metavar="TRIAL.toml", help="The trial file.")]
EncodingOption = Annotated[str | None, typer.Option(help="The file's text encoding, if it cannot be told.")]
ENCODING_FLAG = flags({"encoding": "--encoding"})


def warn_if_uncalibrated(calibration: dict[str, Any] | None, task: str) -> None:
    """Say that a task leaves the file's [calibration] table aside."""
    if calibration is not None:
        _warn(
            f"{task} does not use [calibration], so these sizes treat τ as known. For the calibrated size, "
            "run pymrct design without --vary: it follows [fractions], or without that table [allocation]."
        )


def command(
    trial_file: TrialArgument,
    vary: Annotated[
        str | None, typer.Option(metavar="REGION", help="Show CP and size against this region's fraction.")
    ] = None,
    min_consistency: Annotated[
        float | None, typer.Option(help="With --vary: find the fractions with at least this CP.")
    ] = None,
    min_raw_consistency: Annotated[
        float | None, typer.Option(help="With --vary: the least CP of the raw estimate.")
    ] = None,
    min_own_weight: Annotated[
        float | None, typer.Option(help="With --vary: the least weight on the region's own data.")
    ] = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    export: ExportOption = None,
) -> None:
    """Size a trial, and give each region's consistency probability (CP)."""
    with spelt(ENCODING_FLAG):
        trial = pymrct.io.read_trial(trial_file, encoding=encoding)
    bounds = {
        "min_consistency": min_consistency,
        "min_raw_consistency": min_raw_consistency,
        "min_own_weight": min_own_weight,
    }
    result: Result
    if vary is not None:
        result = pymrct.fraction_curve(trial.plan(), vary, **bounds)
        warn_if_uncalibrated(trial.calibration, "--vary")
    elif any(bound is not None for bound in bounds.values()):
        raise InputError(
            "The --min options apply to one region's fraction. Name the region with --vary.", field="vary"
        )
    elif trial.calibration is not None:
        plan: Any = trial.plan()  # calibrate refuses a plan of the wrong model itself
        result = pymrct.calibrate(plan, **trial.calibration)
    else:
        result = trial.design()
    show(result, as_json, report, export, sources=sources_of(trial))
