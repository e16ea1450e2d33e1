"""The forest plot of an analysis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymrct.analysis._text import _style as effect_format
from pymrct.report import _style
from pymrct.report._style import BLUE, GREY, ORANGE, Canvas, Chart
from pymrct.survival._wald import show_interval, show_level

if TYPE_CHECKING:
    from pymrct.analysis._analysis import Analysis

_REGIONS_PER_PAGE = 20
_OFFSET = 0.21
_LOOKS: dict[str, dict[str, Any]] = {
    "observed": {"color": GREY, "marker": "s", "markersize": 5, "linewidth": 1.2},
    "shrunk": {"color": BLUE, "marker": "o", "markersize": 6, "linewidth": 2.6, "solid_capstyle": "butt"},
    "true_effect": {"color": BLUE, "marker": "|", "markersize": 5, "linewidth": 0.8},
}
_MEANINGS = {
    "observed": "Fixed effects: the region's own estimate",
    "shrunk": "Random effects: shrunken estimate",
    "true_effect": "Interval for the region's true effect",
}


def forest(canvas: Canvas, result: Analysis, regions: Sequence[str] | None = None) -> Axes:
    """Each region's own estimate above its shrunken one, and the overall effect under both models."""
    regions = regions or result.regions
    intervals = result.intervals()
    ax = _style.row_axes(canvas, [*regions, "Overall"], row_height=0.36, frame_height=1.25)
    ax.get_yticklabels()[-1].set_fontweight("bold")
    low, high = _effect_axis(ax, result, intervals[["lower", "upper"]].to_numpy().ravel())
    for region, kind, *values in intervals.itertuples(index=False):
        is_overall = kind not in _LOOKS
        if not is_overall and region not in regions:
            continue
        colour, offset = (GREY, -_OFFSET) if kind in ("observed", "fixed") else (BLUE, _OFFSET)
        y = (len(regions) if is_overall else regions.index(region)) + offset
        estimate, lower, upper = np.clip(values, low, high)
        if is_overall:
            ax.fill(
                [lower, estimate, upper, estimate], [y, y - 0.17, y, y + 0.17], color=colour, lw=0, zorder=3
            )
        else:
            marked = [0, 2] if kind == "true_effect" else [1]
            ax.plot([lower, estimate, upper], [y] * 3, markevery=marked, label=kind, **_LOOKS[kind])
        if kind != "true_effect":
            _style.side_text(ax, y, show_interval(*values, effect_format(result)), colour)
    _style.side_heading(ax, f"Estimate ({show_level(1 - 2 * result.alpha)})")
    entries = {meaning: Line2D([], [], **_LOOKS[kind]) for kind, meaning in _MEANINGS.items()}
    if result._margin_line is not None:
        line = ax.axvline(result._margin_line, color=ORANGE, linestyle="--", linewidth=1, zorder=1)
        entries[f"Non-inferiority margin, {result._margin_line:g}"] = line
    _style.legend(ax, dict(entries))
    return ax


def _effect_axis(ax: Axes, result: Analysis, limits: Any) -> tuple[float, float]:
    """An axis on the endpoint's own scale that shows no effect, the margin and every finite limit."""
    scale = result._scale
    shown = np.array([*limits, scale.null, result._margin_line or scale.null])
    if scale.is_ratio:
        shown = np.log(np.clip(shown, 1e-6, 1e6))
    ends = np.array([shown.min(), shown.max()]) + np.ptp(shown) * np.array([-0.04, 0.04])
    low, high = np.exp(ends) if scale.is_ratio else ends
    if scale.is_ratio:
        ax.set_xscale("log")
        _style.plain_log_ticks(ax.xaxis, low, high)
    ax.set_xlim(low, high)
    ax.axvline(scale.null, color="black", linewidth=0.8, zorder=1)
    direction = "higher" if result.higher_is_better else "lower"
    ax.set_xlabel(f"{scale.label} ({direction} favours treatment)")
    return low, high


def forest_charts(result: Analysis) -> Iterator[Chart]:
    caption = (
        "Regional and overall effects under the fixed-effects model (grey) and the random-effects model (blue). "
        "The thick blue bars, whose limits are printed, use the marginal variance of Ren and Xu. The thin ones "
        "use the prediction error variance, and are the intervals for each region's true effect."
    )
    for name, regions in _style.pages("forest", result.regions, _REGIONS_PER_PAGE):
        yield _style.chart(name, caption, forest, result, regions)
        caption = "The forest plot, continued."
