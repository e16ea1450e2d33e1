"""Requirements and their checks, as the modules in ``checks`` declare them."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from hypothesis.strategies import SearchStrategy

from pymrct.r._adapters import reference_directory
from pymrct.validation.engine._compare import Case, leaves, nested
from pymrct.validation.engine._known import KnownDifference
from pymrct.validation.engine._tolerance import Tolerances, by_pattern, exact

Kind = Literal["published", "inferred", "high-precision", "independent", "simulation", "invariant", "R"]
Function = Callable[..., Any]
FixedCases = Sequence[Case] | Mapping[str, Case]
"""Cases that are always compared: a list, or a mapping from a label to a case."""

RECORDED = reference_directory() / "recorded"


@dataclass(frozen=True)
class Cell:
    """Published values for one case.

    Where print is wrong, ``known`` says why, and ``correct`` gives independently computed values for the
    fields concerned, which pymrct must match instead.
    """

    label: str
    case: Case
    printed: Any
    known: KnownDifference | None = None
    correct: Any = None


class _Cases(TypedDict, total=False):
    cases: SearchStrategy[Any]
    fixed: FixedCases | Callable[[], FixedCases]
    cost: float
    known: Sequence[KnownDifference]


@dataclass(frozen=True, eq=False)
class RSide:
    """The R function of a check. See :meth:`Requirement.against_r`."""

    function: str
    packages: Sequence[str]
    version: str | None
    live: bool
    recorded: int
    imported: bool
    to_r: Callable[[Case], Case]
    from_r: Callable[[Any], Any]

    @property
    def address(self) -> str:
        """The function as the bridge finds it: an adapter gets the full path of its file."""
        is_adapter = ".R::" in self.function
        return str(reference_directory() / "adapters" / self.function) if is_adapter else self.function


@dataclass(frozen=True, eq=False)
class Check:
    """One function of pymrct, one reference, and the cases on which they must agree."""

    requirement: Requirement
    name: str
    kind: Kind
    ours: Function
    tolerances: Tolerances
    against: str
    """The reference, in words."""
    reference: Function | None = None
    r: RSide | None = None
    cells: Sequence[Cell] = ()
    cases: SearchStrategy[Any] | None = None
    fixed: FixedCases | Callable[[], FixedCases] = ()
    cost: float = 1
    known: Sequence[KnownDifference] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w-]+", self.name):
            raise ValueError(f"A check's name holds letters, digits, - and _ only, unlike {self.name!r}.")
        if not all(tolerance.reason for tolerance in by_pattern(self.tolerances).values()):
            raise ValueError(f"Every tolerance of {self.id} needs a reason.")
        if any((cell.known is None) != (cell.correct is None) for cell in self.cells):
            raise ValueError(f"A cell of {self.id} needs both `known` and `correct`, or neither.")
        for cell in self.cells:
            if cell.known and not all(map(cell.known.excuses, leaves(nested(cell.correct)))):
                raise ValueError(
                    f"The cell {cell.label!r} of {self.id} corrects a field that is not among the `fields` "
                    f"of {cell.known.title!r}. Name it there."
                )
        if not all(known.when for known in self.known):
            raise ValueError(f"Each known difference of {self.id} needs `when`, which says where it applies.")

    @property
    def id(self) -> str:
        return f"{self.requirement.id}/{self.name}"

    @property
    def recording(self) -> Path:
        """The file that the record command writes."""
        return RECORDED / self.requirement.prefix.lower() / f"{self.name}.json"

    def recordings(self) -> list[Path]:
        """Every recording that the check must have, whether or not the file is there."""
        imported = [self.recording.with_suffix(".imported.json")] if self.r and self.r.imported else []
        return [self.recording, *imported] if self.r else []

    def count(self, examples: int) -> int:
        """How many cases to draw in a run of ``examples``."""
        return max(round(examples / self.cost), min(examples, 3))

    def seed(self, seed: int | str) -> int:
        """The check's own seed, so that its cases do not depend on which other checks run."""
        return zlib.crc32(f"{seed} {self.id}".encode())

    def fixed_cases(self) -> list[tuple[str, Case]]:
        """The fixed cases with their labels."""
        cases = self.fixed() if callable(self.fixed) else self.fixed
        return list(cases.items()) if isinstance(cases, Mapping) else [("", case) for case in cases]


