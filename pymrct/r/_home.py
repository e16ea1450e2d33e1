"""Where R is installed, and running its programs."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from itertools import count, product
from pathlib import Path
from typing import Any

WITHOUT_PROFILES = ("--no-site-file", "--no-init-file")
_PATIENCE = 120


def homes() -> Iterator[str]:
    """The homes of R, best first: the one that ``R_HOME`` names, the one on PATH, those in the registry."""
    if named := os.environ.get("R_HOME"):
        yield named
    if (program := shutil.which("R")) and (home := last_line(run_program([program, "RHOME"]).stdout)):
        yield home
    yield from (home for home in _registered() if Path(home, "bin").is_dir())


def _registered() -> Iterator[str]:
    """What R's Windows installer recorded: the user's before the machine's, and the newest first."""
    try:
        registry: Any = import_module("winreg")
    except ImportError:
        return
    hives = registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE
    for hive, parent in product(hives, (r"Software\R-core\R", r"Software\R-core\R64")):
        versions: list[str] = []
        # The list of subkeys ends with an error.
        with suppress(OSError), registry.OpenKey(hive, parent) as key:
            for index in count():
                versions.append(registry.EnumKey(key, index))
        versions.sort(key=lambda version: list(map(int, re.findall(r"\d+", version))), reverse=True)
        for path in [*(rf"{parent}\{version}" for version in versions), parent]:
            with suppress(OSError), registry.OpenKey(hive, path) as key:
                yield registry.QueryValueEx(key, "InstallPath")[0]


def run_program(command: Sequence[str], **variables: str) -> subprocess.CompletedProcess[str]:
    """Run a program to its end. One that cannot start, or hangs, has failed like any other."""
    try:
        return subprocess.run(
            command,
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_PATIENCE,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = f"no answer in {_PATIENCE} s" if isinstance(error, subprocess.TimeoutExpired) else str(error)
        return subprocess.CompletedProcess(command, 1, "", reason)


def rscript(home: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Run the Rscript of this home."""
    return run_program([str(Path(home, "bin", "Rscript")), *arguments], R_HOME=home)


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]
