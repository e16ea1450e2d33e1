"""Plots of simulated beside designed values."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from pymrct._numerics.normal import critical_value
from pymrct._result import percent
from pymrct.report.plots import _style, _true_tau
from pymrct.report.plots._style import BLUE, ORANGE, Canvas, Chart
from pymrct.report.wording._plans import on_scale
from pymrct.report.wording._simulation import comparisons
from pymrct.simulation._result import Simulation
from pymrct.simulation.calibration._result import Calibration

_ROWS_PER_PAGE = 22
_OVERALL_ROWS = 2


def differences(canvas: Canvas, result: Simulation, rows: Sequence[int] | None = None) -> Axes:
    """Simulated minus designed probabilities, which puts power, type I error and the CPs on one scale."""
    every = comparisons(result)
    rows = rows or range(len(every))
    labels = [every[i][0] if i < _OVERALL_ROWS else f"CP, {every[i][0]}" for i in rows]
    designed, simulated, se = np.array([every[i][1:] for i in rows]).T
    ax = _style.row_axes(canvas, labels, row_height=0.27, frame_height=0.95)
    ax.axvline(0, color="black", linewidth=0.8)
    reach = 100 * critical_value(0.025) * se
    bars = ax.errorbar(
        100 * (simulated - designed), range(len(rows)), xerr=reach, fmt="o", color=BLUE, capsize=2
    )
    ax.set_xlabel(on_scale("Simulated minus designed, in percentage points", result.plan))
    ax.grid(axis="x")
    _style.side_column(ax, "Designed", [percent(p) for p in designed], 50)
    _style.side_column(ax, "Simulated", [percent(p) for p in simulated], 104, BLUE)
    _style.legend(ax, {"With its 95% Monte Carlo interval": bars})
    return ax


def simulation_charts(result: Simulation) -> Iterator[Chart]:
    caption = (
        f"How far {result.trials:,} simulated trials fall from the design's power, type I error and "
        "consistency probabilities (CP)."
    )
    for name, rows in _style.pages("simulation", range(len(comparisons(result))), _ROWS_PER_PAGE):
        yield _style.chart(name, caption, differences, result, rows)
        caption = "The simulated values, continued."


def search(canvas: Canvas, result: Calibration) -> Axes:
    """The power at each size that the calibration tried."""
    ax = canvas(3.6)
    target, original = result.plan.target_power, result.original.n_control
    (points,) = ax.plot(
        list(result.searched), list(result.searched.values()), "o", color=BLUE, markersize=4.5
    )
    entries = {
        f"By {result.method}, with that size's critical value": points,
        f"Target, {100 * target:g}%": _style.guide(ax.axhline, target),
        f"Calibrated size, {result.n_control:,}": ax.axvline(result.n_control, color=BLUE, linewidth=1),
        f"Uncalibrated size, {original:,}": ax.axvline(original, color=ORANGE, linestyle="-.", linewidth=1),
    }
    ax.set(xlabel="Patients in the control arm (n₀)", ylabel="Power")
    ax.xaxis.set_major_formatter(_style.plain_number)
    _style.as_percent(ax.yaxis)
    _style.legend(ax, entries, columns=2)
    return ax


def calibration_charts(result: Calibration) -> Iterator[Chart]:
    caption = (
        "The search for the size that reaches the power while the type I error is held at its nominal level."
    )
    yield _style.chart("calibration", caption, search, result)
    yield from simulation_charts(result.confirmation)
    yield from _true_tau.charts(result.with_estimated_tau, result.tau_up_to or 0.0)
