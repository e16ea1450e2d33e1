"""One region of a survival trial at any date, by SciPy's quadrature. Inputs are trial-file tables."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from scipy.integrate import quad
from scipy.optimize import brentq

Table = Mapping[str, Any]
_FOREVER = 1e9


def of_region(table: Table, region: int) -> dict[str, Any]:
    """The table with one region's value in place of each list."""
    return {name: value[region] if isinstance(value, list) else value for name, value in table.items()}


class Curve:
    """A hazard, and what follows from it."""

    def __init__(self, table: Table) -> None:
        self.shape, self.scale = table.get("shape", 0), table.get("scale", 0)
        self.breaks = table.get("breaks", [])
        hazards = table.get("hazards", [table.get("hazard")])
        self.steps = list(zip(hazards, pairwise([0, *self.breaks, math.inf]), strict=True))

    def hazard(self, t: float) -> float:
        if self.shape:
            return float(self.shape / t * (t / self.scale) ** self.shape)
        return float(next(hazard for hazard, (_, stop) in self.steps if t < stop))

    def survival(self, t: float) -> float:
        if self.shape:
            return math.exp(-((t / self.scale) ** self.shape))
        return math.exp(-sum(h * (min(t, stop) - start) for h, (start, stop) in self.steps if start < t))

    def density(self, t: float) -> float:
        return self.hazard(t) * self.survival(t)

    def median(self) -> float:
        if self.survival(1e4) > 0.5:
            return math.inf
        return float(brentq(lambda t: self.survival(t) - 0.5, 0, 1e4))


def _curves(table: Table) -> list[Curve]:
    if table["type"] == "rmst":
        return [Curve(table["control"]), Curve(table["treatment"])]
    hazard = table.get("control_hazard") or math.log(2) / table["control_median"]
    steps = table.get("hazard_ratio") or math.log(2) / table["treatment_median"] / hazard
    steps = steps if isinstance(steps, dict) else {"ratios": [steps]}
    return [Curve({"hazard": hazard}), Curve(steps | {"hazards": [hazard * k for k in steps["ratios"]]})]


def _periods(schedule: Table) -> list[tuple[float, float, float]]:
    """The first date, the last date and the share of the patients of each period of enrolment."""
    start, close, pace = schedule.get("start", 0), schedule["accrual"], schedule.get("enrolment")
    if not pace:
        return [(start, close, 1.0)]
    dates = pairwise([start, *(min(start + time, close) for time in pace["breaks"]), close])
    counts = [(a, b, rate * (b - a)) for (a, b), rate in zip(dates, pace["rates"], strict=True)]
    return [(a, b, count / sum(n for *_, n in counts)) for a, b, count in counts if count]


