"""Survival curves: those observed in a trial, and those assumed in a design."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pymrct.analysis._result import Analysis
from pymrct.design._plan import Plan, assumptions_of
from pymrct.endpoints._rmst import RMST
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, GREY, ORANGE, Canvas, Chart
from pymrct.survival._kaplan_meier import KaplanMeier
from pymrct.survival._wald import show_level

_PANELS_PER_PAGE = 6
_MOST_STEPS = 500
_MOST_MARKS = 100
_MARKS = f"Ticks mark censoring, on curves that have up to {_MOST_MARKS} of them."
_ROLES = ("Control", "Treatment")
_ARMS: tuple[dict[str, Any], ...] = ({"color": ORANGE, "linestyle": (0, (4, 1.2))}, {"color": BLUE})


def _draw_curve(ax: Axes, curve: KaplanMeier, **look: Any) -> Line2D:
    """Steps, a confidence band and censoring marks. Steps too close to tell apart are drawn as one."""
    kept = np.arange(len(curve.time))
    if len(kept) > _MOST_STEPS:
        kept = np.flatnonzero(np.diff(np.floor(curve.time / curve.time[-1] * _MOST_STEPS), append=np.inf))
    time = np.r_[0, curve.time[kept]]
    survival, lower, upper = (np.r_[1, values[kept]] for values in (curve.survival, curve.lower, curve.upper))
    (line,) = ax.step(time, survival, where="post", **look)
    # At 0 or 1 the curve may have no limits, but the band beside that point still runs up to it.
    lower, upper = np.where(np.isnan(lower), survival, [lower, upper])
    ax.fill_between(time, lower, upper, step="post", color=line.get_color(), alpha=0.12, linewidth=0)
    if (censored := curve.censored > 0).sum() <= _MOST_MARKS:
        marks = curve.time[censored], curve.survival[censored]
        ax.plot(*marks, "|", color=line.get_color(), markersize=5, markeredgewidth=0.7)
    return line


def kaplan_meier(canvas: Canvas, curve: KaplanMeier) -> Axes:
    """One curve. Curves drawn on the same axes take the next colour each."""
    ax = canvas(3.6)
    _draw_curve(ax, curve)
    ax.set(xlabel="Time", ylabel="Survival", ylim=(0, 1.02))
    ax.set_xlim(0, 1.02 * ax.dataLim.x1 or 1)
    _style.as_percent(ax.yaxis)
    return ax


def curve_charts(curve: KaplanMeier) -> Iterator[Chart]:
    caption = f"Kaplan–Meier estimate with its pointwise {show_level(curve.level)}. {_MARKS}"
    yield _style.chart("survival", caption, kaplan_meier, curve)


def _panels(titles: Sequence[str], arms: Sequence[str], row_height: float) -> tuple[Figure, list[Axes]]:
    """A figure with a panel for each title, two in a row, under a legend of the two arms."""
    rows, columns = -(-len(titles) // 2), min(len(titles), 2)
    labels = [_style.label(title, 34) for title in titles]
    figure = _style.new_figure(0.4 + rows * (row_height + 0.16 * max(text.count("\n") for text in labels)))
    axes = [figure.add_subplot(rows, columns, i + 1, title=text) for i, text in enumerate(labels)]
    for ax in axes:
        _style.as_percent(ax.yaxis)
    for ax in axes[::2]:
        ax.set_ylabel("Survival")
    keys = [Line2D([], [], **look) for look in _ARMS]
    pairs = zip(_ROLES, arms, strict=True)
    names = [role if role.casefold() == arm.casefold() else f"{role}: {arm}" for role, arm in pairs]
    figure.legend(keys, [_style.label(name, 40) for name in names], loc="outside upper center", ncols=2)
    return figure, axes


def _at_risk(ax: Axes, curves: Sequence[KaplanMeier | None], times: Sequence[float]) -> None:
    """A line of patients at risk for each arm, under the time axis."""

    def write(text: str, time: float, offset: tuple[int, int], **look: Any) -> None:
        place: Any = ("data", "axes fraction")
        ax.annotate(text, (time, 0), offset, place, "offset points", va="top", size=7.5, **look)

    write("At risk", 0, (-16, -22), ha="right")
    for curve, role, arm, depth in zip(curves, _ROLES, _ARMS, (-33, -43), strict=True):
        if curve is None:
            continue
        write(role, 0, (-16, depth), ha="right", color=arm["color"])
        for time, count in zip(times, np.r_[curve.at_risk, 0][curve.time.searchsorted(times)], strict=True):
            write(str(count), time, (0, depth), ha="center", color=arm["color"])


def observed_charts(result: Analysis) -> Iterator[Chart]:
    """Kaplan–Meier curves by region and arm, all on the same scales."""
    every = [curve for arms in result.curves.values() for curve in arms.values()]
    if not every:
        return
    end = max(result.horizon or 0, *(curve.time[-1] for curve in every))
    times = [time for time in ticker.MaxNLocator(6).tick_values(0, end) if 0 <= time <= end]
    lowest = min(float(np.nan_to_num(curve.lower).min()) for curve in every)
    floor = np.floor(20 * lowest - 0.2) / 20 if lowest > 0.5 else 0
    caption = (
        f"Kaplan–Meier estimates by region and arm, with pointwise {show_level(every[0].level)}s. {_MARKS}"
        + (" The dotted line is the horizon of the RMST." if result.horizon else "")
        + (" The survival axis does not start at 0." if floor else "")
    )
    arms = [result.settings["control"], result.settings["treatment"]]
    for name, regions in _style.pages("survival", list(result.curves), _PANELS_PER_PAGE):
        figure, axes = _panels(regions, arms, row_height=2.7)
        for ax, region in zip(axes, regions, strict=True):
            curves = [result.curves[region].get(arm) for arm in arms]
            for curve, look in zip(curves, _ARMS, strict=True):
                if curve is not None:
                    _draw_curve(ax, curve, **look)
            if result.horizon is not None:
                ax.axvline(result.horizon, color=GREY, linestyle=":", linewidth=1)
            ax.set(xticks=times, xlim=(0, 1.02 * end), ylim=(floor, 1 + 0.02 * (1 - floor)))
            time, unit = result.settings["time"], result.settings.get("unit")
            time = f"Time ({unit.lower()})" if unit and time.upper() == "AVAL" else time
            ax.set_xlabel(_style.label(time, 60), labelpad=2)
            _at_risk(ax, curves, times)
        yield Chart(name, caption, figure)
        caption = "The Kaplan–Meier estimates, continued."


def assumed_charts(plan: Plan) -> Iterator[Chart]:
    """The curves behind an RMST design, in one panel if all regions share them."""
    endpoint, regions = plan.endpoint, plan.regions
    if not isinstance(endpoint, RMST):
        return
    pairs = dict(zip(regions, zip(*assumptions_of(plan).survival.curves(), strict=True), strict=True))
    if all(pair == pairs[regions[0]] for pair in pairs.values()):
        pairs = {"All regions": pairs[regions[0]]}
    time = np.linspace(0, endpoint.horizon, 201)
    caption = "The assumed survival curves. The area between them, up to the horizon, is the RMST difference."
    for name, titles in _style.pages("assumed-survival", list(pairs), _PANELS_PER_PAGE):
        figure, axes = _panels(titles, _ROLES, row_height=2.3)
        for ax, title in zip(axes, titles, strict=True):
            survivals = [curve.survival(time) for curve in pairs[title]]
            for survival, look in zip(survivals, _ARMS, strict=True):
                ax.plot(time, survival, **look)
            ax.fill_between(time, survivals[0], survivals[1], color=BLUE, alpha=0.12, linewidth=0)
            ax.set(xlabel="Time", xlim=(0, endpoint.horizon), ylim=(0, 1.02))
        yield Chart(name, caption, figure)
        caption = "The assumed survival curves, continued."
