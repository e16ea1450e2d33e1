"""pymrct's own R functions, which validation calls."""

from pathlib import Path
from typing import Any

from pymrct.r._calls import call


def reference_directory() -> Path:
    """``r_reference/`` in a checkout, or its copy inside an installed wheel."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "_r_reference"
    return shipped if shipped.is_dir() else package.parent / "r_reference"


def call_adapter(file: str, function: str, /, *args: Any, **kwargs: Any) -> Any:
    """Call a function of the R file at ``file``, a path inside :func:`reference_directory`."""
    return call(f"{reference_directory() / file}::{function}", *args, **kwargs)
