"""A trial file's [earlier] table: the analysis that its design borrows from."""

from functools import cache
from typing import Any

import pandas as pd
from pydantic import Field, create_model

import pymrct
from pymrct.analysis._request import Form, Group, declared
from pymrct.design.random._earlier import borrow
from pymrct.endpoints._definition import Endpoint, definitions
from pymrct.errors import InputError, _within
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.io.trial._tables import SETTINGS, Table, fold, folded

_VALUE = str | float | bool
_TYPES: dict[Form, Any] = {
    Form.NAME: str,
    Form.COLUMN: str,
    Form.VALUE: _VALUE,
    Form.NUMBER: float,
    Form.NAME_OR_NUMBER: str,
    Form.LIST: str | list[str],
    Form.POOLS: dict[str, Any],
    Form.CONDITIONS: dict[str, Any],
    Form.SWITCH: bool,
    Form.DIRECTION: bool,
}


class _Source(Table):
    file: str = Field(description="The earlier trial's data, relative to the trial file.")
    encoding: str | None = Field(None, description="Its text encoding, if that cannot be told.")
    table: str | None = Field(None, description="Its sheet, R data frame or SAS data set.")


@cache
def earlier_table() -> type[Table]:
    """The options of ``analyze`` that bear on τ and the effect, and cannot be a misplaced setting."""
    keys: dict[str, Any] = {
        name: (_TYPES[option.form], Field(default, description=option.help))
        for name, (option, default) in declared().items()
        if name == "tau2"
        or (option.group is not Group.MODEL and option.form in _TYPES and name not in SETTINGS)
    }
    return create_model(
        "Earlier", __base__=_Source, __doc__="An earlier trial, and how to analyse it.", **keys
    )


def borrow_earlier(source: Any, earlier: dict[str, Any], table: Any) -> tuple[Endpoint, float]:
    """The endpoint, with the earlier effect where it says ``"earlier"``, and the earlier τ."""
    options = {key: value for key, value in earlier.items() if key != "file"}
    reading = {key: options.pop(key) for key in ("encoding", "table") if key in options}
    with _within("earlier", "In the [earlier] trial: "):
        analysis = pymrct.analyze(
            source if isinstance(source, pd.DataFrame) else pymrct.io.read_table(source, **reading), **options
        )
    keys = folded("[endpoint]", table)
    definition = definitions().get(str(fold(keys.get("type"))))
    if (
        definition is None
        or (borrowed := definition.effect_key) is None
        or fold(keys.get(borrowed)) != "earlier"
    ):
        return borrow(analysis, read_endpoint(keys))
    if analysis.endpoint is None and definition.is_ratio:
        raise InputError(
            f"{earlier['file']} holds plain estimates, so its {definition.name} is unknown. Give that file "
            f"ratios, or give {borrowed} as a number.",
            field=f"endpoint.{borrowed}",
        )

    def with_effect(effect: float) -> Endpoint:
        with _within("endpoint"):
            value = definition.for_effect(effect, keys)
        return read_endpoint({**keys, borrowed: value})

    return borrow(analysis, with_effect)
