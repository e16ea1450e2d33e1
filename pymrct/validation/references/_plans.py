"""Every figure of a fixed-effects plan, from its trial-file table, by closed forms and SciPy's roots."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from pymrct.validation.references._calendar import Region, Table, of_region
from pymrct.validation.references._endpoints import effects_and_omega
from pymrct.validation.references._fixed_effects import bivariate_normal

CRITICAL = float(ndtri(0.975))
NEEDED = CRITICAL + float(ndtri(0.8))


def up(count: float) -> int:
    """The next whole number, which rounding error does not raise."""
    return math.ceil(round(count, 8))


def method1(effects: Any, variances: Any, region: int, later: Any = None) -> dict[str, float]:
    """For half of the effect. ``later`` is the mean and the variance of an estimate from more patients."""
    mean, variance = later or (effects[region], variances[region])
    total = 1 / (1 / variances).sum()
    overall, covariance = total * (effects / variances).sum(), total * variance / variances[region]
    spread = math.sqrt(variance - covariance + total / 4)
    own, test = (mean - overall / 2) / spread, overall / math.sqrt(total) - CRITICAL
    joint = float(bivariate_normal(own, test, (covariance - total / 2) / spread / math.sqrt(total)))
    return {"consistency": joint / ndtr(test), "joint": joint, "unconditional": ndtr(own)}


class Trial:
    """A trial at the default level and power. A hazard ratio is better if lower, an RMST if higher."""

    def __init__(
        self, endpoint: Table, fractions: Any, ratio: float = 1, margin: float | None = None
    ) -> None:
        self.stated, self.fractions, self.ratio, self.margin = endpoint, np.array(fractions), ratio, margin
        self.schedule, self.positions = endpoint.get("schedule", {}), range(len(fractions))
        self.in_events = endpoint["type"] == "hazard_ratio"
        self.has_curves = endpoint["type"] == "rmst" or bool(self.schedule) or "follow_up" in endpoint
        self.events_only = self.in_events and not self.has_curves
        self.shift = math.log(margin or 1) if endpoint["type"].endswith("_ratio") else margin or 0
        self.table, self.held = dict(endpoint), list[int]()
        for key, value in endpoint.items():
            if isinstance(value, dict) and "overall" in value:
                self._share_the_rest(key, value)
        ratios = [of_region(self.table, at).get("hazard_ratio") for at in self.positions]
        self.log_rank = dict in map(type, ratios)
        self.regions = [Region(self.table, at) for at in self.positions] if self.has_curves else []

    def _share_the_rest(self, key: str, stated: Table) -> None:
        """Weighted by information, the regions' effects are those that the overall value would give them."""
        self.held = [at for at in self.positions if f"Region {at + 1}" in stated]

        def values(rest: float) -> list[float]:
            return [stated.get(f"Region {at + 1}", rest) for at in self.positions]

        def moments(value: Any) -> Any:
            return Trial(self.table | {key: value}, self.fractions, self.ratio).moments(0)

        def excess(rest: float) -> float:
            effects, omega = moments(values(rest))
            return float((effects - alike) @ (self.fractions / omega))

        overall, alike = stated["overall"], moments(stated["overall"])[0]
        self.table[key] = values(brentq(excess, overall / 1.5, overall * 1.5, xtol=1e-14))

    def at_fraction(self, region: int, fraction: float) -> "Trial":
        fractions = self.fractions * (1 - fraction) / (1 - self.fractions[region])
        fractions[region] = fraction
        return Trial(self.stated if region in self.held else self.table, fractions, self.ratio, self.margin)

    def moments(self, date: float) -> Any:
        """The regions' effects, and their Ω."""
        if self.has_curves:
            return np.transpose([region.moments(self.ratio, date, self.log_rank) for region in self.regions])
        if self.events_only:
            ratios = [of_region(self.table, at)["hazard_ratio"] for at in self.positions]
            return np.array([-np.log(ratios), [(1 + self.ratio) / self.ratio] * len(ratios)])
        table = {"higher_is_better": True, "control_sd": self.table.get("sd", 1), **self.table}
        return np.array(effects_and_omega(table, len(self.fractions), self.ratio), float)

    def arms(self, n_control: float, fractions: Any = None) -> Any:
        """By arm and region."""
        shares = self.fractions if fractions is None else fractions
        return np.array([[up(f * arm) for f in shares] for arm in (n_control, up(self.ratio * n_control))])

    def chances(self, date: float) -> Any:
        """Of an event, by arm and region."""
        return np.array([[region.chance(arm, date) for region in self.regions] for arm in (0, 1)])

    def size(self, moments: Any) -> float:
        """The real n₀ that has the power."""
        information = self.fractions / moments[1]
        return float(information.sum() * (NEEDED / ((moments[0] + self.shift) @ information)) ** 2)

    def _per_control(self, date: float) -> float:
        return float([1, self.ratio] @ self.chances(date) @ self.fractions)

    def _first_date(self, shortfall: Any) -> float:
        horizons = (region.periods[0][0] + self.table.get("horizon", 0) for region in self.regions)
        earliest = max(self.schedule["accrual"], *horizons) + 1e-11
        return earliest if shortfall(earliest) <= 0 else float(brentq(shortfall, earliest, 400, xtol=1e-11))

    def settled(self, n_control: int | None) -> tuple[Any, Any, float, Any]:
        """The n₀ if it is not solved for, the n₀ that the formulas then take, the end, and its events."""
        events, date = (self.schedule or self.table).get("events"), self.schedule.get("end", 0)
        if self.events_only and events:
            return up(events / (1 + self.ratio)), events / (1 + self.ratio), date, events
        if not events or (events == "required" and not n_control):
            return n_control, n_control, date, None
        n_control = n_control or up(events / self._per_control(date))
        arms, by_events = self.arms(n_control), self.in_events and events != "required"
        if events == "required":
            date = self._first_date(lambda date: self.size(self.moments(date)) - n_control)
            events = up((arms * self.chances(date)).sum())
        date = self._first_date(lambda date: events - (arms * self.chances(date)).sum())
        return n_control, events / self._per_control(date) if by_events else n_control, date, events


