"""What a plan's quick simulation draws, and what that costs."""

import numpy as np
import pytest

from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.quick import _causes, _large, _survival
from pymrct.simulation.quick._draws import sources
from pymrct.validation.cases import _plans as plans

TRIALS = 200
HAZARDS = plans.hazards(0.6, 0.5, follow_up=2)


class Counting:
    """A generator that counts its numbers."""

    def __init__(self):
        self.rng, self.drawn = np.random.default_rng(1), 0

    def __getattr__(self, name):
        def draw(*arguments):
            values = getattr(self.rng, name)(*arguments)
            self.drawn += values.size
            return values

        return draw


@np.errstate(all="ignore")
def draw(endpoint, trials=TRIALS, **design):
    """The random numbers in one trial, and the work that is budgeted for it."""
    plan, rng = plans.plan_of(endpoint, **{"fractions": [0.5, 0.5]} | design), Counting()
    source = sources(plan, rule_for(plan))[0]
    source.draw(rng, np.tile([*plan.effects.values()], (trials, 1)))
    return rng.drawn / trials, source.work


def test_patients_are_drawn_in_a_survival_trial_of_up_to_400():
    assert draw(HAZARDS, n_control=200)[0] == 400
    # 67 + 200 controls, and 34 + 100 on treatment.
    assert draw(HAZARDS, fractions=[0.25, 0.75], n_control=266, ratio=0.5)[0] < 20


@pytest.mark.parametrize("looks", [{}, {"looks": plans.looks(0.5)}])
def test_a_tiny_region_has_its_patients_drawn_where_the_test_rests_on_its_estimate(looks):
    tiny, small = ({"fractions": [share, 1 - share], "n_control": 1000, **looks} for share in (0.019, 0.02))
    assert 38 < draw(HAZARDS, tau=0.1, **tiny)[0] < 60
    assert draw(HAZARDS, tau=0.1, **small)[0] == draw(HAZARDS, **tiny)[0] < 20


def test_high_counts_are_drawn_one_by_one_in_a_small_trial_only():
    assert draw(plans.counts(0.9, 300), n_control=100)[0] == 200
    assert draw(plans.counts(0.9, 300), n_control=10_000)[0] == 2


@pytest.mark.parametrize(
    "design",
    [
        {"endpoint": HAZARDS, "n_control": 150},
        {"endpoint": HAZARDS, "n_control": 1000, "fractions": [0.019, 0.981], "tau": 0.1},
        {"endpoint": HAZARDS, "n_control": 10**6, "fractions": [0.05] * 20},
        {"endpoint": plans.counts(0.6, 9), "n_control": 10**6, "tau": 0.1},
        {"endpoint": plans.counts(0.6, 9), "n_control": 10**6, "looks": plans.looks(0.3, 0.6)},
        {"endpoint": plans.counts(0.9, 300), "n_control": 20},
        {"endpoint": plans.normal(1, 1), "fractions": [0.05] * 20, "n_control": 100, "tau": 0.1},
    ],
)
def test_the_budget_follows_the_random_numbers_and_not_the_patients(design):
    numbers, work = draw(**design, trials=2)
    assert numbers < work < 6 * numbers


@pytest.fixture
def events(monkeypatch):
    """Per look, trial, region and arm, in a trial of four arms with 150 patients each."""
    seen = []
    monkeypatch.setattr(_large.EventCounts, "_estimates", lambda _, events, *_rest: seen.append(events))

    def counted(endpoint, **design):
        plan = plans.plan_of(endpoint, fractions=[0.5, 0.5], n_control=300, **design)
        effects = np.tile([*plan.effects.values()], (4000, 1))
        _large.EventCounts(plan, False)._looks(np.random.default_rng(1), effects)
        return np.array(seen)

    return counted


@pytest.mark.parametrize("targets", [(2, 2), (9, 10), (450, 500)])
def test_a_large_trial_has_its_set_number_of_events_at_each_look(events, targets):
    endpoint = plans.hazards(0.6, 0.5, schedule={"accrual": 0.001, "events": targets[1]})
    totals = events(endpoint, looks=plans.looks(0.9)).sum(axis=(2, 3))
    assert (targets == totals.T).mean(axis=0).min() > 0.995


def test_no_patient_has_a_second_event(events):
    assert events(plans.hazards(0.6, 50, follow_up=2), looks=plans.looks(0.999)).max() == 150


@pytest.mark.parametrize("share", [0.01, 0.5, 0.75])
def test_stretched_hazards_give_the_wanted_events(share):
    waiting, step = np.full((3, 2, 2), 100), np.resize([0.03, 0.02, 0.05, 0.04, 0.02], (3, 2, 2))
    factor = _large._stretch(waiting, step, np.full((3, 1, 1), 400 * share))
    assert -np.expm1(-factor * step).mean(axis=(1, 2)) == pytest.approx(share, rel=1e-3)


def test_a_cox_model_converges_where_the_log_rank_estimate_is_far_too_large():
    """With 20 controls at risk per treated patient, equal events mean a hazard ratio of 20."""
    estimate, variance = _survival._cox(
        np.full((1, 10), 20, np.float32), np.array([10]), np.array([5]), False
    )
    assert (*estimate, *variance) == pytest.approx((np.log(20), 0.4), rel=1e-3)


def test_a_true_variance_is_the_scatter_of_the_trials_that_have_an_estimate():
    errors = np.array([1, 2, np.nan, 6])
    assert _causes._spread(errors, ~np.isnan(errors)) == pytest.approx([7, 7, np.nan, 7], nan_ok=True)
