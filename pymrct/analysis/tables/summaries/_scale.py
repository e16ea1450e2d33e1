"""Whether a column such as ``estimate`` holds differences, ratios or their logarithms."""

import numpy as np

from pymrct import _checks
from pymrct._files import MEASURE
from pymrct._options import option
from pymrct.analysis._request import SCALES, Request
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables.summaries import _evidence, _layout
from pymrct.analysis.tables.summaries._evidence import OTHER_TEST, SAME_TEST
from pymrct.analysis.tables.summaries._layout import Asked
from pymrct.analysis.tables.summaries._table import Layout, Table
from pymrct.endpoints._definition import definition_named, definitions
from pymrct.errors import InputError

_LOG_MEASURES = {"RR": "risk_ratio", "OR": "odds_ratio", "PETO": "odds_ratio", "IRR": "rate_ratio"}
_DIFFERENCES = ("RD", "MD", "SMD", "SMDH", "IRD", "MC", "AS")


def recorded_endpoint(request: Request) -> Asked:
    """The ratio whose logarithms metafor's ``escalc`` says that the table holds."""
    name = _LOG_MEASURES.get(request.data.attrs.get(MEASURE, ""))
    return definition_named(name) if name else None


def _plain_se(table: Table) -> str | None:
    return next(filter(table.has, ("log_se", "log_variance", "se", "variance")), None)


def _tested_as(table: Table) -> str | None:
    """``"ratio"`` or ``"linear"``, if the tests bear out only one of them."""
    effect, direct = table.printed(table.role), _plain_se(table)

    def fits(logged: bool, slack: _evidence.Slack) -> bool:
        errors = table.printed_se(direct), _evidence.se_of_limits(table, logged)
        statistics = (_evidence.z_of(effect.log() if logged else effect, se) for se in errors)
        return any(_evidence.agrees(table, z, slack, may_be_t=not logged) for z in statistics)

    for slack in (SAME_TEST, OTHER_TEST):
        if (as_ratio := fits(True, slack)) != fits(False, slack):
            return "ratio" if as_ratio else "linear"
    return None


def _has_log_limits(table: Table) -> bool:
    """Whether the limits are symmetric on the log scale, and clearly less so as they stand."""
    parts = table.printed(table.role), *table.limits
    estimate, lower, upper = values = np.array([part.value for part in parts])
    if not (
        (values > 0).all()
        and (upper > lower).all()
        and (lower <= estimate).all()
        and (estimate <= upper).all()
    ):
        return False
    linear, logged = (
        np.mean(np.abs(2 * x[0] - x[1] - x[2]) / (x[2] - x[1])) for x in (values, np.log(values))
    )
    beyond_rounding = _evidence.off_centre(*parts) > 0.01
    is_exact = not (_evidence.off_centre(*(part.log() for part in parts)) > 0).any()
    by_rounding = is_exact and beyond_rounding.sum() > max(1, estimate.size / 2)
    return bool(linear > 0.03 + 2 * logged or (by_rounding and not _layout.is_difference(table.layout)))


def _se_is_of_log(table: Table) -> bool | None:
    """Whether a plain standard error beside a ratio is that of its logarithm, if the table shows it."""
    se, implied = table.printed_se(_plain_se(table)), _evidence.se_of_limits(table, True)
    if np.isfinite(implied.value).any():
        return not (se.gap(implied) > 0.03 * se.value).any()
    z = _evidence.z_of(table.printed(table.role).log(), se)
    return _evidence.agrees(table, z, SAME_TEST) if any(_evidence.reported_tests(table)) else None


def _renamed(layout: Layout, definition: Asked, role: str, **names: str) -> Layout:
    moved = {new: layout.roles[old] for old, new in names.items() if old in layout.roles}
    kept = {name: columns for name, columns in layout.roles.items() if name not in names}
    return Layout(role, definition, moved | kept)


def _with_its_logarithm(table: Table) -> Layout | None:
    """The layout of a ratio, if a plain estimate beside it is its logarithm, as in SAS's output."""
    for role in filter(table.has, ("estimate", "coefficient")):
        gaps = table.printed(role).gap(table.printed("ratio").log())
        if np.isfinite(gaps).any() and not (gaps > 0).any():
            chosen = "ratio" if table.sources else "log_ratio"
            return _renamed(table.layout, table.definition, chosen, **{role: "log_ratio"})
    return None


def _of_ratio(table: Table, request: Request, assumed: list[str]) -> Layout:
    """A plain standard error serves a ratio only if it is known to be that of the logarithm."""
    if table.has("log_ratio") and (table.has("se") or table.has("variance")) and not request.variance_from:
        return table.layout._replace(role="log_ratio")
    if table.role != "ratio":
        return table.layout
    if layout := _with_its_logarithm(table):
        return layout
    if table.sources or not (role := _plain_se(table)):
        return table.layout
    return _with_log_se(table, role, request.reported_as == "ratio", assumed)


def _with_log_se(table: Table, role: str, declared: bool, assumed: list[str]) -> Layout:
    shown = _se_is_of_log(table)
    if shown is None and declared and not role.startswith("log"):
        assumed.append(f"{table.header(role)!r} was taken to be on the scale of the ratio's logarithm.")
    elif not shown:
        return table.layout
    return _renamed(table.layout, table.definition, "ratio", se="log_se", variance="log_variance")


