"""``pymrct validate``."""

from pathlib import Path
from typing import Annotated

import typer

from pymrct._result import printable
from pymrct.cli import _output

_DISAGREEMENTS_SHOWN = 3


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report and its files.")],
    examples: Annotated[int, typer.Option(help="Random cases for each check; slow checks draw fewer.")] = 50,
    seed: Annotated[int, typer.Option(help="Decides the random cases.")] = 0,
    require: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PACKAGES", help="R packages that must be compared live, as in survival,metafor."
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="IDS", help="Run just these, as in RE or RE-01. The verdict is incomplete at best."
        ),
    ] = None,
    offline_examples: Annotated[
        int | None, typer.Option(help="Another number of random cases for the checks that do not call R.")
    ] = None,
    live_cases: Annotated[
        int | None, typer.Option(help="A deep run: compare at least this many cases with R, in all.")
    ] = None,
    r_library: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="A folder of R packages. Give one for each version of ssMRCT."),
    ] = None,
    jobs: Annotated[int | None, typer.Option(help="Workers. By default, all cores.")] = None,
    as_json: _output.JsonOption = False,
) -> None:
    """Compare pymrct with published tables, high-precision references and R, and write the evidence.

    Exits with 0 if the verdict is passed, and with 1 if it is incomplete or failed.
    """
    from pymrct.validation import validate
    from pymrct.validation.evidence._result import disagreements

    evidence = validate(
        out,
        examples=examples,
        seed=seed,
        require=require or (),
        only=only or (),
        offline_examples=offline_examples,
        live_cases=live_cases,
        r_library=r_library or (),
        jobs=-1 if jobs is None else jobs,
        progress=True,
    )
    if not as_json:
        for outcome in disagreements(evidence)[:_DISAGREEMENTS_SHOWN]:
            lines = [f"{outcome.run.id} disagrees:", *str(outcome.example).splitlines()]
            print("\n  ".join(map(printable, lines)), end="\n\n")
    _output.show(evidence, as_json)
    raise typer.Exit(0 if evidence.verdict == "passed" else 1)