def _least(trial: Trial, moments: Any, region: int, settled: Any, target: float) -> dict[str, Any]:
    """The smallest fraction, where it is 0 or the CP crosses the target once."""
    given, size, date, events = settled
    most = 0.55 if region in trial.held else 0.999  # The other regions must be able to make up the effect.

    def design(fraction: float) -> tuple[float, float]:
        moved = trial.at_fraction(region, fraction)
        own = moved.moments(date) if region in trial.held else moments
        n = size or moved.size(own)
        if (own[0] + trial.shift) @ (moved.fractions / own[1]) <= 0:
            return -target, n
        return method1(own[0] + trial.shift, own[1] / n / moved.fractions, region)["consistency"] - target, n

    if design(most)[0] < 0:
        return {"smallest_fraction": None, "smallest_patients": None}
    fraction = brentq(lambda f: design(f)[0], 1e-9, most, xtol=1e-11) if design(1e-9)[0] < 0 else 0.0
    n, share = design(fraction or 1e-9)[1], max(fraction, 1e-6)
    if trial.events_only:
        least = up(share * (events or up(n * (1 + trial.ratio))))
        return {"smallest_fraction": fraction, "smallest_patients": None, "smallest_events": least}
    arms = trial.arms(given or up(n), [share])[:, 0]
    found = {"smallest_fraction": fraction, "smallest_patients": arms.sum()}
    timed = trial.schedule or trial.in_events
    return found | ({"smallest_events": arms @ trial.chances(date)[:, region]} if timed else {})


def _implied(trial: Trial, at: int, arms: Any, date: float) -> dict[str, Any]:
    if not trial.has_curves:
        lost = of_region(trial.table, at).get("dropout", 0)
        enrolled = sum(up(arm / (1 - lost)) for arm in arms[:, at])
        return {"dropout_share": lost, "n_to_enrol": enrolled} if "dropout" in trial.table else {}
    region = trial.regions[at]
    found = {"control_median": region.arms[0].median(), "treatment_median": region.arms[1].median()}
    if any(own.dropout for own in trial.regions):
        found["dropout_share"] = (region.lost(0, date) + trial.ratio * region.lost(1, date)) / (
            1 + trial.ratio
        )
    return found


def plan(n_control: int | None = None, target: float = 0.8, **case: Any) -> dict[str, Any]:
    """The keys of ``to_dict``, apart from the inputs and Method 2, with the table's columns and n₀."""
    trial = Trial(**case)
    given, size, date, stop = settled = trial.settled(n_control)
    moments = trial.moments(date)
    size = size or trial.size(moments)
    n_control, effects, variances = (
        given or up(size),
        moments[0] + trial.shift,
        moments[1] / size / trial.fractions,
    )
    arms, n_treatment = trial.arms(n_control), up(trial.ratio * n_control)
    counted = np.array(
        [
            Trial(trial.table, trial.fractions, n1 / n0).moments(date)[1, at] / n0
            for at, (n0, n1) in enumerate(arms.T)
        ]
    )
    rows = [
        {"fraction": trial.fractions[at], "effect": moments[0, at], "omega": moments[1, at]}
        | {"n_control": arms[0, at], "n_treatment": arms[1, at], **method1(effects, variances, at)}
        | {"achieved_consistency": method1(effects, counted, at)["consistency"]}
        | {"consistency_without_effect": method1(0 * effects, variances, at)["consistency"]}
        | _least(trial, moments, at, settled, target)
        | _implied(trial, at, arms, date)
        for at in trial.positions
    ]
    found = {
        name: ndtr((effects / own).sum() / math.sqrt((1 / own).sum()) - CRITICAL)
        for name, own in (("power", variances), ("achieved_power", counted))
    }
    found |= {"n_control": n_control, "n_treatment": n_treatment, "n_total": n_control + n_treatment}
    found |= {"n_enrolled": arms.sum(), "n_to_enrol": sum(r.get("n_to_enrol", 0) for r in rows) or arms.sum()}
    found |= {"delta": np.average(moments[0], weights=1 / variances), "size_given": bool(given)}
    if trial.events_only:
        stop = stop or up(size * (1 + trial.ratio))
        for fields in (found, *rows):
            fields.update({name: None for name in fields if name.startswith(("n_", "achieved_"))})
    if trial.schedule or trial.in_events:
        events = stop * trial.fractions if trial.events_only else (arms * trial.chances(date)).sum(0)
        stop = stop or (up(events.sum()) if trial.schedule.get("events") else None)
        found |= {"expected_events": events.sum(), "duration": date or None, "stop_at_events": stop}
        rows = [row | {"expected_events": own} for row, own in zip(rows, events, strict=True)]
    columns = sorted({"region"}.union(*rows))
    return found | {"target": target, "regions": rows, "columns": columns, "nominal_size": n_control}
