"""Checking a reading against what else its rows say.

Rounding is allowed for exactly. The further allowances are wide, since a table may set an adjusted estimate
beside crude counts, a log-rank p-value beside Wald limits, or t limits beside a standard error.
"""

import re

import numpy as np

from pymrct._numerics.arrays import BoolArray
from pymrct._options import option
from pymrct.analysis._request import Request
from pymrct.analysis.tables._columns import caution, cite, fold
from pymrct.analysis.tables.summaries import _cells, _evidence, _levels
from pymrct.analysis.tables.summaries._cells import Rounded
from pymrct.analysis.tables.summaries._evidence import OTHER_MODEL, OTHER_TEST, SAME_TEST
from pymrct.analysis.tables.summaries._table import ARMS, Table
from pymrct.errors import InputError

_OTHER_LEVELS = (0.9, 0.8, 0.99, 0.975)
_NARROWEST, _WIDEST = 0.6, 1.7
"""Limits over those of a 95% Wald interval: from 80% limits to a t on 3 degrees of freedom."""


def effect_of(table: Table) -> Rounded:
    """The printed effects, on the scale of analysis."""
    return table.printed(table.role).log() if table.role == "ratio" else table.printed(table.role)


def se_of(table: Table, source: str, level: float) -> Rounded:
    """The standard errors from one source. Events give those of equal arms."""
    if source == "events":
        return _cells.exactly(2 / np.sqrt(table.total("events")))
    if source == "se":
        return table.printed_se(table.direct)
    return _evidence.se_of_limits(table, table.role == "ratio", level)


def _refuse(table: Table, rows: BoolArray, fault: str, *headers: str, choice: str = "") -> None:
    """Raise with the way out: to set the ``headers`` aside, or to confirm a ``choice`` of variance."""
    if rows.any():
        name, value = (
            ("variance_from", choice) if choice else ("ignore_columns", list(dict.fromkeys(headers)))
        )
        raise InputError(
            f"The table contradicts itself in {cite(table.frame.index, rows)}: {fault}. Correct it, or say "
            f"what to go by, as with {option(name, value)}.",
            field=name,
        )


def check_level(table: Table) -> None:
    """Raise if the tests fit limits of another level exactly, and most of them do not fit 95% limits."""
    effect = effect_of(table)
    z = _evidence.z_of(effect, se_of(table, "interval", 0.95))
    for header, rows in _evidence.misfits(table, z, SAME_TEST).items():
        # Near 0, another test may fit any level by chance.
        for level in _OTHER_LEVELS if (rows & (z.value > 1)).sum() > 1 and rows.mean() > 0.6 else ():
            if _evidence.agrees(table, _evidence.z_of(effect, se_of(table, "interval", level)), SAME_TEST):
                raise _levels.ask(f"{header!r} fits {100 * level:g}% limits, and not 95% ones.", level)


def _check_second_effect(table: Table) -> None:
    if table.has("ratio", "log_ratio"):
        ratio, log = table.header("ratio"), table.header("log_ratio")
        apart = table.printed("log_ratio").gap(table.printed("ratio").log()) > 0.01
        _refuse(
            table,
            apart,
            f"{log!r} is not the logarithm of {ratio!r}",
            log if table.role == "ratio" else ratio,
        )
    for role in filter(table.has, ("estimate", "coefficient") if table.role == "ratio" else ()):
        effect, minus = effect_of(table), _cells.rounded(-table.peek(role))
        if (minus.gap(effect) == 0).all():
            fault = f"{table.header(role)!r} is the logarithm of one over {table.header('ratio')!r}"
            _refuse(table, table.printed(role).gap(effect) > 0, fault, table.header(role))


def _check_limits(table: Table, source: str) -> None:
    """Limits that were not used must still suit the effect. Those of a logarithm may be the ratio's."""
    effect, se = effect_of(table), se_of(table, "se", 0.95)

    def misfit(logged: bool) -> BoolArray:
        lower, upper = (limit.log() if logged else limit for limit in table.limits)
        implied = _evidence.se_of_limits(table, logged)
        rows = (effect.high < lower.low) | (effect.low > upper.high)
        rows |= np.isnan(upper.value) & np.isfinite(table.limits[1].value)
        if source == "se":
            df = np.fmin(table.peek("df"), table.total("n") - 2)
            widest = np.where((df < 3) & (table.role == "estimate"), 7, _WIDEST)
            rows |= (implied.high < _NARROWEST * se.low) | (implied.low > widest * se.high)
        return rows

    scales = (
        [True] if table.role == "ratio" else [False, *([True] if (table.limits[0].value > 0).all() else [])]
    )
    fault = f"the limits do not fit {table.header(table.role)!r}"
    if source == "se":
        fault += f" and {table.header(str(table.direct))!r}"
    _refuse(table, min(map(misfit, scales), key=np.count_nonzero), fault, choice=source)


