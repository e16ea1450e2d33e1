"""Starting R inside Python in the state in which Rscript starts it."""

from __future__ import annotations

import atexit
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

from pymrct.r._home import WITHOUT_PROFILES, homes, last_line, rscript

_WRITE_VARIABLES = (
    "x <- Sys.getenv(); writeBin(c(rbind(names(x), as.vector(x))), commandArgs(TRUE), useBytes = TRUE)"
)
_LIBRARIES = "LD_LIBRARY_PATH"
"""R's value does nothing for a running process, and can make a later Python load the system's libpython."""
_PROFILES = ("R_PROFILE", "R_PROFILE_USER")


def start() -> tuple[Any, bool]:
    """rpy2's low-level interface with R running, and whether other code had started R."""
    home = next(homes(), None)
    if home and Path(home).is_dir():
        os.environ["R_HOME"] = home
    with warnings.catch_warnings():
        # rpy2 remarks on the thread that starts R.
        warnings.simplefilter("ignore")
        # On import it runs Rscript, and takes whatever a profile prints for a list of folders.
        with _variables(**dict.fromkeys(_PROFILES, os.devnull)):
            api = import_module("rpy2.rinterface")
        if api.embedded.isinitialized():
            return api, True
        os.environ.update(_rscript_variables(api.openrlib.R_HOME))
        api.embedded.set_initoptions((*api.embedded.get_initoptions(), "--no-restore"))
        profile = {"R_PROFILE": str(Path(__file__).with_name("_profile.R"))}
        # rpy2's own look at Rscript's variables fails on Windows line ends, and on a profile that prints.
        profile[_LIBRARIES] = os.environ.get(_LIBRARIES, "")
        with (
            _variables(**profile, PYMRCT_SITE_PROFILE=os.environ.get("R_PROFILE", "")),
            mock.patch.object(api, "_getrenvvars", return_value=(), create=True),
        ):
            api.initr()
    # rpy2 3.5 would leave R's temporary folder behind.
    atexit.register(api.endr, 0)
    return api, False


@contextmanager
def _variables(**values: str) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)


def _rscript_variables(home: str) -> dict[str, str]:
    """What R's front end and the ``.Renviron`` files add to the environment. Embedding skips some of it."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "variables")
        done = rscript(home, *WITHOUT_PROFILES, "-e", _WRITE_VARIABLES, str(file))
        if done.returncode:
            raise RuntimeError(f"Rscript does not run from {home}: {last_line(done.stderr)}")
        words = os.fsdecode(file.read_bytes()).split("\0")[:-1]
    return {
        name: value
        for name, value in zip(words[::2], words[1::2], strict=True)
        # The rest belong to that one process.
        if name and value and name not in ("R_SESSION_TMPDIR", _LIBRARIES)
    }
