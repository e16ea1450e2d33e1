import json
import math

import numpy as np
import pytest
from scipy import stats

import pymrct as mrct

HALVES = {"A": 0.5, "B": 0.5}


def text(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("effects", "type1_error", "power"),
    [([0.6, 0.4, 0.2], 0.062, 0.782), ([0.8, 0.6, 0.4, 0.2], 0.046, 0.778)],
)
def test_estimating_tau2_inflates_the_type1_error(effects, type1_error, power):
    """The expected values were measured over 400,000 trials by a program that shares no code with pymrct."""
    plan = mrct.design_random_effects(mrct.Normal(effects, sd=1), [1 / len(effects)] * len(effects))
    result = mrct.simulate(plan, trials=400_000, seed=1)
    assert result.type1_error == pytest.approx(type1_error, abs=0.0005 + 4 * result.type1_error_se)
    assert result.power == pytest.approx(power, abs=0.0005 + 4 * result.power_se)
    assert "The type I error exceeds the nominal level" in text(result)
    assert "points below the designed" in text(result)


def test_a_known_tau_gives_the_formulas():
    plan = mrct.design_random_effects(mrct.Normal([0.06, 0.04, 0.02], sd=1), [0.2, 0.3, 0.5])
    result = mrct.simulate(plan, trials=200_000, seed=1, tau2="known")
    assert result.power == pytest.approx(0.8, abs=4 * result.power_se)
    assert result.type1_error == pytest.approx(0.025, abs=4 * result.type1_error_se)
    for region in plan.regions:
        assert abs(result.consistency[region] - plan.consistency[region]) < 4 * result.consistency_se[region]
        raw, se = result.raw_consistency[region], result.raw_consistency_se[region]
        assert abs(raw - plan.raw_consistency[region]) < 4 * se
    assert not result.type1_error_exceeds_alpha
    assert result == mrct.simulate(plan, trials=200_000, seed=1, tau2=plan.tau**2)


def test_standard_errors_match_the_scatter_between_seeds(event_driven):
    runs = [mrct.simulate(event_driven, trials=200, seed=seed, jobs=1) for seed in range(60)]
    for value, error in [
        (lambda r: r.power, lambda r: r.power_se),
        (lambda r: r.raw_consistency["Asia"], lambda r: r.raw_consistency_se["Asia"]),
        (lambda r: r.events["EU"], lambda r: r.events_se["EU"]),
        (lambda r: r.duration, lambda r: r.duration_se),
    ]:
        assert np.std([value(r) for r in runs]) == pytest.approx(np.mean([error(r) for r in runs]), rel=0.3)


@pytest.mark.parametrize("higher_is_better", [True, False])
def test_an_exact_binary_plan_is_matched_even_in_a_tiny_trial(higher_is_better):
    treated = [0.8, 0.7] if higher_is_better else [0.2, 0.3]
    endpoint = mrct.Binary(treatment_rate=treated, control_rate=0.5, higher_is_better=higher_is_better)
    plan = mrct.design_fixed_effects(endpoint, [0.25, 0.75], n_control=16, ratio=2, margin=0.125, exact=True)
    result = mrct.simulate(plan, trials=200_000, seed=1)
    assert result.power == pytest.approx(plan.power, abs=4 * result.power_se)
    assert result.method2 == pytest.approx(plan.method2.conditional, abs=4 * result.method2_se)
    for region, exact in plan.consistency.items():
        assert result.consistency[region] == pytest.approx(
            exact, abs=4 * result.consistency_se[region] + 1e-5
        )
    assert "Wald test" in text(result)


def test_fixed_effects_keep_their_regional_differences():
    plan = mrct.design_fixed_effects(mrct.Normal({"A": 0.02, "B": 0.1}, sd=1), {"A": 0.3, "B": 0.7})
    result = mrct.simulate(plan, trials=100_000, seed=1)
    assert result.consistency["A"] == pytest.approx(plan.consistency["A"], abs=4 * result.consistency_se["A"])
    assert result.method2 == pytest.approx(plan.method2.conditional, abs=4 * result.method2_se)
    # With two regions, at most one can fall short of a positive overall effect.
    assert result.all_consistent == pytest.approx(sum(result.consistency.values()) - 1)


