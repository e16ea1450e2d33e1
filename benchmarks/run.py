"""Run the benchmarks and print a Markdown table: ``python benchmarks/run.py [TOPIC ...]``.

A topic is a module beside this one. The exit status is 1 if a measured figure misses its goal.
"""

import argparse
import importlib
import os
import sys
from pathlib import Path

from harness import ONE_THREAD, MissingReferenceError, Ratio


def _row(ratio: Ratio) -> str:
    bounds = (("≥", ratio.at_least), ("≤", ratio.at_most))
    goal = ", ".join(f"{sign} {bound:g}{ratio.unit}" for sign, bound in bounds if bound is not None)
    value = f"{ratio.value:,.0f}" if ratio.value >= 100 else f"{ratio.value:.3g}"
    return (
        f"| {ratio.name} | {value}{ratio.unit}{'' if ratio.met else ' (missed)'} | {goal} | {ratio.detail} |"
    )


def main() -> int:
    os.environ.update(ONE_THREAD)
    known = sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"run", "harness"})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(known)}")
    topics = parser.parse_args().topics or known
    if unknown := set(topics) - set(known):
        parser.error(f"unknown topic {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    print("| Benchmark | Measured | Goal | Detail |\n|---|---|---|---|")
    missed = False
    for topic in topics:
        try:
            for ratio in importlib.import_module(topic).run():
                print(_row(ratio), flush=True)
                missed |= not ratio.met
        except MissingReferenceError as reason:
            print(f"| {topic}, the rest | skipped | | {reason} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
