import numpy as np
import pytest
from scipy.special import logit

import pymrct as mrct
from pymrct.design.allocation import _curve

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
    assert np.array_equal(np.isnan(found.n_total), found.fractions >= 0.5)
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


def test_the_summary_says_what_the_curve_leaves_aside():
    endpoint = mrct.RiskRatio(treatment_rate=0.2, control_rate=0.4, higher_is_better=False)
    cohort = mrct.Extension("Region 1", patients=50)
    plan = mrct.design_fixed_effects(endpoint, [0.5, 0.5], retention_scale="risk_reduction", extension=cohort)
    (note,) = mrct.fraction_curve(plan, "Region 1")._summary().notes
    assert "power. Method 1 is applied to the risk reduction" in note
    assert note.endswith("). The curve is for the global trial, without the extension cohort.")
    plan = mrct.design_fixed_effects(mrct.Normal(0.25, sd=1, dropout=0.1), [0.5, 0.5])
    (note,) = mrct.fraction_curve(plan, "Region 1")._summary().notes
    assert note.endswith("power. The size is that which remains after dropout: more must be enrolled.")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("surplus", "looks", "ends"),
    [
        (lambda x: abs(x - 0.31) - 1e-7, None, [-np.inf, 0.31 - 1e-7, 0.31 + 1e-7, np.inf]),
        (lambda x: 0.1 - abs(x - 0.2), [0.5], [0.1, 0.3]),
        (lambda x: 0.1 - abs(x - 15), [0.5], [14.9, 15.1]),
        (lambda x: 18 - abs(x), [0.5], [-18, 18]),
        (lambda x: np.sin(20 * np.pi * np.clip(x, 0.99, 1.16)), None, [1, 1.05, 1.1, 1.15]),
        (lambda x: np.cos(np.pi * np.clip(x, -3, 3)), [0.5], np.arange(-2.5, 3)),
    ],
)
def test_every_range_of_a_known_curve_is_found(monkeypatch, surplus, looks, ends):
    def along(fractions):
        chances = 0.5 + surplus(logit(fractions))
        names = ("consistency", "raw_consistency", "own_weight")
        return {"n_control": np.ones_like(fractions), **dict.fromkeys(names, chances)}

    monkeypatch.setattr(_curve, "_along", lambda *_: along)
    plan = mrct.design_fixed_effects(mrct.Normal(1, sd=1), [0.5, 0.5], looks=looks and mrct.Looks(looks))
    found = mrct.fraction_curve(plan, "Region 1", min_consistency=0.5)
    assert logit(np.ravel(found.intervals)) == pytest.approx(ends, rel=1e-8, abs=1e-9)
