"""What interim looks add to a simulation's summary."""

from collections.abc import Iterator

from pymrct._result import Table, percent
from pymrct.design._plan import looks_at_counts
from pymrct.report.wording._looks import look_names
from pymrct.simulation._result import Simulation

_SELDOM = 0.001


def look_tables(result: Simulation) -> Iterator[Table]:
    """Designed beside simulated values."""
    if not result.by_look:
        return
    rows = []
    for name, designed, found in zip(
        look_names(len(result.by_look)), looks_at_counts(result.plan), result.by_look, strict=True
    ):
        chances = [
            (
                "stop for efficacy",
                designed.stop_for_efficacy,
                found.stop_for_efficacy,
                found.stop_for_efficacy_se,
            ),
            (
                "stop for futility",
                designed.stop_for_futility,
                found.stop_for_futility,
                found.stop_for_futility_se,
            ),
            *(
                (f"CP of {region}", value, found.consistency[region], found.consistency_se[region])
                for region, value in designed.consistency.items()
            ),
            ("Method 2", designed.method2, found.method2, found.method2_se),
        ]
        if found.date is not None:
            rows.append([f"{name}, time", f"{designed.date:.4g}", f"{found.date:.4g}", ""])
        rows += [
            [f"{name}, {label}", *(percent(value or 0.0, 2) for value in values)]
            for label, *values in chances
            if values[0] is not None
        ]
    yield Table("At each look", ["Measure", "Designed", "Simulated", "SE"], rows)


def look_notes(result: Simulation) -> Iterator[str]:
    """How the looks were applied."""
    if not result.by_look:
        return
    for number, look in enumerate(result.by_look[:-1], start=1):
        lacking = [
            f"{region} {percent(share)}" for region, share in look.no_estimate.items() if share >= _SELDOM
        ]
        if lacking:
            yield (
                f"At look {number} some trials had no estimate for a region ({'; '.join(lacking)}). It "
                "counts as not consistent, and the test rests on the other regions."
            )
    yield "Every trial uses the planned bounds, and is judged on its data at the look where it stops."
    if result.type1_error_with_futility is not None:
        yield (
            "The futility bounds do not bind, so the type I error is that of trials that ignore them. "
            f"Obeying them gives {percent(result.type1_error_with_futility, 2)}. The power allows for them."
        )
