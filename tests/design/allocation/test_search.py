"""How the search spends its work, which an answer alone does not show."""

import dataclasses

import numpy as np
import pytest

from pymrct.design.allocation import _guesses, _requirements, _search
from pymrct.errors import InfeasibleDesignError
from pymrct.validation.cases._allocations import LINEAR, LOOK, SMALL, trial
from pymrct.validation.checks._allocating import allocate, everything, posed
from pymrct.validation.checks.allocation_guesses import by_linear_programme
from pymrct.validation.references._staged_trials import cheapest


def test_two_regions_of_nearly_equal_value_do_not_stall_the_search():
    assert allocate(**LINEAR[1]).total_cost == pytest.approx(
        by_linear_programme(**LINEAR[1])["cost"], rel=1e-3
    )


@pytest.mark.parametrize(
    ("widths", "first_only", "boxes"),
    [
        ([10**6] * 4, False, 1_500_000),
        ([10**6] * 4, True, 50_000),
        ([1000, 1000, 1000, 100, 100], False, 1_500_000),
        ([1000, 1000, 1000, 100, 101], False, 4000),
        ([2] * 7, False, 1_500_000),
        ([2] * 8, False, 4000),
    ],
)
def test_only_small_problems_get_the_long_search(monkeypatch, widths, first_only, boxes):
    low, limits = np.full(len(widths), 50.0), []
    monkeypatch.setattr(_search._Search, "refine", lambda *_: (low, low + widths - 1))
    monkeypatch.setattr(_search._Search, "branch", lambda *given: limits.append(given[-1]))
    _search.search(posed(**trial(0.3, [1.0] * len(widths))), first_only)
    assert limits == [boxes]


@pytest.mark.parametrize(("spent", "refined"), [(1499, True), (1500, False)])
def test_a_better_allocation_found_by_branching_is_a_new_start_while_work_is_left(
    monkeypatch, spent, refined
):
    problem, starts = posed(**SMALL["raw targets and costs"]), []
    state = _search._Search(problem, first_only=False)
    state.evaluations = spent
    monkeypatch.setattr(state, "refine", lambda shares, _box: starts.append((shares, state.best)))
    assert state.branch(*everything(problem), 10**5)
    assert bool(starts) == refined
    assert len({best.tobytes() for _, best in starts}) == len(starts)
    for shares, best in starts:
        assert shares == pytest.approx(best / best.sum())


@pytest.mark.parametrize(
    ("shift", "new"), [([0.29, 0], False), ([0.5, 0], True), ([0, 1.2], False), ([0, 1.5], True)]
)
def test_a_real_answer_is_rounded_only_once(monkeypatch, shift, new):
    problem, centre = posed(**trial(0.3, [1.0, 1.0])), np.array([10.0, 1000.0])
    state = _search._Search(problem, first_only=True)
    state.centres.append(centre)
    monkeypatch.setattr(_guesses, "relax", lambda *_: (centre + shift, 0))
    state.refine(centre / centre.sum(), everything(problem))
    assert (state.best is not None) == new


def test_rounding_together_takes_over_where_scattering_finds_nothing(monkeypatch):
    case = SMALL["shares and irrational costs"]
    state = _search._Search(problem := posed(**case), first_only=False)
    monkeypatch.setattr(_guesses, "scatter", lambda *_: np.ones((1, 3)))
    box = state.refine(np.full(3, 1 / 3), everything(problem))
    assert box is None or box[1].max() < 50
    assert state.best.tolist() == cheapest(case)[0].tolist()


def test_the_descent_starts_at_the_least_size_that_has_the_power_and_meets_the_targets(monkeypatch):
    starts, shares = [], np.array([0.25, 0.75])
    monkeypatch.setattr(_guesses._Descent, "run", lambda _self, start, _offset: starts.append(start))
    for weight in (0.01, 0.8):
        problem = posed(**trial(0.5, [1.0, 1.0], 0.1, min_own_weight={"A": weight}, max_share={"B": 0.5}))
        assert _guesses.relax(problem, shares, *everything(problem))[0] is None
        unlimited = dataclasses.replace(problem, requirements=problem.requirements[:1])
        assert [unlimited.slack(starts[-1][None] / step).min() >= 0 for step in (1, 1.42)] == [True, False]


def test_a_descent_that_makes_no_progress_is_stopped():
    problem = posed(**trial(0.5, [1.0, 1.0]))
    descent, sizes = _guesses._Descent(problem, *everything(problem)), np.array([50.0, 50.0])
    for _ in range(1 + _guesses._PATIENCE):
        descent._visit(sizes, patient=True)
    with pytest.raises(_guesses._StalledError):
        descent._visit(sizes, patient=True)


