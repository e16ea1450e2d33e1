"""Values that may differ by region: one for all, a sequence in region order, or a mapping by name."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from pymrct._checks import suggestion
from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion
from pymrct.errors import InputError

_Value = TypeVar("_Value")
Regional: TypeAlias = _Value | Sequence[_Value] | Mapping[str, _Value]
RegionalNumber: TypeAlias = Regional[float] | FloatArray
Check: TypeAlias = Callable[[str, Any], Any]


def checked(name: str, value: Any, check: Check) -> Any:
    """``value`` with each entry checked, as a scalar, a tuple or a read-only mapping."""
    if type(value) is float:
        return check(name, value)
    if hasattr(value, "items") and not _is_numbered(value):
        entries = [(str(key), item) for key, item in value.items()]
        by_region = ByRegion({key: check(f"{name}[{key!r}]", item) for key, item in entries})
        if len(by_region) < len(entries):
            raise InputError(
                f"{name} names a region twice: {[key for key, _ in entries]}. Give each once.", field=name
            )
        return by_region
    if isinstance(value, (list, tuple, range)) or getattr(value, "ndim", False):
        return tuple([check(f"{name}[{position}]", item) for position, item in enumerate(value)])
    return check(name, value)


def _is_numbered(value: Any) -> bool:
    """Whether this is a pandas Series whose index names no regions."""
    return type(getattr(value, "index", None)).__name__ == "RangeIndex"


def check_fields(instance: object, **checks: Check) -> None:
    """Replace regional fields of a frozen dataclass by their checked forms."""
    for name, check in checks.items():
        object.__setattr__(instance, name, checked(name, getattr(instance, name), check))


def per_region(name: str, value: Any, regions: Sequence[str], default: Any = ...) -> list[Any]:
    """A checked value's entry for each region. With a ``default``, a mapping may leave regions out."""
    if isinstance(value, tuple):
        if len(value) != len(regions):
            raise InputError(
                f"{name} has {len(value)} values, but there are {len(regions)} regions "
                f"({', '.join(regions)}). Give one value for each region, or a single value for all.",
                field=name,
            )
        return list(value)
    if not isinstance(value, dict):
        return [value] * len(regions)
    for key in value:
        if key not in regions:
            raise InputError(
                f"{name} names the region {key!r}, but the regions are {', '.join(map(repr, regions))}."
                f"{suggestion(key, regions)}",
                field=name,
            )
    missing = [region for region in regions if region not in value]
    if missing and default is ...:
        raise InputError(
            f"{name} has no value for {', '.join(map(repr, missing))}. Give one for each region.", field=name
        )
    return [value.get(region, default) for region in regions]


def describe(value: Any) -> str:
    """A checked value, for people."""
    if isinstance(value, dict):
        return "; ".join(f"{region} {describe(item)}" for region, item in value.items())
    if isinstance(value, tuple):
        return ("; " if value and not isinstance(value[0], float) else ", ").join(map(describe, value))
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)
