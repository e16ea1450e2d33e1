"""The arguments that cannot give a wrong number, each with its reason."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

EXEMPT = {
    "*(jobs)": "The number of cores must not change a result.",
    "*(progress)": "It only shows a progress bar.",
    "*(time_unit)": "It only names the unit of time in text and on axes.",
    "compat.ssmrct.CPlbd(fr)": "As in R, it only says how many regions there are.",
    "compat.ssmrct.regATE_dr(compute_se)": "It only leaves the standard errors out.",
    "compat.ssmrct.regATE_dr(region_wise)": "It only adds the fields of the screened estimate.",
}
"""No fault is planted in these."""

ONLY_REFUSED = {
    "regional_effect_dr(drop_missing)": "Without it, a missing value is an error.",
    "regional_effect_dr(treatment)": "Without it, a third arm is an error.",
    "*Ratio(higher_is_better)": "The other direction makes the benefit a harm, or the margin invalid.",
}
"""Ignoring one of these must fail validation, because pymrct then refuses what the reference answers."""


def is_among(argument: str, reasons: Mapping[str, str]) -> bool:
    return any(fnmatchcase(argument, pattern) for pattern in reasons)
