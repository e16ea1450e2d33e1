import json
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize
from scipy.stats import norm

import pymrct as mrct
from pymrct.design.allocation._groups import remeasure
from pymrct.design.allocation._monitored import _probit
from pymrct.design.allocation._result import problem_of

REGIONS = ["China", "Japan", "EU", "US"]
NORMAL = mrct.Normal(0.25, sd=1)


def allocate(**options):
    return mrct.allocate(**{"endpoint": NORMAL, "regions": REGIONS, "tau": 0.1, "power": 0.9} | options)


def test_equal_regions_get_the_papers_minimum():
    plan = allocate(regions=4)
    assert (plan.n_control, plan.proven_optimal) == (581, True)  # Table S1, and eq. 5
    assert max(plan.regional_control.values()) - min(plan.regional_control.values()) == 1
    assert isinstance(plan, mrct.RandomEffectsPlan)


def test_the_result_shows_how_each_requirement_is_met():
    plan = allocate(
        pools={"East Asia": ["China", "Japan"]},
        min_raw_consistency={"East Asia": 0.9},
        min_share={"US": "1/3", "EU": 0},
        max_share=1,
        max_total=5000,
        cost=[1, 2, 2, 3],
    )
    fields = json.loads(json.dumps(plan.to_dict()))
    achieved = {(row["requirement"], row["applies_to"]): row["achieved"] for row in fields["requirements"]}
    assert achieved["min_raw_consistency", "East Asia"] == plan.pools["East Asia"].raw_consistency >= 0.9
    assert achieved["min_share", "US"] >= 1 / 3
    assert achieved["max_total", "Whole trial"] == plan.n_total == plan.n_enrolled
    assert plan.total_cost == 2 * sum(
        n * cost for n, cost in zip(plan.regional_control.values(), [1, 2, 2, 3], strict=True)
    )
    assert "East Asia (China, Japan)" in repr(plan)
    assert "cheapest" in plan._summary().methods
    assert pickle.loads(pickle.dumps(plan)).regional_control == plan.regional_control


def test_a_target_met_by_shrinkage_is_pointed_out_and_can_be_forbidden():
    tiny = allocate(min_consistency={"Japan": 0.9999})
    assert tiny.own_weight["Japan"] < 0.2
    assert "met mostly by shrinkage" in repr(tiny)
    assert "Fewer than 20 patients go to Japan" in repr(allocate(max_patients={"Japan": 10}))
    guarded = allocate(min_consistency={"Japan": 0.98}, min_own_weight={"Japan": 0.3})
    assert guarded.own_weight["Japan"] >= 0.3
    assert "met mostly by shrinkage" not in repr(guarded)


def test_an_exact_share_is_met_in_whole_blocks():
    shares = {"China": 0.1, "Japan": 0.25}
    plan = allocate(min_share=shares, max_share=shares, ratio=1.5)
    assert 10 * plan.regional_control["China"] == 4 * plan.regional_control["Japan"] == plan.n_control
    assert all(2 * plan.regional_treatment[name] == 3 * n for name, n in plan.regional_control.items())


def test_ten_regions_with_awkward_costs_meet_their_targets():
    endpoint = mrct.Normal([0.2 + k / 100 for k in range(10)], sd=1)
    plan = mrct.allocate(
        endpoint, 10, model="fixed", min_consistency=0.7, cost=[k**0.5 for k in range(1, 11)]
    )
    assert min(plan.consistency.values()) >= 0.7
    assert plan.power >= 0.8
    assert ("not proven" in repr(plan)) != plan.proven_optimal


@pytest.mark.parametrize("options", [{"tau": 0.05}, {"model": "fixed"}])
def test_an_event_driven_allocation_keeps_its_stopping_rule(options):
    schedule = mrct.Schedule(18, end=40, events="required", start={"China": 9})
    endpoint = mrct.HazardRatio(0.7, control_hazard=0.03, follow_up=schedule)
    plan = mrct.allocate(endpoint, REGIONS, min_share=0.1, **options)
    assert plan.endpoint == endpoint
    assert 0 <= plan.timeline.stop_at_events - plan.timeline.total_events < 1


