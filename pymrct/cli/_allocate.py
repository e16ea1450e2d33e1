"""``pymrct allocate``."""

from typing import Annotated

import typer

import pymrct
from pymrct._commands.trial import allocate
from pymrct._options import spelt
from pymrct.cli._design import ENCODING_FLAG, EncodingOption, TrialArgument
from pymrct.cli._output import ExportOption, JsonOption, ReportOption, show
from pymrct.io.trial._file import sources_of


def command(
    trial_file: TrialArgument,
    compare: Annotated[
        bool, typer.Option("--compare", help="Compare the five strategies of ICH E17 instead.")
    ] = False,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    export: ExportOption = None,
) -> None:
    """Choose how many patients each region enrols: the fewest in all, or the cheapest."""
    with spelt(ENCODING_FLAG):
        trial = pymrct.io.read_trial(trial_file, encoding=encoding)
    show(allocate(trial, compare), as_json, report, export, sources=sources_of(trial))
