"""Putting a case to R, and saying which R answered."""

import zlib
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any

from pymrct import r
from pymrct.validation.engine._codec import key
from pymrct.validation.engine._compare import Case, attempt


def ask(function: str, case: Case) -> Any:
    """R's answer, or a ``Refusal`` if R stops. R's generator is seeded from the case, so answers repeat."""
    r.call("base::set.seed", zlib.crc32(key(case).encode()) // 2)
    return attempt(partial(r.call, function), case, refuses=r.RError)


def installed(package: str) -> r.Package | None:
    """The package (or ``"R"``), or ``None`` if it or R is missing."""
    return r.package(package) if r.available() else None


def loaded_packages() -> list[r.Package]:
    """The packages that R has loaded, in the order of their names."""
    return [found for name in sorted(r.call("base::loadedNamespaces")) if (found := installed(name))]


def provenance(packages: Iterable[str]) -> dict[str, Any]:
    """What a recording made now says of its origin."""
    found = {package.name: package for name in ("R", *packages) if (package := installed(name))}
    return {
        "r": found.pop("R").version,
        "packages": {
            name: {"version": item.version, **({"provenance": item.provenance} if item.provenance else {})}
            for name, item in found.items()
        },
        "date": datetime.now(UTC).date().isoformat(),
    }


def describe(origin: Mapping[str, Any]) -> str:
    """A provenance in words."""
    packages = origin.get("packages", {})
    versions = [f"{name} {item['version']}" for name, item in packages.items()]
    copies = [f"{name}: {item['provenance']}" for name, item in packages.items() if item.get("provenance")]
    head = ", ".join(
        filter(None, [*versions, f"R {origin.get('r', 'of unknown version')}", origin.get("date")])
    )
    return " ".join(
        " ".join(part.split()).rstrip(".") + "." for part in [head, *copies, origin.get("note")] if part
    )
