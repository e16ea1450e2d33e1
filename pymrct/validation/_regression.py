"""Comparing a user's Python function with an R function, live or from a recording."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from hypothesis import strategies as st

from pymrct import _checks
from pymrct.errors import InputError
from pymrct.r._calls import locate
from pymrct.r._interrupts import interruptible, stop_if_interrupted
from pymrct.validation.engine._calls import python_call, r_call
from pymrct.validation.engine._codec import key
from pymrct.validation.engine._compare import Case, Comparison, Refusal, attempt, compare, leaves, nested
from pymrct.validation.engine._recording import Answer, Recording
from pymrct.validation.engine._rside import ask, describe, provenance
from pymrct.validation.engine._search import draw, search
from pymrct.validation.engine._tolerance import Tolerance, Tolerances, by_pattern, ignored, reach, select

Cases = st.SearchStrategy[Case] | Mapping[str, st.SearchStrategy[Any]]
FieldTolerances = Tolerance | Mapping[str, Tolerance | None]

_DEFAULT_TOLERANCE = Tolerance(absolute=1e-12, relative=1e-9)
_RECORD_AGAIN = "Run pytest with --r-answers=record where R is installed."


class RegressionFailure(AssertionError):
    """Python and R disagree, the comparison proves nothing, or it cannot be recorded."""


@dataclass(frozen=True)
class Regression:
    """What to compare. ``folder`` is where the path of an R file starts."""

    folder: Path
    python: Callable[..., Any]
    r: str
    cases: Cases
    tolerance: FieldTolerances | None
    to_r: Callable[[Case], Case] | None
    from_r: Callable[[Any], Any] | None
    refuses: type[Exception] | tuple[type[Exception], ...]
    packages: Sequence[str]
    examples: int
    seed: int

    def __post_init__(self) -> None:
        if not callable(self.python):
            raise InputError(
                f"The first argument must be a Python function, but is {self.python!r}.", field="python"
            )
        if isinstance(self.packages, str):
            raise InputError(
                f"packages must be a list, as in packages=[{self.packages!r}].", field="packages"
            )
        _checks.whole("examples", self.examples)
        _checks.whole("seed", self.seed, 0)

    @cached_property
    def _strategy(self) -> st.SearchStrategy[Case]:
        if isinstance(self.cases, st.SearchStrategy):
            return self.cases.map(_keywords)
        if isinstance(self.cases, Mapping) and all(
            isinstance(s, st.SearchStrategy) for s in self.cases.values()
        ):
            # st.fixed_dictionaries may shuffle the keys, and their order matters to R's `...`.
            names = list(self.cases)
            return st.tuples(*self.cases.values()).map(lambda drawn: dict(zip(names, drawn, strict=True)))
        raise InputError(
            f"cases is {self.cases!r}, but must be a dict of hypothesis strategies by argument name, or one "
            "strategy of dicts. For a constant, write st.just(value).",
            field="cases",
        )

    @cached_property
    def _tolerances(self) -> Tolerances:
        given = _DEFAULT_TOLERANCE if self.tolerance is None else self.tolerance
        fields = given if isinstance(given, Mapping) else {"*": given}
        for item in fields.values():
            if item is not None and not isinstance(item, Tolerance):
                raise InputError(
                    f"A tolerance is {item!r}. Say which kind is meant: Tolerance(absolute=...) or "
                    "Tolerance(relative=...), from pymrct.validation.",
                    field="tolerance",
                )
        return {name: item or ignored("") for name, item in fields.items()}

    @cached_property
    def _location(self) -> tuple[str | Path, str]:
        try:
            return locate(self.r, self.folder)
        except InputError as error:
            error.field = "r"
            raise

    @property
    def _script(self) -> Path | None:
        return self._location[0] if isinstance(self._location[0], Path) else None

    @property
    def _address(self) -> str:
        return "::".join(map(str, self._location))

    @property
    def needs(self) -> list[str]:
        """The R packages without which R cannot answer."""
        return [*([] if self._script else [str(self._location[0])]), *self.packages]

    def _checksum(self) -> str | None:
        """Of the R file, whatever line ends a checkout gave it."""
        if self._script is None:
            return None
        return hashlib.sha256(self._script.read_bytes().replace(b"\r\n", b"\n")).hexdigest()

    def _r_arguments(self, case: Case) -> Case:
        return self.to_r(dict(case)) if self.to_r else case

    def _ask(self, case: Case) -> Answer:
        value = ask(self._address, self._r_arguments(case))
        if self.from_r and not isinstance(value, Refusal):
            value = self.from_r(value)
        return Answer(case, nested(value))

    def _judge(self, answer: Answer) -> Comparison:
        tolerances = self._tolerances
        try:
            ours = attempt(self.python, answer.case, self.refuses)
        except MemoryError:
            raise
        except Exception as error:
            return Comparison([f"Python raised {type(error).__name__}: {error}"])
        return compare(answer.case, ours, answer.value, tolerances)

    @interruptible()
    def run_live(self, record_to: Path | None) -> str:
        """Search for a disagreement with R. A recording also keeps the simplest one that was found."""
        drawn: dict[str, Answer] = {}
        judged: dict[str, tuple[Answer, Comparison]] = {}

        def agrees(case: Case) -> bool:
            answer = drawn.get(key(case)) or self._ask(case)
            judged[key(case)] = answer, self._judge(answer)
            return judged[key(case)][1].agrees

        if record_to:
            drawn = {key(case): self._ask(case) for case in draw(self._strategy, self.examples, self.seed)}
        simplest = search(self._strategy, agrees, self.examples, self.seed)
        origin = provenance(self.needs)
        if simplest is None:
            self._insist_on_substance(list(judged.values()))
        else:
            drawn[key(simplest)] = judged[key(simplest)][0]
        if record_to:
            checksum = {"sha256": self._checksum()} if self._script else {}
            _record(Recording(self.r, origin | checksum, list(drawn.values())), record_to)
        if simplest is not None:
            raise self._disagreement(*judged[key(simplest)], f"live, shrunk. {describe(origin)}")
        return f"{len(judged)} cases. {describe(origin)}"

    @interruptible()
    def replay(self, path: Path) -> str:
        """Compare with the cases in the file. Nothing is drawn, so hypothesis has no say in the result."""
        recording = Recording.read(path)
        if recording.function != self.r:
            raise RegressionFailure(
                f"{path} holds answers of {recording.function}, not {self.r}. {_RECORD_AGAIN}"
            )
        if recording.provenance.get("sha256") != self._checksum():
            raise RegressionFailure(f"{self._script} has changed since {path} was recorded. {_RECORD_AGAIN}")
        judged = [(answer, self._judge(answer)) for answer in recording.answers]
        origin = describe(recording.provenance)
        if failed := [pair for pair in judged if not pair[1].agrees]:
            shortest = min(failed, key=lambda pair: len(key(pair[0].case)))
            count = f"{len(failed)} of {len(judged)} recorded cases, of which this is the shortest"
            raise self._disagreement(*shortest, f"{count}. {origin}")
        self._insist_on_substance(judged)
        return f"{len(judged)} cases. {origin}"

    def _insist_on_substance(self, judged: Sequence[tuple[Answer, Comparison]]) -> None:
        """Fail where agreement is empty, or where a tolerance applies to no field."""
        answered = [pair for pair in judged if not isinstance(pair[0].value, Refusal)]
        if judged and not answered:
            said = judged[0][0].value.message
            raise RegressionFailure(f"Python and R both refused every case, which proves nothing. R: {said}")
        if not any(comparison.values for _, comparison in answered):
            raise RegressionFailure("R's answers hold no value that is compared. Check from_r and tolerance.")
        paths = {path for answer, _ in answered for path in leaves(answer.value)}
        applied = {"*", *(select(self._tolerances, path)[0] for path in paths)}
        for pattern in by_pattern(self._tolerances):
            if pattern not in applied and any(reach(pattern, path) for path in paths):
                raise InputError(
                    f"tolerance names {pattern!r}, but each field that it fits has a more specific key, so "
                    "it never applies. Remove it.",
                    field="tolerance",
                )
            if pattern not in applied:
                hint = _checks.suggestion(pattern, {name for path in paths for name in path})
                raise InputError(
                    f"tolerance names {pattern!r}, but R's answers have no such field.{hint}",
                    field="tolerance",
                )

    def _disagreement(self, answer: Answer, comparison: Comparison, how: str) -> RegressionFailure:
        lines = [
            f"Python and R disagree: {how}",
            *(f"  {problem}" for problem in comparison.first_problems()),
            "Python call:",
            f"  {python_call(self.python, answer.case)}",
            "R call:",
            f"  {r_call(self._address, self._r_arguments(answer.case))}",
        ]
        return RegressionFailure("\n".join(lines))


def _record(recording: Recording, path: Path) -> None:
    stop_if_interrupted()
    try:
        recording.write(path)
    except InputError as error:
        if not isinstance(error.__cause__, OSError):
            raise
        raise RegressionFailure(f"R's answers were not recorded. {error}") from error


def _keywords(case: Any) -> Case:
    if not isinstance(case, Mapping) or not all(isinstance(name, str) for name in case):
        raise InputError(
            f"cases drew a {type(case).__name__}, but must draw dicts of keyword arguments. Name the "
            "argument, as in cases={'data': strategy}.",
            field="cases",
        )
    return case
