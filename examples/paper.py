"""Regenerate every table and figure of Ren and Xu (Pharmaceutical Statistics 25(3), e70090).

    python examples/paper.py --out paper                            # the full study: some minutes
    python examples/paper.py --out paper --designs 20 --trials 100  # a quick look

The tables go to tables.md and the figures to PNG files. In the simulation tables each cell is pymrct's value,
with the printed one in brackets.
"""

import argparse
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pymrct as mrct


def rmst(control: Sequence[Any], treatment: Sequence[Any]) -> mrct.RMST:
    return mrct.RMST(
        control=control, treatment=treatment, horizon=80, censoring=mrct.UniformCensoring(0, 240)
    )


def piecewise(
    early: Sequence[float], late: Sequence[float], change: float
) -> list[mrct.PiecewiseExponential]:
    return [mrct.PiecewiseExponential(hazards, [change]) for hazards in zip(early, late, strict=True)]


EARLY_TAILS, LATE_HEADS = (0.03, 0.04, 0.05, 0.06), (0.04, 0.05, 0.06, 0.07)
CURVES = {
    "Early effect": rmst(
        piecewise([0.07] * 4, EARLY_TAILS, 10), piecewise((0.02, 0.03, 0.04, 0.05), EARLY_TAILS, 10)
    ),
    "Late effect": rmst(piecewise(LATE_HEADS, [0.1] * 4, 6), piecewise(LATE_HEADS, LATE_HEADS, 6)),
    "Crossing": rmst(
        [mrct.Weibull(1.6, scale) for scale in (30, 40, 50, 60)],
        [mrct.Weibull(1, scale) for scale in (50, 60, 70, 80)],
    ),
}
ENDPOINTS = {
    "Normal, R = 3": mrct.Normal([0.6, 0.4, 0.2], sd=1),
    "Normal, R = 4": mrct.Normal([0.8, 0.6, 0.4, 0.2], sd=1),
    "Binary, R = 3": mrct.Binary(treatment_rate=[0.9, 0.7, 0.5], control_rate=0.3),
    "Binary, R = 4": mrct.Binary(treatment_rate=[0.9, 0.7, 0.6, 0.4], control_rate=0.3),
    "Hazards, R = 3": mrct.HazardRatio([0.7, 0.6, 0.4], control_hazard=0.05, follow_up=36),
    "Hazards, R = 4": mrct.HazardRatio([0.8, 0.7, 0.5, 0.4], control_hazard=0.05, follow_up=36),
    **CURVES,
}
THIRDS, QUARTERS = (1 / 3,) * 3, (0.25,) * 4
RISING_3, RISING_4, FALLING_4 = (0.2, 0.3, 0.5), (0.1, 0.2, 0.3, 0.4), (0.4, 0.3, 0.2, 0.1)


class Row(NamedTuple):
    """A row of the simulation tables. Printed: n₀, CP, median n₀, its MAD, mean CP, dev(β) and dev(CP)."""

    table: int
    endpoint: str
    fractions: tuple[float, ...]
    printed: tuple[float, ...]


