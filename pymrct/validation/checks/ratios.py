"""The analysis of risk and odds ratios."""

from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.special import ndtri

import pymrct
from pymrct.validation.checks import Requirement, relative

_ARMS = ("treatment", "control")


def _patients(counts: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (row["region"], arm, int(patient < row[f"responders_{arm}"]))
        for row in counts.to_dict("records")
        for arm in _ARMS
        for patient in range(row[f"n_{arm}"])
    ]
    return pd.DataFrame(rows, columns=["region", "arm", "outcome"])


def _published(counts: pd.DataFrame, endpoint: str) -> pd.DataFrame:
    """Each ratio with its Wald limits, as a paper prints them but unrounded."""
    yes, total = (
        counts[[f"{kind}_{arm}" for arm in _ARMS]].to_numpy(float).T for kind in ("responders", "n")
    )
    cells = np.array([*yes, *(total - yes)])
    a, c, b, d = cells + 0.5 * (cells == 0).any(axis=0)
    header, ratio, variance = "Odds ratio (95% CI)", a * d / (b * c), 1 / a + 1 / b + 1 / c + 1 / d
    if endpoint == "risk_ratio":
        header, ratio, variance = "RR", a / (a + b) * (c + d) / c, 1 / a - 1 / (a + b) + 1 / c - 1 / (c + d)
    limits = zip(ratio, np.exp(ndtri(0.975) * np.sqrt(variance)), strict=True)
    return counts[["region"]].assign(
        **{header: [f"{r:.17g} ({r / k:.17g}, {r * k:.17g})" for r, k in limits]}
    )


def analyze_ratios(counts: pd.DataFrame, endpoint: str, form: str, **options: Any) -> dict[str, Any]:
    if form == "published":
        result = pymrct.analyze(_published(counts, endpoint), **options)
    else:
        result = pymrct.analyze(
            counts if form == "counts" else _patients(counts), endpoint=endpoint, **options
        )
    return {
        "estimate": list(result.estimate.values()),
        "se": list(result.se.values()),
        "tau2": result.tau2,
        "overall": result.overall.estimate,
        "overall_se": result.overall.se,
        "claim": vars(result.overall.primary),
    }


@st.composite
def _trials(draw: st.DrawFn) -> dict[str, Any]:
    """Arms of 2 to 150 patients, in which often all or none respond."""
    rows = []
    for number in range(draw(st.integers(2, 12))):
        row: dict[str, Any] = {"region": f"R{number}"}
        for arm in _ARMS:
            size = row[f"n_{arm}"] = draw(st.integers(2, 150))
            row[f"responders_{arm}"] = draw(
                st.integers(0, size) | st.integers(0, size) | st.sampled_from([0, size])
            )
        rows.append(row)
    higher, factor = draw(st.booleans()), draw(st.floats(1.05, 2))
    worse, better = (1 / factor, factor) if higher else (factor, 1 / factor)
    return {
        "counts": pd.DataFrame(rows),
        "endpoint": draw(st.sampled_from(["risk_ratio", "odds_ratio"])),
        "higher_is_better": higher,
        "tau2": draw(st.sampled_from(["dersimonian_laird", "paule_mandel"])),
        "form": draw(st.sampled_from(["patients", "counts", "published"])),
        **draw(st.sampled_from([{}, {"margin": worse}, {"superiority_margin": better}])),
    }


RATIOS = Requirement(
    "RT-01",
    statement="Risk and odds ratios are analysed alike from patients, from counts and as published, in "
    "either direction and with either margin. A region with an empty cell gets ½ in each cell.",
    source="The large-sample variances of log ratios; the continuity correction of metafor's escalc",
    risk="High: a wrong treatment effect, or one in the wrong direction.",
    covers=["pymrct.analyze"],
)
RATIOS.against_r(
    "escalc",
    ours=analyze_ratios,
    r="metafor.R::ratios",
    packages=["metafor"],
    tolerances=relative(
        1e-8, "Closed forms, and a root that metafor is asked to find to 1e-14.", floor=1e-10
    ),
    cases=_trials(),
    recorded=60,
)
