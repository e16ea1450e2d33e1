"""The forest plot of an analysis."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymrct.analysis._result import Analysis, scale_of
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, GREY, Canvas, Chart
from pymrct.report.wording._analysis import effect_format
from pymrct.survival._wald import show_interval, show_level

_REGIONS_PER_PAGE = 16
_REACH = np.log(10)
"""How far past the most extreme estimate a ratio's axis may run."""
_OFFSETS = {"observed": -0.26, "shrunk": 0.1, "true_effect": 0.33, "fixed": -0.21, "random": 0.21}
_LOOKS: dict[str, dict[str, Any]] = {
    "observed": {"color": GREY, "marker": "s", "markersize": 5, "linewidth": 1.2},
    "shrunk": {"color": BLUE, "marker": "o", "markersize": 6, "linewidth": 2.2, "solid_capstyle": "butt"},
    "true_effect": {"color": BLUE, "linewidth": 0.8},
}
_MEANINGS = {
    "observed": "Fixed effects: the region's own estimate",
    "shrunk": "Random effects: shrunken estimate",
    "true_effect": "Interval for the region's true effect",
}


def _margin_line(result: Analysis) -> float | None:
    """Where the margin lies on the endpoint's own scale."""
    scale = scale_of(result)
    shift = scale.shift(result.margin, result.superiority_margin)
    return float(scale.natural(-shift)) if shift else None


def forest(canvas: Canvas, result: Analysis, regions: Sequence[str] | None = None) -> Axes:
    """Each region's own estimate above its shrunken one, and the overall effect under both models."""
    regions = regions or result.regions
    intervals = result.intervals()
    ax = _style.row_axes(canvas, [*regions, "Overall"], row_height=0.42, frame_height=1.25)
    ax.get_yticklabels()[-1].set_fontweight("bold")
    _effect_axis(ax, result, intervals)
    for region, kind, estimate, lower, upper in intervals.itertuples(index=False):
        values = estimate, lower, upper
        is_overall = kind not in _LOOKS
        if is_overall or region in regions:
            y = (len(regions) if is_overall else regions.index(region)) + _OFFSETS[kind]
            colour = GREY if kind in ("observed", "fixed") else BLUE
            _draw_interval(ax, y, kind, colour, values)
            if kind != "true_effect":
                style = effect_format(result) if max(map(abs, values)) < 1e8 else ".3g"
                _style.side_text(ax, y, show_interval(*values, style), 6, color=colour)
    _style.side_heading(ax, f"Estimate ({show_level(1 - 2 * result.alpha)})", 6)
    entries = {meaning: Line2D([], [], **_LOOKS[kind]) for kind, meaning in _MEANINGS.items()}
    if (margin := _margin_line(result)) is not None:
        entries[f"{'Non-inferiority' if result.margin else 'Superiority'} margin, {margin:g}"] = _style.guide(
            ax.axvline, margin
        )
    _style.legend(ax, entries)
    return ax


def _draw_interval(ax: Axes, y: float, kind: str, colour: str, values: Sequence[float]) -> None:
    """A bar for a region or a diamond for the whole trial, with an arrow where it leaves the axis."""
    estimate, lower, upper = np.clip(values, *ax.get_xlim())
    if kind in _LOOKS:
        ax.plot([lower, estimate, upper], [y] * 3, markevery=[1], gid=kind, **_LOOKS[kind])
    else:
        ax.fill([lower, estimate, upper, estimate], [y, y - 0.17, y, y + 0.17], color=colour, lw=0, zorder=3)
    for end, limit, arrow in zip((lower, upper), values[1:], "<>", strict=True):
        if end != limit:
            ax.plot(end, y, marker=arrow, color=colour, markersize=4, clip_on=False)


def _effect_axis(ax: Axes, result: Analysis, intervals: pd.DataFrame) -> None:
    """An axis on the endpoint's own scale. For ratios, it does not follow limits that say next to nothing."""
    scale = scale_of(result)
    points = np.r_[intervals["estimate"], scale.null, _margin_line(result) or scale.null]
    limits = intervals[["lower", "upper"]].to_numpy()
    if scale.is_ratio:
        points = np.log(np.clip(points, 1e-12, 1e12))
        limits = np.log(np.clip(limits, *np.exp([points.min() - _REACH, points.max() + _REACH])))
    shown = np.r_[points, limits.ravel()]
    ends = np.array([shown.min(), shown.max()]) + np.ptp(shown) * np.array([-0.04, 0.04])
    low, high = np.exp(ends) if scale.is_ratio else ends
    if scale.is_ratio:
        ax.set_xscale("log")
        _style.plain_log_ticks(ax.xaxis, low, high)
    ax.set_xlim(low, high)
    ax.axvline(scale.null, color="black", linewidth=0.8, zorder=1)
    ax.set_xlabel(f"{scale.label} ({scale.direction} favours treatment)")


def forest_charts(result: Analysis) -> Iterator[Chart]:
    caption = (
        "Regional and overall effects under the fixed-effects model (grey) and the random-effects model "
        "(blue). The thick blue bars, whose limits are printed, use the marginal variance of Ren and Xu. The "
        "thin ones use the prediction error variance, and are the intervals for each region's true effect."
    )
    for name, regions in _style.pages("forest", result.regions, _REGIONS_PER_PAGE):
        yield _style.chart(name, caption, forest, result, regions)
        caption = "The forest plot, continued."
