"""What a design derives from its curves and follow-up, where time scales lie far apart or dates coincide."""

import math
from typing import Any

import numpy as np
from scipy.integrate import quad

import pymrct
from pymrct.survival._censoring import FollowUp, follow_ups
from pymrct.survival._curves import median_of
from pymrct.survival._log_rank import log_rank_moments
from pymrct.survival._moments import dropout_probability, event_probabilities, rmst_moments
from pymrct.survival._stated import PiecewiseRatio
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.checks._rules import Rules, accepted, check_rules

ASSUMED = Requirement(
    "SV-31",
    statement="A design's medians, chances of an event or of dropout, and log-rank moments are right for "
    "steep curves, heavy dropout and long follow-up, and on the very date on which a region opens. A region "
    "that a schedule does not name opens at 0 and enrols evenly.",
    source="The definitions; Schoenfeld (1981)",
    risk="Medium: a survival trial of an unusual shape gets the wrong size or duration.",
    covers=["pymrct.Schedule", "pymrct.Weibull", "pymrct.PiecewiseExponential"],
)


def _medians() -> Rules:
    return {
        label: ({"hazards": hazards, "breaks": breaks}, accepted(answer=median))
        for label, (hazards, breaks, median) in {
            "in the third period": ([0.01, 0.02, 0.5], [10, 30], 30 + (math.log(2) - 0.5) / 0.5),
            "one break, as a number": ([0, 0.1], 5, 5 + 10 * math.log(2)),
            "never": ([0.1, 0], [5], math.inf),
        }.items()
    }


check_rules(ASSUMED, "medians", lambda **curve: median_of(pymrct.PiecewiseExponential(**curve)), _medians)


def by_a_date(date: float, shape: float = 1, **schedule: Any) -> dict[str, Any]:
    """In Japan and the EU, for a Weibull curve of scale 10 and an RMST up to 4."""
    followed = follow_ups(pymrct.Schedule(**schedule, end=40), ["Japan", "EU"], date)
    curves = [pymrct.Weibull(shape, 10)] * 2
    means, variances = rmst_moments(curves, followed, 4)
    return {
        "enrolled": [float(own.planned(0)) for own in followed],
        "events": event_probabilities(curves, followed),
        "rmst": means,
        "has a variance": np.isfinite(variances),
    }


def _dates() -> Rules:
    late = {"accrual": 20, "start": {"Japan": 5}, "enrolment": {"Japan": {"rates": [1, 2], "breaks": [5]}}}
    events = [0, (5 + 10 * math.expm1(-0.5)) / 20]
    return {
        "as Japan opens": (
            late | {"date": 5},
            accepted(answer={"enrolled": [0, 0.25], "events": events, "has a variance": [False, True]}),
        ),
        "too soon for its RMST": (late | {"date": 7}, accepted(answer={"has a variance": [False, True]})),
        "once its pace has changed": (late | {"date": 15}, accepted(answer={"enrolled": [0.6, 0.75]})),
        "all enrol at once": (
            {"accrual": 0, "date": 0},
            accepted(answer={"enrolled": [1, 1], "events": [0, 0]}),
        ),
        "a variance that overflows": (
            {"accrual": 0, "date": 9, "dropout": {"Japan": 500, "EU": 0}},
            accepted(answer={"has a variance": [False, True]}),
        ),
        "a cumulative hazard that underflows": (
            {"accrual": 0, "date": 9, "shape": 1000},
            accepted(answer={"rmst": [4, 4]}),
        ),
    }


check_rules(ASSUMED, "dates", by_a_date, _dates)


def fates(shape: float, dropout: float, end: float) -> dict[str, float]:
    """Under a Weibull curve of scale 1."""
    curve, followed = pymrct.Weibull(shape, 1), FollowUp(end, end, dropout)
    return {
        "event": event_probabilities([curve], [followed])[0],
        "dropout": dropout_probability(curve, followed, math.inf),
        "rmst": rmst_moments([curve], [FollowUp()], end)[0][0],
    }


def _fates_by_quadrature(shape: float, dropout: float, end: float) -> dict[str, float]:
    def integral(power: float, rate: float) -> float:
        """Of a power of time, under the curve and dropout at this rate. Nothing is left after time 50."""
        upper = min(end, 50)
        return float(
            quad(
                lambda t: t**power * math.exp(-(t**shape) - rate * t),
                *(0, upper),
                points=upper / 2.0 ** np.arange(1, 20),
                epsabs=0,
                epsrel=1e-12,
            )[0]
        )

    event, lost = shape * integral(shape - 1, dropout), dropout * integral(0, dropout)
    return {"event": event, "dropout": lost, "rmst": integral(0, 0)}


_QUADRATURE = relative(1e-9, "Quadrature, asked for 1e-11.")
ASSUMED.computed(
    "fates",
    "independent",
    ours=fates,
    reference=_fates_by_quadrature,
    against="SciPy's quadrature over time",
    tolerances=_QUADRATURE,
    fixed=[
        {"shape": shape, "dropout": dropout, "end": end}
        for shape, dropout, end in ((2, 0.3, 1.5), (8, 500, 2), (3, 1e4, 2), (1, 0.1, 1e8), (40, 1, 0.6))
    ],
)


def log_rank(ratios: list[float], breaks: list[float], dropout: float, end: float) -> Any:
    """For a control hazard of 1, and two treated patients for each control."""
    return log_rank_moments(1, PiecewiseRatio(ratios, breaks), FollowUp(end, end, dropout), 2)


def _log_rank_by_quadrature(ratios: list[float], breaks: list[float], dropout: float, end: float) -> Any:
    """Before anyone is followed, the mean is its limit."""
    periods = list(zip(ratios, [0, *breaks], [*breaks, math.inf], strict=True))

    def rate(time: float, of_variance: bool) -> float:
        now = ratios[sum(time > one for one in breaks)]
        treated = 2 * math.exp(-sum(own * max(min(time, stop) - start, 0) for own, start, stop in periods))
        control = math.exp(-time)
        share, expected = treated / (control + treated), control + now * treated
        term = share * (1 - share) * expected if of_variance else now * treated - share * expected
        return term * math.exp(-dropout * time)

    if end <= 0:
        return [math.log(ratios[0]), 0]
    excess, variance = (
        quad(rate, 0, min(end, 90), (which,), points=breaks, epsabs=0, epsrel=1e-11, limit=200)[0]
        for which in (False, True)
    )
    return [excess / variance, variance]


ASSUMED.computed(
    "log-rank",
    "independent",
    ours=log_rank,
    reference=_log_rank_by_quadrature,
    against="SciPy's quadrature of the observed and the expected events",
    tolerances=_QUADRATURE,
    fixed=[
        {"ratios": ratios, "breaks": breaks, "dropout": dropout, "end": end}
        for ratios, breaks, dropout, end in (
            ([1, 0.6], [0.5], 0, 1e4),
            ([0.5, 0.9], [0.01], 40, 3),
            ([30, 0.5], [2], 0.1, 5),
            ([200, 0.5], [0.002], 0, 1000),
            ([0.7], [], 0, 0),
            ([0.7, 0.5], [1], 0, -1),
        )
    ],
)
