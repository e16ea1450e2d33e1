"""The survival calendar at any date, against integrals over the date of entry."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import pymrct as mrct
from pymrct.endpoints._definition import definition_of

REGIONS = ("Japan", "EU", "US")
SCHEDULE = mrct.Schedule(
    24,
    end=42,
    start={"Japan": 9},
    dropout={"share": 0.05, "by": 12},
    enrolment={"Japan": {"rates": [0, 1, 4], "breaks": [1, 6]}, "EU": {"rates": [2, 0, 5], "breaks": [5, 8]}},
)
PERIODS = [[(10, 15, 1), (15, 24, 4)], [(0, 5, 2), (8, 24, 5)], [(0, 24, 1)]]
CURVES = [mrct.Exponential(0.06), mrct.PiecewiseExponential([0.09, 0.03], [4]), mrct.Weibull(1.4, 15)]


def entered(periods, date):
    counts = [rate * np.clip([date - first, np.inf], 0, last - first) for first, last, rate in periods]
    by_then, in_all = np.sum(counts, axis=0)
    return by_then / in_all


def hazard(curve, time):
    return float(curve.cumulative_hazard(time * 1.000001) - curve.cumulative_hazard(time * 0.999999)) / (
        2e-6 * time
    )


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("date", [0, 3, 9.5, 13, 20, 24, 42])
def test_enrolment_events_and_rmst_at_any_date(curve, date):
    endpoint = mrct.RMST(treatment=curve, control=curve, horizon=8, censoring=SCHEDULE)
    definition = definition_of(endpoint)(endpoint, REGIONS)
    assert definition.enrolled(date) == pytest.approx([entered(own, date) for own in PERIODS], abs=1e-14)
    kinks = [4, *(date - np.array([0, 5, 8, 10, 15, 24]))]
    for at, periods in enumerate(PERIODS):

        def followed(time, periods=periods):
            return entered(periods, date - time) * 0.95 ** (time / 12)

        def variance(time):
            area = quad(curve.survival, time, 8, points=[4])[0]
            return area**2 * hazard(curve, time) / curve.survival(time) / followed(time)

        chance = quad(lambda t: hazard(curve, t) * curve.survival(t) * followed(t), 0, date, points=kinks)[0]
        assert definition.event_chances(date)[0][at] == pytest.approx(chance, rel=1e-7)
        expected = quad(variance, 0, 8, points=kinks)[0] if date - periods[0][0] >= 8 else math.inf
        assert definition.moments_by(date).control[at] == pytest.approx(expected, rel=1e-7)


def test_simulated_patients_follow_the_enrolment():
    plan = mrct.design_fixed_effects(
        mrct.HazardRatio(0.7, control_hazard=0.02, follow_up=SCHEDULE), dict.fromkeys(REGIONS, "1/3")
    )
    simulated = mrct.simulate(plan, trials=4000, seed=1, jobs=1).to_frame().set_index("region")
    assert simulated["events"].to_dict() == pytest.approx(plan.timeline.events, rel=0.006)
