"""The primary models beside R's, on 10⁵ patients in 13 regions."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from harness import Ratio, duration, speedup, time_python, time_r

import pymrct
from pymrct.analysis._request import Request
from pymrct.analysis.tables._read import read
from pymrct.validation.cases._models import trial

_MANTEL_HAENSZEL = """t <- table(d$region, d$arm, d$outcome)
rma.mh(ai = t[, 2, 2], bi = t[, 2, 1], ci = t[, 1, 2], di = t[, 1, 1], measure = "RD")"""
_LOGISTIC = "vcov(glm(outcome ~ arm + region + age + sex, binomial, d))"
_ADJUSTED = {"covariates": "age", "strata": "sex"}
# The endpoint, the options, R's code and its packages.
JOBS = {
    "Linear model, against lm": ("normal", _ADJUSTED, "vcov(lm(outcome ~ arm + region + age + sex, d))", ()),
    "Mantel–Haenszel, against table and rma.mh": ("binary", {}, _MANTEL_HAENSZEL, ("metafor",)),
    "Logistic model, against glm": ("odds_ratio", _ADJUSTED, _LOGISTIC, ()),
    "Standardised risk difference, against glm alone": ("binary", _ADJUSTED, _LOGISTIC, ()),
    "Negative binomial model, against glm.nb": (
        "rate_ratio",
        _ADJUSTED,
        "vcov(glm.nb(outcome ~ arm + region + age + sex + offset(log(exposure)), d))",
        ("MASS",),
    ),
    "Stratified Cox model, against coxph": (
        "hazard_ratio",
        _ADJUSTED,
        "coxph(Surv(time, event) ~ arm + age + strata(region, sex), d)",
        ("survival",),
    ),
    "RMST by region, against survfit": (
        "rmst",
        {"horizon": 12},
        "summary(survfit(Surv(time, event) ~ region + arm, d), rmean = 12)$table",
        ("survival",),
    ),
}


def run() -> Iterator[Ratio]:
    for title, (endpoint, options, r_code, packages) in JOBS.items():
        data = trial(np.random.default_rng(1), endpoint, [15_000] * 6 + [500] * 20)
        request = {"endpoint": endpoint, "control": 0, "higher_is_better": True, **options}
        reading = read(Request(data, **request))
        regions = list(map(reading.sample.part, reading.regions.places(), reading.regions.names))
        settled = reading.definition.settle(regions, options, [])
        whole = reading.sample.stratified(reading.regions.codes)
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(file := Path(folder, "trial.csv"), index=False)
            theirs = time_r(r_code, f'd <- read.csv("{file.as_posix()}", stringsAsFactors = TRUE)', packages)
        ours = time_python(partial(reading.definition.primary, whole, regions, settled, []))
        ratio = speedup(f"{title}, 10⁵ patients", theirs, ours, at_least=1)
        everything = duration(time_python(partial(pymrct.analyze, data, **request)))
        yield replace(ratio, detail=f"{ratio.detail}; all of analyze {everything}")