def _shown(table: Table, request: Request) -> tuple[str | None, str]:
    """The scale that the table shows its plain estimates to have, and how."""
    header, measure = repr(table.header("estimate")), request.data.attrs.get(MEASURE)
    if (table.peek("estimate") <= 0).any() or (table.limits[0].value < 0).any():
        return "linear", f"{header} or its limits go below 0, which no ratio does."
    if tested := _tested_as(table):
        null = (
            "log(estimate)/SE, so they are ratios"
            if tested == "ratio"
            else "estimate/SE, so they are no ratios"
        )
        return tested, f"The table's tests of the values in {header} are of {null}."
    if _has_log_limits(table):
        return "symmetry", f"The limits of {header} are symmetric on the log scale, like those of a ratio."
    if measure in (*_LOG_MEASURES, *_DIFFERENCES) or (_columns.fold(header) == "yi" and table.direct):
        return "linear", f"metafor's {header} is a difference or a logarithm."
    return None, ""


def _ratio_options() -> str:
    return ", ".join(option("endpoint", name) for name, kind in definitions().items() if kind.is_ratio)


def _looks_like_ratios(table: Table) -> bool:
    effect, se = table.peek("estimate"), table.printed_se(table.direct).value
    is_clear_of_zero = not np.median(effect / se) < 2
    return (
        bool(0.4 <= np.median(effect) <= 2.5) and is_clear_of_zero and not _layout.is_difference(table.layout)
    )


def _of_estimate(
    table: Table, asked: Asked, request: Request, notes: list[str], assumed: list[str]
) -> Layout:
    header, given = table.header("estimate"), request.reported_as
    shown, reason = _shown(table, request)
    recorded, measure = recorded_endpoint(request), request.data.attrs.get(MEASURE)
    if asked and (asked is not recorded if recorded else asked.is_ratio and measure in _DIFFERENCES):
        raise InputError(
            f"The table records its measure as {measure}, which {option('endpoint', asked.name)} is not. "
            "Leave the endpoint out.",
            field="endpoint",
        )
    definition = asked or recorded
    is_ratio = definition is not None and definition.is_ratio
    if given and (shown == "linear" if given == "ratio" else shown == "ratio"):
        raise InputError(
            f"{reason} Leave out {option('reported_as', given)}, or else the column that is wrong, with "
            f"{option('ignore_columns')}.",
            field="reported_as",
        )
    if given and (given != "difference") != is_ratio:
        raise InputError(
            f"{option('reported_as', given)} goes with {'none' if is_ratio else 'one'} of "
            f"{_ratio_options()}.",
            field="endpoint",
        )
    if not is_ratio:
        if shown == "ratio" or (shown == "symmetry" and not (given or definition)):
            other = (
                f" If it is a difference, give {option('reported_as', 'difference')}."
                if shown != "ratio"
                else ""
            )
            raise InputError(f"{reason} Say which: {_ratio_options()}.{other}", field="endpoint")
        if not (shown or given or definition) and _looks_like_ratios(table):
            doubt = f"The values in {header!r} look like ratios, but were assumed to be differences."
            assumed.append(doubt)
            _columns.caution(
                f"{doubt} If they are ratios, give their {option('endpoint')} and "
                f"{option('reported_as', 'ratio')}; if not, {option('reported_as', 'difference')}.",
                notes,
            )
        return table.layout._replace(definition=definition)
    return _of_declared_ratio(table, definition, given or shown, reason, request, notes, assumed)


def _of_declared_ratio(
    table: Table,
    definition: Asked,
    scale: str | None,
    reason: str,
    request: Request,
    notes: list[str],
    assumed: list[str],
) -> Layout:
    header = table.header("estimate")
    signed = (name for one in _columns.matching(table.frame, "scale") for name in _columns.labels(one).names)
    if any(_columns.fold(name).startswith("minuslog") for name in signed):
        raise InputError(
            f"{header!r} is minus a log ratio, so larger is better as it stands. Leave the endpoint out.",
            field="endpoint",
        )
    if scale is None:
        short = definition.headers.partition("|")[0] if definition else ""
        raise InputError(
            f"Nothing in the table shows whether {header!r} is the ratio or its logarithm. Name the column "
            f"{short} or log_{short}, or give {option('reported_as', 'ratio')} or "
            f"{option('reported_as', 'log')}.",
            field="reported_as",
        )
    is_log = scale in ("linear", "log")
    if not request.reported_as:
        notes.append(f"{header!r} was read as {'the logarithm of ' if is_log else ''}the ratio. {reason}")
    if is_log:
        return _renamed(table.layout, definition, "log_ratio", estimate="log_ratio")
    ratios = Table(table.frame, _renamed(table.layout, definition, "ratio", estimate="ratio"))
    role = _plain_se(ratios)
    return _with_log_se(ratios, role, True, assumed) if role else ratios.layout


def settled(
    table: Table, others: list[Layout], asked: Asked, request: Request, notes: list[str], assumed: list[str]
) -> Layout:
    """The table's layout once its effects have a scale. Any guess goes into ``assumed``."""
    if request.reported_as is not None:
        _checks.choice("reported_as", request.reported_as, SCALES)
    if table.role == "counts":
        return table.layout
    if table.role != "estimate":
        if request.reported_as not in (None, table.role.removesuffix("_ratio")) and not table.has(
            "ratio", "log_ratio"
        ):
            raise InputError(
                f"{option('reported_as', request.reported_as)} contradicts the header "
                f"{table.header(table.role)!r}. Leave it out, or rename the column.",
                field="reported_as",
            )
        return _of_ratio(table, request, assumed)
    for other in (other for other in others if other.role == "ratio" and other.definition):
        if layout := _with_its_logarithm(Table(table.frame, other)):
            if asked is None:
                return layout
            if asked.is_ratio:
                raise InputError(
                    f"{table.header('estimate')!r} is the logarithm of "
                    f"{str(other.roles['ratio'][0].name)!r}, which {option('endpoint', asked.name)} is not. "
                    "Leave the endpoint out.",
                    field="endpoint",
                )
    return _of_estimate(table, asked, request, notes, assumed)
