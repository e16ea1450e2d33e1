"""What an analysis refuses, what it cautions against, and what it says of its own method."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pymrct
from pymrct.validation.cases import _models
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import Rules, accepted, check_rules, refused, warned

_COUNTRIES = ["Japan", "Brazil", "France", "Canada", "India", "Egypt"]
_Z = float(ndtri(0.975))


def _table(**columns: Any) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    return table.assign(region=_COUNTRIES[: len(table)])


def _weighted(information: Sequence[float], n: Sequence[int], **options: Any) -> Case:
    return {"data": _table(estimate=0.1, se=np.array(information) ** -0.5, n=n), **options}


def _evened(share: float) -> Case:
    """Japan has 4% of the patients and of the information, and this share under random effects."""
    return _weighted([40, 960], [40, 960], tau2=(share * (1 / 40 + 1 / 960) - 1 / 960) / (1 - 2 * share))


def _counts(treated: Sequence[int], control: Sequence[int], n: Any = 100, **options: Any) -> Case:
    data = _table(responders_treatment=treated, responders_control=control, n_treatment=n, n_control=n)
    return {"data": data, "endpoint": "risk_ratio", "higher_is_better": True, **options}


def _weights() -> Rules:
    none, own = accepted(omits="of the weight"), "own estimated variance"
    events, n = np.array([210, 140, 650]), [1000, 3000, 6000]
    hazards, gap = _table(hr=0.8, events=events, n=n), _table(estimate=0.1, se=[0.05, 0.1, np.nan], n=n)
    return {
        "over twice the patients' share": (
            _weighted([210, 395, 395], [100, 450, 450]),
            accepted("Japan has 10.0% of the patients, but 21% of the weight under fixed", own, "weights="),
        ),
        "under twice that share": (_weighted([190, 405, 405], [100, 450, 450]), none),
        "over 5 points more": (_weighted([75, 925], [20, 980]), accepted("Japan has 2.0%", own)),
        "under 5 points more": (_weighted([65, 935], [20, 980]), none),
        "under half the share": (_weighted([140, 860], [300, 700]), accepted("Japan has 30.0%", own)),
        "the same in a large region": (
            _weighted([190, 200, 610], [100, 450, 450]),
            accepted("Brazil has 45.0%"),
        ),
        "over half the share": (_weighted([160, 840], [300, 700]), none),
        "over 5 points less": (_weighted([25, 975], [80, 920]), accepted("Japan has 8.0%", own)),
        "under 5 points less": (_weighted([35, 965], [80, 920]), none),
        "over 10 points more by τ²": (_evened(0.145), accepted("of the weight under random", omits=own)),
        "under 10 points more by τ²": (_evened(0.135), none),
        "three are named": (
            _weighted([100] * 4 + [600], [10] * 4 + [960]),
            accepted("France has", "holds for Canada."),
        ),
        "a ratio's weight follows its events": ({"data": hazards}, none),
        "a difference's weight does not": (
            {"data": _table(estimate=0.1, se=events**-0.5, events=events, n=n)},
            accepted("Japan has 10.0% of the patients, but"),
        ),
        "far from both": (
            {"data": hazards.assign(se_log_hr=[0.08, 0.17, 0.1])},
            accepted("Japan has 10.0% of the patients and 21.0% of the events"),
        ),
        "beside an NE": (
            {"data": gap, "allow_unestimable": True},
            accepted("Japan has 25.0% of the patients in the regions with an estimate, but 80%"),
        ),
        "weights by patients": (_weighted([210, 790], [100, 900], weights="patients"), none),
        "a region of no patients": (_weighted([21, 79], [0, 90], weights="patients"), refused("above 0")),
        "no patients": ({"data": hazards.drop(columns="n"), "weights": "patients"}, refused("above 0")),
    }


def _outcomes_and_bounds() -> Rules:
    same, short = "every patient had the same outcome", "would not reach the critical value"
    # With equal strata, the primary statistic is log(100/70) / √(1/100 + 1/70 − 2/200) = 2.98.
    significant, hazards = ([50, 50], [35, 35]), _trial("hazard_ratio")
    return {
        "nobody responds": (_counts([0, 30, 20], [0, 20, 20]), accepted(f"In Japan {same}")),
        "all respond": (_counts([30, 100], [20, 100], endpoint="odds_ratio"), accepted(f"In Brazil {same}")),
        "one responds, or all but one": (_counts([1, 100], [0, 99]), accepted(omits=same)),
        "a hazard ratio": (hazards | {"data": hazards["data"].assign(event=1)}, accepted(omits=same)),
        "published ratios": (
            {"data": _table(log_rr=[0.1, 0.2], se=0.3, n=50, responders=[50, 20]), "higher_is_better": True},
            accepted(omits=same),
        ),
        "no primary model too": (_counts([0, 9, 5], [0, 0, 0]), accepted(same, "could not be fitted")),
        "short of the bound": (_counts(*significant, critical_value=3.1), accepted(f"{short} of 3.1")),
        "beyond the bound": (_counts(*significant, critical_value=2.9), accepted(omits=short)),
        "not significant": (_counts([40, 40], [35, 35], critical_value=3), accepted(omits=short)),
        "three cautions": (
            _counts([100, 50, 50], [100, 35, 35], critical_value=9),
            accepted(same, "of the weight", short),
        ),
        "over half the usual bound": (_counts(*significant, critical_value=0.99), accepted()),
        "less than that": (_counts(*significant, critical_value=0.97), refused("far below the usual")),
    }


CAUTIONS = Requirement(
    "MA-30",
    statement="An analysis cautions against a weight that is out of proportion to a region's patients and "
    "events, a ratio that rests on the continuity correction alone, and a critical value that the primary "
    "model misses. Short of each threshold it is silent.",
    source="docs/analysis.md",
    risk="Medium: a conclusion that rests on a few patients goes unremarked.",
    covers=["pymrct.analyze"],
)
check_rules(CAUTIONS, "weights", pymrct.analyze, _weights)
check_rules(CAUTIONS, "outcomes-and-bounds", pymrct.analyze, _outcomes_and_bounds)


def _prior(scale: float, apart: float = 1, se: float = 1) -> Case:
    return {"data": _table(estimate=[0, apart], se=se), "tau_prior": scale}


def _extremes() -> Rules:
    far = refused("out of all proportion")
    return {
        "a prior just wide enough": (_prior(3e-31, se=0.2), accepted()),
        "a prior of which the data say nothing": (
            _prior(1e-6, apart=0),
            accepted(answer={"bayes": {"tau": {"median": 1e-6 * ndtri(0.75)}}}),
        ),
        "a prior too narrow": (_prior(1.9e-31, se=0.2), far),
        "a prior just narrow enough": (_prior(1.9e29, se=0.2), accepted()),
        "a prior too wide": (_prior(2.1e29, se=0.2), far),
        # Q is apart² / (2 se² + 2 scale²).
        "Q just under 1e7": (_prior(1e-4, apart=0.6, se=1e-4), accepted()),
        "Q over it, in 1e7 scales": (_prior(1e-4, apart=1000.00005, se=1e-4), far),
        "Q over it, by the errors": (_prior(1e-8, apart=0.2, se=1e-5), far),
        "the same in a small unit": (_prior(1e8, apart=2e15, se=1e11), far),
        "Q over it, in fewer": (_prior(10, apart=9e7), accepted()),
        **{
            f"equal estimates of {estimate}, by Hartung and Knapp": (
                {"data": _table(estimate=estimate, se=[1, 2]), "test": "hartung_knapp"},
                accepted(answer={"overall": {"se": 0, "superiority": {"statistic": statistic}}}),
            )
            for estimate, statistic in ((0, None), (3, math.inf))
        },
        "estimates that overflow": ({"data": _table(estimate=[-1e200, 1e200], se=1)}, refused("too extreme")),
    }


def _merged() -> Rules:
    data = _table(estimate=[0.1, 0.4, 0.3, 0.6, np.nan, np.nan], se=[0.1, 0.2, 0.3, 0.4, 1, 1], n=40)
    call, pool = {"data": data, "allow_unestimable": True}, {"A": ["Japan", "Brazil"]}
    rows = [{"estimate": 0.16, "se": 125**-0.5, "n": 80}, {"estimate": 0.3}, {"se": 0.4}]
    unknown = {"estimate": None, "consistent": None, "weight_share": None}
    return {
        "pooled estimates": (
            call | {"pool": pool | {"B": ["India", "Egypt"]}},
            accepted(
                omits="leaves out",
                answer={
                    "regions": [*rows, unknown],
                    "unestimable": ["B"],
                    "method": "taken as reported, with its standard error (pooled regions by "
                    "inverse-variance weights)",
                },
            ),
        ),
        "a pool with an NE": (
            call | {"pool": pool | {"B": ["Canada", "India"]}},
            accepted("'B' leaves out its members", answer={"regions": [*rows, unknown]}),
        ),
        "two estimates": (call | {"data": data[2:]}, accepted()),
        "one estimate": (call | {"data": data[3:]}, refused("At least two regions")),
        "a total among the regions": (
            {"data": _table(estimate=[0.1, 0.3, 0.2], se=[0.2, 0.2, 0.14]).assign(region=["A", "B", "C"])},
            warned("'C' has the effect and the precision"),
        ),
    }


def _trial(endpoint: str, sizes: Sequence[int] = (9, 12, 10, 8), **options: Any) -> dict[str, Any]:
    data = _models.trial(np.random.default_rng(3), endpoint, list(sizes))
    return {"data": data, "endpoint": endpoint, "control": 0, **options}


def _tallies(data: pd.DataFrame, column: str, noun: str) -> list[dict[str, int]]:
    return [
        {
            f"{name}_{arm}": count
            for arm, values in (
                ("control", own[column][own.arm == 0]),
                ("treatment", own[column][own.arm == 1]),
            )
            for name, count in (("n", len(values)), (noun, int(values.sum())))
        }
        for _, own in data.groupby("region")
    ]


def _patients() -> Rules:
    binary, hazards, one_arm = _trial("binary"), _trial("hazard_ratio"), (9, 12, 10, 8, 3, 0)
    single, simpler = (9, 12, 1, 1), "fewer covariates"
    exact = pd.DataFrame({"region": ["A", "B"] * 6, "arm": [0] * 6 + [1] * 6, "age": np.arange(12.0) ** 2})
    fitted = {"endpoint": "normal", "control": 0, "covariates": "age"}
    return {
        "responders": (
            binary,
            accepted(answer={"regions": _tallies(binary["data"], "outcome", "responders")}),
        ),
        "events": (hazards, accepted(answer={"regions": _tallies(hazards["data"], "event", "events")})),
        "a region with one arm": (
            _trial("normal", one_arm),
            refused("treatment arm ('1') is in region 'R2'"),
        ),
        "kept as NE": (
            _trial("normal", one_arm, allow_unestimable=True),
            accepted(answer={"unestimable": ["R2"], "medians": None}),
        ),
        "no region with both": (_trial("normal", (3, 0, 0, 3), allow_unestimable=True), refused("both arms")),
        "too few patients": (_trial("normal", single), refused("region 'R1'", omits=simpler)),
        "too few for the model": (_trial("normal", single, covariates="age"), refused("'R1'", simpler)),
        "an exact fit": (fitted | {"data": exact.assign(outcome=1e8 * exact.age / 3)}, refused("exactly")),
        "a tiny unit": (fitted | {"data": exact.assign(outcome=1e-9 * np.sin(exact.age))}, accepted()),
        "far from the origin": (
            fitted | {"data": exact.assign(outcome=1e11 + np.sin(exact.age), age=1e10 + exact.age)},
            accepted(omits="left out"),
        ),
        "a missing value": (
            binary | {"data": binary["data"].assign(outcome=binary["data"].outcome[1:])},
            refused("is missing"),
        ),
    }


def _equal_but_for(gap: float) -> dict[str, Case]:
    """Japan's four patients differ by this share of their outcome alone."""
    values = np.array([1, 1 + gap, 1, 1, 0.2, 0.9, 0.5, 1.4, 0.7, 1.1])
    data = pd.DataFrame({"region": ["Japan"] * 4 + ["EU"] * 6, "arm": [0, 1] * 5, "age": np.arange(10) ** 2})
    cases: dict[str, dict[str, Any]] = {
        "normal": {"data": data.assign(outcome=30 * values)},
        "normal, adjusted": {"data": data.assign(outcome=30 * values), "covariates": "age"},
        "rate_ratio": {"data": data.assign(count=2, exposure=values)},
        "rmst": {"data": data.assign(time=np.where(values == 1, 40, 30 / values), event=1), "horizon": 30},
    }
    return {name: case | {"endpoint": name.split(",")[0], "control": 0} for name, case in cases.items()}


