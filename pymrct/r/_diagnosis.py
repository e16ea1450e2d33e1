"""Finding out why R cannot be reached. R runs in child processes here: a broken rpy2 can crash its host."""

from __future__ import annotations

import json
import os
import platform
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from pymrct.r._home import WITHOUT_PROFILES, homes, last_line, rscript, run_program
from pymrct.r._packages import Package

REFERENCE_PACKAGES = ("survival", "metafor", "rpact", "MASS", "mvtnorm", "survRM2", "ssMRCT")
SSMRCT_VERSIONS = ("0.1.0", "0.2.0")
RPY2_PARTS = ("rpy2", "rpy2-rinterface", "rpy2-robjects")

_TRY_BRIDGE = """
import json, pymrct.r
try:
    print("\\n" + json.dumps({"home": pymrct.r.call("base::R.home")}))
except pymrct.r.RUnavailableError as error:
    print("\\n" + json.dumps({"error": str(error.__cause__) or repr(error.__cause__)}))
"""
_LIST_PACKAGES = (
    "given <- commandArgs(TRUE); source(given[1]); writeLines(character(1)); "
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
    profile_error: str | None = None
    """What R says, if it runs only without its start-up profiles."""


def examine() -> Findings:
    """Look for R, rpy2 and the reference packages, and try a call."""
    candidates = list(homes())
    reached, error = _try_bridge(candidates[0] if candidates else "")
    named = os.environ.get("R_HOME") or None
    home, packages, profile_error = _survey(filter(None, [reached, *candidates]))
    return Findings(
        python=platform.python_version(),
        r_home=home,
        stale_r_home=named if error and named != home else None,
        r_version=packages["base"].version if packages else None,
        rpy2={name: found.version for name in RPY2_PARTS for found in metadata.distributions(name=name)},
        bridge_error=error,
        packages={name: packages.get(name) for name in REFERENCE_PACKAGES},
        profile_error=profile_error,
    )


def _try_bridge(home: str) -> tuple[str | None, str | None]:
    """R's home as rpy2 reaches it, or else what went wrong."""
    done = run_program(
        [sys.executable, "-P", "-c", _TRY_BRIDGE], PYTHONPATH=os.pathsep.join(sys.path), R_HOME=home
    )
    for line in done.stdout.splitlines():
        if line.startswith(('{"home"', '{"error"')):
            answer = json.loads(line)
            return answer.get("home"), answer.get("error")
    return None, f"Starting R ended Python with status {done.returncode}. {last_line(done.stderr)}".strip()


def _survey(candidates: Iterable[str]) -> tuple[str | None, dict[str, Package], str | None]:
    """The first home from which R runs, its packages, and the error of a profile that had to be left out."""
    bridge = str(Path(__file__).with_name("_bridge.R"))
    arguments = ["-e", _LIST_PACKAGES, bridge, "base", *REFERENCE_PACKAGES]
    for home in dict.fromkeys(candidates):
        done = rscript(home, *arguments)
        if packages := _packages(done.stdout):
            return home, packages, None
        if packages := _packages(rscript(home, *WITHOUT_PROFILES, *arguments).stdout):
            return home, packages, " ".join(done.stderr.split())[-300:] or "R ends without a word"
    return None, {}, None


def _packages(listing: str) -> dict[str, Package]:
    lines = listing.splitlines()
    rows = [line.split("\t")[1:] for line in lines if line.startswith("\t") and line.count("\t") == 4]
    return {row[0]: Package(row[0], row[1], row[2], None if row[3] == "NA" else row[3]) for row in rows}