def _check_events(table: Table, source: str, se: Rounded) -> None:
    """A hazard ratio's precision is close to what its events give."""
    events = table.total("events")
    least = 2 / np.sqrt(events)
    # The further from 1 the ratio is, the fewer of the events are in one arm.
    most = 3 * least * np.cosh(effect_of(table).value / 2)
    rows = (events % 1 == 0) & (events >= 10) & ((se.high < least / 2) | (se.low > most))
    _refuse(table, rows, "the precision does not fit the number of events", choice=source)


def _crude(table: Table, kind: str) -> dict[str, Rounded]:
    """Each measure as the counts of the arms give it."""
    treated, control = (table.peek(f"{kind}_{arm}") / table.peek(f"n_{arm}") for arm in ARMS)
    measures = {
        "binary": treated - control,
        "risk_ratio": np.log(treated / control),
        "odds_ratio": np.log(treated / (1 - treated) * (1 - control) / control),
        "hazard_ratio": np.log(np.log1p(-treated) / np.log1p(-control)),
        "rate_ratio": np.log(treated / control),
    }
    return {name: _cells.exactly(np.where(np.isfinite(x), x, np.nan)) for name, x in measures.items()}


def _check_counts(table: Table, se: Rounded) -> None:
    kind = "events" if table.has("events_control") else "responders"
    name, header, effect = (
        table.definition and table.definition.name,
        table.header(table.role),
        effect_of(table),
    )
    crude = _crude(table, kind)
    name = name or ("binary" if re.search("riskdiff|^rd", fold(header)) else None)
    is_timed = name in ("hazard_ratio", "rate_ratio")
    if name not in crude or not table.has(f"{kind}_treatment", f"{kind}_control"):
        return
    if is_timed and kind == "responders" and not table.has("percent_control"):
        return
    # A risk difference may be in percentage points.
    own = crude[name].times(
        100 if name == "binary" and np.nanmedian(se.value * np.sqrt(table.total("n"))) > 5 else 1
    )
    columns = table.header(f"{kind}_treatment"), table.header(f"{kind}_control")
    apart, reversed_ = (effect.gap(_cells.exactly(sign * own.value)) / se.high for sign in (1, -1))
    if np.nansum(apart**2) > max(9, 20 * np.nansum(reversed_**2)):
        _refuse(table, apart > 0, f"by the counts, {header!r} is of control against treatment", *columns)
    if not is_timed:
        far = apart > 2 + 0.3 * np.abs(own.value) / se.high
        _refuse(table, far, f"{header!r} is far from what the counts give", *columns)
    if name in ("risk_ratio", "odds_ratio") and (apart > 0.1).sum() > 2:
        other = "risk_ratio" if name == "odds_ratio" else "odds_ratio"
        if (effect.gap(crude[other]) == 0).all():
            _refuse(table, apart > 0, f"by the counts, {header!r} is the {other.replace('_', ' ')}", *columns)


def _check_tests(table: Table, source: str, se: Rounded, notes: list[str]) -> None:
    """A p-value that another model might explain is only a warning, unless that must excuse most rows."""
    if source == "events":
        se = se._replace(high=1.25 * se.high * np.cosh(effect_of(table).value / 2))
    z, may_be_t = _evidence.z_of(effect_of(table), se), table.role == "estimate"
    beyond_doubt = _evidence.misfits(table, z, OTHER_MODEL, may_be_t)
    for header, rows in _evidence.misfits(table, z, OTHER_TEST, may_be_t).items():
        fault = f"{header!r} does not fit {table.header(table.role)!r} and its precision"
        is_p = table.has("p") and header == table.header("p")
        _refuse(table, beyond_doubt[header] if is_p and 2 * rows.sum() <= rows.size else rows, fault, header)
        if rows.any():
            caution(f"In {cite(table.frame.index, rows)}, {fault}, unless it is from another model.", notes)


def check(table: Table, source: str, request: Request, is_only_effect: bool, notes: list[str]) -> None:
    """Raise if the rows contradict what was read. With two measures, a test may be of either."""
    se = se_of(table, source, table.settings.get("level", 0.95))
    _check_second_effect(table)
    if not request.variance_from and source != "events" and "events" in table.sources:
        _check_events(table, source, se)
    if not request.variance_from and source != "interval" and is_only_effect:
        _check_limits(table, source)
    _check_counts(table, se)
    # With a margin, the tests may be of that.
    if is_only_effect and request.margin is None and request.superiority_margin is None:
        _check_tests(table, source, se, notes)