def conflict(**options):
    with pytest.raises(mrct.InfeasibleDesignError) as raised:
        allocate(**options)
    return str(raised.value)


def test_a_conflict_names_only_the_requirements_in_it():
    message = conflict(min_raw_consistency={"China": 0.85, "EU": 0.7}, max_patients={"China": 40, "US": 900})
    assert "No allocation meets" in message
    assert "China: CP of the raw estimate at least 85%" in message
    assert "China: patients at most 40" in message
    assert "EU" not in message
    assert "US" not in message


def test_shares_can_conflict_without_the_power():
    message = conflict(pools={"Asia": ["China", "Japan"]}, min_share={"China": 0.3}, max_share={"Asia": 0.25})
    assert "Asia: share at most 25%" in message
    assert "power" not in message


def test_a_cap_can_conflict_with_the_power_or_by_itself():
    assert "power at least 90%\n  - Whole trial: patients at most 1161" in conflict(max_total=1161)
    assert conflict(regions=10, max_total=200, cost=range(1, 11)).startswith("No allocation meets")
    assert "this requirement" in conflict(max_patients={"Japan": 1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"regions": ["Japan"]}, "2 to 60 regions"),
        ({"regions": "Japan"}, "2 to 60 regions"),
        ({"regions": ["EU", "EU"]}, "twice"),
        ({"model": "mixed"}, "'random', 'fixed'"),
        ({"model": "fixed"}, "tau is given"),
        ({"tau": 0.2}, "No sample size reaches"),
        ({"ratio": 2**0.5}, "whole blocks"),
        ({"min_consistency": {"Chine": 0.8}}, "Did you mean 'China'"),
        ({"min_consistency": 80}, "write 0.8"),
        ({"min_share": [0.1, 0.1]}, "2 values"),
        ({"min_patients": 2.5}, "whole number"),
        ({"cost": {"China": 1}}, "no value for 'Japan'"),
        ({"pools": ["China"]}, "List the regions"),
        ({"pools": {"EU": ["China"]}}, "name of a region"),
        ({"pools": {"Asia": ["China", "Korea"]}}, "has a member that is 'Korea'"),
        ({"pools": {"World": REGIONS}}, "but not all"),
        (
            {"endpoint": mrct.HazardRatio(0.7, control_hazard=1, follow_up=mrct.Schedule(1, events=9))},
            "its end",
        ),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(mrct.InputError, match=message):
        allocate(**change)


@pytest.mark.parametrize("target", [0.95, 0.955])
def test_a_narrow_window_between_many_binding_targets_is_found(target):
    # Regions of equal information have a CP of 95.6% (Corollary 2), so a solution exists.
    endpoint = mrct.Normal(0.25, sd=[0.8 + k / 18 for k in range(10)])
    plan = mrct.allocate(endpoint, 10, tau=0.15, min_consistency=target)
    assert min(plan.consistency.values()) >= target
    assert plan.power >= 0.8


def information_share(target):
    """The share of the information that gives a CP of ``target`` at 90% power, under fixed effects."""
    mean = norm.ppf(0.975) + norm.ppf(0.9)

    def cp(share):
        slope = 0.5 / np.sqrt(1 / share - 1)
        return integrate.quad(lambda u: norm.cdf(slope * (u + mean)) * norm.pdf(u), norm.ppf(0.1), 9)[0] / 0.9

    return optimize.brentq(lambda share: cp(share) - target, 0.01, 0.9, xtol=1e-6)