@pytest.mark.parametrize(("excess", "rounded"), [(0.5, True), (1.5, False)])
def test_a_real_answer_is_rounded_unless_it_is_a_step_over_the_budget(monkeypatch, excess, rounded):
    problem = dataclasses.replace(posed(**trial(0.5, [1.0, 1.0])), budget=64)
    state = _search._Search(problem, first_only=False)
    monkeypatch.setattr(_guesses, "relax", lambda *_: (np.array([32, 32 + excess]), 0))
    state.refine(np.full(2, 0.5), everything(problem))
    assert (state.best is not None) == rounded


def test_the_first_answer_is_not_called_proven():
    assert not _search.search(posed(**SMALL["raw targets and costs"]), first_only=True).proven


def test_random_starts_often_nearly_leave_a_region_out():
    problem = posed(**trial(0.4, [1.0] * 8, 0.1, min_raw_consistency={"A": 0.8}))
    _, *random = _search._Search(problem, first_only=False).starts()
    assert np.mean(np.array(random) < 0.01) > 0.1


@pytest.mark.parametrize(("limit", "batches"), [(0, 0), (1, 1), (51, 1), (52, 2)])
def test_branching_halves_the_most_open_range_while_work_is_left(monkeypatch, limit, batches):
    state, highs = _search._Search(posed(**trial(0.01, [1.0] * 3)), first_only=False), []

    def keep(_problem, low, high, *_):
        highs.append(high.tolist())
        return low, high, np.ones(len(low), bool)

    monkeypatch.setattr(_search, "prune", keep)
    for box in ([[1, 900, 1], [100, 1100, 2]], [[20, 900, 1], [70, 910, 2]]):
        assert not state.branch(*np.array(box, dtype=float), limit)
    # A range of several magnitudes is halved on the log scale, and 900 to 1,100 hardly changes a trial.
    first = [[[100, 1100, 2]], [[10, 1100, 2], [100, 1100, 2]]]
    second = [[[70, 910, 2]], [[45, 910, 2], [70, 910, 2]]]
    assert highs == first[:batches] + second[:batches]


def test_with_looks_an_allocation_that_only_just_has_the_power_passes_the_screen(monkeypatch):
    problem, sizes, tried = posed(**trial(0.5, [1.0, 1.0], **LOOK)), np.array([[35.0, 35.0]]), []
    candidates = np.vstack([sizes - 5, sizes])
    exact = type(problem.model).noncentrality
    problem = dataclasses.replace(problem, needed=exact(problem.model, sizes)[0])
    monkeypatch.setattr(
        type(problem.model), "noncentrality", lambda model, rows: tried.append(rows) or exact(model, rows)
    )
    assert _search.first_feasible(problem, candidates, sizes[0]).tolist() == [35, 35]
    assert np.vstack(tried).tolist() == [[35, 35]]


def test_a_conflict_is_narrowed_by_few_short_searches(monkeypatch):
    asked = []

    def search(problem, first_only=False):
        asked.append((len(problem.requirements), first_only, set(problem.costs)))
        return _search.search(problem, first_only)

    monkeypatch.setattr(_requirements, "search", search)
    limits = {"min_share": 0.01, "min_patients": {"A": 40}, "max_patients": {"A": 30, "B": 90}}
    with pytest.raises(InfeasibleDesignError):
        allocate(**trial(0.5, [1.0] * 4, cost=[1, 2, 3, 4], **limits))
    # Without the shares, the floor, both caps, the power and each cap, and then with single patients.
    assert asked == [(left, True, {1}) for left in (3, 2, 1, 3, 2, 2, 2)]


def test_of_equally_cheap_candidates_the_nearest_is_kept_whatever_its_total():
    state = _search._Search(posed(**trial(1.0, [1.0, 1.0], cost=[1, 2])), first_only=False)
    state.near = np.array([40.0, 20.0])
    assert state.offer(np.array([[30.0, 25], [40, 20], [50, 15]]))
    assert state.best.tolist() == [40, 20]


def test_branching_ends_at_single_allocations(monkeypatch):
    monkeypatch.setattr(
        _search, "prune", lambda _problem, low, high, *_: (low, high, np.ones(len(low), bool))
    )
    state = _search._Search(posed(**trial(0.01, [1.0] * 2)), first_only=False)
    assert state.branch(np.ones(2), np.full(2, 3.0), 1000)


def test_with_looks_every_cheaper_exchange_is_tried_from_the_smallest_up(monkeypatch):
    problem, best, tried = posed(**trial(0.5, [1.0] * 3, cost=[2, 7, 3], **LOOK)), np.full(3, 40.0), []
    monkeypatch.setattr(type(problem.model), "settle", lambda *_: best)
    monkeypatch.setattr(_search, "first_feasible", lambda _problem, rows, near: tried.append(rows - near))
    assert _search.search(problem).sizes.tolist() == [40] * 3
    assert sorted(map(tuple, tried[0])) == sorted(set(map(tuple, _guesses.exchanges(problem.costs))))
    assert np.diff(np.abs(tried[0]).sum(-1)).min() >= 0
