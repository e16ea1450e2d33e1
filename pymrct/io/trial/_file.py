"""Trial files: a design's assumptions in TOML."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, cast

import pymrct
from pymrct import _checks
from pymrct._options import option
from pymrct._regional import checked, per_region
from pymrct.design._assumptions import numbered_regions
from pymrct.errors import InputError, _warn, _within
from pymrct.io.files._bytes import read_bytes
from pymrct.io.trial import _schema as schema
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.io.trial._tables import SETTINGS, fold, folded, misplaced
from pymrct.io.trial._toml import parse_toml

if TYPE_CHECKING:
    from pymrct.design._plan import Plan

_RATES = ("alpha", "power", "retention", "retention_scale", "ratio", "margin", "superiority_margin")
ONLY_FOR = {"random": ("tau", "tau2", "earlier", "calibration"), "fixed": ("target", "exact", "trials")}


def _pick(keys: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: keys[name] for name in names if name in keys}


def _need(keys: dict[str, Any], table: str, purpose: str) -> Any:
    if table not in keys:
        raise InputError(f"The trial file has no [{table}] table. Add one with {purpose}.", field=table)
    return keys[table]


@contextmanager
def _keys_of(table: str) -> Iterator[None]:
    """Place the errors that are about this table's keys in it."""
    try:
        yield
    except InputError as error:
        if error.field in schema.TABLES[table].model_fields:
            error.field = f"{table}.{error.field}"
        raise


def _fractions(keys: dict[str, Any]) -> Any:
    advice = "each region's share of the patients"
    fractions = _need(
        keys, "fractions", f"{advice}, or use allocate to choose them" if "allocation" in keys else advice
    )
    for name in fractions if isinstance(fractions, dict) else ():
        if name in SETTINGS:
            raise InputError(misplaced("[fractions]", name), field="fractions")
    return fractions


def _preferred(fractions: Any, regions: Any) -> Any:
    """The file's fractions, if they are usable shares of the regions that are to be allocated."""
    with suppress(InputError):
        names = numbered_regions(regions) if isinstance(regions, int) else regions
        return per_region("fractions", checked("fractions", fractions, _checks.share), names)
    return None


