"""The conditions on an allocation: reading them, putting them in words, and finding which conflict."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from pymrct import _checks
from pymrct._checks import share
from pymrct._regional import Check, checked, per_region
from pymrct._result import ByRegion
from pymrct.design.allocation._problem import (
    KINDS,
    MOST_BLOCKS,
    Problem,
    Requirement,
    bound_text,
    counts_patients,
)
from pymrct.design.allocation._search import search
from pymrct.errors import InfeasibleDesignError, InputError


def _share(name: str, value: Any) -> float:
    return 1.0 if share(name, value) == 1 else _checks.probability(name, share(name, value))


def _floor(name: str, value: Any) -> float:
    return 0.0 if not isinstance(value, str) and _checks.number(name, value) == 0 else _share(name, value)


def _check(kind: str) -> Check:
    if counts_patients(kind):
        return lambda name, value: _checks.whole(name, value, minimum=int(kind.startswith("max")))
    return {"min_share": _floor, "max_share": _share}.get(kind, _checks.probability)


def check_pools(pools: Any, regions: Sequence[str]) -> ByRegion[tuple[str, ...]]:
    """Named groups of regions. They may overlap."""
    lists = isinstance(pools, Mapping) and all(isinstance(item, (list, tuple)) for item in pools.values())
    if pools is not None and not lists:
        raise InputError(
            f'pools is {pools!r}. List the regions of each pool: {{"East Asia": ["China", "Japan"]}}.',
            field="pools",
        )
    for name, members in (pools or {}).items():
        if name in regions:
            raise InputError(f"The pool {name!r} has the name of a region. Give it another.", field="pools")
        for member in members:
            _checks.choice(f"pools[{name!r}] has a member that", member, regions)
        if not 0 < len(set(members)) == len(members) < len(regions):
            raise InputError(
                f"The pool {name!r} lists {list(members)}. It must hold some regions but not all, each once.",
                field="pools",
            )
    return ByRegion({str(name): tuple(members) for name, members in (pools or {}).items()})


def read_requirements(
    regions: Sequence[str], pools: Mapping[str, Sequence[str]], max_total: Any, **given: Any
) -> list[Requirement]:
    """One requirement per bound. Only a mapping can name pools."""
    groups = {**{region: (region,) for region in regions}, **pools}
    found = []
    for kind, value in given.items():
        if value is None:
            continue
        bounds = checked(kind, value, _check(kind))
        names = list(groups) if isinstance(bounds, dict) else regions
        found += [
            Requirement(kind, name, tuple(region in groups[name] for region in regions), bound)
            for name, bound in zip(names, per_region(kind, bounds, names, default=None), strict=True)
            if bound
        ]
    if max_total is not None:
        everyone = (True,) * len(regions)
        found.append(Requirement("max_total", "Whole trial", everyone, _checks.whole("max_total", max_total)))
    return found


def _is_due_to_blocks(problem: Problem) -> bool:
    """Whether these are floors and caps that could all be met by enrolling patients singly."""
    if problem.needed or len(problem.planes[1]) < len(problem.requirements):
        return False
    return search(dataclasses.replace(problem, block=1), first_only=True).sizes is not None


def refuse(problem: Problem, proven: bool, power: float) -> NoReturn:
    """Raise an error that lists a smallest set of requirements that cannot hold together.

    Requirements are left out, a kind at a time and then singly, for as long as the rest still conflict.
    """
    problem = dataclasses.replace(problem, costs=problem.costs**0)
    kinds = [[item for item in problem.requirements if item.kind == kind] for kind in KINDS]
    singles = [[item] for group in kinds if len(group) > 1 for item in group]
    for group in [*kinds, None, *singles]:
        if group is None:
            fewer = dataclasses.replace(problem, needed=0.0)
        else:
            fewer = dataclasses.replace(
                problem, requirements=[r for r in problem.requirements if r not in group]
            )
        if len(fewer.requirements) < len(problem.requirements) or group is None:
            outcome = search(fewer, first_only=True)
            if outcome.sizes is None:
                problem, proven = fewer, outcome.proven
    conflict = [f"power at least {100 * power:g}%"] if problem.needed else []
    conflict += [
        f"{bound_text(item.kind, item.name, item.bound)} ({item.kind})" for item in problem.requirements
    ]
    culprit = problem.requirements[-1].kind if problem.requirements else "power"
    opening = "No allocation meets" if proven else "The search found no allocation that meets"
    if len(conflict) == 1:
        raise InfeasibleDesignError(
            f"{opening} this requirement with 1 to {MOST_BLOCKS:,} blocks of {problem.block} patients per "
            f"region: {conflict[0]}. Relax it.",
            field=culprit,
        )
    listed = "".join(f"\n  - {line}" for line in conflict)
    cause = f"Regions enrol whole blocks of {problem.block} patients. " if _is_due_to_blocks(problem) else ""
    raise InfeasibleDesignError(
        f"{opening} these requirements together:{listed}\n{cause}Relax at least one of them.", field=culprit
    )
