"""Set pymrct up in a private environment beside this file, and run something in it.

python run.py leader          design and re-analyse the LEADER trial
python run.py app [ARGS]      open the app in a browser
python run.py test [ARGS]     run the tests; ARGS go to pytest
python run.py lint            check style, types and layers
python run.py docs            build the manual, which opens at build/docs/index.html

Only Python is needed. PYMRCT_EXTRAS names further extras to install, such as r-legacy for live checks.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
TOOLS = HOME / ("Scripts" if os.name == "nt" else "bin")
TASKS = {
    "leader": ([], ["pymrct design examples/leader.toml", "pymrct analyze examples/leader.csv --margin 1.3"]),
    "app": (["app"], ["pymrct app"]),
    "test": (["test"], ["pytest -n auto"]),
    "lint": (["test", "lint", "app"], ["ruff check .", "ruff format --check .", "mypy", "lint-imports"]),
    "docs": (["docs"], ["sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs"]),
}


def install(extras: list[str]) -> None:
    """Install the checkout with these extras, unless this pyproject.toml has been installed with them."""
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:12]
    marks = [HOME / f".installed-{project}-{extra}" for extra in ["core", *extras]]
    if all(mark.exists() for mark in marks):
        return
    print(f"Installing pymrct into {HOME} ...", file=sys.stderr, flush=True)
    if not any(TOOLS.glob("pip*")):
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    target = f".[{','.join(extras)}]" if extras else "."
    subprocess.run([TOOLS / "python", "-m", "pip", "install", "--quiet", "-e", target], cwd=ROOT, check=True)
    for mark in marks:
        mark.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("pymrct needs Python 3.11 or later.")
    if not arguments or arguments[0] not in TASKS:
        print(__doc__, file=sys.stderr)
        return 2
    extras, commands = TASKS[arguments[0]]
    try:
        install(extras + os.environ.get("PYMRCT_EXTRAS", "").replace(",", " ").split())
        for command in commands:
            print(f"\n$ {command}\n", flush=True)
            tool, *options = command.split()
            subprocess.run([TOOLS / tool, *options, *arguments[1:]], cwd=ROOT, check=True)
    except subprocess.CalledProcessError as failure:
        return failure.returncode
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