@dataclass(frozen=True)
class Trial:
    """A trial file whose keys have been checked. :func:`read_trial` makes one."""

    path: Path | None
    """``None`` for a trial that came from memory."""
    _keys: dict[str, Any] = field(repr=False)
    _files: dict[str, Any] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The keys that the trial sets, as :func:`read_trial` takes them."""
        return copy.deepcopy(self._keys)

    def to_toml(self) -> str:
        """The text of a trial file with those keys."""
        import tomli_w

        return tomli_w.dumps(self._keys)

    @property
    def simulation(self) -> dict[str, Any]:
        """The file's keyword arguments for :func:`pymrct.simulate`."""
        return dict(self._keys.get("simulation", {}))

    @property
    def calibration(self) -> dict[str, Any] | None:
        """The file's keyword arguments for :func:`pymrct.calibrate`, if it has a [calibration] table."""
        return dict(self._keys["calibration"]) if "calibration" in self._keys else None

    def _earlier_data(self) -> Any:
        name = self._keys["earlier"]["file"]
        if name in self._files:
            return self._files[name]
        if self.path is None:
            raise InputError(
                f"The [earlier] trial is in {name!r}, which was not given. A trial that is not read from a "
                f"path takes its data only from {option('files')}.",
                field="earlier.file",
            )
        return self.path.parent / name

    def _assumptions(self) -> dict[str, Any]:
        """The endpoint, the error rates and τ, as keyword arguments."""
        keys = self._keys
        table = _need(keys, "endpoint", "the endpoint's type and assumptions")
        rates = _pick(keys, *_RATES)
        if "retention_scale" in rates:
            rates["retention_scale"] = fold(rates["retention_scale"])
        if "looks" in keys:
            with _within("looks"):
                rates["looks"] = pymrct.Looks(**keys["looks"])
        if "extension" in keys:
            with _within("extension"):
                rates["extension"] = pymrct.Extension(**keys["extension"])
        if "earlier" in keys:
            from pymrct.io.trial._earlier import borrow_earlier

            endpoint, tau = borrow_earlier(self._earlier_data(), keys["earlier"], table)
            return {"endpoint": endpoint, "tau": tau, **rates}
        arguments = {"endpoint": read_endpoint(table), **rates, **_pick(keys, "tau")}
        if "tau2" in keys:
            arguments["tau"] = math.sqrt(_checks.non_negative("tau2", keys["tau2"]))
        return arguments

    def _credited(self, plan: Any) -> Any:
        return dataclasses.replace(plan, tau_source="earlier analysis") if "earlier" in self._keys else plan

    def _one_trial(self) -> Any:
        design = (
            pymrct.design_random_effects if self._keys["model"] == "random" else pymrct.design_fixed_effects
        )
        options = self._assumptions() | _pick(self._keys, "n_control", "target", "exact")
        return self._credited(design(fractions=_fractions(self._keys), **options))

    def design(self) -> Plan | pymrct.TwoTrialPlan:
        """The design at the file's fractions: of one trial, or of two if the file has [[trials]]."""
        if "trials" not in self._keys:
            plan: Plan = self._one_trial()
            return plan
        plans: list[Any] = []
        for number, own in enumerate(self._keys["trials"], start=1):
            endpoints = (folded("[endpoint]", keys.get("endpoint", {})) for keys in (self._keys, own))
            endpoint = {key: value for table in endpoints for key, value in table.items()}
            keys = {name: value for name, value in self._keys.items() if name != "trials"}
            with _within(opening=f"In trial {number}: "):
                plans.append(dataclasses.replace(self, _keys=keys | own | {"endpoint": endpoint}).design())
        return pymrct.design_two_trials(*plans, **_pick(self._keys, "pooling", "control_means", "target"))

    def _open(self) -> dict[str, Any]:
        """The arguments of a trial whose sizes are to be chosen."""
        for key in ("n_control", "exact", "trials"):
            if self._keys.get(key):
                raise InputError(
                    f"The trial file sets {key}, but an allocation chooses the sizes of one trial by the "
                    "normal approximation. Remove "
                    f"{key}{', or use max_total in [allocation]' if key == 'n_control' else ''}.",
                    field=key,
                )
        return {"model": self._keys["model"], **self._assumptions()}

    def allocate(self) -> pymrct.Allocation:
        """The allocation that meets the [allocation] table. Ties are broken toward [fractions]."""
        options = dict(self._keys.get("allocation", {}))
        if "regions" not in options:
            if not isinstance(self._keys.get("fractions"), (dict, list)):
                raise InputError(
                    'The trial file names no regions. Add regions = ["...", "..."] to [allocation].',
                    field="allocation.regions",
                )
            shares = _fractions(self._keys)
            options["regions"] = list(shares) if isinstance(shares, dict) else numbered_regions(len(shares))
        options["fractions"] = _preferred(self._keys.get("fractions"), options["regions"])
        with _keys_of("allocation"):
            allocation: pymrct.Allocation = self._credited(pymrct.allocate(**self._open(), **options))
        return allocation

    def compare(self) -> pymrct.AllocationComparison:
        """The strategies of ICH E17, under the [comparison] table."""
        options = _need(self._keys, "comparison", "each region's population and a minimum number of patients")
        if "extension" in self._keys:
            raise InputError(
                "The strategies of ICH E17 have no extension cohort. Remove [extension] to compare them.",
                field="extension",
            )
        with _keys_of("comparison"):
            return pymrct.compare_allocations(**self._open(), **options)

    def plan(self) -> Plan:
        """The one trial that the file describes: its design, or without fractions its allocation."""
        if "trials" in self._keys:
            raise InputError(
                "The file describes two trials, but this works on one. Give each its own file.",
                field="trials",
            )
        if "allocation" in self._keys:
            if "fractions" not in self._keys:
                return self.allocate()
            message = "The plan follows [fractions]. Remove that table to follow [allocation] instead."
            _warn(message)
        plan: Plan = self._one_trial()
        return plan


