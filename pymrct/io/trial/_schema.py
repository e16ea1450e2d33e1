"""The tables and keys of a trial file. Values are checked by the functions that receive them."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from pymrct import _checks
from pymrct.errors import InputError

FORMAT_VERSION = 1
SETTINGS = (
    "model",
    "alpha",
    "power",
    "retention",
    "ratio",
    "margin",
    "n_control",
    "tau",
    "tau2",
    "target",
    "exact",
)
"""The top-level keys that people add at the end of a file, where TOML puts them in the last table."""


def fold(word: Any) -> Any:
    """A key or a keyword as people type it (``Hazard Ratio``), in its plain form (``hazard_ratio``)."""
    return re.sub(r"[\s_-]+", "_", word.strip()).casefold() if isinstance(word, str) else word


class Table(BaseModel):
    """One table of the file, which takes no key that it does not know."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, defer_build=True, protected_namespaces=()
    )
    settings_above: ClassVar[bool] = True
    """Whether a top-level setting typed too far down the file would land in this table."""

    @classmethod
    def read(cls, where: str, content: Any) -> Self:
        """The table that the file has at ``where``."""
        try:
            return cls.model_validate(folded(where, content))
        except ValidationError as error:
            # A misspelt key is also a missing one, and the misspelling is the cause.
            problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
            raise InputError(cls._explain(where, problems[0])) from None

    @classmethod
    def _explain(cls, where: str, problem: Mapping[str, Any]) -> str:
        key, known = problem["loc"][0], f"The keys are {', '.join(cls.model_fields)}."
        if problem["type"] == "missing":
            return f"{where} needs the key {key!r}. {known}"
        if problem["type"] != "extra_forbidden":
            return f"In {where}, {key} is {problem['input']!r}. {problem['msg']}."
        if cls.settings_above and key in SETTINGS:
            return misplaced(where, key)
        return f"Unknown key {key!r} in {where}.{_checks.suggestion(key, cls.model_fields)} {known}"

    def given(self, *leave_out: str) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: value for key, value in self if key in self.model_fields_set and key not in leave_out}


def misplaced(where: str, key: str) -> str:
    """The message for a top-level setting inside a table."""
    return f"{key!r} is a setting of the whole trial, but stands in {where}. Move it above the first [table]."


def folded(where: str, content: Any) -> dict[str, Any]:
    """A table with its keys in plain form."""
    if not isinstance(content, dict):
        raise InputError(f"{where} must be a table of keys, but is {content!r}.")
    keys = [fold(key) for key in content]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{where} gives {key!r} twice, in different spellings. Keep one.")
    return dict(zip(keys, content.values(), strict=True))


class TrialFile(Table):
    settings_above = False

    format_version: int = FORMAT_VERSION
    model: str = "random"
    alpha: Any = None
    power: Any = None
    retention: Any = None
    ratio: Any = None
    margin: Any = None
    n_control: Any = None
    tau: Any = None
    tau2: Any = None
    endpoint: dict[str, Any] | None = None
    fractions: Any = None
    earlier: dict[str, Any] | None = None
    allocation: dict[str, Any] | None = None
    comparison: dict[str, Any] | None = None
    simulation: dict[str, Any] | None = None
    calibration: dict[str, Any] | None = None
    target: Any = None
    exact: bool = False
    trials: list[dict[str, Any]] | None = None
    pooling: str = "trials"
    control_means: Any = None


class OneOfTwoTable(Table):
    alpha: Any = None
    power: Any = None
    ratio: Any = None
    margin: Any = None
    n_control: Any = None
    endpoint: dict[str, Any] | None = None
    fractions: Any = None


class EarlierTable(Table):
    file: str
    encoding: str | None = None
    table: str | None = None
    endpoint: str | None = None
    higher_is_better: bool | None = None
    tau2: str | None = None
    region: str | None = None
    pool: dict[str, Any] | None = None
    variance_from: str | None = None
    arm: str | None = None
    control: Any = None
    treatment: Any = None
    time: str | None = None
    event: str | None = None
    outcome: str | None = None
    exposure: str | None = None
    horizon: Any = None
    parameter: str | None = None
    population: str | None = None


class AllocationTable(Table):
    regions: Any = None
    pools: Any = None
    cost: Any = None
    min_consistency: Any = None
    min_raw_consistency: Any = None
    min_own_weight: Any = None
    min_share: Any = None
    max_share: Any = None
    min_patients: Any = None
    max_patients: Any = None
    max_total: Any = None


class ComparisonTable(Table):
    population: Any
    minimum: Any
    focus: Any = None
    min_raw_consistency: Any = None
    local_power: Any = None


class SimulationTable(Table):
    trials: Any = None
    seed: Any = None
    jobs: Any = None
    tau2: Any = None
    test: Any = None


class NormalTable(Table):
    effect: Any
    sd: Any
    control_sd: Any = None
    higher_is_better: bool = True


class BinaryTable(Table):
    treatment_rate: Any
    control_rate: Any
    higher_is_better: bool = True


class RateRatioTable(Table):
    rate_ratio: Any
    control_rate: Any
    follow_up: Any = None
    dispersion: Any = None
    higher_is_better: bool = False


class HazardRatioTable(Table):
    hazard_ratio: Any
    control_hazard: Any
    follow_up: Any = None
    schedule: Any = None
    higher_is_better: bool = False


class RmstTable(Table):
    treatment: Any
    control: Any
    horizon: Any
    censoring: Any = None
    schedule: Any = None
    higher_is_better: bool = True


class ScheduleTable(Table):
    accrual: Any
    end: Any = None
    events: Any = None
    start: Any = None
    dropout: Any = None


class ExponentialTable(Table):
    hazard: Any


class PiecewiseTable(Table):
    hazards: Any
    breaks: Any


class WeibullTable(Table):
    shape: Any
    scale: Any


class UniformCensoringTable(Table):
    low: Any
    high: Any


class ExponentialCensoringTable(Table):
    rate: Any
