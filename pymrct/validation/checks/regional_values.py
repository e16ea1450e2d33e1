"""Assumptions that differ by region, in each form that they may take."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pymrct
from pymrct.validation.checks import Requirement
from pymrct.validation.checks._rules import Rules, accepted, check_rules, refused

_FRACTIONS = {"1": 0.2, "2": 0.3, "3": 0.5}
_FORMS: dict[str, Any] = {"list": list, "array": np.array, "series": pd.Series}


def control_arm(form: str, sd: Any) -> int:
    """A ``named`` SD is a list of pairs."""
    given = dict(map(tuple, sd)) if form == "named" else _FORMS[form](sd)
    return pymrct.design_random_effects(pymrct.Normal(effect=0.1, sd=given), _FRACTIONS, tau=0).n_control


def _forms() -> Rules:
    information = 0.2 / 2 + 0.3 / 8 + 0.5 / 18
    right = accepted(answer=np.ceil(((ndtri(0.975) + ndtri(0.8)) / 0.1) ** 2 / information))
    named = [["3", 3], ["1", 1], ["2", 2]]
    return {
        **{form: ({"form": form, "sd": [1, 2, 3]}, right) for form in ("list", "array", "series")},
        "by name": ({"form": "named", "sd": named}, right),
        "too few": ({"form": "list", "sd": [1, 2]}, refused("has 2 values, but there are 3")),
        "a region left out": ({"form": "named", "sd": named[1:]}, refused("has no value for '3'.")),
        "an unknown region": ({"form": "named", "sd": [*named, ["4", 1]]}, refused("the region '4'")),
        "a region twice": ({"form": "named", "sd": [*named, [1, 1]]}, refused("a region twice")),
    }


BY_REGION = Requirement(
    "EP-30",
    statement="A regional assumption may be a sequence in the regions' order or a mapping by their names. "
    "One that does not give each region exactly one value is refused.",
    source="docs/endpoints.md",
    risk="High: a region is planned with another's assumptions.",
    covers=["pymrct.Normal", "pymrct.design_random_effects"],
)
check_rules(BY_REGION, "forms", control_arm, _forms)
