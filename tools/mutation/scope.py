"""Which code counts as statistical."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = "_numerics analysis compat design endpoints inference regression simulation survival"
_WORDS_ONLY = ("analysis/tables", "endpoints/_phrases.py")
"""These recognise a table's columns, or name things. Of the first, only one file computes."""


def statistical_files() -> list[Path]:
    package = ROOT / "pymrct"
    found = [file for name in _PACKAGES.split() for file in (package / name).rglob("*.py")]
    kept = [file for file in found if not any(file.is_relative_to(package / name) for name in _WORDS_ONLY)]
    return sorted([*kept, package / "analysis/tables/summaries/_effects.py", package / "_regional.py"])
