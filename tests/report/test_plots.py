import io
import pkgutil
from importlib import import_module

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import pymrct as mrct
from pymrct._result import Plottable, Result
from pymrct.report import figures
from pymrct.report.plots import _figures, _style

FRACTIONS = [0.2, 0.3, 0.5]


def drawn(result):
    return result.plot(Figure().add_subplot())


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def notes(ax):
    return [text.get_text() for text in ax.texts]


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_every_plottable_result_has_pictures():
    for package in ("analysis", "design", "simulation", "survival"):
        module = import_module(f"pymrct.{package}")
        for found in pkgutil.walk_packages(module.__path__, f"{module.__name__}."):
            import_module(found.name)
    kinds = [Result]
    for kind in kinds:
        kinds.extend(kind.__subclasses__())
    for kind in (kind for kind in kinds if issubclass(kind, Plottable)):
        assert kind.__abstractmethods__ or set(kind.__mro__) & set(_figures._PICTURES), kind
    assert set(_figures._PICTURES) <= set(kinds)


def test_the_forest_plot_shows_the_papers_hazard_ratios(leader):
    ax = drawn(leader)
    bars = {
        kind: [line.get_xdata() for line in ax.lines if line.get_gid() == kind]
        for kind in ("observed", "shrunk")
    }
    assert rows(ax) == ["EU", "NA", "Asia", "ROW", "Overall"]
    assert ax.get_xscale() == "log"
    assert [bar[1] for bar in bars["observed"]] == pytest.approx([0.82, 1.01, 0.62, 0.83])
    printed = [[0.71, 0.84, 1.00], [0.78, 0.93, 1.10], [0.71, 0.83, 0.97], [0.71, 0.85, 1.01]]
    np.testing.assert_allclose(bars["shrunk"], printed, atol=0.005)
    np.testing.assert_allclose(ax.patches[-1].get_xy()[:3, 0], [0.75, 0.86, 0.99], atol=0.005)
    assert "Non-inferiority margin, 1.3" in keys(ax)
    assert ax.get_xlabel() == "Hazard ratio (lower favours treatment)"


def test_an_endless_interval_ends_in_arrows():
    ax = drawn(mrct.analyze(pd.DataFrame({"region": ["a", "b"], "log_hr": [0, -0.3], "se": [400, 0.1]})))
    assert 0.01 < ax.get_xlim()[0] < ax.get_xlim()[1] < 100
    assert {"<", ">"} <= {line.get_marker() for line in ax.lines}


def test_plot_opens_a_figure_and_leaves_the_settings_alone(labelled, labels):
    pyplot.close("all")
    before = dict(matplotlib.rcParams)
    ax = labelled.plot()
    assert pyplot.get_fignums() == [ax.figure.number]
    pyplot.close(ax.figure)
    assert {key for key in before if before[key] != matplotlib.rcParams[key]} <= {"backend"}
    assert rows(ax)[:-1] == labels


def test_a_dollar_sign_starts_no_formula():
    table = pd.DataFrame({"region": [r"$\oops$", "b"], "estimate": [0, 1], "se": 1})
    picture = io.BytesIO()
    drawn(mrct.analyze(table)).figure.savefig(picture, format="png", dpi=30)
    assert picture.getvalue().startswith(b"\x89PNG")


def test_many_regions_are_spread_over_pages():
    names = [f"Country {i}" for i in range(40)]
    pages = figures(mrct.analyze(pd.DataFrame({"region": names, "estimate": np.arange(40) / 40, "se": 0.2})))
    assert list(pages) == ["forest-1", "forest-2", "forest-3", "funnel", "leave-one-out-1", "leave-one-out-2"]
    assert [name for page in list(pages.values())[:3] for name in rows(page.axes[0])[:-1]] == names


def test_long_labels_wrap_and_keep_both_ends():
    assert _style.label("日本" * 10) == "日本日本日本日本日本日本日\n本日本日本日本"
    lines = _style.label("First " + "middle " * 30 + "last").split("\n")
    assert (len(lines), lines[0][:5], lines[1][-1], lines[2][-4:]) == (3, "First", "…", "last")


def test_survival_curves_by_region_count_the_patients_at_risk(patients):
    figure = figures(mrct.analyze(patients, endpoint="rmst", time="months", horizon=18))["survival"]
    assert [ax.get_title() for ax in figure.axes] == list(patients["region"].unique())
    assert [text.get_text() for text in figure.legends[0].texts] == ["Control: placebo", "Treatment: drug"]
    ax, expected = figure.axes[0], ["At risk"]
    for role, arm in (("Control", "placebo"), ("Treatment", "drug")):
        months = patients["months"][(patients["region"] == "Japan") & (patients["arm"] == arm)]
        expected += [role, *(str((months >= time).sum()) for time in ax.get_xticks())]
    assert notes(ax) == expected


def test_one_curve_steps_down_from_one():
    steps, marks = drawn(mrct.kaplan_meier([1, 2, 2, 3, 5], [1, 1, 0, 1, 0])).lines
    np.testing.assert_allclose(steps.get_xydata(), [[0, 1], [1, 0.8], [2, 0.6], [3, 0.3], [5, 0.3]])
    assert marks.get_xdata().tolist() == [2, 5]


def test_a_long_curve_is_thinned_to_points_that_lie_on_it():
    time, survival = drawn(mrct.kaplan_meier(np.arange(1, 20_001), np.ones(20_000))).lines[0].get_data()
    assert len(time) < 600
    assert time[-1] == 20_000
    np.testing.assert_allclose(survival, 1 - time / 20_000, atol=1e-12)


