import pytest

import pymrct as mrct

NORMAL = mrct.Normal(1, sd=4)


def test_fixed_effects_strategies_have_their_textbook_sizes():
    found = mrct.compare_allocations(
        NORMAL, {"Japan": 1, "Others": 8}, minimum=100, focus="Japan", model="fixed"
    )
    # 252 per arm power the trial, or a region alone, and a CP of 80% takes 22.9% of them.
    japan = {name: (plan.regional_control["Japan"], plan.n_control) for name, plan in found.plans.items()}
    assert japan == {
        "proportional": (28, 252),
        "equal": (126, 252),
        "preservation_of_effect": (58, 252),
        "local_significance": (252, 504),
        "fixed_minimum": (50, 252),
    }
    assert found.to_frame()["patients[Japan]"].tolist() == [56, 252, 116, 504, 100]
    assert found.to_dict()["plans"]["equal"]["n_total"] == 504


def test_many_regions_preserve_the_effect_only_in_a_larger_trial():
    plan = mrct.compare_allocations(NORMAL, range(1, 7), minimum=10, model="fixed").plans[
        "preservation_of_effect"
    ]
    assert min(plan.consistency.values()) >= 0.8
    assert plan.power > 0.9


def test_an_impossible_strategy_is_reported_beside_the_others():
    found = mrct.compare_allocations(
        NORMAL, [1, 2, 3], minimum=50, tau=0.5, min_raw_consistency=0.95, local_power=0.99
    )
    assert list(found.infeasible) == ["preservation_of_effect", "local_significance"]
    assert found.to_frame()["feasible"].tolist() == [True, True, False, False, True]
    assert "No size gives Region 1 alone 99% power" in repr(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"population": 3}, "a number per region"),
        ({"focus": ["Korea"]}, "focus is 'Korea'"),
        ({"endpoint": mrct.Normal(1e-6, 1)}, "No strategy"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.compare_allocations(
            **{"endpoint": NORMAL, "population": [1, 2], "minimum": 10, "tau": 0} | change
        )
