"""The forest plot of an analysis."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymrct.analysis._result import Analysis, scale_of
from pymrct.analysis._weights import total
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, GREY, Canvas, Chart
from pymrct.report.wording._headline import effect_format
from pymrct.survival._wald import show_interval, show_level

_REGIONS_PER_PAGE = 16
_REACH = np.log(10)
"""How far past the most extreme estimate a ratio's axis may run."""
_OFFSETS = {
    "observed": -0.26,
    "shrunk": 0.1,
    "true_effect": 0.33,
    "primary": 0,
    "fixed": -0.21,
    "random": 0.21,
}
_COLOURS = {"observed": GREY, "fixed": GREY, "primary": "black"}
_LOOKS: dict[str, dict[str, Any]] = {
    "observed": {"color": GREY, "marker": "s", "markersize": 5, "linewidth": 1.2},
    "shrunk": {"color": BLUE, "marker": "o", "markersize": 6, "linewidth": 2.2, "solid_capstyle": "butt"},
    "true_effect": {"color": BLUE, "linewidth": 0.8},
}
_MEANINGS = {
    "observed": "Observed, sized by its weight under fixed effects",
    "shrunk": "Shrunken, sized by its weight under random effects",
    "true_effect": "Plug-in interval, with τ² taken as known",
}


def _margin_line(result: Analysis) -> float | None:
    """Where the margin lies on the endpoint's own scale."""
    scale = scale_of(result)
    shift = scale.shift(result.margin, result.superiority_margin)
    return float(scale.natural(-shift)) if shift else None


def forest(canvas: Canvas, result: Analysis, regions: Sequence[str] | None = None) -> Axes:
    """Each region's own estimate above its shrunken one, and the overall effect under each model."""
    regions, intervals = regions or result.regions, result.intervals()
    wholes = ["Primary model", "Overall"] if result.primary else ["Overall"]
    ax = _style.row_axes(canvas, [*regions, *wholes], row_height=0.42, frame_height=1.25)
    for label in ax.get_yticklabels()[len(regions) :]:
        label.set_fontweight("bold")
    _effect_axis(ax, result, intervals.dropna())
    edge, style = _count_columns(ax, result, regions, len(wholes)) + 8, effect_format(result)
    sizes = {
        "observed": _marker_sizes(result.fixed_weight_share),
        "shrunk": _marker_sizes(result.weight_share),
    }
    for region, kind, *values in intervals.itertuples(index=False):
        if kind not in _LOOKS:
            row = len(regions) + (0 if kind == "primary" else len(wholes) - 1)
        elif region in regions and region not in result.unestimable:
            row = regions.index(region)
        else:
            continue
        y, colour = row + _OFFSETS[kind], _COLOURS.get(kind, BLUE)
        _draw_interval(ax, y, kind, colour, values, sizes[kind][region] if kind in sizes else 0)
        if kind != "true_effect":
            text = show_interval(
                values[0], values[1], values[2], style if max(map(abs, values)) < 1e8 else ".3g"
            )
            _style.side_text(ax, y, text, edge, color=colour)
    for row, region in enumerate(regions):
        if region in result.unestimable:
            _style.side_text(ax, row, "NE", edge, color=GREY)
    _style.side_heading(ax, f"Estimate ({show_level(1 - 2 * result.alpha)})", edge)
    entries = {meaning: Line2D([], [], **_LOOKS[kind]) for kind, meaning in _MEANINGS.items()}
    if (margin := _margin_line(result)) is not None:
        entries[f"{'Non-inferiority' if result.margin else 'Superiority'} margin, {margin:g}"] = _style.guide(
            ax.axvline, margin
        )
    _style.legend(ax, entries)
    return ax


def _count_columns(ax: Axes, result: Analysis, regions: Sequence[str], wholes: int) -> float:
    """Write the patients and events that are known, and return the points that they take up."""
    edge = 0.0
    for kind, heading in (("n", "Patients"), ("events", "Events"), ("responders", "Responders")):
        if (counts := total(result.counts, kind)) is not None:
            own = dict(zip(result.regions, counts, strict=True))
            known = counts.sum() - sum(own[region] for region in result.unestimable)
            cells = [
                f"{count:,.0f}"
                for count in [*map(own.__getitem__, regions), *[counts.sum(), known][-wholes:]]
            ]
            edge += 8 + 5 * max(map(len, [heading, *cells]))
            _style.side_column(ax, heading, cells, edge)
    return edge


def _marker_sizes(shares: Mapping[str, float]) -> dict[str, float]:
    """Areas in proportion to the weights, but never too small to see."""
    most = np.nanmax(list(shares.values()))
    return {region: max(9 * math.sqrt(share / most), 2.5) for region, share in shares.items()}


def _draw_interval(ax: Axes, y: float, kind: str, colour: str, values: Sequence[float], size: float) -> None:
    """A bar for a region or a diamond for the whole trial, with an arrow where it leaves the axis."""
    estimate, lower, upper = np.clip(values, *ax.get_xlim())
    if kind in _LOOKS:
        ax.plot(
            [lower, estimate, upper], [y] * 3, markevery=[1], gid=kind, **_LOOKS[kind] | {"markersize": size}
        )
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
        "thin ones are plug-in intervals. Both take τ² as known, and miss a region's true effect too often."
        + (
            " The black diamond is the primary model, which is fitted to all patients."
            if result.primary
            else ""
        )
        + (" NE: no estimate." if result.unestimable else "")
    )
    for name, regions in _style.pages("forest", result.regions, _REGIONS_PER_PAGE):
        yield _style.chart(name, caption, forest, result, regions)
        caption = "The forest plot, continued."