ROWS = [
    Row(1, "Normal, R = 3", THIRDS, (284, 0.94, 284, 97, 0.94, 0.023, 0.018)),
    Row(1, "Normal, R = 3", RISING_3, (312, 0.95, 312, 87, 0.95, 0.022, 0.015)),
    Row(1, "Normal, R = 4", QUARTERS, (134, 0.94, 134, 19, 0.94, 0.025, 0.014)),
    Row(1, "Normal, R = 4", RISING_4, (152, 0.97, 152, 24, 0.96, 0.023, 0.013)),
    Row(1, "Binary, R = 3", THIRDS, (56, 0.94, 56, 13, 0.94, 0.037, 0.027)),
    Row(1, "Binary, R = 3", RISING_3, (60, 0.95, 60, 14, 0.94, 0.038, 0.026)),
    Row(1, "Binary, R = 4", QUARTERS, (89, 0.88, 89, 20, 0.89, 0.041, 0.039)),
    Row(1, "Binary, R = 4", RISING_4, (102, 0.90, 101, 25, 0.90, 0.039, 0.040)),
    Row(2, "Hazards, R = 3", THIRDS, (168, 0.95, 158, 47, 0.95, 0.034, 0.017)),
    Row(2, "Hazards, R = 3", RISING_3, (183, 0.95, 178, 56, 0.95, 0.034, 0.016)),
    Row(2, "Hazards, R = 4", QUARTERS, (210, 0.90, 210, 56, 0.90, 0.068, 0.029)),
    Row(2, "Hazards, R = 4", RISING_4, (244, 0.92, 243, 68, 0.92, 0.067, 0.028)),
    Row(3, "Early effect", QUARTERS, (572, 0.90, 528, 191, 0.90, 0.013, 0.042)),
    Row(3, "Early effect", FALLING_4, (639, 0.89, 601, 220, 0.89, 0.015, 0.042)),
    Row(3, "Late effect", QUARTERS, (220, 0.93, 229, 58, 0.92, 0.033, 0.045)),
    Row(3, "Late effect", FALLING_4, (249, 0.92, 259, 66, 0.91, 0.038, 0.048)),
    Row(3, "Crossing", QUARTERS, (856, 0.87, 681, 291, 0.89, 0.029, 0.022)),
    Row(3, "Crossing", FALLING_4, (1066, 0.86, 846, 419, 0.88, 0.020, 0.024)),
]
REDRAWS = {"Binary": "impossible", "Hazards": "harmful"}
"""The rules for drawn effects under which these endpoints' printed deviations are reproduced."""

LEADER = pd.DataFrame(
    {
        "region": ["EU", "NA", "Asia", "ROW"],
        "hr": [0.82, 1.01, 0.62, 0.83],
        "events": [207 + 252, 212 + 216, 24 + 37, 165 + 189],
    }
)
ERROR_RATES = list(itertools.product((0.025, 0.05), (0.1, 0.2)))


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in [columns, *rows]]
    return "\n".join([f"### {title}", "", lines[0], "|---" * len(columns) + "|", *lines[1:], ""])


def shares(fractions: Sequence[float]) -> str:
    return "equal" if len(set(fractions)) == 1 else ", ".join(f"{share:.2g}" for share in fractions)


def study_of(row: Row, options: argparse.Namespace, redraw: Any = None) -> mrct.ThreeStepStudy:
    plan = mrct.design_random_effects(ENDPOINTS[row.endpoint], row.fractions)
    print(
        f"{row.endpoint}, fractions {shares(row.fractions)}" + f", redrawing {redraw}" * bool(redraw),
        flush=True,
    )
    sizes = {"designs": options.designs, "trials": options.trials}
    return mrct.three_step_study(
        plan, **sizes, redraw=redraw, seed=options.seed + ROWS.index(row), jobs=options.jobs
    )


def beside_print(row: Row, study: mrct.ThreeStepStudy) -> list[str]:
    first = study.plan.regions[0]
    ours = (
        *(study.plan.n_control, study.plan.consistency[first]),
        *(study.median_n_control, study.mad_n_control, study.mean_consistency[first]),
        *(study.power_deviation, study.consistency_deviation[first]),
    )
    cells = zip(ours, row.printed, (0, 2, 0, 0, 2, 3, 3), strict=True)
    return [row.endpoint, shares(row.fractions), *(f"{a:.{n}f} ({b:.{n}f})" for a, b, n in cells)]


def irregularities(row: Row, study: mrct.ThreeStepStudy) -> list[str]:
    odd, trials = study.irregularities, study.designs * study.trials
    rates = (
        study.redrawn_designs / (study.redrawn_designs + study.designs),
        odd.clipped_effects / trials / len(row.fractions),
        odd.no_estimate / trials,
        odd.extended_curves / trials,
    )
    cells = [f"{rate:.2%}" if rate >= 5e-5 else "<0.01%" if rate else "0" for rate in rates]
    return [row.endpoint, shares(row.fractions), *cells]


