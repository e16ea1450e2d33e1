"""The plot of power and type I error against the true τ."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymrct._numerics.arrays import FloatArray
from pymrct.design._plan import assumptions_of
from pymrct.design.random._characteristics import (
    OperatingCharacteristics,
    distance_of,
    error_rates,
    procedure_of,
)
from pymrct.design.random._design import RandomEffectsPlan
from pymrct.inference._tests import TESTS
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, GREEN, GREY, ORANGE, Canvas, Chart

_STEPS = 25
_LOOKS = ((BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (GREY, ":"))
_BAND = 0.45
"""The share of the height that the powers get at the top, and the type I errors at the bottom."""


def _curves(result: OperatingCharacteristics, taus: FloatArray) -> dict[str, FloatArray]:
    """The power and the type I error of each test. A calibrated critical value belongs to one test alone."""
    own = procedure_of(result)
    if own.success.calibrated is None:
        procedures = {test.title: dataclasses.replace(own, test=test) for test in TESTS.values()}
    else:
        procedures = {f"{own.test.title}, critical value {result.critical_value:.4g}": own}
    return {
        title: np.array([error_rates(result.plan, procedure, tau, "plot") for tau in taus]).T
        for title, procedure in procedures.items()
    }


def _band(ax: Axes, low: float, high: float, at_top: bool, name: str) -> None:
    """Give the values from ``low`` to ``high`` one part of the height, with an axis of that length."""
    ticks = np.asarray(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
    low, high = ticks[0], ticks[-1]
    whole = (high - low) / _BAND
    ax.set_ylim((high - whole, high) if at_top else (low, low + whole))
    _style.as_percent(ax.yaxis)
    ax.set_yticks(ticks)
    ax.yaxis.tick_left()
    ax.yaxis.set_label_position("left")
    ax.spines["left"].set_bounds(low, high)
    ax.set_ylabel(name, y=1 - _BAND / 2 if at_top else _BAND / 2)
    ax.grid(axis="y")


def against_tau(canvas: Canvas, result: OperatingCharacteristics, reach: float = 0.0) -> Axes:
    """The power above and the type I error below, up to a τ at which no size has the power, or ``reach``."""
    plan, ax = result.plan, canvas(4.8)
    assumed = getattr(plan, "tau", 0.0)
    limit = distance_of(plan) * math.sqrt(len(plan.regions)) / assumptions_of(plan).needed
    taus = np.linspace(0, max(limit, 1.5 * assumed, 1.2 * result.tau, 1.2 * reach), _STEPS)
    curves, below = _curves(result, taus), ax.twinx()
    entries: dict[str, Line2D] = {}
    for (title, (power, type1_error)), (colour, dashes) in zip(curves.items(), _LOOKS, strict=False):
        look: dict[str, Any] = {"color": colour, "linestyle": dashes, "clip_on": False}
        (entries[title],) = ax.plot(taus, power, **look)
        below.plot(taus, type1_error, **look)
    entries["Target power and alpha"] = _style.guide(ax.axhline, plan.target_power)
    _style.guide(below.axhline, plan.alpha)
    entries[f"Assumed τ, {assumed:.3g}"] = ax.axvline(assumed, color="black", linewidth=0.8)
    powers, errors = np.hstack(list(curves.values()))
    _band(ax, min(powers.min(), plan.target_power), max(powers.max(), plan.target_power), True, "Power")
    _band(below, 0, max(errors.max(), 1.2 * plan.alpha), False, "Type I error")
    ax.set(xlim=(0, taus[-1]), xlabel="True standard deviation of the regional effects (τ)")
    _style.legend(ax, entries, columns=2)
    return ax


def charts(result: OperatingCharacteristics, reach: float = 0.0) -> Iterator[Chart]:
    caption = (
        "The power and the type I error at the regional counts, if the true τ differs from what is assumed. "
        "For a ratio, τ is on the log scale."
    )
    yield _style.chart("true-tau", caption, against_tau, result, reach)


def plan_charts(plan: RandomEffectsPlan) -> Iterator[Chart]:
    return charts(plan.with_estimated_tau)
