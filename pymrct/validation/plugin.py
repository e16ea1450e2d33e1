"""The pytest plugin: the ``compare_with_r`` fixture and the ``needs_r`` marker.

pytest loads it in every project, so it imports nothing heavy until it is used.
"""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pymrct.validation._regression import Cases, FieldTolerances, Regression
    from pymrct.validation.engine._compare import Case

__all__ = ["compare_with_r", "need_r"]

_PROPERTY = "compared_with_r"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pymrct", "comparisons with R")
    group.addoption(
        "--r-answers",
        choices=("auto", "record", "replay"),
        default="auto",
        help="auto: ask R if it is there, and replay what is recorded. record: ask R and write its answers "
        "down. replay: use the recordings alone.",
    )
    group.addoption("--r-examples", type=int, metavar="N", help="Draw N cases in every comparison with R.")
    group.addoption("--r-seed", type=int, metavar="SEED", help="Draw the cases for R from this seed.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "needs_r(*packages): skip unless R and these R packages can be used; "
        "fail instead if PYMRCT_REQUIRE names what is missing.",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item: pytest.Item) -> None:
    marks = list(item.iter_markers("needs_r"))
    if marks and (reason := _obstacle([package for mark in marks for package in mark.args])):
        # Through a marker, the skip is listed under the test's own file and not under this one.
        item.add_marker(pytest.mark.skipif(True, reason=f"Live check: {reason}"))


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """List how each comparison was made, so that a replay is never taken for a live run."""
    lines = [
        f"{report.nodeid}: {text}"
        for report in terminalreporter.stats.get("passed", ())
        for name, text in report.user_properties
        if name == _PROPERTY
    ]
    if lines:
        terminalreporter.write_sep("=", "agreement with R")
        terminalreporter.write_line("\n".join(lines))


def need_r(*packages: str) -> None:
    """Skip the running test unless R has these packages, or fail it if ``PYMRCT_REQUIRE`` insists on them."""
    __tracebackhide__ = True
    if reason := _obstacle(packages):
        pytest.skip(f"Live check: {reason}")


def _obstacle(packages: Sequence[str]) -> str | None:
    from pymrct.r._packages import available, why_unavailable

    reason = why_unavailable(*packages)
    required = {name.strip() for name in os.environ.get("PYMRCT_REQUIRE", "").split(",")}
    if reason and (broken := [name for name in ("R", *packages) if name in required and not available(name)]):
        pytest.fail(f"PYMRCT_REQUIRE names {', '.join(broken)}. {reason}", pytrace=False)
    return reason


class _Comparer:
    """The comparisons of one test."""

    def __init__(self, item: pytest.Item) -> None:
        self._item = item
        self._count = 0

    def __call__(
        self,
        python: Callable[..., Any],
        r: str,
        cases: Cases,
        *,
        tolerance: FieldTolerances | None = None,
        to_r: Callable[[Case], Case] | None = None,
        from_r: Callable[[Any], Any] | None = None,
        refuses: type[Exception] | tuple[type[Exception], ...] = ValueError,
        packages: Sequence[str] = (),
        examples: int = 100,
        seed: int = 0,
    ) -> None:
        from pymrct.validation._regression import Regression, RegressionFailure

        __tracebackhide__ = True
        options = self._item.config.option
        regression = Regression(
            folder=self._item.path.parent,
            python=python,
            r=r,
            cases=cases,
            tolerance=tolerance,
            to_r=to_r,
            from_r=from_r,
            refuses=refuses,
            packages=packages,
            examples=examples if options.r_examples is None else options.r_examples,
            seed=seed if options.r_seed is None else options.r_seed,
        )
        try:
            evidence = self._run(regression, options.r_answers, self._next_recording())
        except RegressionFailure as failure:
            raise pytest.fail.Exception(str(failure), pytrace=False) from None
        self._item.user_properties.append((_PROPERTY, evidence))

    def _next_recording(self) -> Path:
        self._count += 1
        name = self._item.nodeid.partition("::")[2]
        if not re.fullmatch(r"\w{1,100}", name, re.ASCII):
            # The checksum keeps apart names that differ only in what a file system would lose.
            name = (
                re.sub(r"\W+", "-", name, flags=re.ASCII)[:100].strip("-")
                + f"-{zlib.crc32(name.encode()):08x}"
            )
        suffix = ".json" if self._count == 1 else f".{self._count}.json"
        return self._item.path.parent / "r_answers" / self._item.path.stem / f"{name}{suffix}"

    def _run(self, regression: Regression, mode: str, recording: Path) -> str:
        __tracebackhide__ = True
        obstacle = "R was not asked." if mode == "replay" else _obstacle(regression.needs)
        if obstacle is None:
            live = f"live, {regression.run_live(recording if mode == 'record' else None)}"
            if not recording.exists():
                return f"{live} Not recorded."
            regression.replay(recording)
            return f"{live} Recorded in {recording.name}." if mode == "record" else live
        if mode == "record":
            pytest.fail(f"R's answers cannot be recorded. {obstacle}", pytrace=False)
        if recording.exists():
            return f"recorded, {regression.replay(recording)}"
        missing = f"There is no {recording.name}: run pytest with --r-answers=record where R is installed."
        if mode == "replay":
            pytest.fail(missing, pytrace=False)
        pytest.skip(f"{missing} {obstacle}")


@pytest.fixture
def compare_with_r(request: pytest.FixtureRequest) -> _Comparer:
    """``compare_with_r(python, r, cases)`` checks that a Python function agrees with an R function.

    ``r`` is ``"package::name"`` or ``"file.R::name"``, with the file's path taken from the test's folder.
    ``cases`` is a dict of hypothesis strategies by argument name, or one strategy of such dicts. Options:

    - ``tolerance``: a ``Tolerance``, or a dict of them by field (``"*"`` for the rest, ``None`` to ignore).
      The most specific key applies.
    - ``to_r``, ``from_r``: turn a case into R's arguments, and R's answer into the fields to compare.
    - ``refuses``: the exceptions that Python must raise where, and only where, R stops.
    - ``packages``: further R packages that the function needs.
    - ``examples``, ``seed``: how many cases are drawn, and which.
    """
    return _Comparer(request.node)
