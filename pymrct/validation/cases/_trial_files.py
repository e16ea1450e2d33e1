"""Trial files that between them give every key, each with a value that changes the result."""

import re
import tomllib
from functools import cache
from string import Template
from typing import Any

import numpy as np
import pandas as pd

_SHARED = {
    "rates": 'alpha = 0.05, power = 0.85, retention = 0.4, ratio = "3:2"',
    "arms": "treatment_rate = [0.2, 0.22, 0.25], control_rate = 0.4, higher_is_better = false, dropout = 0.1",
    "file": 'file = "data/earlier.json", encoding = "cp1250"',
    "patients": 'region = "Zone", arm = "Given", control = "B", treatment = "C", allow_unestimable = true',
    "rule": 'trials = 1000, seed = 5, jobs = 1, tau2 = "naive", test = "hartung_knapp", weights = "patients"',
}
# Each entry has a command, a name, and the inside of a TOML table.
_FILES = """
design, random: $rates, format_version = 1, tau = 0.1, margin = 0.1, n_control = 150,
    endpoint = {type = "normal", effect = -0.4, sd = 1, control_sd = 2, higher_is_better = false,
    dropout = 0.1}
design, looks: tau2 = 0.01, superiority_margin = 0.05, fractions = ["1/3", "2/3"], looks = {at = ["1/2"],
    efficacy = "hwang_shih_decani", gamma = -2, futility = 0.1}
design, exact: model = "fixed", exact = true, target = 0.7, fractions = [0.3, 0.3, 0.4],
    endpoint = {type = "binary", $arms}
design, risks: retention_scale = "risk_reduction", model = "fixed", endpoint = {type = "risk_ratio", $arms}
design, odds ratio: endpoint = {type = "odds_ratio", $arms}
design, counts: tau = 0, extension = {region = "Japan", target = 0.9}, endpoint = {type = "rate_ratio",
    rate_ratio = 1.4, control_rate = 2, follow_up = 1.5, dispersion = 0.5, higher_is_better = true,
    dropout = 0.1, time_unit = "years"}
design, events: tau = 0.05, endpoint = {type = "hazard_ratio", hazard_ratio = 0.7, events = 300}
design, medians: endpoint = {type = "hazard_ratio", control_median = 12, follow_up = 20,
    treatment_median = [8, 8.5, 9], higher_is_better = true, variance = "schoenfeld", time_unit = "days"}
design, calendar: tau = 0.05, endpoint = {type = "hazard_ratio", control_hazard = 0.05,
    hazard_ratio = {ratios = [1, 0.6], breaks = [2]}, schedule = {accrual = 12, end = 30, events = 400,
    start = {Japan = 4}, dropout = {share = 0.05, by = 9}, enrolment = {rates = [1, 3], breaks = [5]}}}
design, cohort: model = "fixed", extension = {region = "US", patients = 60, accrual = 18, end = 36},
    endpoint = {type = "rmst", horizon = 15, schedule = {accrual = 12, end = 30}, time_unit = "months",
    treatment = {type = "exponential", median = 20}, control = {type = "exponential", hazard = 0.07}}
design, curves: tau = 0.2, endpoint = {type = "rmst", horizon = 15, higher_is_better = false,
    treatment = {type = "piecewise_exponential", hazards = [0.2, 0.1], breaks = [3]},
    control.US = {type = "weibull", shape = 0.9, scale = 16}, control.EU.type = "exponential",
    control.EU.median = 12, control.Japan = {type = "exponential", median = 10}, censoring = ["none",
    {type = "uniform", low = 5, high = 30}, {type = "exponential", rate = 0.02}]}
design, two trials: $rates, model = "fixed", target = 0.7, pooling = "patients", control_means = [1, 2],
    trials = [{alpha = 0.01, power = 0.9, ratio = 2, endpoint.sd = 1.5}, {n_control = 200,
    fractions = {Japan = 0.1, EU = 0.4, US = 0.5}}]
design, two margins: model = "fixed", trials = [{margin = 0.1}, {superiority_margin = 0.1}]
design, published: earlier = {$file, table = "results", endpoint = "hazard_ratio", level = 0.9,
    variance_from = "interval", regions = ["Česko", "EU", "US"], tau2 = "paule_mandel"},
    endpoint = {type = "hazard_ratio", hazard_ratio = "earlier", control_hazard = 0.1, follow_up = 5}
design, ratios: earlier = {$file, table = "results", endpoint = "risk_ratio", higher_is_better = false,
    reported_as = "ratio", ignore_columns = ["lower", "upper"]}, endpoint = {type = "risk_ratio",
    treatment_rate = "earlier", control_rate = 0.3, higher_is_better = false}, margin = 1.2
design, plain: earlier = {$file, table = "results", ignore_columns = ["lower", "upper"], pool = {West = ["EU",
    "US"]}}, margin = 0.2, endpoint = {type = "normal", effect = "earlier", sd = 3}
design, survival: earlier = {$file, $patients, table = "patients", endpoint = "hazard_ratio", time = "Weeks",
    event = "Died", ties = "breslow", covariates = ["Stage"], categorical = "Stage", strata = "Sex"},
    endpoint = {type = "hazard_ratio", hazard_ratio = 0.2, events = 200}
design, areas: earlier = {$file, $patients, table = "patients", endpoint = "rmst", time = "Weeks",
    censor = "Died", horizon = 9, variance = "nelson_aalen", where = {FASFL = "Y"}},
    endpoint = {type = "rmst", horizon = 9, treatment = {type = "exponential", median = 30},
    control = {type = "exponential", median = 3}}
design, responses: earlier = {$file, $patients, table = "patients", endpoint = "odds_ratio",
    higher_is_better = true, outcome = "Best", response = ["CR", "PR"], population = "FASFL",
    drop_missing = true}, endpoint = {type = "odds_ratio", treatment_rate = "earlier", control_rate = 0.3}
design, relapses: earlier = {$file, $patients, table = "visits", endpoint = "rate_ratio",
    outcome = "Relapses", exposure = "Weeks", parameter = "FIRST", subject = ["Zone", "USUBJID"]},
    endpoint = {type = "rate_ratio", rate_ratio = "earlier", control_rate = 2}, n_control = 90
design, calibrated: tau = 0.1, calibration = {$rule}
design, integrated: tau = 0.05, calibration = {method = "integration", tau_up_to = 0.1}
allocate, floors: $rates, tau = 0.1, allocation = {regions = ["Japan", "EU", "US"], max_total = 900,
    pools = {West = ["EU", "US"]}, cost = [3, 1, 2], min_share = {Japan = "1/8"}, max_share = {West = 0.9},
    min_patients = {US = 40}, max_patients = {EU = 150}}, fractions = [0.2, 0.5, 0.3]
allocate, targets: tau = 0.1, allocation = {min_consistency = {Japan = 0.9}, min_own_weight = {US = 0.1},
    min_raw_consistency = {EU = 0.8}, min_joint_consistency = 0.6, min_unconditional_consistency = 0.7}
allocate, ties: model = "fixed", fractions = [0.2, 0.8], allocation.min_patients = 10
allocate, numbered: model = "fixed", fractions = [0.2, 0.8], allocation.regions = 2
compare, strategies: $rates, model = "fixed", comparison = {population = {Japan = 1, EU = 5, US = 4},
    minimum = 30, focus = "Japan", min_raw_consistency = 0.85, local_power = 0.6}
vary, Japan: tau = 0.1
simulate, random: tau = 0.1, simulation = {$rule}
simulate, allocation: model = "fixed", allocation = {regions = 2, min_patients = [120, 10]},
    simulation = {trials = 200, seed = 0, jobs = 1}
simulate, calibrated: tau = 0.1, calibration = {trials = 1000, jobs = 1, weights = "patients"},
    simulation = {trials = 200, seed = 3, jobs = 1}
"""


