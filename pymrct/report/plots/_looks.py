"""Plots of a trial's interim looks."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from pymrct._result import percent
from pymrct.design._plan import Plan
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, ORANGE, Canvas, Chart
from pymrct.report.wording._looks import look_names
from pymrct.report.wording._plans import on_scale

_REGIONS_PER_PAGE = 20
_MOST_LABELLED = 6


def bounds(canvas: Canvas, plan: Plan) -> Axes:
    """The z bounds against the information, with the chance of stopping at each."""
    ax, entries = canvas(3.2), {}
    for kind, colour, marker, offset in (("efficacy", BLUE, "o", 7), ("futility", ORANGE, "s", -14)):
        points = [
            (look.information, bound, getattr(look, f"stop_for_{kind}"))
            for look in plan.by_look
            if (bound := getattr(look, f"{kind}_bound")) is not None and np.isfinite(bound)
        ]
        if points:
            (entries[f"Stop for {kind}"],) = ax.plot(*np.transpose(points)[:2], color=colour, marker=marker)
        for x, y, chance in points if len(points) <= _MOST_LABELLED else ():
            ax.annotate(
                percent(chance), (x, y), (0, offset), textcoords="offset points", ha="center", color=colour
            )
    ax.update_datalim([(1, 0)])
    ax.margins(y=0.15)
    ax.set(xlim=(0, 1.05), xlabel="Fraction of the information", ylabel="Overall z statistic")
    ax.grid(axis="y")
    _style.as_percent(ax.xaxis)
    _style.legend(ax, entries, columns=2)
    return ax


def consistency_by_look(canvas: Canvas, plan: Plan, regions: Sequence[str]) -> Axes:
    """A row per region, with the CP of its own estimate at each look."""
    ax, count = _style.row_axes(canvas, regions, row_height=0.32, frame_height=1.1), len(plan.by_look)
    entries = {}
    for at, (name, look) in enumerate(zip(look_names(count), plan.by_look, strict=True)):
        values, place = look.raw_consistency or look.consistency, at / (count - 1)
        (entries[name],) = ax.plot(
            [values[region] for region in regions],
            np.arange(len(regions)) + 0.5 * (place - 0.5),
            "o^sDv"[at % 5],
            color=colormaps["viridis"](0.75 * (1 - place)),
            clip_on=False,
        )
    ax.set_xlim(max(0, ax.dataLim.x0 - 0.05), 1)
    label = f"CP{' of the raw estimate' if plan.model == 'random' else ''}, given a stop for efficacy"
    ax.set_xlabel(on_scale(label, plan))
    ax.grid(axis="x")
    _style.as_percent(ax.xaxis)
    _style.legend(ax, entries, columns=min(count, 6))
    return ax


def look_charts(plan: Plan) -> Iterator[Chart]:
    if plan.looks is None:
        return
    yield _style.chart("bounds", "The bounds at each look, with the chance of stopping there.", bounds, plan)
    caption = (
        "Each region's consistency probability (CP) on the data at each look, if the trial succeeds there."
    )
    for name, regions in _style.pages("looks", plan.regions, _REGIONS_PER_PAGE):
        yield _style.chart(name, caption, consistency_by_look, plan, regions)
