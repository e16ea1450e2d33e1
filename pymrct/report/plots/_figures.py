"""Which pictures each kind of result has."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymrct._result import Result
from pymrct.analysis._result import Analysis
from pymrct.design.allocation._curve import FractionCurve
from pymrct.design.fixed._design import FixedEffectsPlan
from pymrct.design.random._characteristics import OperatingCharacteristics
from pymrct.design.random._design import RandomEffectsPlan
from pymrct.design.random._sweep import Sweep
from pymrct.design.two_trials._design import TwoTrialPlan
from pymrct.report._target import check_result
from pymrct.report.plots import (
    _extension,
    _forest,
    _looks,
    _odd_regions,
    _plans,
    _simulations,
    _style,
    _survival,
    _sweeps,
    _true_tau,
)
from pymrct.report.plots._style import Canvas, Chart
from pymrct.simulation._result import Simulation
from pymrct.simulation.calibration._result import Calibration
from pymrct.survival._kaplan_meier import KaplanMeier


class _Pictures(NamedTuple):
    plot: Callable[[Canvas, Any], Axes]
    """What the result's ``plot`` method draws."""
    charts: tuple[Callable[[Any], Iterable[Chart]], ...]
    """What its report shows."""


_ONE_TRIAL = (
    _plans.consistency_charts,
    _extension.extension_charts,
    _looks.look_charts,
    _plans.weakest_region_charts,
    _survival.assumed_charts,
)
_PICTURES: dict[type, _Pictures] = {
    Analysis: _Pictures(
        _forest.forest, (_forest.forest_charts, _odd_regions.regional_charts, _survival.observed_charts)
    ),
    KaplanMeier: _Pictures(_survival.kaplan_meier, (_survival.curve_charts,)),
    RandomEffectsPlan: _Pictures(
        _plans.consistency, (_true_tau.plan_charts, *_ONE_TRIAL, _sweeps.sensitivity_charts)
    ),
    OperatingCharacteristics: _Pictures(_true_tau.against_tau, (_true_tau.charts,)),
    FixedEffectsPlan: _Pictures(_plans.consistency, _ONE_TRIAL),
    FractionCurve: _Pictures(_plans.along_fraction, (_plans.curve_charts,)),
    TwoTrialPlan: _Pictures(_plans.consistency, (_plans.consistency_charts,)),
    Sweep: _Pictures(_sweeps.sizes, (_sweeps.sweep_charts,)),
    Simulation: _Pictures(_simulations.differences, (_simulations.simulation_charts,)),
    Calibration: _Pictures(_simulations.search, (_simulations.calibration_charts,)),
}


def _pictures(result: object) -> list[_Pictures]:
    """Those of the result's own class first, then those of its bases."""
    return [_PICTURES[kind] for kind in type(result).__mro__ if kind in _PICTURES]


def draw(result: object, ax: Axes | None = None) -> Axes:
    """Draw a result's main picture on ``ax``, or on a new figure of pyplot's."""

    def canvas(height: float) -> Axes:
        if ax is not None:
            return ax
        from matplotlib import pyplot

        return pyplot.figure(figsize=(_style.WIDTH, height), layout="constrained").add_subplot()

    with _style.style():
        return _pictures(result)[0].plot(canvas, result)


def main_chart(result: Result) -> Chart | None:
    """What a result's ``plot`` method draws, on a figure of its own."""
    with _style.style():
        return next((_style.chart("main", "", pictures.plot, result) for pictures in _pictures(result)), None)


def charts(result: Result) -> list[Chart]:
    """The figures of a result's report, with their captions."""
    with _style.style():
        return [chart for pictures in _pictures(result) for make in pictures.charts for chart in make(result)]


def figures(result: Result) -> dict[str, Figure]:
    """The figures of a result's report by name, to change or to save in any format that matplotlib writes.

    Examples
    --------
    >>> import pymrct as mrct
    >>> list(mrct.report.figures(mrct.kaplan_meier([1, 2, 3], [1, 0, 1])))
    ['survival']
    """
    check_result(result)
    return {chart.name: chart.figure for chart in charts(result)}
