"""``pymrct design``."""

from pathlib import Path
from typing import Annotated

import typer

import pymrct
from pymrct._commands.trial import design
from pymrct._options import spelt
from pymrct.cli._flags import flags
from pymrct.cli._output import ExportOption, JsonOption, ReportOption, show
from pymrct.io.trial._file import sources_of

TrialArgument = Annotated[Path, typer.Argument(metavar="TRIAL.toml", help="The trial file.")]
EncodingOption = Annotated[str | None, typer.Option(help="The file's text encoding, if it cannot be told.")]
ENCODING_FLAG = flags({"encoding": "--encoding"})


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
    show(design(trial, vary, **bounds), as_json, report, export, sources=sources_of(trial))
