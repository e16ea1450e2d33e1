"""The commands that mend what ``pymrct doctor`` finds. They are printed, never run."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec

from pymrct.r._diagnosis import RPY2_PARTS, SSMRCT_VERSIONS, Findings

RPY2_BY_EXTRA = {"r": "rpy2>=3.6.7", "r-legacy": "rpy2>=3.5.17,<3.6"}
"""Commands name rpy2 and never ``pymrct[r]``, which would fetch whatever a registry has under that name."""

_BARE_WORD = re.compile(r"[\w./:\\-]+")
_INSTALL_R = {
    "apt-get": "sudo apt-get install r-base-core r-base-dev",
    "dnf": "sudo dnf install R",
    "brew": "brew install r",
    "winget": "winget install RProject.R",
}


@dataclass(frozen=True)
class Remedy:
    """A problem, and the shell commands that mend it, where there are any."""

    problem: str
    commands: tuple[str, ...] = ()


def suitable_extra(r_version: str) -> str:
    """rpy2 3.6.7 needs R 4.5 or later, and R 4.6 needs rpy2 3.6.7 or later."""
    return "r" if _release(r_version) >= (4, 5) else "r-legacy"


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")[:2]))


def remedies(found: Findings) -> Iterator[Remedy]:
    """What stands between this machine and live comparisons, in the order in which to mend it."""
    if found.stale_r_home:
        problem = f"R_HOME is {found.stale_r_home}, where no R runs. Mend it and run `pymrct doctor` again."
        yield Remedy(problem, ("Remove-Item Env:R_HOME" if os.name == "nt" else "unset R_HOME",))
    elif found.r_version is None or _release(found.r_version) < (4, 0):
        commands = [command for manager, command in _INSTALL_R.items() if shutil.which(manager)]
        places = "on PATH, at R_HOME or in the registry" if os.name == "nt" else "on PATH or at R_HOME"
        yield Remedy(
            f"No R 4.0 or later was found {places}. Install R, then run `pymrct doctor` again: "
            "which rpy2 is right depends on R's version.",
            tuple(commands[:1]),
        )
    elif found.profile_error:
        yield Remedy(
            f"R stops in a start-up profile ({found.profile_error}). Mend the .Rprofile in this folder or in "
            "your home folder, or R's Rprofile.site."
        )
    elif found.bridge_error:
        yield _rpy2_remedy(found, found.r_version)
    if found.r_version is not None:
        yield from (_package_remedy(name, found) for name, item in found.packages.items() if item is None)
    if (ssmrct := found.packages.get("ssMRCT")) and ssmrct.version not in SSMRCT_VERSIONS:
        yield Remedy(
            f"ssMRCT {ssmrct.version} is an unknown version: pymrct follows {' and '.join(SSMRCT_VERSIONS)}, "
            "and its drop-ins may answer differently. For live comparisons, set R_LIBS to an R library that "
            "holds one of those."
        )


def command_line(*words: str) -> str:
    """The words as one command: for PowerShell on Windows, and for a POSIX shell elsewhere."""
    if os.name != "nt":
        return shlex.join(words)
    # PowerShell takes curly quotes for straight ones, and a quoted first word for mere text.
    line = " ".join(
        word if _BARE_WORD.fullmatch(word) else "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
        for word in words
    )
    return f"& {line}" if line.startswith("'") else line


def _rpy2_remedy(found: Findings, r_version: str) -> Remedy:
    python, requirement = sys.executable, RPY2_BY_EXTRA[suitable_extra(r_version)]
    steps = []
    remove, install = (
        [python, "-m", "pip", "uninstall", "-y"],
        [python, "-m", "pip", "install", "--no-cache-dir"],
    )
    if find_spec("pip") is None and shutil.which("uv"):
        remove = ["uv", "pip", "uninstall", "--python", python]
        install = ["uv", "pip", "install", "--python", python, "--no-cache"]
    elif find_spec("pip") is None:
        steps.append(command_line(python, "-m", "ensurepip"))
    # The parts of 3.6 share their files with 3.5, and a cached wheel may have been built for another R.
    if found.rpy2:
        steps.append(command_line(*remove, *(name for name in RPY2_PARTS if name in found.rpy2)))
    steps.append(command_line(*install, requirement))
    state = f"The installed rpy2 cannot start R {r_version}" if found.rpy2 else "rpy2 is not installed"
    return Remedy(
        f"{state}. This R takes {requirement}. Building it needs a C compiler, and an R that has its headers "
        "and shared library.",
        tuple(steps),
    )


def _package_remedy(name: str, found: Findings) -> Remedy:
    problem = f"{name} is not installed, so validation uses its recorded answers."
    if name not in ("survival", "metafor", "rpact", "mvtnorm"):
        return Remedy(f"{problem} For live comparisons, set R_LIBS to an R library that holds it.")
    if found.r_home == "/usr/lib/R" and shutil.which("apt-get"):
        return Remedy(problem, (f"sudo apt-get install r-cran-{name}",))
    return Remedy(f'{problem} For live comparisons, run install.packages("{name}") in R.')