def test_many_binding_requirements_leave_the_cost_near_the_linear_programmes():
    sd = np.array([0.99, 1.07, 0.96, 1.13, 1.15, 1.14, 1.22, 1.28, 0.82])
    cost = np.array([45, 45, 28, 27, 12, 12, 28, 15, 50])
    # At exactly the power every requirement is linear in the regions' patients.
    information, eye = 1 / (4 * sd**2), np.eye(9)
    total = ((norm.ppf(0.975) + norm.ppf(0.9)) / 0.25) ** 2
    targets = [(eye[0], 0.82), (eye[0] + eye[1], 0.89), (eye[3], 0.8)]
    rows = [*(-members * information for members, _ in targets), 0.2 - eye[2], *(eye - 0.3)]
    limits = [-information_share(target) * total for _, target in targets] + [0] * 10
    least = optimize.linprog(cost, rows, limits, [information], [total], bounds=(20, None)).fun
    for step in (1, -1):
        plan = mrct.allocate(
            mrct.Normal(0.25, sd=sd[::step]),
            list("ABCDEFGHI")[::step],
            model="fixed",
            power=0.9,
            cost=cost[::step],
            pools={"P": ["A", "B"]},
            min_raw_consistency={"A": 0.82, "P": 0.89, "D": 0.8},
            min_share={"C": 0.2},
            max_share=0.3,
            min_patients=20,
        )
        assert least <= plan.total_cost < 1.01 * least


def test_a_conflict_mentions_blocks_if_they_are_its_cause():
    with pytest.raises(mrct.InfeasibleDesignError, match="whole blocks of 3 patients"):
        allocate(ratio=2, min_patients={"Japan": 100}, max_patients={"Japan": 100})
    with pytest.raises(mrct.InfeasibleDesignError) as error:
        allocate(ratio=2, min_patients={"Japan": 101}, max_patients={"Japan": 100})
    assert "blocks" not in str(error.value)


def test_the_search_leaves_the_local_optimum_next_to_equal_shares():
    endpoint, cost = (
        mrct.Normal(0.25, sd=[1.25, 1.25, 1.17, 1.21, 0.93, 0.84, 0.93, 1.3]),
        [26, 47, 45, 17, 48, 10, 28, 60],
    )
    options = {"tau": 0.132, "power": 0.9, "ratio": 2}
    targets = {"A": 0.73, "B": 0.824, "E": 0.73}
    # A trial that leaves G out, where the local optimum makes G large and costs 15% more.
    known = np.array([330, 330, 1, 330, 225, 11, 1, 1])
    shares = dict(zip("ABCDEFGH", known / known.sum(), strict=True))
    witness = mrct.design_random_effects(endpoint, shares, n_control=int(known.sum()), **options)
    assert witness.power >= 0.9
    assert witness.own_weight["F"] >= 0.15
    assert all(witness.raw_consistency[region] >= target for region, target in targets.items())
    limits = {"min_raw_consistency": targets, "max_share": 0.27, "min_own_weight": {"F": 0.15}}
    plan = mrct.allocate(endpoint, list(shares), cost=cost, **limits, **options)
    assert plan.total_cost <= 3 * known @ cost


def test_equal_requests_give_equal_allocations():
    assert allocate(min_share=0.1) == allocate(min_share=0.1)


def test_with_looks_a_region_measured_again_has_the_own_weight_of_its_counts():
    plan = allocate(regions=2, tau=0.05, looks=mrct.Looks([0.5]))
    variance = 2 / plan.regional_control["Region 1"]
    (group,) = remeasure(plan, {"Region 1": ("Region 1",)}).values()
    assert group.own_weight == pytest.approx(0.05**2 / (0.05**2 + variance))


def test_the_unit_of_the_costs_changes_neither_the_counts_nor_the_least_saving():
    plain, tiny = (allocate(regions=2, tau=0.05, cost=[2 * unit, 3 * unit]) for unit in (1, 2.0**-30))
    assert tiny.regional_control == plain.regional_control
    assert problem_of(tiny).step == problem_of(plain).step


def test_a_certain_outcome_has_a_finite_correction():
    never, always = _probit(np.array([0.0, 1.0]))
    assert 6 < always == pytest.approx(-never, rel=1e-4)
