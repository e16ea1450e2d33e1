"""Trial files: each key does what the argument of that name does in Python."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomli_w

import pymrct
from pymrct._commands import trial as commands
from pymrct.io import read_trial, trial_schema
from pymrct.validation.cases._trial_files import earlier_tables, trial_files
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.checks._rules import Rules, accepted, check_rules, refused, warned

_CLASSES = {name.casefold(): name for name in dir(pymrct) if name[0].isupper()}
_BOUNDS = {"min_consistency": 0.97, "min_raw_consistency": 0.8, "min_own_weight": 0.2}


def _held(value: Any) -> Any:
    """What a result holds. The figures that it derives from this on demand would add only time."""
    if not dataclasses.is_dataclass(value):
        return list(map(_held, value)) if isinstance(value, tuple) else value
    own = {key.name: _held(getattr(value, key.name)) for key in dataclasses.fields(value) if key.compare}
    asked = value._requirement_rows() if isinstance(value, pymrct.Allocation) else None  # noqa: SLF001
    return own | {"class": type(value).__name__, "asked": asked}


def _run(command: str, source: Any, given: dict[str, Any] | None = None) -> Any:
    trial = read_trial(source)
    if command == "simulate":
        return commands.simulate(trial, given or {}, {})
    if command in ("allocate", "compare"):
        return commands.allocate(trial, compare=True) if command == "compare" else commands.allocate(trial)
    return commands.design(trial, "Japan", **_BOUNDS) if command == "vary" else commands.design(trial)


def from_a_file(command: str, keys: dict[str, Any], given: dict[str, Any] | None = None) -> Any:
    """The earlier trial's tables are saved in a folder beside the file, as Dataset-JSON."""
    with TemporaryDirectory() as folder:
        if "earlier" in keys:
            tables = {
                name: {"items": [{"name": n} for n in table], "itemData": table.to_numpy(object).tolist()}
                for name, table in earlier_tables().items()
            }
            (data := Path(folder, keys["earlier"]["file"])).parent.mkdir()
            text = json.dumps({"clinicalData": {"itemGroupData": tables}}, ensure_ascii=False)
            data.write_bytes(text.replace("NaN", "null").encode("cp1250"))
        (path := Path(folder, "trial.toml")).write_bytes(tomli_w.dumps(keys).encode())
        return _held(_run(command, path, given))


def _built(value: Any, suffix: str = "") -> Any:
    """An endpoint's table, with an object for each table in it that has a type."""
    if isinstance(value, list):
        return [_built(item, suffix) for item in value]
    if not isinstance(value, dict):
        return None if value == "none" else value
    own = {key: _built(item, key if key == "censoring" else suffix) for key, item in value.items()}
    kind = own.pop("type", "").replace("_", "")
    if "schedule" in own:
        own["censoring" if kind == "rmst" else "follow_up"] = pymrct.Schedule(**own.pop("schedule"))
    return getattr(pymrct, _CLASSES[kind + suffix])(**own) if kind else own


def _borrowing(earlier: dict[str, Any], endpoint: dict[str, Any], **options: Any) -> Any:
    def with_effect(effect: float) -> Any:
        if "treatment_rate" in endpoint:
            rate = endpoint["control_rate"]
            effect *= rate / (1 - rate + effect * rate) if endpoint["type"] == "odds_ratio" else rate
        return _built({key: effect if value == "earlier" else value for key, value in endpoint.items()})

    reading = {key: value for key, value in earlier.items() if key not in ("file", "encoding", "table")}
    analysis = pymrct.analyze(earlier_tables()[earlier["table"]], **reading)
    new = with_effect if "earlier" in endpoint.values() else _built(endpoint)
    return pymrct.design_from_analysis(analysis, new, **options)


def _planned(command: str, model: Any = "random", **keys: Any) -> Any:
    if "earlier" in keys:
        return _borrowing(**keys)
    if trials := keys.pop("trials", None):
        pooling = {key: keys[key] for key in ("pooling", "control_means", "target") if key in keys}
        shared = {key: value for key, value in keys.items() if key not in ("pooling", "control_means")}
        each = (shared | own | {"endpoint": keys["endpoint"] | own.get("endpoint", {})} for own in trials)
        return pymrct.design_two_trials(*(_planned(command, model, **own) for own in each), **pooling)
    keys |= {key: getattr(pymrct, key.title())(**keys[key]) for key in keys.keys() & {"looks", "extension"}}
    keys["endpoint"] = _built(keys["endpoint"])
    if "tau2" in keys:
        keys["tau"] = keys.pop("tau2") ** 0.5
    if command == "compare":
        del keys["fractions"]
        return pymrct.compare_allocations(model=model, **keys.pop("comparison"), **keys)
    if allocation := keys.pop("allocation", None):
        shares = keys.get("fractions", [])
        regions = list(shares) if isinstance(shares, dict) else len(shares)
        return pymrct.allocate(model=model, **{"regions": regions} | allocation, **keys)
    return (pymrct.design_random_effects if model == "random" else pymrct.design_fixed_effects)(**keys)