def simulation_tables(options: argparse.Namespace) -> Iterator[str]:
    studies = {row: study_of(row, options) for row in ROWS}
    labels = ["Endpoint", "Fractions"]
    columns = [*labels, "n₀", "CP", "Median n₀", "MAD", "Mean CP", "dev(β)", "dev(CP)"]
    for number, title in enumerate(("normal and binary endpoints", "proportional hazards", "RMST"), start=1):
        rows = [beside_print(row, study) for row, study in studies.items() if row.table == number]
        yield table(f"Table {number}: {title}", columns, rows)
    yield table(
        "How often each rule was needed",
        [
            *labels,
            "Designs redrawn",
            "Effects clipped",
            "Trials without an estimate",
            "Trials with a curve carried on",
        ],
        itertools.starmap(irregularities, studies.items()),
    )
    rows = []
    for row in ROWS:
        if redraw := REDRAWS.get(row.endpoint.partition(",")[0]):
            cells = beside_print(row, study_of(row, options, redraw))
            rows.append([*cells[:2], redraw, *cells[-2:]])
    yield table("The deviations when effects are redrawn", [*labels, "Redrawn", *columns[-2:]], rows)


def normal_design(delta: float, tau: float, fractions: Sequence[float]) -> mrct.RandomEffectsPlan:
    return mrct.design_random_effects(mrct.Normal(delta, sd=1), fractions, tau=tau, power=0.9)


def first_region_design(regions: int, share: float) -> mrct.RandomEffectsPlan:
    return normal_design(0.25, 0.1, [share, *[(1 - share) / (regions - 1)] * (regions - 1)])


def leader_designs() -> str:
    rows = []
    for years, fractions in itertools.product((3.8, 4.5), (QUARTERS, RISING_4, (0.08, 0.27, 0.30, 0.35))):
        endpoint = mrct.HazardRatio(1.0, control_hazard=0.018, follow_up=years)
        plan = mrct.design_random_effects(endpoint, fractions, tau=0.0077**0.5, margin=1.3, power=0.9)
        chances = ", ".join(f"{cp:.1%}" for cp in plan.consistency.values())
        rows.append([years, shares(fractions), plan.n_control, chances])
    return table("Table 4: LEADER, redesigned", ["Years", "Fractions", "n₀", "CP by region"], rows)


def size_tables() -> Iterator[str]:
    rows: list[list[object]] = [
        [len(f), shares(f), spread, *(normal_design(d, spread * d, f).n_control for d in (0.25, 0.5))]
        for f, spread in itertools.product((THIRDS, RISING_3, QUARTERS, RISING_4), (0.2, 0.3, 0.4, 0.5))
    ]
    yield table("Table S1: n₀", ["R", "Fractions", "τ/δ", "δ = 0.25", "δ = 0.5"], rows)
    rows = []
    for regions, share in itertools.product((3, 4), (0.1, 0.3, 0.5)):
        plan = first_region_design(regions, share)
        own, cp = plan.regional_control["Region 1"], plan.consistency["Region 1"]
        rows.append([regions, share, plan.n_control, own, f"{cp:.1%}"])
    yield table("Table S2: CP against region 1's fraction", ["R", "f₁", "n₀", "Region 1's n₀", "CP"], rows)


def bound_tables() -> Iterator[str]:
    rows: list[list[object]] = []
    for (alpha, beta), spread in itertools.product(ERROR_RATES, (0.4, 0.6)):
        found = mrct.consistency_bound(
            0.25, 0.25 * spread, omega=2, fractions=[0.1, 0.5], alpha=alpha, power=1 - beta
        )
        rows.append([alpha, beta, spread, f"{found.bound:.1%}", *(n or "n.a." for n in found.n_control)])
    yield table(
        "Table S3: lower bounds of CP", ["α", "β", "τ/δ", "CP", "n₀ at f₁ = 0.1", "n₀ at f₁ = 0.5"], rows
    )
    rows = []
    for (alpha, beta), regions, spread in itertools.product(ERROR_RATES, (3, 4), (0.4, 0.6)):
        try:
            cp = f"{mrct.equal_allocation_consistency(1, spread, regions, alpha=alpha, power=1 - beta):.1%}"
        except mrct.InfeasibleDesignError:
            cp = "n.a."
        rows.append([alpha, beta, regions, spread, cp])
    yield table("Table S4: CP under equal allocation", ["α", "β", "R", "τ/δ", "CP"], rows)