@dataclass(frozen=True, eq=False)
class Requirement:
    """Something that pymrct must do, and the checks that show it.

    ``id`` is a prefix and a number (``"RE-01"``) and never changes. ``source`` cites the equation. ``risk``
    starts with High, Medium or Low, and says what a fault would do to a trial. ``covers`` names the public
    functions and classes that the checks exercise, and ``excludes`` what they leave out.

    A case is a dict of keyword arguments, for ``ours`` and for the reference alike. Every field of the
    reference's answer is compared. Checks other than published ones take these options:

    - ``cases``: a hypothesis strategy;
    - ``fixed``: cases that are always compared, or a function that returns them;
    - ``cost``: a slow check draws ``examples / cost`` cases, but at least 3;
    - ``known``: the differences that may explain a disagreement.
    """

    id: str
    statement: str
    source: str
    risk: str
    covers: Iterable[str]
    excludes: str = ""
    checks: list[Check] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Z][A-Z0-9]*-\d\d", self.id):
            raise ValueError(f"A requirement's id looks like 'RE-01', unlike {self.id!r}.")
        if not self.risk.startswith(("High", "Medium", "Low")):
            raise ValueError(f"The risk of {self.id} must start with High, Medium or Low.")
        object.__setattr__(self, "covers", tuple(self.covers))

    @property
    def prefix(self) -> str:
        return self.id.partition("-")[0]

    def _add(self, *arguments: Any, **options: Any) -> None:
        self.checks.append(Check(self, *arguments, **options))

    def published(
        self,
        name: str,
        *,
        ours: Function,
        cells: Iterable[Cell],
        tolerances: Tolerances,
        against: str,
        inferred: str = "",
    ) -> None:
        """Compare with values in print. ``against`` cites the table.

        ``inferred`` names a setting that the source does not state, and that was chosen because it gives
        the printed values. The check is then reported apart, as evidence that is not independent.
        """
        if inferred:
            against = f"{against}. Inferred from the printed values: {inferred}"
        self._add(
            name, "inferred" if inferred else "published", ours, tolerances, against, cells=tuple(cells)
        )

    def computed(
        self,
        name: str,
        kind: Literal["high-precision", "independent", "simulation"],
        *,
        ours: Function,
        reference: Function,
        tolerances: Tolerances,
        against: str,
        **options: Unpack[_Cases],
    ) -> None:
        """Compare with a reference in Python that runs none of pymrct's own statistics.

        It works in many digits (high-precision), by another method in ordinary floats (independent), or by
        seeded random trials (simulation). ``against`` says how. A reference that does call pymrct
        makes an :meth:`invariant`.
        """
        self._add(name, kind, ours, tolerances, against, reference, **options)

    def invariant(
        self,
        name: str,
        *,
        ours: Function,
        against: str,
        reference: Function = lambda **_case: True,
        tolerances: Tolerances = exact("The property holds or it does not."),  # noqa: B008
        **options: Unpack[_Cases],
    ) -> None:
        """Compare pymrct with itself: ``ours`` returns True, or what ``reference`` returns.

        ``against`` states the property.
        """
        self._add(name, "invariant", ours, tolerances, against, reference, **options)

    def against_r(
        self,
        name: str,
        *,
        ours: Function,
        r: str,
        tolerances: Tolerances,
        packages: Sequence[str] = (),
        version: str | None = None,
        live: bool = True,
        recorded: int = 30,
        imported: bool = False,
        to_r: Callable[[Case], Case] = dict,
        from_r: Callable[[Any], Any] = lambda answer: answer,
        **options: Unpack[_Cases],
    ) -> None:
        """Compare with R: with its recorded answers everywhere, and live where it is installed.

        ``r`` is ``"package::function"``, or ``"file.R::function"`` for an adapter, which must name the
        ``packages`` that it uses. ``version`` ties the check to that version of the first package.
        With ``live=False`` the comparison is live only if that package is required. ``recorded`` cases are
        drawn for the recording, beside the fixed ones. ``fixed`` is evaluated only where R is, so it may
        fetch R's data sets. ``imported`` adds a second recording, made elsewhere, which is never rewritten.

        ``to_r`` turns a case into R's arguments, and ``from_r`` turns R's answer into the fields to compare,
        or into a ``Refusal``. Where R stops, ``ours`` must raise ``InputError``. R's generator is seeded
        anew for each case.
        """
        if ".R::" in r and not packages:
            raise ValueError(f"Name the packages that the adapter {r} uses.")
        side = RSide(r, packages or [r.partition("::")[0]], version, live, recorded, imported, to_r, from_r)
        against = r if ".R::" not in r else f"{', '.join(packages)}, through the adapter {r}"
        self._add(name, "R", ours, tolerances, against, r=side, **options)
