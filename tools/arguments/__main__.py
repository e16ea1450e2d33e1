"""Show that every argument of every public statistic matters to `pymrct validate`, without R.

Each argument is ignored or perturbed in turn, and some case of the default run must give a wrong number.
What is found is kept in the work folder, so an interrupted run goes on where it stopped.
"""

import argparse
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from pymrct.validation.engine._compare import Refusal
from pymrct.validation.engine._declare import Check
from pymrct.validation.engine._registry import registry
from tools.arguments.exempt import EXEMPT, ONLY_REFUSED, is_among
from tools.arguments.faults import Fault, faults
from tools.arguments.hooks import Target, intercepted, is_given, targets
from tools.arguments.tracing import Trace, trace
from tools.trials import Trial, trials, wrong_number

Tried = tuple[Check, Trial]
MOST_CASES = 60
"""A fault that these cases let through counts as missed, so the limit can only understate the checks."""


class Finding(NamedTuple):
    """The result is ``wrong`` (a number), ``refused``, ``crashed``, ``missed`` or ``never given``."""

    result: str
    fault: str = ""
    check: str = ""
    problem: str = ""


class Cases:
    """The traced cases, by the arguments that they give."""

    def __init__(self, traces: dict[Check, Trace]) -> None:
        self.traces = traces
        self.loaded: dict[Check, list[Trial]] = {}

    def giving(self, argument: str) -> Iterator[Tried]:
        """The quickest first. A check's cases count with the time of those before, so checks take turns."""
        queue, spent = [], defaultdict[Check, float](float)
        for check, traced in self.traces.items():
            for seconds, index in sorted(
                (use[0], i) for i, use in enumerate(traced.uses) if argument in use[1]
            ):
                spent[check] += seconds + 0.01 * check.cost
                queue.append((spent[check], check, index))
        for _, check, index in sorted(queue, key=lambda entry: entry[0])[:MOST_CASES]:
            if check not in self.loaded:
                self.loaded[check] = trials(check, self.traces[check].drawn)
            yield check, self.loaded[check][index]


def _planted(target: Target, name: str, fault: Fault, cases: Iterator[Tried], enough: str) -> Finding:
    """The first case whose result is ``wrong`` or ``enough``, or else the first that fails otherwise."""
    default, failures = target.defaults[name], []

    def change(arguments: dict[str, Any]) -> None:
        if name in arguments and is_given(arguments[name], default):
            arguments[name] = fault(arguments[name])

    for check, trial in cases:
        with intercepted(target, change):
            found = trial.judge()
        if found.comparison.agrees:
            continue
        wrong = wrong_number(found)
        result = "wrong" if wrong else "refused" if isinstance(found.ours, Refusal) else "crashed"
        failures.append(Finding(result, "", check.id, (wrong or found.comparison.problems[0])[:200]))
        if result in ("wrong", enough):
            if not trial.judge().comparison.agrees:
                sys.exit(f"{check.id} fails without a fault. Mend it, or trace it anew with --again.")
            return failures[-1]
        if len(failures) > MOST_CASES / 3:
            break
    return failures[0] if failures else Finding("missed")


def _enough(argument: str) -> str:
    return "refused" if is_among(argument, ONLY_REFUSED) else "wrong"


def examine(argument: str, target: Target, name: str, cases: Cases) -> Finding:
    """Plant one fault after another. No perturbation makes up for an argument that can be ignored unseen."""
    if not any(cases.giving(argument)):
        return Finding("never given")
    findings, enough = [], _enough(argument)
    for label, fault in faults(target.defaults[name]):
        found = _planted(target, name, fault, cases.giving(argument), enough)._replace(fault=label)
        if found.result in ("wrong", enough) or found[:2] == ("missed", "ignored"):
            return found
        findings.append(found)
    return findings[0]


def _save(caught: dict[str, Finding], log: Path) -> None:
    log.with_suffix(".part").write_text(json.dumps(caught, indent=1))
    log.with_suffix(".part").replace(log)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=["*"], help="arguments, such as 'analyze(*)'")
    parser.add_argument("--work", type=Path, default=Path("build/arguments"), help="delete it to start anew")
    parser.add_argument("--again", nargs="+", default=[], metavar="CHECK", help="checks that have changed")
    options = parser.parse_args()
    if registry().faults:
        sys.exit("\n".join(registry().faults))
    options.work.mkdir(parents=True, exist_ok=True)
    changed = registry().select(options.again) if options.again else []
    standing = {check.id for check in registry().checks if check not in changed}
    log = options.work / "findings.json"
    earlier = json.loads(log.read_bytes()) if log.exists() else {}
    caught = {key: Finding(*row) for key, row in earlier.items() if row[2] in standing}
    _save(caught, log)
    cases = Cases({check: trace(check, options.work, check in changed) for check in registry().checks})
    counts, left = Counter[str](), 0
    for function, target in targets().items():
        for name in target.defaults:
            argument = f"{function}({name})"
            if not any(fnmatchcase(argument, pattern) for pattern in options.only):
                continue
            if is_among(argument, EXEMPT):
                counts["exempt"] += 1
                continue
            finding = caught.get(argument) or examine(argument, target, name, cases)
            counts[f"{finding.result} when {finding.fault}" if finding.fault else finding.result] += 1
            if finding.result not in ("wrong", _enough(argument)):
                print(argument, *finding, sep="  ", flush=True)
                left += 1
            elif argument not in caught:
                caught[argument] = finding
                _save(caught, log)
    print(f"{counts.total()} arguments:", ", ".join(f"{count} {result}" for result, count in counts.items()))
    print(f"{left} need a better check.")
    return int(left > 0 or not counts)


if __name__ == "__main__":
    sys.exit(main())