def in_python(command: str, keys: dict[str, Any], given: dict[str, Any] | None = None) -> Any:
    simulation, calibration = keys.pop("simulation", {}) | (given or {}), keys.pop("calibration", None)
    keys.pop("format_version", None)
    try:
        plan = _planned(command, **keys)
        if calibration:
            plan = pymrct.calibrate(plan, **{"seed": simulation.get("seed")} | calibration)
        if command == "vary":
            plan = pymrct.fraction_curve(plan, "Japan", **_BOUNDS)
        return _held(pymrct.simulate(plan, **simulation) if command == "simulate" else plan)
    except pymrct.InputError as error:
        raise AssertionError("A case that both sides refuse would show nothing.") from error


def keys_without_a_case() -> str:
    """A key that is only ever given its default counts as not given."""
    schema = trial_schema()
    tables = schema["$defs"] | {"": schema}

    def given(value: Any, node: dict[str, Any]) -> Iterator[str]:
        for option in node.get("anyOf", [node]):
            form = tables[option["$ref"].rpartition("/")[2]] if "$ref" in option else option
            known, each = form.get("properties", {}), form.get("items") or form.get("additionalProperties")
            if isinstance(each, dict) and isinstance(value, (list, dict)):
                for item in value.values() if isinstance(value, dict) else value:
                    yield from given(item, each)
            elif isinstance(value, dict) and value.get("type") == known.get("type", {}).get("const"):
                for key, item in value.items() if value.keys() <= known.keys() else ():
                    if item != known[key].get("default") or key == "format_version":
                        yield from (f"{form['title']}.{key}", *given(item, known[key]))

    every = {f"{table['title']}.{key}" for table in tables.values() for key in table["properties"]}
    return " ".join(sorted(every.difference(*(given(c["keys"], schema) for c in trial_files().values()))))


TRIALS = Requirement(
    "RD-02",
    statement="Every key of a trial file reaches the design, allocation, simulation or calibration just as "
    "the same argument of the Python call does. A key that would be lost is refused or warned of.",
    source="docs/trial-files.md",
    risk="High: a trial is sized on other assumptions than those in its file.",
    covers=["pymrct.io.read_trial", "pymrct.io.trial_schema"],
    excludes="The command line's options. The Python calls have requirements of their own.",
)
TRIALS.invariant(
    "as-in-python",
    ours=from_a_file,
    reference=in_python,
    against="Each command gives, from a file, the result of the Python calls",
    tolerances=relative(1e-12, "The same computation, but for the rounding of a square root or of odds."),
    fixed=trial_files,
)
TRIALS.invariant(
    "every-key", ours=keys_without_a_case, reference=lambda: "", against="No key lacks a case", fixed=[{}]
)


def _typed(command: str, above: str, below: str) -> Any:
    endpoint = '[Endpoint]\nType = "Hazard Ratio"\nhazard-ratio = 0.5\ncontrol_hazard = 0.1\nfollow_up = 9'
    text = f'{above}\n{endpoint}\n[fractions]\nJapan = "1/4"\nNA = 0.75\n{below}'
    return _held(_run(command, read_trial(text.encode("utf-16")).to_dict()))


def _slips() -> Rules:
    fixed, meant = 'MODEL = "Fixed"\n', {"fractions": {"Japan": 0.25, "NA": 0.75}, "target_power": 0.9}
    rules = [
        ("design", fixed + 'Power\u00a0= 0.9\nretention-scale = "Effect"', "", accepted(answer=meant)),
        ("design", fixed + "powr = 0.9", "", refused("Unknown key")),
        ("design", fixed, "power = 0.9", refused("Move it above")),
        ("design", fixed + "power = 0.9\nPower = 0.8", "", refused("twice")),
        ("design", fixed, "[Endpoint.schedule]\naccrual = 1\nend = 5", refused("Keep one")),
        ("design", "tau = 0.1\ntau2 = 0.1", "", refused("τ twice")),
        ("design", "tau = 0.1", '[earlier]\nfile = "a.csv"', refused("τ twice")),
        ("design", "", '[earlier]\nfile = "a.csv"\nalpha = 0.05', refused("Move it above")),
        ("design", fixed + "tau2 = 0.1", "", refused("belongs to model")),
        ("design", fixed + 'pooling = "patients"', "", refused("is for two trials")),
        ("simulate", fixed, "[[trials]]\n[[trials]]", refused("describes two trials")),
        ("allocate", fixed, "[[trials]]\n[[trials]]", refused("Remove trials")),
        ("allocate", fixed + "n_control = 90", "", refused("Remove n_control")),
        ("allocate", fixed + "exact = true", "", refused("Remove exact")),
        ("allocate", "tau = 0.1", "[calibration]", warned("does not use [calibration]")),
        ("vary", "tau = 0.1", "[calibration]\n[allocation]", warned("follows [fractions]", warns=2)),
    ]
    return {f"{r[:3]}": ({"command": r[0], "above": r[1], "below": r[2]}, r[3]) for r in rules}


check_rules(TRIALS, "as-typed", _typed, _slips)
