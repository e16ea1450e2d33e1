"""The options of an analysis. The function, the command line and trial files all take them from here."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum, StrEnum, auto
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args

import pandas as pd

from pymrct import _checks
from pymrct.endpoints._definition import definitions
from pymrct.errors import InputError
from pymrct.inference._criteria import RETENTION_SCALES
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import TESTS
from pymrct.inference._weighting import WEIGHTS

Names: TypeAlias = str | Sequence[str] | None
SCALES = ("difference", "ratio", "log")


class Group(StrEnum):
    """What an option is about."""

    DATA = "Endpoint and regions"
    MODEL = "Model"
    SUMMARIES = "Summaries"
    PATIENTS = "Patients"
    ENDPOINT = "Patients, by endpoint"


class Form(Enum):
    """The kind of value that an option takes, which each front end has a way to enter."""

    NAME = auto()
    COLUMN = auto()
    VALUE = auto()
    NUMBER = auto()
    NAME_OR_NUMBER = auto()
    LIST = auto()
    POOLS = auto()
    CONDITIONS = auto()
    SWITCH = auto()
    DIRECTION = auto()
    TABLE = auto()


class Option(NamedTuple):
    """How to present an option."""

    group: Group
    form: Form
    meaning: str
    choices: Iterable[str] = ()

    @property
    def help(self) -> str:
        return f"{self.meaning} One of: {', '.join(self.choices)}." if self.choices else self.meaning


DATA, MODEL, SUMMARIES, PATIENTS, ENDPOINT = Group


@dataclass(frozen=True)
class Request:
    """A table, and how to analyse it."""

    data: pd.DataFrame
    _: KW_ONLY
    endpoint: Annotated[str | None, Option(DATA, Form.NAME, "Patient data need it.", definitions())] = None
    higher_is_better: Annotated[
        bool | None,
        Option(
            DATA,
            Form.DIRECTION,
            "Risk and odds ratios need it. Other ratios are by default better when lower.",
        ),
    ] = None
    tau2: Annotated[
        str | float,
        Option(
            MODEL,
            Form.NAME_OR_NUMBER,
            "A value of τ², on the log scale for ratios, or its estimator.",
            ESTIMATORS,
        ),
    ] = "dersimonian_laird"
    test: Annotated[
        str, Option(MODEL, Form.NAME, "The z test rejects too often with few regions.", TESTS)
    ] = "z"
    weights: Annotated[
        str, Option(MODEL, Form.NAME, "Of the regions, under random and under fixed effects.", WEIGHTS)
    ] = "inverse_variance"
    tau_prior: Annotated[
        float | None,
        Option(
            MODEL,
            Form.NUMBER,
            "Adds the Bayesian model: the scale of a half-normal prior for τ, on the log scale for ratios.",
        ),
    ] = None
    critical_value: Annotated[
        float | None, Option(MODEL, Form.NUMBER, "A calibrated bound for the random-effects statistic.")
    ] = None
    margin: Annotated[
        float | None,
        Option(MODEL, Form.NUMBER, "For non-inferiority, on the endpoint's own scale, such as 1.3."),
    ] = None
    superiority_margin: Annotated[
        float | None,
        Option(MODEL, Form.NUMBER, "The effect to beat, such as a ratio of 0.7 for an efficacy above 30%."),
    ] = None
    alpha: Annotated[float, Option(MODEL, Form.NUMBER, "One-sided. Intervals have the level 1 − 2α.")] = 0.025
    retention: Annotated[
        float, Option(MODEL, Form.NUMBER, "The share π of the overall effect that a region must retain.")
    ] = 0.5
    retention_scale: Annotated[
        str,
        Option(
            MODEL,
            Form.NAME,
            "For a ratio, whether that share is of its log or of 1 − ratio.",
            RETENTION_SCALES,
        ),
    ] = "effect"
    region: Annotated[str | None, Option(DATA, Form.COLUMN, "The region, if its header is unusual.")] = None
    regions: Annotated[Names, Option(DATA, Form.LIST, "The regions to analyse. Other rows are left out.")] = (
        None
    )
    pool: Annotated[
        Mapping[Any, Any] | None,
        Option(DATA, Form.POOLS, "New regions, each with the regions that it merges."),
    ] = None
    allow_unestimable: Annotated[
        bool, Option(DATA, Form.SWITCH, "Keep a region that has no estimate, as NE.")
    ] = False
    ignore_columns: Annotated[Names, Option(DATA, Form.LIST, "Columns not to read or check against.")] = None
    reported_as: Annotated[
        str | None, Option(SUMMARIES, Form.NAME, "What a column such as estimate holds.", SCALES)
    ] = None
    level: Annotated[
        float | None, Option(SUMMARIES, Form.NUMBER, "Of the table's limits: 0.95, or as its header says.")
    ] = None
    ratio: Annotated[
        float | None,
        Option(SUMMARIES, Form.NUMBER, "Treatment over control, for hr and events. By default 1."),
    ] = None
    variance_from: Annotated[
        str | None,
        Option(
            SUMMARIES, Form.NAME, "By default the first that the table has.", ("se", "interval", "events")
        ),
    ] = None
    arm: Annotated[str | None, Option(PATIENTS, Form.COLUMN, "The treatment arm.")] = None
    control: Annotated[object, Option(PATIENTS, Form.VALUE, "The control arm's value.")] = None
    treatment: Annotated[
        object, Option(PATIENTS, Form.VALUE, "The other arm's value, if there are more than two.")
    ] = None
    time: Annotated[str | None, Option(ENDPOINT, Form.COLUMN, "Time to the event or to censoring.")] = None
    event: Annotated[
        str | None, Option(ENDPOINT, Form.COLUMN, "1 for an event. ADaM's CNSR is read as censoring.")
    ] = None
    censor: Annotated[
        str | None, Option(ENDPOINT, Form.COLUMN, "0 for an event, and more for censoring.")
    ] = None
    outcome: Annotated[str | None, Option(ENDPOINT, Form.COLUMN, "A measurement, a response or a count.")] = (
        None
    )
    response: Annotated[
        Names, Option(ENDPOINT, Form.LIST, "The outcome's values that are a response, such as CR and PR.")
    ] = None
    exposure: Annotated[str | None, Option(ENDPOINT, Form.COLUMN, "Time at risk, for a rate ratio.")] = None
    horizon: Annotated[
        float | None,
        Option(ENDPOINT, Form.NUMBER, "For RMST. By default the longest that all regions allow."),
    ] = None
    covariates: Annotated[Names, Option(ENDPOINT, Form.LIST, "Columns to adjust the models for.")] = None
    categorical: Annotated[
        Names, Option(ENDPOINT, Form.LIST, "Those covariates whose numbers are categories.")
    ] = None
    strata: Annotated[Names, Option(ENDPOINT, Form.LIST, "Columns to stratify the models by.")] = None
    ties: Annotated[
        str | None, Option(ENDPOINT, Form.NAME, "efron (the default, as in R) or breslow (as in SAS).")
    ] = None
    variance: Annotated[
        str | None,
        Option(ENDPOINT, Form.NAME, "RMST: greenwood or nelson_aalen. Rate ratio: robust or poisson."),
    ] = None
    parameter: Annotated[str | None, Option(PATIENTS, Form.VALUE, "The PARAMCD to analyse.")] = None
    population: Annotated[str | None, Option(PATIENTS, Form.COLUMN, "A flag, such as ITTFL.")] = None
    where: Annotated[
        Mapping[str, Any] | None,
        Option(DATA, Form.CONDITIONS, "Columns, each with the values of the rows to keep. Empty is blank."),
    ] = None
    subject: Annotated[
        Names, Option(PATIENTS, Form.LIST, "Columns that identify a patient. By default USUBJID.")
    ] = None
    adsl: Annotated[pd.DataFrame | None, Option(PATIENTS, Form.TABLE, "Subject-level data to join.")] = None
    drop_missing: Annotated[
        bool, Option(PATIENTS, Form.SWITCH, "Leave out patients with a missing value, and list them.")
    ] = False

    def __post_init__(self) -> None:
        if not isinstance(self.data, pd.DataFrame):
            raise InputError(
                f"data must be a DataFrame, but is of type {type(self.data).__name__}. Read a file with "
                "pymrct.io.read_table.",
                field="data",
            )
        if self.data.empty:
            raise InputError(
                "data has no rows. Give a row for each region, or for each patient.", field="data"
            )
        for name, (option, default) in declared().items():
            if option.form in (Form.SWITCH, Form.DIRECTION) and getattr(self, name) is not default:
                object.__setattr__(self, name, _checks.flag(name, getattr(self, name)))

    def given(self, *groups: Group) -> dict[str, Any]:
        """Those options of these groups that were set."""
        values = {
            name: (getattr(self, name), default)
            for name, (option, default) in declared().items()
            if option.group in groups
        }
        return {name: value for name, (value, default) in values.items() if value is not default}


@cache
def declared() -> dict[str, tuple[Option, Any]]:
    """Each option, with its default."""
    return {field.name: (get_args(field.type)[1], field.default) for field in dataclasses.fields(Request)[1:]}
