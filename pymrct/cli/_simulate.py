"""``pymrct simulate``."""

from typing import Annotated, Any

import typer

import pymrct
from pymrct._commands.trial import simulate
from pymrct._commands.typed import number_or_name
from pymrct._options import option, spelt
from pymrct._result import Result
from pymrct.cli._design import EncodingOption, TrialArgument
from pymrct.cli._flags import flags, flags_of
from pymrct.cli._output import ExportOption, JsonOption, ReportOption, show
from pymrct.errors import InputError
from pymrct.io.trial._file import sources_of


def command(
    context: typer.Context,
    trial_file: TrialArgument,
    trials: Annotated[
        int | None, typer.Option(help="Trials under each hypothesis: 10,000, or 100,000 to calibrate.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Gives the same result for any --jobs.")] = None,
    jobs: Annotated[int | None, typer.Option(help="Workers. By default, all cores.")] = None,
    tau2: Annotated[
        str | None,
        typer.Option(help="dersimonian_laird (the default), reml, paule_mandel, naive, known, or a number."),
    ] = None,
    test: Annotated[
        str | None,
        typer.Option(
            help="Random effects: z (the default), hartung_knapp or modified_hartung_knapp. Fixed effects: "
            "primary (the default) for the primary model, or z for the regions' weighted mean."
        ),
    ] = None,
    weights: Annotated[
        str | None, typer.Option(help="Of the regions' mean: inverse_variance (the default) or patients.")
    ] = None,
    calibrate: Annotated[
        bool,
        typer.Option(
            "--calibrate", help="Find the critical value and the size that allow for estimating τ²."
        ),
    ] = False,
    method: Annotated[
        str | None, typer.Option(help="With --calibrate: simulation (the default) or integration.")
    ] = None,
    tau_up_to: Annotated[
        float | None, typer.Option(help="With --method integration: hold alpha for every τ up to this.")
    ] = None,
    progress: Annotated[
        bool | None, typer.Option(help="Show a progress bar. By default, on a terminal.", show_default=False)
    ] = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    export: ExportOption = None,
) -> None:
    """Simulate a trial: its power, type I error and consistency, beside the designed values.

    Options override the file's simulation table. A file with a calibration table is calibrated first.
    """
    options = {
        "trials": trials,
        "seed": seed,
        "tau2": tau2 and number_or_name(tau2),
        "test": test,
        "weights": weights,
    }
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    workers: dict[str, Any] = {"progress": progress} | ({} if jobs is None else {"jobs": jobs})
    search = {
        name: value for name, value in (("method", method), ("tau_up_to", tau_up_to)) if value is not None
    }
    result: Result
    with spelt(flags(flags_of(context))):
        trial = pymrct.io.read_trial(trial_file, encoding=encoding)
        if calibrate:
            plan: Any = trial.plan()
            # The file's number of trials was chosen for a simulation, and a calibration needs more.
            analysis = {name: value for name, value in trial.simulation.items() if name != "trials"}
            table = analysis if trial.calibration is None else trial.calibration
            result = pymrct.calibrate(plan, **table | given | search | workers)
        elif search:
            name = next(iter(search))
            raise InputError(f"{option(name)} is an option of calibration. Add --calibrate.", field=name)
        else:
            result = simulate(trial, given, workers)
    show(result, as_json, report, export, sources=sources_of(trial))