class Region:
    """Without a schedule, the analysis is at date 0, and a patient enrolled one follow-up before it."""

    def __init__(self, endpoint: Table, region: int) -> None:
        self.table = table = of_region(endpoint, region)
        self.arms, self.horizon = _curves(table), table.get("horizon", math.inf)
        if "schedule" in table:
            schedule = of_region(table["schedule"], region)
            lost = schedule.get("dropout", 0.0)
            self.dropout = -math.log(1 - lost["share"]) / lost["by"] if isinstance(lost, dict) else lost
            self.periods = _periods(schedule)
        else:
            censoring, fixed = table.get("censoring", {}), table.get("follow_up", _FOREVER)
            self.dropout = censoring.get("rate", 0.0)
            self.periods = [(-censoring.get("high", fixed), -censoring.get("low", fixed), 1.0)]

    def enrolled(self, date: float) -> float:
        return sum(n if date >= b else n * (date - a) / (b - a) for a, b, n in self.periods if date >= a)

    def followed(self, t: float, date: float) -> float:
        """The share of all the patients who, but for an event, would be observed for this long."""
        return self.enrolled(date - t) * math.exp(-self.dropout * t)

    def integral(self, function: Callable[[float], float], date: float, end: float = math.inf) -> float:
        """Over the time since entry, to ``end`` or the longest follow-up."""
        end = min(end, date - self.periods[0][0])
        kinks = [date - entry for period in self.periods for entry in period[:2]]
        kinks += [time for arm in self.arms for time in arm.breaks]
        cuts = sorted({0, end, *(time for time in kinks if 0 < time < end)}) if end > 0 else []
        return sum(quad(function, *piece, epsabs=0, epsrel=1e-11)[0] for piece in pairwise(cuts))

    def chance(self, arm: int, date: float) -> float:
        """Of an observed event. Control is arm 0."""
        return self.integral(lambda t: self.arms[arm].density(t) * self.followed(t, date), date)

    def lost(self, arm: int, date: float) -> float:
        """The chance of dropping out before the event, the date and any horizon."""
        survival = self.arms[arm].survival
        return self.integral(
            lambda t: self.dropout * survival(t) * self.followed(t, date), date, self.horizon
        )

    def _restricted(self, curve: Curve, date: float) -> tuple[float, float]:
        def area(start: float) -> float:
            cuts = [start, *(time for time in curve.breaks if start < time < self.horizon), self.horizon]
            return sum(quad(curve.survival, *piece, epsabs=1e-12)[0] for piece in pairwise(cuts))

        def term(t: float) -> float:
            return area(t) ** 2 * curve.hazard(t) / (curve.survival(t) * self.followed(t, date))

        reached = date - self.periods[0][0] >= self.horizon
        return area(0), self.integral(term, date, self.horizon) if reached else math.inf

    def _log_rank(self, ratio: float, date: float) -> tuple[float, float]:
        control, treated = self.arms

        def terms(t: float) -> tuple[float, float]:
            """The treated arm's events less its share of all events, and their binomial variance."""
            own = ratio * treated.density(t) * self.followed(t, date)
            both = own + control.density(t) * self.followed(t, date)
            share = 1 / (1 + control.survival(t) / (ratio * treated.survival(t)))
            return own - share * both, share * (1 - share) * both

        variance = self.integral(lambda t: terms(t)[1], date)
        if not variance:
            return math.log(treated.hazard(0) / control.hazard(0)), math.inf
        # The added variance keeps the integral away from 0, where no relative accuracy can be had.
        return self.integral(lambda t: sum(terms(t)), date) / variance - 1, 1 / variance

    def moments(self, ratio: float, date: float, log_rank: bool) -> tuple[float, float]:
        """The benefit, and Ω."""
        if self.table["type"] == "rmst":
            (mean0, variance0), (mean1, variance1) = (self._restricted(arm, date) for arm in self.arms)
            return mean1 - mean0, variance0 + variance1 / ratio
        if log_rank:
            effect, omega = self._log_rank(ratio, date)
            return -effect, omega
        effect = math.log(self.arms[0].hazard(0) / self.arms[1].hazard(0))
        control, treated = self.chance(0, date), ratio * self.chance(1, date)
        if not control:
            return effect, math.inf
        if self.table.get("variance") == "per_arm":
            return effect, 1 / control + 1 / treated
        return effect, (1 + ratio) ** 2 / ratio / (control + treated)

    def misses_horizon(self, patients: list[int], date: float) -> float:
        """The chance that an arm's last patient is censored before the horizon, or that both arms' fail."""

        def stops(curve: Curve, count: int) -> tuple[float, float]:
            def gone(t: float) -> float:
                return 1 - curve.survival(t) * self.followed(t, date)

            def last_fails(t: float) -> float:
                return count * curve.density(t) * self.followed(t, date) * gone(t) ** (count - 1)

            failed = self.integral(last_fails, date, self.horizon)
            return gone(self.horizon) ** count - failed, failed

        (censored0, failed0), (censored1, failed1) = map(stops, self.arms, patients)
        return censored0 + censored1 - censored0 * censored1 + failed0 * failed1
