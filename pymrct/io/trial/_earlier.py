"""A trial file's [earlier] table: the analysis that its design borrows from."""

from pathlib import Path
from typing import Any

import pymrct
from pymrct import _checks
from pymrct.design.random._earlier import borrow
from pymrct.endpoints._base import Endpoint
from pymrct.errors import InputError
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.io.trial._schema import fold, folded

_EFFECT_KEYS = ("effect", "hazard_ratio", "rate_ratio", "treatment_rate")


def borrow_earlier(file: Path, earlier: dict[str, Any], table: Any) -> tuple[Endpoint, float]:
    """The endpoint, with the earlier effect where it says ``"earlier"``, and the earlier τ."""
    options = {key: value for key, value in earlier.items() if key != "file"}
    reading = {key: options.pop(key) for key in ("encoding", "table") if key in options}
    try:
        analysis = pymrct.analyze(pymrct.io.read_table(file, **reading), **options)
    except InputError as error:
        raise InputError(f"In the [earlier] trial: {error}") from None
    keys = folded("[endpoint]", table)
    borrowed = next((key for key in _EFFECT_KEYS if fold(keys.get(key)) == "earlier"), None)
    if borrowed is None:
        return borrow(analysis, read_endpoint(keys))
    if analysis.endpoint is None and borrowed.endswith("_ratio"):
        raise InputError(
            f"{file} holds plain estimates, so its {borrowed} is unknown. Give that file ratios, or give "
            f"{borrowed} as a number."
        )

    def with_effect(effect: float) -> Endpoint:
        if borrowed == "treatment_rate":
            effect += _checks.number("control_rate, beside an earlier effect,", keys.get("control_rate"))
        return read_endpoint({**keys, borrowed: effect})

    return borrow(analysis, with_effect)
