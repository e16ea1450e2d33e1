"""What the analysis command makes of its files and its typed options."""

from collections.abc import Callable, Mapping
from typing import Any

import pymrct
from pymrct._commands import typed
from pymrct._options import option, spelt
from pymrct._result import Result
from pymrct.analysis._request import Form, declared

_PARSERS: dict[Form, Callable[[Any], Any]] = {
    Form.NAME_OR_NUMBER: typed.number_or_name,
    Form.LIST: typed.items,
    Form.POOLS: typed.pools,
    Form.CONDITIONS: typed.assignments,
}
"""For the forms that come as text, or as a list of texts, and are not used as they come."""
READING = {
    "table": "The sheet, R data frame or SAS data set.",
    "adsl_table": "That of ADSL. If ADSL has no file of its own, it is taken from the main one.",
    "encoding": "Such as cp1252, cp932 or gb18030.",
    "delimiter": "Such as ';' or tab.",
    "decimal": "The decimal mark: '.' or ','.",
    "header_row": "The row with the column names.",
}
"""The options that are about the files, and not about the analysis."""


def read_data(file: Any, given: Mapping[str, Any], read: Callable[..., Any]) -> Any:
    """The main table. ``read`` stands for :func:`read_table`."""
    return read(file, **{name: given.get(name) for name in READING if name != "adsl_table"})


def read_adsl(file: Any, given: Mapping[str, Any], read: Callable[..., Any]) -> Any:
    """The table of subjects, if one is given: in a file of its own, or in the main one."""
    if not (given.get("adsl") or given.get("adsl_table")):
        return None
    text = {name: given.get(name) for name in ("encoding", "decimal")}
    with spelt(lambda name, value: option("adsl_table", value) if name == "table" else None):
        return read(given.get("adsl") or file, table=given.get("adsl_table"), **text)


def analyze(file: Any, given: Mapping[str, Any], read: Callable[..., Any]) -> Result:
    """The analysis of a file. ``given`` has the options by name, with ``adsl`` as another file."""
    options = {
        name: _PARSERS.get(about.form, lambda value: value)(given[name])
        for name, (about, _) in declared().items()
        if given.get(name) is not None
    }
    data = read_data(file, given, read)
    options["adsl"] = read_adsl(file, given, read)
    return pymrct.analyze(data, **options)
