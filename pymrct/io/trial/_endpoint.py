"""A trial file's [endpoint] table as an endpoint."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from pymrct import _checks
from pymrct.endpoints._base import Endpoint
from pymrct.endpoints._simple import Binary, Normal, RateRatio
from pymrct.endpoints._survival import RMST, HazardRatio
from pymrct.errors import InputError
from pymrct.io.trial import _schema as schema
from pymrct.survival._censoring import ExponentialCensoring, Schedule, UniformCensoring
from pymrct.survival._curves import Exponential, PiecewiseExponential, Weibull

_Kinds: TypeAlias = Mapping[str, tuple[type[schema.Table], Callable[..., Any]]]

_ENDPOINTS: _Kinds = {
    "normal": (schema.NormalTable, Normal),
    "binary": (schema.BinaryTable, Binary),
    "hazard_ratio": (schema.HazardRatioTable, HazardRatio),
    "rmst": (schema.RmstTable, RMST),
    "rate_ratio": (schema.RateRatioTable, RateRatio),
}
_CURVES: _Kinds = {
    "exponential": (schema.ExponentialTable, Exponential),
    "piecewise_exponential": (schema.PiecewiseTable, PiecewiseExponential),
    "weibull": (schema.WeibullTable, Weibull),
}
_CENSORING: _Kinds = {
    "none": (schema.Table, lambda: None),
    "uniform": (schema.UniformCensoringTable, UniformCensoring),
    "exponential": (schema.ExponentialCensoringTable, ExponentialCensoring),
}


def _typed(name: str, content: Any, kinds: _Kinds) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The class that a table's ``type`` names, and the table's other keys."""
    keys = schema.folded(f"[{name}]", content)
    if "type" not in keys:
        misspelt = [key for key in keys if _checks.suggestion(key, ["type"])]
        found = f" Is {misspelt[0]!r} meant for it?" if misspelt else ""
        raise InputError(f"[{name}] needs the key 'type': one of {', '.join(map(repr, kinds))}.{found}")
    table, build = kinds[_checks.choice(f"{name}.type", schema.fold(keys.pop("type")), kinds)]
    return build, table.read(f"[{name}]", keys).given()


def _regional(name: str, content: Any, kinds: _Kinds) -> Any:
    """One typed table, a list of them, or a table of them by region."""
    if isinstance(content, list):
        return [_regional(f"{name}[{position}]", item, kinds) for position, item in enumerate(content)]
    if isinstance(content, dict) and content and all(isinstance(item, dict) for item in content.values()):
        return {region: _regional(f"{name}.{region}", item, kinds) for region, item in content.items()}
    build, arguments = _typed(name, {"type": content} if isinstance(content, str) else content, kinds)
    try:
        return build(**arguments)
    except InputError as error:
        raise InputError(f"In [{name}], {error}") from None


def read_endpoint(content: Any, name: str = "endpoint") -> Endpoint:
    """The endpoint that a table describes."""
    build, arguments = _typed(name, content, _ENDPOINTS)
    if build is RMST:
        for key, kinds in (("treatment", _CURVES), ("control", _CURVES), ("censoring", _CENSORING)):
            if key in arguments:
                arguments[key] = _regional(f"{name}.{key}", arguments[key], kinds)
    replaced = "censoring" if build is RMST else "follow_up"
    if "schedule" in arguments:
        if replaced in arguments:
            raise InputError(f"[{name}] has both {replaced} and a schedule. Keep one of them.")
        calendar = schema.ScheduleTable.read(f"[{name}.schedule]", arguments.pop("schedule")).given()
        if "events" in calendar:
            calendar["events"] = schema.fold(calendar["events"])
        arguments[replaced] = Schedule(**calendar)
    if build is HazardRatio and replaced not in arguments:
        raise InputError(f"[{name}] needs follow_up (a time), or an [{name}.schedule] table.")
    endpoint: Endpoint = build(**arguments)
    return endpoint
