"""Each endpoint's effect and Ω in many digits, from its table in a trial file."""

import math
from collections.abc import Mapping
from typing import Any

from mpmath import mp, mpf

from pymrct.validation.references import _survival as survival_mp


def follow_up_of(table: Mapping[str, Any]) -> tuple[float, float, float]:
    return table.get("low", math.inf), table.get("high", math.inf), table.get("rate", 0.0)


def _region(table: Mapping[str, Any], ratio: Any) -> tuple[Any, Any]:
    """One region's treatment-less-control effect and its Ω, as section 2.3 of the paper states them."""
    kind = table["type"]
    if kind == "rmst":
        follow_up = follow_up_of(table["censoring"])
        mean0, var0 = survival_mp.rmst_moments(table["control"], table["horizon"], *follow_up)
        mean1, var1 = survival_mp.rmst_moments(table["treatment"], table["horizon"], *follow_up)
        return mean1 - mean0, var1 / ratio + var0
    value = {name: mpf(item) for name, item in table.items() if name != "type"}
    if kind == "normal":
        return value["effect"], value["sd"] ** 2 / ratio + value["control_sd"] ** 2
    if kind == "binary":
        p0, p1 = value["control_rate"], value["treatment_rate"]
        return p1 - p0, p1 * (1 - p1) / ratio + p0 * (1 - p0)
    if kind in ("risk_ratio", "odds_ratio"):
        # The delta method, with a numerical derivative.
        link = mp.log if kind == "risk_ratio" else lambda p: mp.log(p / (1 - p))
        rates = value["control_rate"], value["treatment_rate"]
        var0, var1 = (mp.diff(link, p) ** 2 * p * (1 - p) for p in rates)
        return link(rates[1]) - link(rates[0]), var1 / ratio + var0
    if kind == "hazard_ratio":
        p0, p1 = (1 - mp.exp(-value["control_hazard"] * k * value["follow_up"]) for k in (1, value[kind]))
        return mp.log(value[kind]), (ratio + 1) ** 2 / (ratio * (p0 + ratio * p1))
    mean0, mean1 = (value["control_rate"] * k * value["follow_up"] for k in (1, value[kind]))
    var0, var1 = ((mean + value["dispersion"] * mean**2) / mean**2 for mean in (mean0, mean1))
    return mp.log(value[kind]), var1 / ratio + var0


def effects_and_omega(endpoint: Mapping[str, Any], regions: int, ratio: float) -> tuple[list[Any], list[Any]]:
    """For each region, with effects signed so that larger is better."""
    tables = [
        {name: value[i] if isinstance(value, list) else value for name, value in endpoint.items()}
        for i in range(regions)
    ]
    differences, omega = zip(*(_region(table, mpf(ratio)) for table in tables), strict=True)
    return [gain if endpoint["higher_is_better"] else -gain for gain in differences], list(omega)
