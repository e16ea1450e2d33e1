"""What is installed on R's side."""

from dataclasses import dataclass

from pymrct.r import _session
from pymrct.r._errors import RUnavailableError
from pymrct.r._to_r import strings


@dataclass(frozen=True)
class Package:
    """An installed R package."""

    name: str
    version: str
    """As written in its DESCRIPTION, such as ``3.5-3``."""
    library: str
    provenance: str | None
    """The ``Provenance`` field of its DESCRIPTION, in which a copy that is not the author's own says so."""


def package(name: str) -> Package | None:
    """The package that R would load under this name, or ``None``. ``package("R")`` describes R itself."""
    found = _session.run("describe", strings(["base" if name == "R" else name]))
    return None if found is None else Package(name, *found.data)


def why_unavailable(*packages: str) -> str | None:
    """Why R or one of these packages cannot be used, or ``None`` if all can."""
    try:
        missing = [name for name in ("R", *packages) if package(name) is None]
    except RUnavailableError as error:
        return str(error)
    return f"R lacks the package {', '.join(missing)}." if missing else None


def available(*packages: str) -> bool:
    """Whether R can be reached and has all of these packages. Never raises for want of R."""
    return why_unavailable(*packages) is None