def _rounding() -> Rules:
    outcomes = {1e-13: refused("'Japan'", "the variance is 0"), 1e-10: accepted("of the weight")}
    return {
        f"{name}, {gap}": (case, outcome)
        for gap, outcome in outcomes.items()
        for name, case in _equal_but_for(gap).items()
    }


LIMITS = Requirement(
    "MA-31",
    statement="Pooled estimates add their information, and patients and events are counted by arm. An "
    "analysis is refused if fewer than two regions have an estimate, if a region lacks an arm unless it may "
    "be NE, if its outcomes vary by rounding alone, and where floats cannot hold the result.",
    source="docs/analysis.md and docs/tables.md",
    risk="High: a result from data that do not determine one.",
    covers=["pymrct.analyze"],
)
check_rules(LIMITS, "extremes", pymrct.analyze, _extremes)
check_rules(LIMITS, "merged", pymrct.analyze, _merged)
check_rules(LIMITS, "patients", pymrct.analyze, _patients)
check_rules(LIMITS, "rounding", pymrct.analyze, _rounding)


def _limits(first: Sequence[float], header: str = "estimate", **options: Any) -> Case:
    """Japan's estimate and limits, beside a sound row."""
    estimate, lower, upper = np.transpose([first, [2, 1, 4] if header == "hr" else [2, 1, 3]])
    options |= {} if header == "hr" else {"reported_as": "difference"}
    return {"data": _table(**{header: estimate}, lower=lower, upper=upper), **options}


