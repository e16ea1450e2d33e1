"""Plots of sample size over one or two assumptions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch, Rectangle

from pymrct._numerics.arrays import FloatArray
from pymrct.design._plan import assumptions_of
from pymrct.design.random._design import RandomEffectsPlan
from pymrct.design.random._sweep import Sweep, sweep
from pymrct.errors import InputError
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, GREY, ORANGE, Canvas, Chart

_SIZE = "Patients in the control arm (n₀)"
_INFEASIBLE = "No sample size reaches the power"
_ASSUMPTIONS = {
    "effect": "Mean effect (δ), larger is better",
    "margin": "Non-inferiority margin",
    "superiority_margin": "Superiority margin",
    "alpha": "Alpha, one-sided",
    "power": "Power",
    "retention": "Retention (π)",
    "tau": "Standard deviation of the regional effects (τ)",
}
_HATCHED: dict[str, Any] = {"facecolor": "white", "edgecolor": "#b0b0b0", "hatch": "////", "linewidth": 0}
_MOST_MARKERS = 40


def _varying(grid: Sweep) -> dict[str, FloatArray]:
    """The assumptions that differ between designs, by label. One region stands for a regional one."""
    found = {label: getattr(grid, name).ravel() for name, label in _ASSUMPTIONS.items()}
    for label, values in (("Fraction", grid.fractions), ("Ω", grid.omega)):
        by_region = values.reshape(-1, len(grid.regions)).T
        first = int(np.argmax((by_region != by_region[:, :1]).any(axis=1)))
        found = {f"{label} of {_style.label(grid.regions[first], 60)}": by_region[first], **found}
    return {label: values for label, values in found.items() if (values != values[:1]).any()}


def sizes(canvas: Canvas, grid: Sweep) -> Axes:
    """A curve over one assumption that varies, or a map over two."""
    varying = _varying(grid)
    if len(varying) not in (1, 2):
        raise InputError(
            f"A sweep is plotted over one or two assumptions, but {len(varying)} vary in this one. "
            "Sweep one or two, or plot its to_frame()."
        )
    draw = _curve if len(varying) == 1 else _map
    ax = canvas(3.4 if len(varying) == 1 else 4.4)
    draw(ax, grid.n_control.ravel(), *varying.values())
    for axis, text in zip((ax.xaxis, ax.yaxis), [*varying, _SIZE], strict=False):
        axis.set_label_text(text, **_style.literal())
    return ax


def _curve(ax: Axes, n_control: FloatArray, x: FloatArray) -> None:
    x, first = np.unique(x, return_index=True)
    n_control = n_control[first]
    ax.plot(x, n_control, color=BLUE, marker="o" if len(x) <= _MOST_MARKERS else "")
    _style.size_axis(ax, n_control)
    ax.grid(axis="y")
    if np.isnan(n_control).any():
        # Each design stands for the values that are nearer to it than to its neighbours.
        edges = np.r_[x[0], (x[:-1] + x[1:]) / 2, x[-1]].repeat(2)[1:-1]
        where: Any = np.isnan(n_control).repeat(2)
        area = ax.fill_between(edges, 0, 1, where=where, transform=ax.get_xaxis_transform(), **_HATCHED)
        _style.legend(ax, {_INFEASIBLE: area})


def _map(ax: Axes, n_control: FloatArray, x: FloatArray, y: FloatArray) -> None:
    (xs, column), (ys, row) = (np.unique(values, return_inverse=True) for values in (x, y))
    infeasible = np.isnan(n_control)
    levels = _levels(n_control[~infeasible])
    colours = matplotlib.colormaps["YlGnBu"](np.linspace(0.1, 0.95, len(levels)))
    scale: dict[str, Any] = {
        "cmap": ListedColormap(colours),
        "norm": BoundaryNorm(levels, len(levels), extend="max"),
    }
    key: Any
    shown: Any
    if len(xs) * len(ys) == len(n_control):
        table = np.full((len(ys), len(xs)), np.nan)
        table[row, column] = n_control
        shown = ax.pcolormesh(xs, ys, table, shading="nearest", rasterized=True, zorder=2, **scale)
        ax.add_artist(Rectangle((0, 0), 1, 1, transform=ax.transAxes, **_HATCHED))
        key = Patch(**_HATCHED)
    else:
        points: dict[str, Any] = {"s": 30 if len(x) < 1000 else 4, "rasterized": len(x) >= 1000}
        shown = ax.scatter(x[~infeasible], y[~infeasible], c=n_control[~infeasible], **points, **scale)
        key = ax.scatter(x[infeasible], y[infeasible], color=GREY, marker="x", linewidths=0.6, **points)
    if not infeasible.all():
        bar = ax.figure.colorbar(shown, cax=ax.inset_axes((1.03, 0, 0.035, 1)), ticks=levels, label=_SIZE)
        bar.ax.yaxis.set_major_formatter(_style.plain_number)
    if infeasible.any():
        _style.legend(ax, {_INFEASIBLE: key})


def _levels(n_control: FloatArray) -> FloatArray:
    """Round sizes that bound the colours. The largest sizes share one, as n₀ soars where feasibility ends."""
    low, high = np.quantile(n_control, [0, 0.95]) if n_control.size else (1, 2)
    high = max(high, low + 9)
    levels = np.asarray(_style.round_values(low, high, 9).tick_values(low, high))
    return levels[max(levels.searchsorted(low, "right") - 1, 0) : levels.searchsorted(high) + 1]


def sweep_charts(grid: Sweep) -> Iterator[Chart]:
    if len(_varying(grid)) in (1, 2):
        yield _style.chart("sample-size", "The sample size over the assumptions that vary.", sizes, grid)


def _neighbourhood(canvas: Canvas, plan: RandomEffectsPlan) -> Axes:
    distance = plan.delta + assumptions_of(plan).shift
    limit = distance * len(plan.regions) ** 0.5 / assumptions_of(plan).needed
    grid = sweep(
        effect=plan.delta + distance * np.linspace(-0.5, 0.5, 301)[:, None],
        tau=np.linspace(0, 1.15 * max(limit, plan.tau), 201),
        omega=plan.omega,
        fractions=plan.fractions,
        margin=max(assumptions_of(plan).shift, 0),
        superiority_margin=max(-assumptions_of(plan).shift, 0),
        alpha=plan.alpha,
        power=plan.target_power,
    )
    ax = sizes(canvas, grid)
    look: dict[str, Any] = {"color": ORANGE, "markeredgecolor": "white", "markersize": 9, "clip_on": False}
    (point,) = ax.plot(plan.delta, plan.tau, "o", zorder=4, **look)
    _style.legend(ax, {"This design": point, _INFEASIBLE: Patch(**_HATCHED)}, columns=2)
    return ax


def sensitivity_charts(plan: RandomEffectsPlan) -> Iterator[Chart]:
    if plan.looks is not None:  # A sweep has one analysis.
        return
    caption = (
        f"The sample size for {100 * plan.target_power:g}% power if δ and τ differ from what is assumed, "
        "while each region keeps its fraction and its variance per patient (Ω). For a ratio, δ and τ are on "
        "the log scale."
    )
    yield _style.chart("sample-size", caption, _neighbourhood, plan)