def test_impossible_response_rates_are_clipped_and_counted():
    plan = mrct.design_random_effects(
        mrct.Binary(treatment_rate=[0.9, 0.7, 0.5], control_rate=0.3), ["1/3"] * 3
    )
    result = mrct.simulate(plan, trials=20_000, seed=1)
    for counts, mean in ((result.irregularities, 0.7), (result.null_irregularities, 0.3)):
        outside = stats.norm.cdf(0, mean, 0.2) + stats.norm.sf(1, mean, 0.2)
        assert counts.clipped_effects / 60_000 == pytest.approx(outside, abs=0.004)
    assert "were clipped" in text(result)


@pytest.mark.parametrize("model", ["random", "fixed"])
def test_trials_without_an_estimate_are_counted(model):
    endpoint, shares = mrct.RateRatio(0.5, control_rate=0.5), {"Tiny": 0.01, "B": 0.49, "C": 0.5}
    if model == "random":
        plan = mrct.design_random_effects(endpoint, shares, tau=0, n_control=400)
    else:
        plan = mrct.design_fixed_effects(endpoint, shares, n_control=400)
    result = mrct.simulate(plan, trials=3000, seed=1)
    both_arms_have_events = (1 - math.exp(-2)) * (1 - math.exp(-1))
    counts = result.irregularities
    assert counts.no_estimate_by_region == {"Tiny": counts.no_estimate, "B": 0, "C": 0}
    assert counts.no_estimate / 3000 == pytest.approx(1 - both_arms_have_events, abs=0.035)
    if model == "random":
        assert result.power <= 1 - counts.no_estimate / 3000
    else:
        assert result.power > 0.99
        assert result.consistency["Tiny"] < both_arms_have_events
    assert "had no estimate in some region (Tiny)" in text(result)


def test_curves_that_end_before_the_horizon_are_counted():
    endpoint = mrct.RMST(
        control=mrct.Exponential(2e-9),
        treatment=mrct.Exponential(1e-9),
        horizon=10,
        censoring=mrct.UniformCensoring(0, 12.5),
    )
    result = mrct.simulate(mrct.design_fixed_effects(endpoint, HALVES, n_control=20), trials=4000, seed=1)
    assert result.irregularities.extended_curves / 4000 == pytest.approx(1 - (1 - 0.8**10) ** 4, abs=0.03)
    assert "carried on level" in text(result)


def test_a_study_that_runs_out_of_events_is_counted():
    endpoint = mrct.HazardRatio(0.5, control_hazard=1, follow_up=mrct.Schedule(1, events=23, dropout=0.5))
    result = mrct.simulate(mrct.design_fixed_effects(endpoint, HALVES, n_control=20), trials=4000, seed=1)
    ever = np.convolve(*(stats.binom.pmf(range(21), 20, chance) for chance in (2 / 3, 1 / 2)))
    assert result.irregularities.short_of_events / 4000 == pytest.approx(ever[:23].sum(), abs=0.03)
    assert "never reached the number of events" in text(result)


def test_a_cohort_does_not_delay_a_study_that_runs_out_of_events():
    endpoint = mrct.HazardRatio(0.5, control_hazard=1, follow_up=mrct.Schedule(1, events=23, dropout=0.5))
    alone, extended = (
        mrct.simulate(
            mrct.design_fixed_effects(endpoint, HALVES, n_control=20, extension=cohort), trials=4000, seed=1
        )
        for cohort in (None, mrct.Extension("A", patients=20, accrual=2, end=30))
    )
    assert extended.duration == pytest.approx(alone.duration, abs=6 * alone.duration_se)


def test_an_event_driven_study_stops_at_its_events(event_driven):
    result = mrct.simulate(event_driven, trials=2000, seed=1)
    assert sum(result.events.values()) == pytest.approx(event_driven.timeline.stop_at_events)
    assert result.duration == pytest.approx(event_driven.duration, rel=0.02)
    assert {"expected_events", "events", "events_se"} <= set(result.to_frame())
    assert "Duration" in text(result)


