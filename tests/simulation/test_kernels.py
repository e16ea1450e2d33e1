"""Each survival kernel on whole times, where ties and exact limits are common."""

import math

import numpy as np
import pytest

import pymrct as mrct
from pymrct.simulation.compiled import _kernels


@pytest.fixture
def draws(uncompile):
    """Generators for many small cases."""
    uncompile()
    return map(np.random.default_rng, range(150))


def whole(rng, *size):
    return rng.integers(1, 7, size).astype(float)


def test_an_event_on_the_last_day_of_follow_up_is_seen(draws):
    for rng in draws:
        drawn, (planned, leaves) = np.sort(whole(rng, rng.integers(6))), whole(rng, 2, 5)
        overrun, (time, censored) = rng.integers(-1, 2), np.zeros((2, 5))
        events, losses = _kernels._censor(drawn, planned, leaves, overrun, 5, time, censored)
        ends = np.minimum(planned + overrun, leaves)
        early, late = ends[: drawn.size], ends[drawn.size :]
        assert time[:events].tolist() == drawn[drawn <= early].tolist()
        assert censored[:losses].tolist() == [*early[drawn > early], *late[late < 5]]


def test_a_patient_who_is_censored_at_an_event_is_at_risk_for_it(draws):
    for rng in draws:
        times, censored = np.sort(whole(rng, rng.integers(1, 8))), whole(rng, rng.integers(4))
        lost = np.full(times.size + 1, 9)
        _kernels._count_losses(times, censored, lost, np.full(censored.size, 9, np.uint64))
        places = times.searchsorted(censored, side="right")
        assert lost.tolist() == np.bincount(places, minlength=lost.size).tolist()


def test_a_curve_is_carried_on_only_if_nobody_reaches_the_horizon(draws):
    for rng in draws:
        times, censored = np.unique(whole(rng, rng.integers(4))), whole(rng, rng.integers(1, 3))
        lost = np.bincount(times.searchsorted(censored, side="right"), minlength=times.size + 1)
        size, horizon = times.size + censored.size, float(rng.integers(1, 7))
        area, _, carried_on = _kernels._rmst(times, censored, size, horizon, lost, np.zeros((2, 4)))
        curve = mrct.kaplan_meier([*times, *censored], [1] * times.size + [0] * censored.size)
        heights = [curve.survival[curve.time <= day].min(initial=1) for day in range(int(horizon) + 1)]
        assert area == pytest.approx(sum(heights[:-1]))
        assert carried_on == (heights[-1] > 0 and censored.max() < horizon and (times <= horizon).all())


def test_a_study_ends_at_its_last_event_if_it_lacks_others(draws):
    for rng in draws:
        work, drawn, wanted = np.zeros((6, 7)), rng.integers(0, 4, 2), rng.integers(1, 7)
        work[3:, :6] = np.sort(whole(rng, 2, 3)).ravel(), *whole(rng, 2, 6)
        time, planned, leaves = work[3:, :6].copy()
        dates = np.sort((time - planned)[(np.arange(3) < drawn[:, None]).ravel() & (time <= leaves)])
        limits = planned.reshape(2, 3).min(1), planned.reshape(2, 3).max(1)
        found = _kernels._overrun(*limits, np.array([0, 3, 6]), drawn, work, wanted)
        assert found == (dates[:wanted][-1] if dates.size else 0)


def test_a_cox_estimate_solves_its_score_equation_if_each_arm_has_an_event(draws):
    for rng in draws:
        odds = np.exp(rng.normal(0, 3, rng.integers(1, 7)))
        treated = rng.integers(odds.size + 1)
        estimate, variance = _kernels._cox(odds, treated, False)
        chances = 1 / (1 + odds * math.exp(-estimate))
        expected = (treated, 1 / variance) if 0 < treated < odds.size else (math.nan, math.nan)
        assert (chances.sum(), chances @ (1 - chances)) == pytest.approx(expected, rel=1e-8, nan_ok=True)


@pytest.mark.filterwarnings("ignore:overflow encountered in scalar add")
def test_a_trial_keeps_just_its_size_and_the_cohort_enrols_the_rest(draws):
    for rng in draws:
        state, size, planned = (
            tuple(rng.integers(2**63, size=4).astype(np.uint64)),
            rng.integers(5),
            np.ones(4),
        )
        state = _kernels._set_aside(state, planned, size)
        assert sorted(planned) == [-math.inf] * (4 - size) + [1] * size
        assert _kernels._enrol_cohort(state, planned, (2.0, 3.0, 0.5))[0] == 0.5
        assert np.sort(planned // 1).tolist() == [1] * size + [2] * (4 - size)