def test_a_random_effects_plan_shows_its_cps_beside_the_weights(plan):
    ax = drawn(plan)
    shown = [line.get_xdata().tolist() for line in ax.lines]
    estimated = plan.with_estimated_tau
    raw = plan.raw_consistency, estimated.raw_consistency_if_ineffective
    shrunken = plan.consistency, estimated.consistency_if_ineffective
    assert shown == [list(x.values()) for x in (*raw, plan.own_weight, *shrunken)]
    assert notes(ax)[:2] == ["Raw CP", "72.0%"]
    assert notes(ax)[5:10] == ["CP", ">99.9%", "99.6%", "99.6%", "99.5%"]


def test_a_plan_is_marked_on_its_map(plan):
    ax = figures(plan)["sample-size"].axes[0]
    sizes = ax.collections[0].get_array()
    assert ax.lines[0].get_xydata().tolist() == [[0, plan.tau]]
    assert sizes.mask[-1, 0]
    middle = sizes[:, sizes.shape[1] // 2].compressed()
    assert middle.min() < 6942 < middle.max()


def test_fixed_effects_plans_show_their_target():
    one = mrct.design_fixed_effects(mrct.Normal(0.25, 1), FRACTIONS)
    for result in (one, mrct.design_two_trials(one)):
        ax = figures(result)["consistency"].axes[0]
        assert ax.lines[0].get_xdata().tolist() == list(result.consistency.values())
        assert "Target, 80%" in keys(ax)


@pytest.mark.parametrize(("hazards", "titles"), [([0.2] * 3, 1), ([0.2, 0.25, 0.3], 3)])
def test_an_rmst_plan_shows_the_curves_that_it_assumes(hazards, titles):
    curves = [mrct.Exponential(hazard) for hazard in hazards]
    endpoint = mrct.RMST(treatment=curves, control=mrct.Exponential(0.5), horizon=4)
    axes = figures(mrct.design_fixed_effects(endpoint, FRACTIONS))["assumed-survival"].axes
    assert len(axes) == titles
    assert [line.get_ydata()[-1] for line in axes[0].lines] == pytest.approx(np.exp([-2, -0.8]))


def test_a_map_puts_each_design_in_its_place_whatever_the_order():
    grid = mrct.sweep(np.array([0.5, 0.1, 0.3])[:, None], [0.2, 0.0], 2.0, FRACTIONS)
    ax = drawn(grid)
    np.testing.assert_array_equal(
        ax.collections[0].get_array().filled(np.nan), grid.n_control[[1, 2, 0], ::-1].T
    )
    assert ("δ" in ax.get_xlabel(), "τ" in ax.get_ylabel()) == (True, True)
    assert keys(ax) == ["No sample size reaches the power"]


def test_designs_off_a_grid_are_points():
    feasible, infeasible = drawn(mrct.sweep([0.1, 0.3, 0.5], [0.3, 0.1, 0.0], 2.0, FRACTIONS)).collections
    assert feasible.get_offsets().tolist() == [[0.3, 0.1], [0.5, 0.0]]
    assert infeasible.get_offsets().tolist() == [[0.1, 0.3]]


def test_one_assumption_gives_a_curve():
    grid = mrct.sweep(0.25, [0.2, 0.05, 0.15], 2.0, FRACTIONS)
    np.testing.assert_array_equal(drawn(grid).lines[0].get_ydata(), grid.n_control[[1, 2, 0]])
    shares = drawn(mrct.sweep(0.25, 0.1, 2.0, [[0.5, 0.1, 0.4], [0.5, 0.2, 0.3]]))
    assert shares.get_xlabel() == "Fraction of Region 2"


def test_three_assumptions_are_too_many_to_plot_but_not_to_report():
    grid = mrct.sweep([0.2, 0.3], [0.0, 0.1], 2.0, FRACTIONS, power=[0.8, 0.9])
    assert figures(grid) == {}
    with pytest.raises(mrct.InputError, match="3 vary in this one"):
        grid.plot()


def test_simulated_values_are_drawn_against_the_designed_ones():
    plan = mrct.design_random_effects(mrct.Normal(0.5, 1), FRACTIONS, tau=0.1)
    calibration = mrct.calibrate(plan, trials=10_000, seed=1, jobs=1)
    simulation = calibration.confirmation
    search, differences, _ = (figure.axes[0] for figure in figures(calibration).values())
    assert dict(search.lines[0].get_xydata()) == calibration.searched
    assert rows(differences)[:3] == ["Power", "Type I error", "CP, Region 1"]
    expected = [100 * (simulation.power - 0.8), 100 * (simulation.type1_error - 0.025)]
    assert list(differences.containers[0].lines[0].get_xdata()[:2]) == pytest.approx(expected)


def test_the_fraction_curve_has_the_shape_of_the_papers_figure():
    plan = mrct.design_random_effects(mrct.Normal(0.25, sd=1), ["1/3"] * 3, tau=0.1, power=0.9)
    curve = mrct.fraction_curve(plan, "Region 1", min_consistency=0.968)
    ax, beside = drawn(curve).figure.axes
    fractions, probabilities = ax.lines[0].get_data()
    assert fractions[probabilities.argmin()] == pytest.approx(0.8, abs=0.1)
    assert probabilities.min() == pytest.approx(0.96, abs=0.01)
    np.testing.assert_array_equal(beside.lines[0].get_ydata(), curve.n_total)
    assert len(ax.patches) == len(curve.intervals) == 2


def test_a_report_follows_the_weakest_region_unless_the_plan_is_exact(plan):
    assert figures(plan)["fraction"].axes[0].get_xlabel() == "Fraction of the patients in Asia"
    endpoint = mrct.Binary(treatment_rate=0.7, control_rate=0.3)
    assert list(figures(mrct.design_fixed_effects(endpoint, FRACTIONS, exact=True))) == ["consistency"]
