"""What a validation ran on."""

import hashlib
import platform
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pymrct
from pymrct import r
from pymrct.r._adapters import reference_directory
from pymrct.r._packages import why_unavailable
from pymrct.validation.engine._outcome import Outcome
from pymrct.validation.engine._rside import installed


def checksums(files: Mapping[str, bytes]) -> str:
    """A line for each file, in the form that ``sha256sum --check`` reads."""
    return "".join(f"{hashlib.sha256(files[name]).hexdigest()}  {name}\n" for name in sorted(files))


def _as_committed(content: bytes) -> bytes:
    """Text without the CRLF line ends that Git may give it on Windows. To Git, a NUL marks a binary file."""
    return content if b"\0" in content else content.replace(b"\r\n", b"\n")


def source_checksums() -> str:
    """The checksums of pymrct's own files, named as in a wheel so that a checkout gives the same."""
    homes = {"pymrct": Path(pymrct.__file__).parent, "pymrct/_r_reference": reference_directory()}
    return checksums(
        {
            f"{name}/{path.relative_to(home).as_posix()}": _as_committed(path.read_bytes())
            for name, home in homes.items()
            for path in home.rglob("*")
            if path.is_file()
            and not {"__pycache__", "_examples"} & set(path.relative_to(home).parts)
            and not path.name.startswith(".")
        }
    )


def _python_packages() -> dict[str, str]:
    """The versions of all that pymrct and rpy2 depend on, directly or not."""
    versions: dict[str, str] = {}
    waiting = ["pymrct", "rpy2"]
    while waiting:
        with suppress(metadata.PackageNotFoundError):
            found = metadata.distribution(waiting.pop())
            if found.name not in versions:
                versions[found.name] = found.version
                needs = (need for need in found.requires or () if not re.search(r"extra *==", need))
                waiting.extend(re.split(r"[^\w.-]", need)[0] for need in needs)
    return dict(sorted(versions.items(), key=lambda item: item[0].casefold()))


def _r_package(name: str, known: Sequence[str], loaded: Sequence[r.Package]) -> dict[str, Any]:
    """The copies that answered, or else the one that R would load."""
    copies = [item for item in loaded if item.name == name]
    found = copies[0] if copies else installed(name)
    return {
        "version": found and found.version,
        "provenance": found and found.provenance,
        "library": found and found.library,
        "known_versions": list(known),
        "unknown_version": bool(found and found.version not in known),
        "other_copies": [vars(item) for item in copies[1:]],
    }


def environment(
    references: Mapping[str, Sequence[str]], outcomes: Sequence[Outcome], sources: str
) -> dict[str, Any]:
    """Versions of everything. ``references`` gives the known versions of each R package that is compared."""
    found = installed("R")
    loaded = sorted(
        {item for outcome in outcomes for item in outcome.packages},
        key=lambda item: (item.name.casefold(), item.name, item.version, item.library),
    )
    return {
        "pymrct": pymrct.__version__,
        "pymrct_sha256": hashlib.sha256(sources.encode()).hexdigest(),
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "platform": platform.platform(),
        "python_packages": _python_packages(),
        "r": found and found.version,
        "r_unavailable": why_unavailable(),
        "reference_packages": {name: _r_package(name, known, loaded) for name, known in references.items()},
        "other_r_packages": {item.name: item.version for item in loaded if item.name not in references},
    }
