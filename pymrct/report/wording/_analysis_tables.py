"""The tables of an analysis. A column that would say nothing is left out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pymrct._result import Table, percent
from pymrct.analysis._result import Analysis, Claim, scale_of
from pymrct.analysis._weights import total
from pymrct.report.wording._headline import claims, models, observed_model, outcomes, shown_intervals
from pymrct.survival._wald import show_level

_MET = {True: "yes", False: "NO", None: "NE"}


def _by_region(title: str, result: Analysis, columns: Mapping[str, Mapping[str, str]]) -> Table:
    rows = [(r, *(cells[r] for cells in columns.values())) for r in result.regions]
    return Table(title, ("Region", *columns), rows)


def _percents(shares: Mapping[str, float], decimals: int) -> dict[str, str]:
    return {r: "NE" if math.isnan(share) else percent(share, decimals) for r, share in shares.items()}


def _overall_table(result: Analysis, shown: Mapping[tuple[str, str], str], level: str) -> Table:
    found = models(result)
    rows = [(f"{scale_of(result).label} ({level})", *(shown["Overall", one.kind] for one in found))]
    for name in claims(result.overall):
        rows.append((name.capitalize(), *(outcomes(one.effect)[name] for one in found)))
    return Table("Overall effect", ("Model", *(one.title for one in found)), rows)


def _effects_table(result: Analysis, shown: Mapping[tuple[str, str], str], level: str) -> Table:
    observed = "Observed, limits recomputed" if "level" in result.settings else "Observed"
    kinds = {
        "observed": observed,
        "shrunk": "Shrunken, with the marginal variance",
        "true_effect": "Shrunken, with the plug-in variance",
    }
    columns = {heading: {r: shown[r, kind] for r in result.regions} for kind, heading in kinds.items()}
    columns["Weight on own data"] = _percents(result.weight, 0)
    title = f"Regional effects: {scale_of(result).noun} ({level})"
    return _by_region(title, result, columns if result.tau2 else {observed: columns[observed]})


def _consistency_table(result: Analysis, name: str) -> Iterator[Table]:
    """The verdicts under the models that show this claim."""
    own, shrunken = observed_model(result), claims(result.overall)[name]
    judged: dict[str, Claim] = {}
    if claims(models(result)[0].effect)[name].shown or (shrunken.shown and not result.tau2):
        judged["Observed"] = claims(own.effect)[name]
    if shrunken.shown and result.tau2:
        judged["Shrunken"] = shrunken
    columns = {
        f"{kind}: Method {number}": {r: _MET[met] for r, met in verdicts.items()}
        for kind, claim in judged.items()
        for number, verdicts in enumerate((claim.method1, claim.method2), start=1)
    }
    against = {"Observed": own.phrase, "Shrunken": "random effects"}
    if columns:
        basis = ", ".join(f"{kind.lower()} against {against[kind]}" for kind in judged)
        yield _by_region(f"Consistency for {name} ({basis})", result, columns)


def _sizes_table(result: Analysis) -> Table:
    columns: dict[str, Any] = {}
    for name, counts in result.counts.items():
        kind, _, arm = name.partition("_")
        heading = ", ".join(filter(None, ["Patients" if kind == "n" else kind.capitalize(), arm]))
        columns[heading] = {r: f"{count:,}" for r, count in counts.items()}
    for kind, noun in (("n", "patients"), ("events", "events")):
        if (size := total(result.counts, kind)) is not None and size.any():
            columns[f"Share of {noun}"] = _percents(
                dict(zip(result.regions, size / size.sum(), strict=True)), 1
            )
    random, fixed = _percents(result.weight_share, 1), _percents(result.fixed_weight_share, 1)
    if random == fixed:
        columns["Share of weight"] = fixed
    else:
        columns |= {"Share of weight, random": random, "Share of weight, fixed": fixed}
    return _by_region("Sizes and weights" if result.counts else "Weights", result, columns)


def tables(result: Analysis) -> Iterator[Table]:
    """The overall effects, the regional ones, the verdicts, and the regions' sizes and weights."""
    level, shown = show_level(1 - 2 * result.alpha), shown_intervals(result)
    yield _overall_table(result, shown, level)
    yield _effects_table(result, shown, level)
    for name in claims(result.overall):
        yield from _consistency_table(result, name)
    yield _sizes_table(result)