def sources_of(trial: Trial) -> list[Path]:
    """The files on disk that a trial's results depend on."""
    if trial.path is None:
        return []
    earlier = trial.to_dict().get("earlier")
    return [trial.path, trial.path.parent / earlier["file"]] if earlier else [trial.path]


def _as_in_a_file(value: Any) -> Any:
    """A copy in TOML's own types, in which a key whose value is ``None`` is absent."""
    if isinstance(value, Mapping):
        return {str(key): _as_in_a_file(item) for key, item in value.items() if item is not None}
    if isinstance(value, (list, tuple)):
        return list(map(_as_in_a_file, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _check_combinations(keys: dict[str, Any]) -> None:
    for model, names in ONLY_FOR.items():
        for name in _pick(keys, *names) if model != keys["model"] else ():
            raise InputError(
                f'{name} belongs to model = "{model}", but the model is {keys["model"]}. Change one.',
                field=name,
            )
    if len(sources := _pick(keys, "tau", "tau2", "earlier")) > 1:
        raise InputError(
            f"The trial file gives τ twice, by {' and '.join(sources)}. Keep one.", field=next(iter(sources))
        )
    if "trials" not in keys:
        for name in _pick(keys, "pooling", "control_means"):
            raise InputError(
                f"{name} is for two trials, but the file has no [[trials]]. Add them or remove it.",
                field=name,
            )
    elif len(keys["trials"]) != 2:
        raise InputError(
            f"The file has {len(keys['trials'])} [[trials]] tables. Give two, or none for one trial.",
            field="trials",
        )


def read_trial(
    path: str | PathLike[str] | bytes | IO[Any] | Mapping[str, Any],
    *,
    encoding: str | None = None,
    files: Mapping[str, Any] | None = None,
) -> Trial:
    """Read a trial file. The format is described in docs/trial-files.md.

    Parameters
    ----------
    path
        A TOML file: its path, its bytes or a stream, such as ``io.StringIO(text)``. Or a dict of its keys.
    encoding
        Its text encoding, needed only if that cannot be told from the file.
    files
        The data that ``[earlier]`` may name, by file name: a DataFrame, or whatever :func:`read_table` takes.
        A trial that does not come from a path reads no other file.

    Examples
    --------
    >>> endpoint = {"type": "normal", "effect": 1, "sd": 4}
    >>> read_trial({"model": "fixed", "endpoint": endpoint, "fractions": [0.2, 0.8]}).design().n_total
    504
    """
    file = Path(path) if isinstance(path, (str, PathLike)) else None
    name = "The trial" if file is None else file.name
    if isinstance(path, Mapping):
        content = _as_in_a_file(path)
    elif file is not None or isinstance(path, bytes):
        content = parse_toml(name, read_bytes(file) if file else cast(bytes, path), encoding)
    elif hasattr(path, "read"):
        content = parse_toml(name, path.read(), encoding)
    else:
        raise InputError(
            f"path must be a file's path, bytes, a stream or a dict, but is {path!r}.", field="path"
        )
    content = folded("The trial file", content)
    version = _checks.whole("format_version", content.get("format_version", schema.FORMAT_VERSION))
    if version > schema.FORMAT_VERSION:
        raise InputError(
            f"{name} has format_version {version}, but this release reads up to {schema.FORMAT_VERSION}. "
            "Upgrade pymrct.",
            field="format_version",
        )
    model = _checks.choice("model", fold(content.get("model", "random")), ONLY_FOR)
    keys, tables = schema.TrialFile.read("the trial file", content | {"model": model}), dict(schema.TABLES)
    if "earlier" in keys:
        from pymrct.io.trial._earlier import earlier_table

        tables["earlier"] = earlier_table()
    for key in _pick(keys, *tables):
        with _within(key):
            keys[key] = tables[key].read(f"[{key}]", keys[key])
    if "trials" in keys:
        with _within("trials"):
            keys["trials"] = [schema.OneTrial.read("[[trials]]", own) for own in keys["trials"]]
    _check_combinations(keys)
    return Trial(file, keys, dict(files or {}))