def _intervals() -> Rules:
    lopsided, moved, order = "far from the middle", "are recomputed", refused("do not enclose")
    apart = _table(hr=[0.5, 2], ci=["(0.25, 1.00)", "(1.00, 4.00)"]).rename(columns={"ci": "95% CI"})
    cells = _table(hr=["0.50 (0.25, 1.00)", "2.00 (1.00, 4.00)"], events=[33, 32])
    logs = [{"estimate": sign * math.log(2), "se": math.log(2) / _Z} for sign in (1, -1)]

    def off_centre(by: float) -> Case:
        return _limits([5.00001 + by, 3.00001, 7.00001])

    def ratio(factor: float) -> Case:
        return _limits(np.exp([-1 + factor, -1.5, -0.5]).tolist(), "hr")

    return {
        "limits in one column": ({"data": apart}, accepted(omits=moved, answer={"regions": logs})),
        "limits in the estimate's cell": ({"data": cells}, accepted(answer={"regions": logs})),
        "that cell, with events": (
            {"data": cells, "variance_from": "events"},
            accepted(answer={"regions": [logs[0] | {"se": 2 / 33**0.5}, logs[1] | {"se": 2 / 32**0.5}]}),
        ),
        "equal limits": (_limits([1, 1, 1]), order),
        "below the limits": (_limits([0.9, 1, 2]), order),
        "above the limits": (_limits([2.1, 1, 2]), order),
        "on the lower limit": (_limits([1, 1, 2]), accepted(lopsided)),
        "on the upper limit": (_limits([2, 1, 2]), accepted(lopsided)),
        "a ratio's limit of 0": (_limits([0.5, 0, 0.9], "hr"), refused("not above 0", "index 0")),
        "over an eighth of the width off centre": (off_centre(0.51), accepted(lopsided)),
        "under an eighth": (off_centre(-0.49), accepted(moved, omits=lopsided)),
        "over a fortieth": (off_centre(0.11), accepted("limits in the row with index 0.", moved)),
        "under a fortieth": (off_centre(0.09), accepted(omits=moved)),
        "a ratio over a fortieth off": (ratio(0.027), accepted(moved)),
        "a ratio under a fortieth off": (ratio(0.023), accepted(omits=moved)),
        "a limit that changes its side": (_limits([0.99, 0.01, 2.03]), accepted(moved)),
        "an upper limit that does": (_limits([-0.99, -2.03, -0.01], level=0.9), accepted(moved)),
        "a limit that stays on its side": (_limits([1.015, 0.01, 2.03], level=0.5), accepted(omits=moved)),
        "p-values that fit 90% limits": (
            {
                "data": _table(
                    hr=[0.251, 4.016], lower=[0.1255, 2.008], upper=[0.502, 8.032], p=[0.00104, 0.00097]
                )
            },
            refused("fits 90% limits"),
        ),
        "a ratio of 0": ({"data": _table(hr=[0, 0.8], events=50)}, refused("not above 0")),
    }