def trial_files() -> dict[str, dict[str, Any]]:
    """Each file's command and keys. Unless it says otherwise, a trial is a normal one in three regions."""
    cases = {}
    for entry in re.split(r"\n(?=\w)", Template(_FILES).substitute(_SHARED).strip()):
        label, _, text = entry.partition(":")
        keys = tomllib.loads(f"keys = {{ {' '.join(text.split())} }}")["keys"]
        keys.setdefault("endpoint", {"type": "normal", "effect": 0.4, "sd": 1})
        if "regions" not in keys.get("allocation", {}):
            keys.setdefault("fractions", {"Japan": "1/5", "EU": 0.45, "US": 0.35})
        cases[label] = {"command": label.partition(",")[0], "keys": keys}
    return cases | {"simulate, overridden": cases["simulate, calibrated"] | {"given": {"seed": 8}}}


@cache
def earlier_tables() -> dict[str, pd.DataFrame]:
    """An earlier trial with three arms and unusual headers. Its regions differ, so that τ is not 0."""
    rng, at = np.random.default_rng(1), np.arange(540)
    zone, arm = np.array(["Česko", "EU", "US"])[at % 3], np.array(list("ABC"))[at // 3 % 3]
    zone[3:6] = "XX"  # It has one arm, and so no estimate.
    risk = np.where(arm == "C", np.array([0.08, 0.25, 0.6])[at % 3], 1)
    patients = pd.DataFrame({"Zone": zone, "Given": arm, "Weeks": np.ceil(rng.exponential(4 / risk))})
    for name, values in {"Died": [0, 1, 1], "Stage": [1, 2, 3], "Sex": [*"FM"], "FASFL": [*"YYYN"]}.items():
        patients[name] = rng.choice(values, len(at))
    patients["Best"] = np.where(rng.random(len(at)) < 0.8 * risk, "PD", rng.choice(["CR", "PR"], len(at)))
    patients.loc[patients.index[patients["FASFL"] == "Y"][:9], "Best"] = None
    ids, relapses = np.where(zone == "XX", at, at // 3), rng.poisson(risk * patients["Weeks"])
    visit = patients.assign(USUBJID=ids, Relapses=relapses, PARAMCD="FIRST")
    ratio, se = np.array([0.3, 0.45, 0.55, 0.8]), np.array([0.1, 0.12, 0.2, 0.1])
    results = {"region": ["Česko", "EU", "US", "Asia"], "estimate": ratio, "se": se}
    return {
        "patients": patients,
        "visits": pd.concat([visit, visit[:30].assign(PARAMCD="SECOND")]),
        "results": pd.DataFrame(results | {"lower": ratio / np.exp(2 * se), "upper": ratio * np.exp(2 * se)}),
    }
