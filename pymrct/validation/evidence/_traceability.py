"""Which requirements cover each public statistical function."""

from collections.abc import Sequence
from importlib import import_module
from inspect import isclass
from pkgutil import iter_modules

import pymrct
from pymrct._result import Result
from pymrct.validation.engine._declare import Requirement

_NOT_STATISTICS = ("app", "cli", "errors", "io", "r", "report", "validation")


def public_statistics() -> dict[str, object]:
    """Every public function and class that computes or takes part in a statistic, by its dotted name.

    Results are left out: they hold what a function computed.
    """
    compat = [f"pymrct.compat.{item.name}" for item in iter_modules(pymrct.compat.__path__)]
    packages = [f"pymrct.{item.name}" for item in iter_modules(pymrct.__path__) if item.ispkg]
    found: dict[int, tuple[str, object]] = {}
    for home in ["pymrct", *packages, *compat]:
        if "._" in home or home.removeprefix("pymrct.") in _NOT_STATISTICS:
            continue
        module = import_module(home)
        for name in getattr(module, "__all__", ()):
            item = getattr(module, name)
            if callable(item) and _is_statistical(item):
                found.setdefault(id(item), (f"{home}.{name}", item))
    return dict(found.values())


def _is_statistical(item: object) -> bool:
    is_result = isclass(item) and issubclass(item, Result)
    return not is_result and item.__module__.split(".")[1] not in _NOT_STATISTICS


def matrix(requirements: Sequence[Requirement]) -> dict[str, list[str]]:
    """The ids of the requirements that cover each name. A public name that none covers has an empty list."""
    rows: dict[str, list[str]] = {name: [] for name in public_statistics()}
    for requirement in requirements:
        for name in requirement.covers:
            rows.setdefault(name, []).append(requirement.id)
    return dict(sorted(rows.items(), key=lambda row: (row[0].count("."), row[0].casefold())))
