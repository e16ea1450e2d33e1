"""Three regions' known results, to be written out as tables and read back."""

from collections.abc import Callable, Sequence
from dataclasses import make_dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pymrct
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import Outcome, Rules, accepted, check_rules

NAMES = ("Asia", "Europe", "Africa")
LOG, SE = np.log([0.5432109, 0.6543219, 1.3210987]), np.sqrt([0.04, 0.015, 0.02]) * np.pi / 3
HR, Z = np.exp(LOG), LOG / SE
Rule = Callable[..., list[Case]]
"""Takes a label, an outcome and calls that must have it. More may be added to the list that it returns."""
_Found = make_dataclass("_Found", ["regions", "estimate", "se", "guesses", "endpoint", "counts", "notes"])


def limits(level: float = 0.95, centre: Any = LOG, se: Any = SE) -> Any:
    return np.array([centre + side * ndtri((1 + level) / 2) * se for side in (-1, 1)])


def table(headers: str, *columns: Any, names: Sequence[Any] = NAMES, by: str = "Region", **more: Any) -> Case:
    """A call on these columns, whose headers are joined by bars. ``attrs`` is what a file says beside."""
    data = pd.DataFrame({by: names, **dict(zip(headers.split("|"), columns, strict=True))})
    data.attrs = more.pop("attrs", {})
    return {"data": data, **more}


def read_as(estimate: Any, se: Any, regions: Sequence[str] = NAMES, warns: int = 0, **more: Any) -> Outcome:
    """These results, with no guess in the headline unless ``guesses`` counts some."""
    answer = {"regions": list(regions), "estimate": list(estimate), "se": list(se), "guesses": 0}
    return accepted(warns=warns, answer=answer | more)


def _analyze(**call: Any) -> Any:
    found = pymrct.analyze(**call)
    effects = list(found.estimate.values()), list(found.se.values())
    return _Found(found.regions, *effects, len(found.assumed), found.endpoint, found.counts, found.notes)


def check_tables(requirement: Requirement, name: str, state: Callable[[Rule], None]) -> None:
    def rules() -> Rules:
        stated: list[tuple[str, Outcome, list[Case]]] = []

        def rule(label: str, outcome: Outcome, *calls: Case) -> list[Case]:
            stated.append((label, outcome, own := list(calls)))
            return own

        state(rule)
        return {f"{label} ({i})": (one, ends) for label, ends, own in stated for i, one in enumerate(own, 1)}

    check_rules(requirement, name, _analyze, rules)
