import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import pymrct


@pytest.fixture
def fresh_python(tmp_path):
    """Run code in a new Python, and so a new R, with the test's folder as its working folder."""

    def run(code, **variables):
        paths = [str(Path(pymrct.__file__).parents[1]), *sys.path]
        done = subprocess.run(
            [sys.executable, "-c", "from pymrct import r\n" + textwrap.dedent(code)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths), **variables},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run
