"""Drawing cases from a hypothesis strategy, and shrinking one that disagrees."""

import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from random import Random
from unittest import mock

from hypothesis import Phase, Verbosity, find, settings
from hypothesis.errors import NoSuchExample
from hypothesis.internal.conjecture import providers
from hypothesis.strategies import SearchStrategy

from pymrct.r._interrupts import interruptible, stop_if_interrupted
from pymrct.validation.engine._codec import key
from pymrct.validation.engine._compare import Case

_POOL = 30
"""Hypothesis starts with its simplest cases, so a handful are better picked from at least this many."""


def _seed_alone_decides() -> AbstractContextManager[object]:
    """Keep hypothesis from mixing in literals from whichever modules happen to be imported.

    With them, a seed would give other cases under pytest than from the command. There is no setting for it.
    """
    if not all(hasattr(providers, name) for name in ("_get_local_constants", "Constants", "CONSTANTS_CACHE")):
        return nullcontext()
    nothing = vars(providers)["Constants"]()
    cache = type(providers.CONSTANTS_CACHE)(1024)
    return mock.patch.multiple(providers, _get_local_constants=lambda: nothing, CONSTANTS_CACHE=cache)


def search(
    strategy: SearchStrategy[Case],
    agrees: Callable[[Case], bool],
    examples: int,
    seed: int,
    *,
    patience: float = 10.0,
) -> Case | None:
    """The simplest case found that does not agree, or ``None`` if all of ``examples`` cases agree.

    ``agrees`` sees each distinct case once. Shrinking stops ``patience`` seconds after the first failure.
    """
    verdicts: dict[str, bool] = {}
    deadline = float("inf")

    def fails(case: Case) -> bool:
        nonlocal deadline
        stop_if_interrupted()
        name = key(case)
        if name not in verdicts:
            verdicts[name] = time.monotonic() > deadline or agrees(case)
            if not verdicts[name]:
                deadline = min(deadline, time.monotonic() + patience)
        return not verdicts[name]

    options = settings(
        max_examples=examples,
        phases=[Phase.generate, Phase.shrink],
        verbosity=Verbosity.quiet,
        database=None,
        deadline=None,
        derandomize=False,
    )
    try:
        with interruptible(), _seed_alone_decides():
            return find(strategy, fails, settings=options, random=Random(seed))
    except NoSuchExample:
        return None


def draw(strategy: SearchStrategy[Case], examples: int, seed: int) -> list[Case]:
    """The distinct cases that :func:`search` tries when all agree. Repeats make them fewer than asked."""
    cases: list[Case] = []

    def keep(case: Case) -> bool:
        cases.append(case)
        return True

    search(strategy, keep, examples, seed)
    return cases


def sample(strategy: SearchStrategy[Case], count: int, seed: int) -> list[Case]:
    """Up to ``count`` distinct cases, which are varied even if they are few."""
    cases = draw(strategy, max(count, _POOL), seed)
    return Random(seed).sample(cases, count) if count < len(cases) else cases


def shrink(
    strategy: SearchStrategy[Case],
    agrees: Callable[[Case], bool],
    failing: Iterable[Case],
    count: int,
    seed: int,
) -> Case | None:
    """The simplest case to which one of ``failing``, from :func:`sample` with this count and seed, leads."""
    known = set(map(key, failing))
    reached = False

    def retraced(case: Case) -> bool:
        nonlocal reached
        reached = reached or key(case) in known
        return not reached or agrees(case)

    return search(strategy, retraced, max(count, _POOL), seed)
