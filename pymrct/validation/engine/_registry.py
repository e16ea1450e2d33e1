"""Finding the requirements that the modules in ``checks`` declare."""

from __future__ import annotations

import pkgutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module

from pymrct._checks import suggestion
from pymrct.errors import InputError
from pymrct.validation.engine._declare import Check, Requirement


@dataclass(frozen=True)
class Registry:
    """All requirements, in the order of their ids."""

    requirements: Sequence[Requirement]
    faults: Sequence[str] = ()
    """What is wrong with the declarations themselves. Any fault fails a validation."""

    @property
    def checks(self) -> list[Check]:
        return [check for requirement in self.requirements for check in requirement.checks]

    def select(self, patterns: Sequence[str] = ()) -> list[Check]:
        """The checks that fit a pattern (``RE``, ``RE-01``, ``RE-01/name``, ``*name*``), or all of them."""
        for pattern in patterns:
            if not any(_fits(check, pattern) for check in self.checks):
                ids = [requirement.id for requirement in self.requirements]
                prefixes = ", ".join(dict.fromkeys(item.prefix for item in self.requirements))
                raise InputError(
                    f"No check fits {pattern!r}.{suggestion(pattern, ids)} Give a requirement's id, or one "
                    f"of the prefixes {prefixes}. {' '.join(self.faults)}".strip(),
                    field="only",
                )
        return [check for check in self.checks if any(_fits(check, item) for item in patterns or ["*"])]

    def tied_versions(self) -> Mapping[str, set[str]]:
        """For each R package whose versions answer differently, the versions that have checks."""
        versions: dict[str, set[str]] = {}
        for check in self.checks:
            if check.r and check.r.version:
                versions.setdefault(check.r.packages[0], set()).add(check.r.version)
        return versions


def _fits(check: Check, pattern: str) -> bool:
    return any(
        fnmatchcase(name, pattern) for name in (check.id, check.requirement.id, check.requirement.prefix)
    )


def registry() -> Registry:
    """Every requirement. The modules of checks are imported at the first call."""
    return _discover()


@cache
def _discover() -> Registry:
    found: dict[Requirement, None] = {}
    faults = []
    checks = import_module("pymrct.validation.checks")
    for module in pkgutil.iter_modules(checks.__path__):
        if module.name.startswith("_"):
            continue
        try:
            declared = vars(import_module(f"{checks.__name__}.{module.name}"))
        except Exception as error:
            faults.append(f"The checks in {module.name} did not load ({type(error).__name__}: {error}).")
        else:
            found.update(dict.fromkeys(item for item in declared.values() if isinstance(item, Requirement)))
    requirements = sorted(found, key=lambda requirement: requirement.id)
    faults.extend(f"{item.id} has no check." for item in requirements if not item.checks)
    names = Counter(item.id for item in requirements)
    # A name is also that of a recording, and some file systems ignore case.
    names.update(f"{item.prefix}/{check.name.lower()}" for item in requirements for check in item.checks)
    faults.extend(f"{name} is declared {count} times." for name, count in names.items() if count > 1)
    return Registry(requirements, faults)


def ours(check_id: str) -> object:
    """The function under test in a check, for pasting a disagreement whose function has no name."""
    return registry().select([check_id])[0].ours
