"""The whole schema of a trial file, for forms and editors."""

import operator
from functools import reduce
from types import GenericAlias
from typing import Any

from pydantic import Field, create_model

from pymrct.io.trial._earlier import earlier_table
from pymrct.io.trial._endpoint import endpoint_classes, table_for
from pymrct.io.trial._schema import TABLES, OneTrial, TrialFile


def trial_schema() -> dict[str, Any]:
    """The keys of a trial file as a JSON Schema, with each one's type, default and meaning.

    Examples
    --------
    >>> trial_schema()["$defs"]["Normal"]["properties"]["sd"]["description"]
    "The standard deviation of one patient's value."
    """
    endpoints = reduce(operator.or_, (table_for(cls, name) for name, cls in endpoint_classes().items()))
    tables = {
        **TABLES,
        "endpoint": endpoints,
        "earlier": earlier_table(),
        "trials": GenericAlias(list, OneTrial),
    }
    keys: dict[str, Any] = {
        name: (table, Field(None, description=TrialFile.model_fields[name].description))
        for name, table in tables.items()
    }
    return create_model("Trial", __base__=TrialFile, __doc__=TrialFile.__doc__, **keys).model_json_schema()
