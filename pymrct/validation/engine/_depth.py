"""Spreading the cases of a deep run over the live checks."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import cache

from pymrct.r._adapters import reference_directory
from pymrct.validation.engine._declare import Check

TIMINGS = reference_directory() / "timings.json"
_UNMEASURED = 0.03
"""The seconds that a case is taken to need, times its check's cost, if it has not been timed."""
_BATCH_SECONDS = 8
_SMALLEST_BATCH = 30
_THRIFT = 1.4
"""At 1 every check would get the same time, and at 0 the same number of cases."""


@cache
def _timings() -> dict[str, float]:
    return dict(json.loads(TIMINGS.read_bytes()))


def seconds_per_case(check: Check) -> float:
    """As recorded, not as measured now: the cases of a run must not depend on the machine."""
    return _timings().get(check.id, _UNMEASURED * check.cost)


def spread(cases: int, checks: Sequence[Check]) -> list[int]:
    """At least ``cases`` in all. A check that is ten times slower gets a 25th of the cases."""
    weights = [seconds_per_case(check) ** -_THRIFT for check in checks]
    return [math.ceil(cases * weight / sum(weights)) for weight in weights]


def batch_sizes(cases: int, check: Check) -> Iterator[int]:
    """Nearly equal batches of some seconds each, which keep all workers busy and the progress bar moving."""
    count = math.ceil(cases / max(_SMALLEST_BATCH, _BATCH_SECONDS / seconds_per_case(check)))
    return ((cases + number) // count for number in range(count))
