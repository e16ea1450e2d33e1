import math

import pytest

import pymrct as mrct

EXAMPLE_1 = {"endpoint": mrct.Normal(0.25, sd=1), "fractions": ["1/3"] * 3, "tau": 0.1, "power": 0.9}


def curve(**bounds):
    return mrct.fraction_curve(mrct.design_random_effects(**EXAMPLE_1), "Region 1", **bounds)


def test_the_curve_passes_through_table_s2():
    rows = curve().to_frame().set_index("fraction").loc[[0.1, 0.3, 0.5]]
    assert rows["n_total"].tolist() == [2 * 946, 2 * 768, 2 * 817]
    assert rows["consistency"].round(3).tolist() == [0.988, 0.975, 0.970]


def test_a_dip_too_narrow_for_the_scan_is_found():
    bound = mrct.consistency_bound(0.25, 0.1, power=0.9).bound
    (start, before), (after, end) = curve(min_consistency=bound + 1e-10).intervals
    assert (start, end) == (0, 1)
    assert 0.7 < before < after < before + 1e-3
    assert curve(min_consistency=bound - 1e-10).intervals == ((0, 1),)


def test_a_least_weight_removes_the_tiny_fractions():
    found = curve(min_consistency=0.98, min_own_weight=0.25)
    ((low, high),) = found.intervals
    for fraction, name, bound in ((low, "own_weight", 0.25), (high, "consistency", 0.98)):
        shares = [fraction, (1 - fraction) / 2, (1 - fraction) / 2]
        plan = mrct.design_random_effects(**EXAMPLE_1 | {"fractions": shares})
        assert getattr(plan, name)["Region 1"] == pytest.approx(bound, abs=1e-10)
    assert f"{low:.4g} to {high:.4g}" in repr(found)
    assert found.to_dict()["intervals"] == [[low, high]]


def test_an_unreachable_target_has_no_range():
    found = curve(min_raw_consistency=0.99)
    assert found.intervals == ()
    assert "none" in repr(found)


def test_a_given_size_stays():
    plan = mrct.design_random_effects(**EXAMPLE_1, n_control=100, ratio=1.1)
    assert set(mrct.fraction_curve(plan, "Region 2").n_total) == {210}


def test_fractions_that_leave_no_overall_benefit_are_marked():
    plan = mrct.design_fixed_effects(mrct.Normal([-1, 1], sd=1), [0.2, 0.8])
    found = mrct.fraction_curve(plan, "Region 1")
    assert found.intervals[0][1] == pytest.approx(0.5)
    assert math.isnan(found.n_total[-1])
    assert "n/a" in repr(found)


def test_bad_input_is_named():
    with pytest.raises(mrct.InputError, match="plan of one trial"):
        mrct.fraction_curve("plan", "Japan")
    with pytest.raises(mrct.InputError, match="'Region 1'"):
        mrct.fraction_curve(mrct.design_random_effects(**EXAMPLE_1), "Japan")
    exact = mrct.design_fixed_effects(
        mrct.Binary(treatment_rate=0.8, control_rate=0.3), [0.5, 0.5], exact=True
    )
    with pytest.raises(mrct.InputError, match="Leave exact out"):
        mrct.fraction_curve(exact, "Region 1")


def test_the_summary_shows_round_fractions_and_what_applies():
    summary = curve(min_consistency=0.97)._summary()
    (table,) = summary.tables
    assert [row[0] for row in table.rows] == [
        "0.01",
        "0.05",
        "0.1",
        "0.15",
        *(f"0.{k}" for k in range(2, 10)),
    ]
    assert (table.rows[2][1], len(table.columns)) == (str(2 * 946), 5)
    assert ("Requirement", "Region 1: CP at least 97%") in summary.inputs
    assert [name for name, _ in summary.findings] == ["Fractions that qualify"]
    assert "meet the requirements (Region 1: CP at least 97%) are" in summary.methods
    assert summary.notes[0].endswith("is solved anew for the power.")

    plan = mrct.design_fixed_effects(mrct.Normal(0.25, sd=1), [0.5, 0.5], n_control=100)
    summary = mrct.fraction_curve(plan, "Region 1")._summary()
    assert summary.tables[0].columns == ["Fraction", "Total size", "CP"]
    assert not summary.findings
    assert summary.methods.endswith("the total size is fixed.")
