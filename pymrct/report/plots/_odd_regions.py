"""Pictures of how far regions differ: the funnel, leave-one-out, and the Bayesian model."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymrct._numerics.normal import critical_value
from pymrct.analysis._bayes import Bayes
from pymrct.analysis._result import Analysis, scale_of
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, GREEN, GREY, ORANGE, Canvas, Chart
from pymrct.report.wording._bayes import probabilities
from pymrct.report.wording._headline import effect_format
from pymrct.report.wording._odd_regions import show_effect

_FEWEST_IN_FUNNEL = 6
_ROWS_PER_PAGE = 30
_MOST_NAMED = 6
_FARTHEST_LOG = 6.0


def _effect_axis(ax: Axes, which: str, result: Analysis, benefits: Any) -> None:
    """The x or y axis on the endpoint's own scale, with lines at no effect and the margin."""
    scale = scale_of(result)
    margin = -scale.shift(result.margin, result.superiority_margin)
    shown = np.r_[np.ravel(benefits), 0, margin]
    if scale.is_ratio:
        shown = shown.clip(np.median(shown) - _FARTHEST_LOG, np.median(shown) + _FARTHEST_LOG)
    low, high = sorted(scale.natural(np.r_[shown.min(), shown.max()] + np.ptp(shown) * np.r_[-0.05, 0.05]))
    axis, line = (ax.xaxis, ax.axvline) if which == "x" else (ax.yaxis, ax.axhline)
    if scale.is_ratio:
        ax.set(**{f"{which}scale": "log"})
        _style.plain_log_ticks(axis, low, high)
    ax.set(**{f"{which}lim": (low, high)})
    line(scale.null, color="black", linewidth=0.8, zorder=1)
    if margin:
        _style.guide(line, float(scale.natural(margin)))
    axis.set_label_text(
        f"{scale.label} ({scale.direction} favours treatment)" if which == "x" else scale.label
    )


def funnel(canvas: Canvas, result: Analysis) -> Axes:
    """Each region's estimate against its standard error, within the limits that a common effect sets."""
    scale, common, regions = (
        scale_of(result),
        result.odd_regions.common_effect,
        list(result.odd_regions.leave_one_out),
    )
    estimate, se = (
        np.array([values[region] for region in regions]) for values in (result.estimate, result.se)
    )
    ax, depth = canvas(4.4), np.linspace(0, 1.08 * se.max(), 50)
    each, every = critical_value(result.alpha), critical_value(result.alpha / len(regions))
    _effect_axis(ax, "x", result, np.r_[estimate, common + each * se.max() * np.r_[-1, 1]])
    outer, inner = (
        ax.fill_betweenx(
            depth,
            *(scale.natural(common + side * z * depth) for side in (-1, 1)),
            color=BLUE,
            alpha=alpha,
            lw=0,
        )
        for z, alpha in ((every, 0.08), (each, 0.16))
    )
    centre = ax.axvline(float(scale.natural(common)), color=BLUE, linewidth=1)
    distance = np.abs(estimate - common) / se
    x = np.clip(scale.natural(estimate), *ax.get_xlim())
    for rows, colour, marker in ((distance <= each, GREY, "o"), (distance > each, ORANGE, "D")):
        ax.plot(x[rows], se[rows], marker, color=colour, markersize=4.5, clip_on=False)
    for place in np.argsort(-distance)[: np.clip((distance > each).sum(), 1, _MOST_NAMED)]:
        ax.annotate(
            _style.label(regions[place], 18),
            (x[place], se[place]),
            (0, 5),
            textcoords="offset points",
            ha="center",
            size=8,
        )
    ax.set(ylim=(depth[-1], 0), ylabel=f"Standard error{' of the logarithm' if scale.is_ratio else ''}")
    level = f"{100 * (1 - 2 * result.alpha):g}%"
    _style.legend(
        ax, {"Common effect": centre, f"{level} for one region": inner, f"{level} for all at once": outer}, 3
    )
    return ax


def _intervals(
    canvas: Canvas, result: Analysis, rows: Sequence[tuple[str, Sequence[float]]], own: int
) -> Axes:
    """A bar for each labelled benefit and its limits. The first ``own`` are of single regions."""
    scale, style = scale_of(result), effect_format(result)
    ax = _style.row_axes(canvas, [label for label, _ in rows], row_height=0.24, frame_height=0.8)
    _effect_axis(ax, "x", result, [values for _, values in rows])
    for y, (_, values) in enumerate(rows):
        centre, low, high = scale.interval(*values)
        colour, marker = (BLUE, "o") if y < own else (GREY, "D")
        ax.plot([low, centre, high], [y] * 3, color=colour, marker=marker, markevery=[1], markersize=5)
        _style.side_text(ax, y, show_effect(scale, style, *values), 6, color=colour)
    return ax


