"""What each step of the guessing promises, on problems whose answers are known."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

from pymrct.design.allocation import _guesses
from pymrct.validation.cases._allocations import trial
from pymrct.validation.checks._allocating import everything, posed
from pymrct.validation.references._allocation import Trials

NEEDED = norm.ppf(0.975) + norm.ppf(0.8)
CASE = trial(0.5, [1.2, 0.8], 0.1, cost=[3, 1], min_share={"A": 0.3}, min_raw_consistency={"A": 0.8})
EVEN = np.array([0.5, 0.5])


def descent_of(**case):
    problem = posed(**case)
    return _guesses._Descent(problem, *everything(problem))


def test_slack_is_in_z_for_the_power_in_shares_for_shares_and_in_tenths_for_probabilities():
    sizes = np.array([40.0, 60.0])
    truth = Trials(CASE, sizes[None])
    slack, _ = _guesses._linearise(posed(**CASE), sizes)
    assert slack[0] == pytest.approx(truth.z[0] - NEEDED, abs=1e-12)
    assert slack[1:] == pytest.approx([0.1, (truth.value("raw_consistency", "A")[0] - 0.8) / 0.1], abs=1e-8)


@pytest.mark.parametrize("offset", [0.0, 100.0])
def test_the_optimiser_gets_the_start_the_box_and_true_derivatives(monkeypatch, offset):
    start, low, high = np.array([[60.0, 90.0], [5.0, 9.0], [200.0, 300.0]])
    descent, calls, visits = _guesses._Descent(posed(**CASE), low, high), [], []
    monkeypatch.setattr(_guesses, "minimize", lambda *given, **options: calls.append((*given, options)))
    descent.run(start, offset)
    ((objective, logs, options),) = calls
    slack, slopes = (options["constraints"][key] for key in ("fun", "jac"))
    assert objective(logs)[1] == pytest.approx(approx_fprime(logs, lambda x: objective(x)[0]), rel=1e-4)
    assert slopes(logs) == pytest.approx(approx_fprime(logs, slack), rel=1e-4)
    monkeypatch.setattr(descent, "_visit", lambda sizes, patient: visits.append([*sizes, patient]))
    for point in (logs, *np.transpose(options["bounds"])):
        slack(point)
    assert visits == [pytest.approx([*sizes, offset > 0]) for sizes in (start, low, high)]
    assert np.exp(options["bounds"])[:, 0] - offset == pytest.approx(low)


def test_one_descent_reaches_the_optimum_of_lagranges_method():
    sd, cost, tau = np.array([1.2, 0.8, 1.0]), np.array([2, 3, 1]), 0.15
    descent = descent_of(**trial(0.4, sd.tolist(), tau, cost=cost.tolist()))
    descent.run(np.full(3, 500.0), 0.0)
    # At the optimum, each region's last patient buys the same information for the money.
    omega, lacking = 2 * sd**2, 3 - (tau * NEEDED / 0.4) ** 2
    best = (np.sqrt(omega / cost) * np.sqrt(omega * cost).sum() / lacking - omega) / tau**2
    assert descent.best == pytest.approx(best, rel=1e-4)


def test_the_best_point_is_the_cheapest_that_has_the_power():
    descent = descent_of(**trial(0.5, [1.0, 1.0]))
    for size in (50, 32, 60, 30):  # The power takes 31.4.
        descent._visit(np.full(2, size), patient=False)
    assert descent.best.tolist() == [32, 32]


@pytest.mark.parametrize(
    ("patient", "saving", "progress"),
    [
        (True, 1e-4, True),
        (False, 1e-4, False),
        (True, 1e-6, False),
        (True, -1e-4, False),
        (True, 0.01, False),
    ],
)
def test_in_a_restart_a_real_saving_just_outside_the_requirements_is_progress(patient, saving, progress):
    descent, least = descent_of(**trial(0.5, [1.0, 1.0])), np.full(2, (NEEDED / 0.5) ** 2)
    descent._visit(least, patient)
    descent._visit(least * (1 - saving), patient)
    assert descent.best is least
    assert (descent.improved_at == 2) == progress


@pytest.mark.parametrize(
    ("merits", "runs"),
    [([5, 4, 3, 2, 1], 4), ([5, 4, 4, 3], 3), ([5, 5 - 1e-6, 4], 2), ([5, 5 - 1e-4, 5], 3)],
)
def test_the_descent_is_restarted_from_its_best_point_while_that_helps(monkeypatch, merits, runs):
    problem, calls = posed(**CASE), []

    def run(descent, start, offset):
        descent.best, descent.merit = start + 1, merits[len(calls)]
        calls.append((start, offset))

    monkeypatch.setattr(_guesses._Descent, "run", run)
    _guesses.relax(problem, EVEN, *everything(problem))
    starts, offsets = zip(*calls, strict=True)
    assert np.diff(starts, axis=0) == pytest.approx(np.ones((runs - 1, 2)))
    assert offsets == (0, *map(sum, starts[1:]))


@pytest.mark.parametrize(("effect", "first"), [(9.0, 1), (1e-3, 1e7)])
def test_the_first_size_can_be_the_smallest_or_the_largest_allowed(monkeypatch, effect, first):
    problem, starts = posed(**trial(effect, [1.0, 1.0])), []
    monkeypatch.setattr(_guesses._Descent, "run", lambda _self, start, _offset: starts.append(start))
    _guesses.relax(problem, np.array([0.4, 0.6]) if first == 1 else EVEN, *everything(problem))
    assert starts[0] == pytest.approx([first, first])


@pytest.mark.parametrize(("short", "kept"), [(5e-4, True), (2e-3, False)])
def test_a_real_answer_that_nearly_meets_the_requirements_is_kept(short, kept):
    # The box ends at 32 patients in each of two regions, whose z statistic has the mean 0.5 √32.
    problem = dataclasses.replace(posed(**trial(0.5, [1.0, 1.0])), needed=0.5 * math.sqrt(32) + short)
    assert (_guesses.relax(problem, EVEN, np.ones(2), np.full(2, 32.0))[0] is not None) == kept


def scattered(centre, **limits):
    problem = posed(**trial(0.5, [1.0] * len(centre), **limits))
    return _guesses.scatter(problem, np.array(centre), *everything(problem), np.random.default_rng(0))


def test_scattering_keeps_an_exact_share_unless_that_region_takes_up_the_rest():
    drawn = scattered([10.0, 30.0, 30.0, 30.0], min_share={"A": 0.1}, max_share={"A": 0.1})
    assert np.mean(drawn[drawn.sum(1) == 100, 0] == 10) > 0.75
    drawn = scattered([10.0, 30.0, 30.0, 30.0], min_share={"A": 0.1}, max_share={"B": 0.3})
    assert np.mean(drawn[drawn.sum(1) == 100, 0] == 10) > 0.4


def test_scattering_treats_like_regions_alike_and_often_leaves_one_where_it_is():
    drawn = scattered([100.0] * 6)
    moves = drawn[drawn.sum(1) == 600] - 100
    assert moves.std(0).max() < 1.3 * moves.std(0).min()
    assert np.mean(moves[np.abs(moves).max(1) > 3] == 0) > 0.35


@pytest.mark.parametrize(("centre", "least"), [(40, 32), (1000, 950)])
def test_rounding_together_stays_within_8_blocks_or_5_percent(centre, least):
    problem = posed(**trial(1.0, [1.0, 1.0]))
    found = _guesses.round_together(problem, np.full(2, float(centre)), *everything(problem), math.inf)
    assert found.tolist() == [least, least]
