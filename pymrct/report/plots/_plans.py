"""Plots of a design: each region's consistency probability, and how it depends on the region's fraction."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymrct._result import percent
from pymrct.design._plan import Plan, assumptions_of
from pymrct.design.allocation._comparison import patients, raw_consistency
from pymrct.design.allocation._curve import FractionCurve, fraction_curve
from pymrct.design.allocation._result import Allocation
from pymrct.design.fixed._design import FixedEffectsPlan
from pymrct.design.random._design import RandomEffectsPlan
from pymrct.design.two_trials._design import TwoTrialPlan
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, GREEN, GREY, ORANGE, Canvas, Chart
from pymrct.report.wording._plans import on_scale, retained

_AnyPlan = RandomEffectsPlan | FixedEffectsPlan | TwoTrialPlan

_REGIONS_PER_PAGE = 20
_RANDOM_SERIES = {
    "consistency": "CP of the shrunken estimate",
    "raw_consistency": "CP of the raw estimate",
    "own_weight": "Weight on the region's own data",
}
_FIXED_SERIES = {
    "conditional": "CP, given a significant overall result",
    "unconditional": "Unconditional probability",
    "joint": "Consistent and significant",
}
_DASHES = ("-", "--", "-.")
_QUALIFYING: dict[str, Any] = {"color": "#e2f0d9", "linewidth": 0, "zorder": 0}
_LOOKS: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "marker": "o", "zorder": 4},
    {"color": ORANGE, "marker": "s", "markerfacecolor": "none", "markersize": 8},
    {"color": GREEN, "marker": "^"},
)
_HOLLOW = {"markerfacecolor": "none", "markersize": 8}
_RANDOM_LOOKS: tuple[dict[str, Any], ...] = (
    {"color": ORANGE, "marker": "s", "zorder": 4},
    {"color": ORANGE, "marker": "s", **_HOLLOW},
    {"color": GREEN, "marker": "^"},
    {"color": BLUE, "marker": "o"},
    {"color": BLUE, "marker": "o", **_HOLLOW},
)


def _series(plan: _AnyPlan) -> dict[str, Mapping[str, float]]:
    """The probabilities to show per region. The first is the one that tells designs apart."""
    if isinstance(plan, RandomEffectsPlan):
        estimated = plan.with_estimated_tau
        return {
            "CP of the raw estimate": plan.raw_consistency,
            "Raw, if ineffective there (τ estimated)": estimated.raw_consistency_if_ineffective,
            "Weight on the region's own data": plan.own_weight,
            "CP of the shrunken estimate": plan.consistency,
            "Shrunken, if ineffective there (τ estimated)": estimated.consistency_if_ineffective,
        }
    return {
        label: {region: getattr(found, name) for region, found in plan.method1.items()}
        for name, label in _FIXED_SERIES.items()
    }


def _target(plan: _AnyPlan) -> float | None:
    """The CP that all regions are held to. An allocation has requirements by region instead."""
    return None if isinstance(plan, (Allocation, RandomEffectsPlan)) else plan.target


def _sizes(plan: _AnyPlan, regions: Sequence[str]) -> tuple[str, list[str]]:
    """A heading, and each region's size. The plan's whole table can be slow to work out."""
    if isinstance(plan, Plan) and not assumptions_of(plan).definition.events_only:
        return "Patients", [f"{patients(plan)[region]:,}" for region in regions]
    table = plan.to_frame().set_index("region").loc[list(regions)]
    if table["n_control"].isna().any():
        return "Events", [f"{n:,.1f}" for n in table["expected_events"]]
    return "Patients", [f"{n:,}" for n in table["n_control"] + table["n_treatment"]]


def consistency(
    canvas: Canvas,
    plan: _AnyPlan,
    regions: Sequence[str] | None = None,
) -> Axes:
    """A row per region, with its Method 1 probabilities and its patients."""
    regions = regions or plan.regions
    ax = _style.row_axes(canvas, regions, row_height=0.27, frame_height=1.4)
    entries, columns, looks = {}, {"CP": (plan.consistency, BLUE)}, _LOOKS
    if isinstance(plan, RandomEffectsPlan):
        columns, looks = {"Raw CP": (plan.raw_consistency, ORANGE), **columns}, _RANDOM_LOOKS
    for (name, values), look in zip(_series(plan).items(), looks, strict=True):
        points = [values[region] for region in regions]
        (entries[name],) = ax.plot(points, range(len(regions)), linestyle="none", clip_on=False, **look)
    if (target := _target(plan)) is not None:
        entries[f"Target, {100 * target:g}%"] = _style.guide(ax.axvline, target)
    ax.set_xlim(max(0, ax.dataLim.x0 - 0.05), 1)
    kept = retained(plan) if isinstance(plan, Plan) else None
    whole = f"\nthe overall {kept}" if kept else " the overall effect"
    ax.set_xlabel(f"Method 1: retaining at least {100 * plan.retention:g}% of{whole}")
    ax.grid(axis="x")
    _style.as_percent(ax.xaxis)
    for place, (heading, (values, colour)) in enumerate(columns.items(), start=1):
        _style.side_column(ax, heading, [percent(values[region]) for region in regions], 46 * place, colour)
    _style.side_column(ax, *_sizes(plan, regions), 46 * (len(columns) + 1))
    _style.legend(ax, entries, columns=len(columns))
    return ax


def consistency_charts(plan: _AnyPlan) -> Iterator[Chart]:
    caption = "Each region's consistency probability (CP)."
    if plan._fields()["model"] == "random":
        caption += " Where the weight on a region's own data is low, a high CP comes mostly from shrinkage."
        caption += " A criterion tells little if a region without an effect would meet it as often."
    for name, regions in _style.pages("consistency", plan.regions, _REGIONS_PER_PAGE):
        yield _style.chart(name, caption, consistency, plan, regions)
        caption = "The consistency probabilities, continued."


def along_fraction(canvas: Canvas, curve: FractionCurve, names: Sequence[str] = ()) -> Axes:
    """A region's probabilities on the left axis, and the trial's size on the right one.

    By default they are the CP and whatever has a requirement. All three would flatten the dip in the CP.
    """
    ax = canvas(3.5)
    bounds = {name.removeprefix("min_"): bound for name, bound in curve.requirements.items()}
    names = names or ["consistency", *bounds]
    entries: dict[str, Any] = {}
    for (name, label), look, dashes in zip(_RANDOM_SERIES.items(), _LOOKS, _DASHES, strict=True):
        if name in names:
            (line,) = ax.plot(
                curve.fractions, getattr(curve, name), dashes, color=look["color"], clip_on=False
            )
            entries[label if curve.plan.model == "random" or name == "own_weight" else "CP"] = line
    beside = ax.twinx()
    (entries["Total size (right axis)"],) = beside.plot(
        curve.fractions, curve.n_total, ":", color=GREY, lw=1.8
    )
    beside.set_ylabel("Patients in the trial", color=GREY)
    beside.spines["right"].set_visible(True)
    _style.size_axis(beside, curve.n_total)
    share = curve.plan.fractions[curve.region]
    entries[f"Planned fraction, {100 * share:.3g}%"] = ax.axvline(share, color="black", linewidth=0.8)
    required = [bound for name, bound in bounds.items() if name in names]
    for bound in required:
        entries["Requirement"] = _style.guide(ax.axhline, bound)
    for low, high in curve.intervals if bounds else ():
        entries["Fractions that qualify"] = ax.axvspan(low, high, **_QUALIFYING)
    lowest = np.nanmin([0.99, *required, *(p for name in names for p in getattr(curve, name))])
    ax.set(xlim=(0, 1), ylim=(max(0, 1 - 1.1 * (1 - lowest)), 1))
    ax.set_xlabel(
        on_scale(f"Fraction of the patients in {_style.label(curve.region, 60)}", curve.plan),
        **_style.literal(),
    )
    ax.set_ylabel("CP, or weight" if "own_weight" in names else "Consistency probability (CP)")
    ax.grid(axis="y")
    _style.as_percent(ax.xaxis)
    _style.as_percent(ax.yaxis)
    _style.legend(ax, entries, columns=2)
    return ax


def curve_charts(curve: FractionCurve) -> Iterator[Chart]:
    caption = (
        f"The consistency probability of {curve.region} and the size of the trial as that region's fraction "
        "varies, while the other regions keep their proportions to each other."
    )
    yield _style.chart("fraction", caption, along_fraction, curve, ["consistency"])
    if curve.plan.model == "random":
        caption = f"How far {curve.region} stands on its own data at each of those fractions."
        yield _style.chart("own-data", caption, along_fraction, curve, ["raw_consistency", "own_weight"])


def weakest_region_charts(plan: RandomEffectsPlan | FixedEffectsPlan) -> Iterator[Chart]:
    """The curve of the region that is least likely to be consistent on its own data."""
    if assumptions_of(plan).exact or assumptions_of(plan).definition.events_only:
        return
    own = raw_consistency(plan)
    yield from curve_charts(
        fraction_curve(plan, min(own, key=own.__getitem__), min_consistency=_target(plan))
    )