def _precision() -> Rules:
    unequal, second = "taken as the ratio of randomisation", "is possible too"

    def by_events(treated: Any, control: Any, ratio: float, *says: str) -> tuple[Case, Any]:
        data = _table(hr=[0.8, 0.7], events_treatment=[1, 30], events_control=[9, 1])
        rows = [{"se": (1 + ratio) / math.sqrt(ratio * events)} for events in (10, 31)]
        outcome = accepted(*says, omits="" if says else unequal, answer={"regions": rows})
        return {"data": data.assign(n_treatment=treated, n_control=control)}, outcome

    def percent(shown: Sequence[float], responders: int = 30, patients: int = 200) -> Case:
        cells = [f"{responders}/{patients} ({shown[0]})", f"50/200 ({shown[1]})"]
        return {"data": _table(treatment=cells, control="40/200"), "higher_is_better": True}

    plain = _table(estimate=[0.1, 0.2], se=[0.2, 0.3])
    errors, limits = [{"se": 0.2}, {"se": 0.3}], {"lower": [-0.29, -0.39], "upper": [0.49, 0.79]}
    return {
        "arms of 1.2 to 1": by_events([100, 140], 100, 1.2, unequal),
        "arms of 1.19 to 1": by_events([100, 138], 100, 1),
        "arms of 1 to 2": by_events(100, 200, 0.5, "200 and 400 patients"),
        "arms known in one region": by_events([np.nan, 300], 100, 3, unequal),
        "an arm of one patient": by_events([np.nan, 40], [100, 1], 40, unequal),
        "arms known in none": by_events([np.nan, 300], [100, np.nan], 1),
        "one event": (
            {"data": _table(hr=[0.8, 0.7], events=[1, 4])},
            accepted(answer={"regions": [{"se": 2}, {"se": 1}]}),
        ),
        "no event": ({"data": _table(hr=[0.8, 0.7], events=[0, 4])}, refused("count of 1 or more")),
        "an error of 0": ({"data": plain.assign(se=[0, 1])}, refused("not above 0")),
        "variances": (
            {"data": _table(estimate=[0.1, 0.2], variance=[0.04, 0.09])},
            accepted(omits=second, answer={"regions": errors}),
        ),
        "two sources": (
            {"data": plain.assign(**limits)},
            accepted("from the se", "'interval'", second, answer={"regions": errors}),
        ),
        "one of them chosen": (
            {"data": plain.assign(**limits), "variance_from": "se"},
            accepted(omits=second),
        ),
        "no source": ({"data": plain.drop(columns="se")}, refused("precision", omits="name it")),
        "a ratio's plain se": ({"data": _table(hr=[0.8, 0.7], se=0.1)}, refused("name it se_log_hr.")),
        "a ratio alone": ({"data": _table(hr=[0.8, 0.7])}, refused("precision", omits="name it")),
        "a robust error beside": ({"data": plain.assign(robust_se=0.25)}, warned("'robust_se' was not used")),
        "a robust error alone": ({"data": plain.rename(columns={"se": "robust_se"})}, accepted()),
        "NE": ({"data": plain.assign(se=["NE", "0.3"])}, refused("no estimate")),
        "a blank": ({"data": plain.assign(se=[np.nan, 0.3])}, refused("is missing")),
        "a percentage 0.5 off": (percent([15.5, 25.1]), accepted()),
        "a percentage 0.6 off": (percent([15.6, 25.1]), refused("is not its n/N")),
        "a share 0.005 off": (percent([0.155, 0.251]), accepted()),
        "a share 0.006 off": (percent([0.156, 0.251]), refused("is not its n/N")),
        "a percentage of one patient": (percent([100, 25], 1, 1), accepted()),
        "more responders than patients": (_counts([101, 5], [5, 5]), refused("more responders")),
        "a region without patients": (
            _counts([0, 5, 6], [0, 5, 7], [0, 20, 20], allow_unestimable=True),
            accepted(omits="same outcome", answer={"unestimable": ["Japan"]}),
        ),
    }


CELLS = Requirement(
    "TB-30",
    statement="A table's limits, events and percentages are read in each of their forms. Impossible ones are "
    "refused, and a lopsided interval, unequal arms or an unused source of variance is noted.",
    source="docs/tables.md",
    risk="High: a mistyped cell gives a region the wrong weight.",
    covers=["pymrct.analyze"],
)
check_rules(CELLS, "intervals", pymrct.analyze, _intervals)
check_rules(CELLS, "precision", pymrct.analyze, _precision)