def _by_prior(result: Analysis, fits: Sequence[Bayes]) -> Chart:
    figure, scales = _style.new_figure(3.5), [fit.tau_prior for fit in fits]
    overall, *panels = axes = figure.subplots(1, 3)
    limits = [tuple(vars(fit.overall).values()) for fit in fits]
    centre, low, high = np.transpose([scale_of(result).interval(*one) for one in limits])
    _effect_axis(overall, "y", result, limits)
    overall.vlines(scales, low, high, color=GREY)
    overall.plot(scales, centre, "D", color=GREY)
    overall.set_title("Overall effect")
    regions = fits[len(fits) // 2].regions
    named = sorted(regions, key=lambda region: regions[region].probability_of_retention)[:_MOST_NAMED]
    looks = zip(cycle((ORANGE, BLUE, GREEN)), "osD^vP", cycle(("-", "-", "-", ":", ":", ":")), strict=False)
    styles: Mapping[str, Any] = {
        region: {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 4}
        for region, (colour, marker, dashes) in zip(named, looks, strict=False)
    }
    for ax, (name, heading) in zip(panels, list(probabilities(result).items())[-2:], strict=True):
        lines = [
            ax.plot(scales, [getattr(fit.regions[r], name) for fit in fits], **styles[r])[0] for r in named
        ]
        ax.set(title=heading.replace(", ", ",\n"), ylim=(0, 1.03))
        _style.as_percent(ax.yaxis)
    for ax in axes:
        ax.set(xscale="log", xlabel="Scale of the prior for τ")
        ax.set_xticks(scales[::2], [f"{scale:.3g}" for scale in scales[::2]])
        ax.set_xticks([], minor=True)
    figure.legend(lines, [_style.label(region, 30) for region in named], loc="outside upper center", ncols=3)
    some = (
        f" for the {len(named)} regions least likely to retain the effect"
        if len(regions) > len(named)
        else ""
    )
    return Chart(
        "prior",
        f"How the Bayesian results move with the prior{some}. The middle scale is the chosen one.",
        figure,
    )


def _bayes_charts(result: Analysis) -> Iterator[Chart]:
    if (fit := result.bayes) is None:
        return
    caption = "Each region's true effect in the Bayesian model: posterior medians and credible intervals."
    whole = [("Overall", fit.overall), ("A new region", fit.new_region)]
    for name, part in _style.pages("bayes", list(fit.regions.items()), _ROWS_PER_PAGE):
        rows = [(label, (one.median, one.lower, one.upper)) for label, one in [*part, *whole]]
        yield _style.chart(name, caption, _intervals, result, rows, len(part))
    yield _by_prior(result, fit.sensitivity)


def _chance_charts(result: Analysis) -> Iterator[Chart]:
    fits = result.odd_regions.leave_one_out
    if len(fits) >= _FEWEST_IN_FUNNEL:
        caption = (
            "Funnel plot. If all regions had the same true effect, about "
            f"{2 * result.alpha * len(fits):.1f} of the {len(fits)} would fall outside the inner funnel by "
            "chance, and seldom any outside the outer one (Bonferroni). The farthest out are named."
        )
        yield _style.chart("funnel", caption, funnel, result)
    if len(fits) > 2:
        caption = "The random-effects analysis without each region in turn."
        for name, part in _style.pages("leave-one-out", list(fits.items()), _ROWS_PER_PAGE):
            labelled: list[tuple[str, Any]] = [(f"Without {region}", fit) for region, fit in part]
            rows = [
                (label, (one.estimate, one.lower, one.upper))
                for label, one in [*labelled, ("All regions", result.overall)]
            ]
            yield _style.chart(name, caption, _intervals, result, rows, len(part))


def regional_charts(result: Analysis) -> Iterator[Chart]:
    """Those of the pictures that apply."""
    margin = " The dashed line is the margin." if result.margin or result.superiority_margin else ""
    for chart in (*_bayes_charts(result), *_chance_charts(result)):
        yield chart._replace(caption=chart.caption + margin)
