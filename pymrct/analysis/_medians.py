"""Kaplan–Meier medians by region and arm."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pymrct.survival._kaplan_meier import KaplanMeier, product_limit

_COLUMNS = (
    "region",
    "arm",
    "patients",
    "events",
    "median",
    "lower",
    "upper",
    "log_log_lower",
    "log_log_upper",
)


def _merged(curves: Sequence[KaplanMeier]) -> KaplanMeier:
    """The curve of all these groups' patients."""
    events = np.concatenate([curve.time.repeat(curve.events) for curve in curves])
    time = np.concatenate([events, *(curve.time.repeat(curve.censored) for curve in curves)])
    return product_limit(time, np.arange(time.size) < events.size)


def medians(curves: Mapping[str, Mapping[str, KaplanMeier]], level: float) -> pd.DataFrame:
    """A row for each region and arm, and then for each arm of the whole trial."""
    groups = [(region, arm, curve) for region, arms in curves.items() for arm, curve in arms.items()]
    for name in dict.fromkeys([arm for _, arm, _ in groups]):
        groups.append(("Overall", name, _merged([curve for _, arm, curve in groups if arm == name])))
    rows = []
    for region, arm, curve in groups:
        log, log_log = (replace(curve, level=level, transform=scale).median for scale in ("log", "log_log"))
        times = log.estimate, log.lower, log.upper, log_log.lower, log_log.upper
        rows.append((region, arm, int(curve.at_risk[0]), int(curve.events.sum()), *times))
    return pd.DataFrame(rows, columns=list(_COLUMNS))
