"""What the workers are asked to do. Each job runs a command on files in memory, and words its result."""

import base64
import io
import pickle
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import pymrct
from pymrct._commands import analysis, trial
from pymrct._options import spelt
from pymrct._result import Result, Summary, Table
from pymrct.app._labels import reworded, spelling
from pymrct.app._shares import shares_with
from pymrct.report.wording._hurry import hurried

_PREVIEW_ROWS = 8
_PREVIEW_COLUMNS = 60
_MOST_SUGGESTIONS = 30


class Upload(NamedTuple):
    """A file that is held in memory."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Outcome:
    """A result as the page shows it."""

    summary: Summary
    warnings: list[str]
    result: bytes
    """Pickled, for the worker that draws it or writes its files. It never leaves the server."""
    left_out: list[str] = field(default_factory=list)
    """The parts of the summary that :func:`complete` has yet to add."""
    found: dict[str, str] = field(default_factory=dict)
    """The columns and values that an analysis used."""
    shares: Mapping[str, float | str] = field(default_factory=dict)
    """Those of an allocation, or the ones at which a region just meets its requirement."""
    can_be_met: bool = True


@dataclass(frozen=True)
class Preview:
    """How a table was read."""

    rows: int
    width: int
    columns: list[str]
    """Those of ADSL too."""
    top: Table
    notes: list[str]
    has_patients: bool
    suggestions: dict[str, list[str]]


def _run(command: Callable[[], Result]) -> tuple[Any, Outcome]:
    with spelt(spelling), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pymrct.PymrctWarning)
        result = command()
        summary = result._summary()
    said = dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, pymrct.PymrctWarning))
    shown = {*summary.notes, *(text for _, text in summary.findings)}
    return result, Outcome(
        summary, [reworded(text) for text in said if text not in shown], pickle.dumps(result)
    )


def _stream(file: Upload) -> io.BytesIO:
    stream = io.BytesIO(file.content)
    stream.name = file.name
    return stream


def _trial(toml: bytes, files: Mapping[str, Upload]) -> Any:
    """The trial is read from the very bytes that are downloaded, and so can name no file on this disk."""
    return pymrct.io.read_trial(toml, files={name: _stream(file) for name, file in files.items()})


def plan(toml: bytes, files: Mapping[str, Upload], task: str) -> Outcome:
    """The result of ``design``, ``allocate`` or ``allocate --compare``, without what is slow to work out."""
    command = trial.design if task == "design" else partial(trial.allocate, compare=task != "allocate")
    with hurried() as left_out:
        result, outcome = _run(lambda: command(_trial(toml, files)))
    counts = result.regional_control if task == "allocate" else {}
    shares = {region: f"{count}/{sum(counts.values())}" for region, count in counts.items()}
    return replace(outcome, left_out=list(dict.fromkeys(left_out)), shares=shares)


def complete(outcome: Outcome) -> Outcome:
    """The outcome with what was left out of it."""
    whole = _run(lambda: pickle.loads(outcome.result))[1]
    said = list(dict.fromkeys([*outcome.warnings, *whole.warnings]))
    return replace(outcome, summary=whole.summary, warnings=said, result=whole.result, left_out=[])


def simulate(toml: bytes, files: Mapping[str, Upload], seed: int) -> Outcome:
    """The result of ``simulate --seed``."""
    return _run(lambda: trial.simulate(_trial(toml, files), {"seed": seed}, {"progress": False}))[1]


def needs(toml: bytes, files: Mapping[str, Upload], region: str, bounds: Mapping[str, float]) -> Outcome:
    """The result of ``design --vary``, with shares that give the region the least fraction that qualifies."""
    curve, outcome = _run(lambda: trial.design(_trial(toml, files), region, **bounds))
    if not curve.intervals or not curve.intervals[0][0]:
        return replace(outcome, can_be_met=bool(curve.intervals))
    return replace(outcome, shares=shares_with(curve.plan.fractions, region, curve.intervals[0][0]))


def regional_size(toml: bytes, files: Mapping[str, Upload], region: str) -> tuple[int, int]:
    """The patients to enrol in a region, and in the whole design."""
    with hurried():
        design = _run(lambda: _trial(toml, files).design())[0]
    return design.regional_to_enrol[region], design.n_to_enrol


@lru_cache(maxsize=2)
def _table(file: Upload, **options: Any) -> Any:
    """A large file is read once, and not at each change of the analysis. Its warnings are in its notes."""
    with warnings.catch_warnings(action="ignore", category=pymrct.PymrctWarning):
        return pymrct.io.read_table(_stream(file), **options)


def analyze(file: Upload, given: Mapping[str, Any]) -> Outcome:
    """The result of ``analyze``."""
    result, outcome = _run(lambda: analysis.analyze(file, given, _table))
    return replace(outcome, found={name: v for name, v in result.settings.items() if isinstance(v, str)})


def preview(file: Upload, given: Mapping[str, Any]) -> Preview:
    """The top of a table, with the kind of each column."""
    import pandas as pd

    from pymrct._files import NOTES
    from pymrct.analysis.tables._columns import matching
    from pymrct.analysis.tables._patients import ARM_HEADERS
    from pymrct.analysis.tables.summaries._layout import is_summary

    def text(cell: Any) -> str:
        return "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else str(cell)

    def values(columns: list[Any]) -> list[str]:
        return [text(cell) for column in columns[:1] for cell in column.dropna().unique()[:_MOST_SUGGESTIONS]]

    with spelt(spelling):
        frame = analysis.read_data(file, given, _table)
        try:
            adsl = analysis.read_adsl(file, given, _table)
        except pymrct.InputError as error:
            error.field = "adsl_table" if error.field == "table" else "adsl"
            raise
    both = [frame] if adsl is None else [frame, adsl]
    top = frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    kinds = ["number" if pd.api.types.is_numeric_dtype(kind) else "text" for kind in top.dtypes]
    rows = [["Read as", *kinds], *([*map(text, row)] for row in top.itertuples())]
    chosen = [table[given["arm"]] for table in both if given.get("arm") in table]
    arms = chosen or [column for table in both for column in matching(table, ARM_HEADERS)]
    return Preview(
        rows=len(frame),
        width=len(frame.columns),
        columns=list(dict.fromkeys(str(name) for table in both for name in table.columns)),
        top=Table("The first rows", ["Row", *map(str, top.columns)], rows),
        notes=list(frame.attrs.get(NOTES, ())),
        has_patients=bool(arms or matching(frame, "usubjid")) and not is_summary(frame),
        suggestions=dict.fromkeys(("control", "treatment"), values(arms))
        | {"parameter": values(matching(frame, "paramcd"))},
    )


def draw(pickled: bytes, everything: bool) -> tuple[list[tuple[str, str]], bytes]:
    """The main plot, or all those of the report: each one's caption, and its SVG as a ``data:`` address.

    The result comes back too, with whatever it had to work out for them.
    """
    import matplotlib

    from pymrct.report.plots._figures import charts, main_chart

    result, pictures = pickle.loads(pickled), []
    # The browser draws the text, so it does not matter if matplotlib has no font for it.
    with warnings.catch_warnings(action="ignore"), matplotlib.rc_context({"svg.fonttype": "none"}):
        for chart in charts(result) if everything else filter(None, [main_chart(result)]):
            chart.figure.savefig(svg := io.BytesIO(), format="svg")
            address = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
            pictures.append((chart.caption, address))
    return pictures, pickle.dumps(result)


def write(pickled: bytes, format: str, inputs: Mapping[str, str]) -> bytes:
    """A result's report, or its tables."""
    result, stream = pickle.loads(pickled), io.BytesIO()
    if format == "xlsx":
        pymrct.report.export_tables(result, stream, format=format)
    else:
        pymrct.report.write_report(result, stream, inputs=inputs, format=format)
    return stream.getvalue()