def curve_table() -> str:
    rows = []
    for name, endpoint in CURVES.items():
        # Ω = σ₁²/ratio + σ₀², so two ratios give both variances.
        even, double = (mrct.design_random_effects(endpoint, QUARTERS, ratio=ratio) for ratio in (1, 2))
        for region, control, treatment in zip(
            even.regions, endpoint.control, endpoint.treatment, strict=True
        ):
            treated = 2 * (even.omega[region] - double.omega[region])
            variances = f"{treated:.0f}, {even.omega[region] - treated:.0f}"
            rows.append([name, region, control, treatment, f"{even.effects[region]:.1f}", variances])
    columns = ["Scenario", "Region", "Control", "Treatment", "D", "σ₁², σ₀²"]
    return table("Table S5: the survival scenarios", columns, rows)


def leader_table(analysis: mrct.Analysis) -> str:
    shown = {
        (row.region, row.kind): f"{row.estimate:.2f} ({row.lower:.2f}, {row.upper:.2f})"
        for row in analysis.intervals().itertuples()
    }
    rows = [
        [
            region,
            events,
            shown[region, "observed"],
            f"{analysis.se[region] ** 2:.4f}",
            shown[region, "shrunk"],
        ]
        for region, events in zip(LEADER.region, LEADER.events, strict=True)
    ]
    rows.append(["Overall", sum(LEADER.events), shown["Overall", "fixed"], "", shown["Overall", "random"]])
    columns = ["Region", "Events", "HR (95% CI)", "Variance", "Shrunken HR (95% CI)"]
    return table(f"Table S6: LEADER by region, with τ² = {analysis.tau2:.4f}", columns, rows)


def fraction_figure() -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    grid = np.linspace(0.005, 0.95, 190)
    for regions, style in ((3, "-"), (4, "--")):
        plans = [first_region_design(regions, share) for share in grid]
        weights = [list(plan.own_weight.values()) for plan in plans]
        left.plot(grid, [math.sqrt(own * sum(rest)) for own, *rest in weights], style, label=f"R = {regions}")
        right.plot(grid, [100 * plan.consistency["Region 1"] for plan in plans], style)
    left.set(xlabel="Fraction of region 1", ylabel=r"$\sqrt{\rho_1^{-1} - 1}$")
    right.set(xlabel="Fraction of region 1", ylabel="CP of region 1 (%)")
    left.legend(frameon=False)
    return figure


def curve_figure(name: str) -> Figure:
    endpoint, time = CURVES[name], np.linspace(0, 80, 321)
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for number, (ax, *curves) in enumerate(
        zip(panels.flat, endpoint.control, endpoint.treatment, strict=True)
    ):
        for curve, style, arm in zip(curves, ("--", "-"), ("Control", "Treatment"), strict=True):
            ax.plot(time, curve.survival(time), style, label=arm)
        ax.set(title=f"Region {number + 1}", xlim=(0, 80), ylim=(0, 1))
    panels[0, 0].legend(frameon=False)
    figure.suptitle(name)
    figure.supxlabel("Time")
    figure.supylabel("Survival")
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("paper"), help="the folder to write to")
    parser.add_argument("--designs", type=int, default=1000)
    parser.add_argument("--trials", type=int, default=1000, help="per design")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, help="by default, all cores")
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)

    leader = mrct.analyze(LEADER, margin=1.3)
    figures = {
        "1": leader.plot().figure,
        "S1": fraction_figure(),
        **{f"S{number}": curve_figure(name) for number, name in enumerate(CURVES, start=2)},
    }
    for name, figure in figures.items():
        figure.savefig(options.out / f"figure-{name}.png", dpi=120, bbox_inches="tight")
    tables = [
        *simulation_tables(options),
        leader_designs(),
        *size_tables(),
        *bound_tables(),
        curve_table(),
        leader_table(leader),
    ]
    (options.out / "tables.md").write_text("\n".join(tables), encoding="utf-8")
    print(f"The tables and figures are in {options.out}.")


if __name__ == "__main__":
    main()