def test_without_a_significant_trial_there_is_no_consistency():
    plan = mrct.design_random_effects(mrct.Normal(1, sd=1), HALVES, tau=0.1, n_control=2)
    result = mrct.simulate(plan, trials=10, seed=1)
    assert (result.power, result.irregularities.no_estimate) == (0, 10)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["regions"][0]["consistency"] is None
    assert "n/a" in text(result)


def test_a_new_seed_is_kept(three_regions):
    first, second = (mrct.simulate(three_regions, trials=500) for _ in range(2))
    assert first.seed != second.seed
    assert first == mrct.simulate(three_regions, trials=500, seed=first.seed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 0}, "trials must be a whole number of at least 1"),
        ({"trials": 10**12}, "can be at most"),
        ({"seed": -1}, "seed must be"),
        ({"seed": "1"}, "seed must be a number"),
        ({"jobs": 0}, "jobs is 0"),
        ({"jobs": 1.5}, "jobs is 1.5"),
        ({"tau2": "knwon"}, "Did you mean 'known'"),
        ({"tau2": -1}, "tau2 must be 0 or more"),
        ({"test": "t"}, "test is 't'"),
        ({"progress": "yes"}, "progress must be True or False"),
    ],
)
def test_bad_options(three_regions, options, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.simulate(three_regions, **options)


def test_bad_plans():
    fixed = mrct.design_fixed_effects(mrct.Normal(1, sd=4), HALVES)
    for options in ({"tau2": "reml"}, {"test": "hartung_knapp"}):
        with pytest.raises(mrct.InputError, match="fixed-effects plan is analysed by a z test"):
            mrct.simulate(fixed, **options)
    with pytest.raises(mrct.InputError, match=r"plan of one trial.*TwoTrialPlan"):
        mrct.simulate(mrct.design_two_trials(fixed))
    huge = mrct.design_fixed_effects(mrct.HazardRatio(0.9999, control_hazard=0.1, follow_up=1), HALVES)
    with pytest.raises(mrct.InputError, match="can be drawn one by one"):
        mrct.simulate(huge)


@pytest.mark.parametrize("options", [{"tau": 0.02}, {"model": "fixed"}])
def test_the_pools_of_a_large_allocation_have_their_designed_cps(options):
    plan = mrct.allocate(
        mrct.Normal([0.03, 0.06, 0.05, 0.05], sd=[1, 2, 1, 1.2]),
        list("ABCD"),
        pools={"AB": ["A", "B"], "BC": ["C", "B"]},
        min_share=0.15,
        retention=0.8,
        **options,
    )
    result = mrct.simulate(plan, trials=100_000, seed=1, tau2="known" if "tau" in options else None, test="z")
    rows = json.loads(json.dumps(result.to_dict()))["pools"]
    assert [(row["pool"], row["members"]) for row in rows] == [("AB", ["A", "B"]), ("BC", ["C", "B"])]
    for row in rows:
        assert ("raw_consistency" in row) == ("tau" in options)
        for kind in {"consistency", "raw_consistency"} & set(row):
            cp = getattr(plan.pools[row["pool"]], kind)
            se = math.sqrt(cp * (1 - cp) / 80_000)
            assert row[f"designed_{kind}"] == cp == pytest.approx(row[kind], abs=3.5 * se)
            assert row[f"{kind}_se"] == pytest.approx(se, rel=0.05)
    assert "AB (A, B)" in repr(result)


def test_lost_power_is_put_down_to_its_cause(three_regions):
    def note(plan, **options):
        notes = mrct.simulate(plan, trials=20_000, seed=1, **options)._summary().notes
        return next(text for text in notes if "points below" in text)

    tiny = mrct.design_random_effects(
        mrct.Binary(treatment_rate=0.5, control_rate=0.3), [0.01, 0.99], tau=0.01
    )
    assert "comes from regions without an estimate" in note(tiny)
    assert "the estimated τ²" in note(three_regions)
    assert "without an estimate" not in note(three_regions)
    strong = mrct.design_random_effects(mrct.HazardRatio(0.5, control_hazard=1, follow_up=3), HALVES, tau=0.1)
    assert "τ" not in note(strong, tau2="known")
