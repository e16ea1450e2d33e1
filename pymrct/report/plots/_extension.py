"""The plot of a region's consistency probability against the size of its extension cohort."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.design.extension._cohort import Cohort, consistency_by_size
from pymrct.design.extension._extension import Extension
from pymrct.report.plots import _style
from pymrct.report.plots._style import BLUE, ORANGE, Canvas, Chart
from pymrct.report.wording._plans import on_scale

_STEPS = 25


def against_size(canvas: Canvas, plan: Plan, extension: Extension, cohort: Cohort) -> Axes:
    """From no cohort to well beyond the planned one."""
    ax, most = canvas(3.2), 2 * max(cohort.n_control, plan.regional_control[cohort.region])
    controls = np.unique(np.linspace(0, most, _STEPS).round().astype(int)).tolist()
    curve = consistency_by_size(assumptions_of(plan), arms_of(plan), extension, controls)
    (line,) = ax.plot([*curve], [*curve.values()], color=BLUE)
    (point,) = ax.plot(cohort.patients, cohort.consistency, "o", color=ORANGE, clip_on=False)
    entries = {"CP on both cohorts": line, f"Planned, {cohort.patients:,} patients": point}
    if extension.target is not None:
        entries[f"Target, {100 * extension.target:g}%"] = _style.guide(ax.axhline, extension.target)
    ax.set_xlim(0, max(curve))
    ax.set_xlabel(
        on_scale(f"Patients in the extension cohort of {_style.label(cohort.region, 60)}", plan),
        **_style.literal(),
    )
    ax.set_ylabel("Consistency probability (CP)")
    ax.grid(axis="y")
    _style.as_percent(ax.yaxis)
    _style.legend(ax, entries, columns=3)
    return ax


def extension_charts(plan: Plan) -> Iterator[Chart]:
    if plan.extension is not None and plan.cohort is not None:
        caption = (
            f"The CP of the own estimate of {plan.cohort.region} on both cohorts, against the size of the "
            "extension cohort. The global trial, and any dates, stay as planned."
        )
        yield _style.chart("extension", caption, against_size, plan, plan.extension, plan.cohort)
