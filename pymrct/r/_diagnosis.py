"""Finding out why R cannot be reached. R runs in child processes here: a broken rpy2 can crash its host."""

from __future__ import annotations

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from pymrct.r._packages import Package

REFERENCE_PACKAGES = ("survival", "metafor", "rpact", "survRM2", "ssMRCT")
SSMRCT_VERSIONS = ("0.1.0", "0.2.0")
RPY2_PARTS = ("rpy2", "rpy2-rinterface", "rpy2-robjects")
_PATIENCE = 120

_TRY_BRIDGE = """
import json, pymrct.r
try:
    print("\\n" + json.dumps({"home": pymrct.r.call("base::R.home")}))
except pymrct.r.RUnavailableError as error:
    print("\\n" + json.dumps({"error": str(error.__cause__) or repr(error.__cause__)}))
"""
_LIST_PACKAGES = (
    "given <- commandArgs(TRUE); source(given[1]); "
    "for (name in given[-1]) writeLines(paste(c('', name, describe(name)), collapse = intToUtf8(9)))"
)


@dataclass(frozen=True)
class Findings:
    """What is installed, and whether it works together."""

    python: str
    r_home: str | None
    """The home of an R that runs."""
    stale_r_home: str | None
    """The value of the variable ``R_HOME``, if no R runs from there."""
    r_version: str | None
    rpy2: Mapping[str, str]
    """The version of each installed part of rpy2."""
    bridge_error: str | None
    packages: Mapping[str, Package | None]


def examine() -> Findings:
    """Look for R, rpy2 and the reference packages, and try a call."""
    reached, error = _try_bridge()
    named = os.environ.get("R_HOME") or None
    home, packages = None, {}
    for candidate in dict.fromkeys(filter(None, [reached, named, _home_on_path()])):
        if packages := _packages(candidate):
            home = candidate
            break
    return Findings(
        python=platform.python_version(),
        r_home=home,
        stale_r_home=named if error and named != home else None,
        r_version=packages["base"].version if packages else None,
        rpy2={name: found.version for name in RPY2_PARTS for found in metadata.distributions(name=name)},
        bridge_error=error,
        packages={name: packages.get(name) for name in REFERENCE_PACKAGES},
    )


def _run(command: Sequence[str], **variables: str) -> subprocess.CompletedProcess[str]:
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


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def _try_bridge() -> tuple[str | None, str | None]:
    """R's home as rpy2 reaches it, or else what went wrong."""
    done = _run([sys.executable, "-P", "-c", _TRY_BRIDGE], PYTHONPATH=os.pathsep.join(sys.path))
    for line in done.stdout.splitlines():
        if line.startswith(('{"home"', '{"error"')):
            answer = json.loads(line)
            return answer.get("home"), answer.get("error")
    return None, f"Starting R ended Python with status {done.returncode}. {_last_line(done.stderr)}".strip()


def _home_on_path() -> str | None:
    program = shutil.which("R")
    return _last_line(_run([program, "RHOME"]).stdout) if program else None


def _packages(home: str) -> dict[str, Package]:
    bridge = str(Path(__file__).with_name("_bridge.R"))
    command = [str(Path(home, "bin", "Rscript")), "-e", _LIST_PACKAGES, bridge, "base", *REFERENCE_PACKAGES]
    lines = _run(command, R_HOME=home).stdout.splitlines()
    rows = [line.split("\t")[1:] for line in lines if line.startswith("\t") and line.count("\t") == 4]
    return {row[0]: Package(row[0], row[1], row[2], None if row[3] == "NA" else row[3]) for row in rows}
