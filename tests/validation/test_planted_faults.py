"""The evidence can fail: with any one of these faults in pymrct, validation fails the right requirement.

A fault wraps one function, and gets that function as `right`. No R is used, so the published, high-precision
and recorded evidence must catch it alone.
"""

import itertools
import math
import pkgutil
import statistics
import sys
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from types import FunctionType

import numpy as np
import pytest

from pymrct.design.fixed._method2 import method2_if_independent
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.validation import validate
from pymrct.validation.engine import _runner

EXAMPLES = 3
FRESH_SEEDS = itertools.count()


def ignoring_the_bound(right, procedure, *arguments):
    """The limits use the calibrated critical value, but the verdicts do not."""
    usual = right(replace(procedure, success=replace(procedure.success, calibrated=None)), *arguments)
    return replace(right(procedure, *arguments), superiority=usual.superiority)


def pools_without_margin(right, rule, *arguments, **found):
    without = replace(rule.procedure, criteria=replace(rule.procedure.criteria, shift=0.0))
    verdicts, wrong = (right(one, *arguments, **found) for one in (rule, replace(rule, procedure=without)))
    verdicts.criteria.update({name: met for name, met in wrong.criteria.items() if name.startswith("pool_")})
    return verdicts


def as_if_arms_were_equal(right, assumptions, control, treatment, end):
    """Only the size for a number of events asks for the events of less than one control patient."""
    return right(assumptions, control, control if sum(control) < 2 else treatment, end)


def with_type1_error(rate):
    return lambda right, *arguments: replace(right(*arguments), type1_error=rate)


# What is wrong: the requirement that must fail (or its quicker checks), the function, and its stand-in.
FAULTS = {
    "two-sided alpha": (
        "RE-01/design",
        "_numerics.normal:critical_value",
        lambda right, alpha: right(alpha / 2),
    ),
    "nearest size for the smallest sufficient one": (
        "RE-05",
        "design.random._kernels:smallest_size",
        lambda _right, root, *_rest: (root + 0.5) // 1,
    ),
    "floor for ceiling": (
        "RE-02",
        "_numerics.rounding:round_up",
        lambda _right, count: max(math.floor(count), 1),
    ),
    "1.1 x 100 rounded up to 111": (
        "RE-02",
        "_numerics.rounding:round_up",
        lambda _right, count: math.ceil(count),
    ),
    "population SD for tau": (
        "RE-05",
        "design.random._design:mean_and_sd",
        lambda _right, effects: (statistics.fmean(effects), statistics.pstdev(effects)),
    ),
    "tau squared for tau in the bound": (
        "RE-03",
        "design.random._bounds:worst_case",
        lambda right, spread, *rest: right(spread**2, *rest),
    ),
    "the randomisation ratio upside down": (
        "EP-01/normal",
        "endpoints._definition:Definition.omega",
        lambda right, control, treatment, ratio: right(control, treatment, 1 / ratio),
    ),
    "the margin log 1.3 rounded to 0.26": (
        "RE-05",
        "endpoints._scale:Scale.shift",
        lambda right, *arguments: round(right(*arguments), 2),
    ),
    "RMST variances integrated to four digits": (
        "EP-02",
        "survival._moments:rmst_moments",
        lambda right, *arguments: (right(*arguments)[0], [float(f"{v:.4g}") for v in right(*arguments)[1]]),
    ),
    "Paule-Mandel for DerSimonian-Laird": (
        "MA-01",
        "inference._tau2:Tau2Estimator.estimate",
        lambda right, _self, *data: right(ESTIMATORS["paule_mandel"], *data),
    ),
    "the normal quantile for Hartung-Knapp's t": (
        "MA-02",
        "inference._success:SuccessRule.critical",
        lambda right, self, _df=None: right(self),
    ),
    "the two variances of a shrunken effect swapped": (
        "MA-01",
        "inference._shrinkage:shrunk_variances",
        lambda right, *arguments: right(*arguments)[::-1],
    ),
    "the scale of Method 1 ignored": ("RS-01/looks", "endpoints._scale:Scale.bend", lambda *_arguments: 0.0),
    "an extension cohort that adds no information": (
        "EC-01/least",
        "design.extension._cohort:_Extended._estimate",
        lambda right, self, *_arms: right(self, 0, 0),
    ),
    "Method 1 without the margin": (
        "MA-04",
        "inference._criteria:Criteria.method1",
        lambda right, self, *estimates: right(replace(self, shift=0.0), *estimates),
    ),
    "a binomial variance that is 1% too large": (
        "SV-04",
        "endpoints._binary:BinaryDefinition.variance",
        lambda right, rate: 1.01 * right(rate),
    ),
    "swapped arms": (
        "SV-05",
        "survival._vectors:two_arms",
        lambda right, *given, **others: ~right(*given, **others),
    ),
    "Breslow for Efron": (
        "SV-03",
        "survival._cox:cox",
        lambda right, *data, **options: right(*data, **options | {"ties": "breslow"}),
    ),
    "strata ignored": (
        "SV-03",
        "survival._cox:cox",
        lambda right, *data, **options: right(*data, **options | {"strata": None}),
    ),
    "near ties kept apart": (
        "SV-02",
        "survival._vectors:new_time",
        lambda _right, times: np.diff(times, prepend=-np.inf) > 0,
    ),
    "the Nelson-Aalen variance for Greenwood's": (
        "SV-02",
        "survival._restricted_mean:area_under",
        lambda right, curve, horizon, _variance=None: right(curve, horizon, "nelson_aalen"),
    ),
    "truncation at the last time of either arm": (
        "RM-01",
        "survival._restricted_mean:longest_horizon",
        lambda _right, time, *_rest: float(time.max()),
    ),
    "one-sided p-values in rmst2": (
        "RM-01",
        "survival._wald:two_sided_p",
        lambda right, *arguments: right(*arguments) / 2,
    ),
    "sources screened at half the level": (
        "DR-03",
        "analysis.doubly_robust._estimator:screen_sources",
        lambda right, patients, region, level: right(patients, region, level / 2),
    ),
    "expected events with the arms' sizes swapped": (
        "EP-04/rpact-events",
        "design._calendar:expected_events",
        lambda right, assumptions, control, treatment, end: right(assumptions, treatment, control, end),
    ),
    "Method 2 as if independent of significance": (
        "FE-01/RegionalConsistency",
        "design.fixed._kernels:probabilities",
        lambda right, _joint, unconditional, power: right(unconditional * power, unconditional, power),
    ),
    "Wald's test without the margin": (
        "FE-02/enumeration",
        "design.fixed._exact_binary:wald_significant",
        lambda right, treated, control, sizes, critical, _margin=0: right(treated, control, sizes, critical),
    ),
    "the first trial's power for both trials": (
        "TT-01/method1",
        "design.two_trials._kernels:with_both_significant",
        lambda right, mean, correlation, z_power: right(mean, correlation, [z_power[0]] * 2),
    ),
    "Method 2 as a product of probabilities": (
        "DI-03/conProbII-020",
        "design.fixed._method2:method2_joint",
        lambda _right, *arguments: method2_if_independent(*arguments),
    ),
    "ssMRCT 0.1.0 without its rounding": (
        "DI-04/paper-benchmarks",
        "compat._r_values:round_to",
        lambda _right, value, _digits: value,
    ),
    "ssMRCT's sizes rounded to the nearest": (
        "DI-02/conProb-020",
        "compat._r_values:ceiling",
        lambda _right, n: round(n),
    ),
    "the first feasible allocation for the best": (
        "AL-01/exhaustive",
        "design.allocation._search:search",
        lambda right, problem, *_rest, **_options: right(problem, first_only=True),
    ),
    "simulated regions without heterogeneity": (
        "SI-04/estimated",
        "simulation.engine._scenario:Scenario.effects",
        lambda right, self, *arguments: right(replace(self, tau=0.0), *arguments),
    ),
    "random numbers that ignore the seed": (
        "SI-05",
        "simulation.engine._parallel:generator",
        lambda right, _seed, *key: right(next(FRESH_SEEDS), *key),
    ),
    "a verdict that ignores critical_value": ("MA-20", "analysis._combine:_overall", ignoring_the_bound),
    "higher_is_better ignored for ratio summaries": (
        "MA-20",
        "analysis.tables._reading:direction",
        lambda right, kind, given: right(
            kind, given if kind is None or kind.higher_is_better is None else None
        ),
    ),
    "a raw CP that is wrong only above 6 regions": (
        "RE-01/design",
        "design.random._kernels:excess",
        lambda right, tau2, variances, raw=False: right(tau2, variances, raw and len(variances) <= 6),
    ),
    "the size for a number of events as if the arms were equal": (
        "EP-04/size-for-events",
        "design._calendar:expected_events",
        as_if_arms_were_equal,
    ),
    "a simulated pool's CP without the margin": (
        "SI-02/allocation",
        "simulation.engine._rules:Rule._verdicts",
        pools_without_margin,
    ),
    "a type I error of 0 for counts": (
        "SI-02/rate-ratio",
        "simulation._result:run_simulation",
        with_type1_error(0.0),
    ),
    "a type I error of 4.5% for survival": (
        "SI-02/hazard-ratio",
        "simulation._result:run_simulation",
        with_type1_error(0.045),
    ),
}


def forget():
    """Empty the caches of the statistical code, so that no value crosses from one version to the other."""
    for name, module in list(sys.modules.items()):
        if name.startswith("pymrct.") and not name.startswith(("pymrct.validation", "pymrct.r.")):
            for item in vars(module).values():
                if hasattr(type(item), "cache_clear"):
                    item.cache_clear()


@contextmanager
def planted(target, wrong):
    """Change the function itself, which reaches every module that has imported it."""
    function = pkgutil.resolve_name(f"pymrct.{target}")
    right = FunctionType(function.__code__, function.__globals__, argdefs=function.__defaults__)
    right.__kwdefaults__ = function.__kwdefaults__
    function.__code__ = (lambda *args, _wrong, **kwargs: _wrong(*args, **kwargs)).__code__
    function.__kwdefaults__ = {"_wrong": partial(wrong, right)}
    forget()
    try:
        yield
    finally:
        function.__code__, function.__kwdefaults__ = right.__code__, right.__kwdefaults__
        forget()


@pytest.fixture(autouse=True)
def _without_r_or_shrinking(monkeypatch):
    monkeypatch.setattr(_runner, "obstacle", lambda *_arguments: ("R is not used here.", False))
    monkeypatch.setattr(_runner, "shrink", lambda *_arguments: None)


@cache
def failures_without_a_fault(check):
    return validate(only=check, examples=EXAMPLES).failed_requirements


@pytest.mark.parametrize(("checks", "target", "wrong"), FAULTS.values(), ids=FAULTS)
def test_a_planted_fault_fails_its_requirement(checks, target, wrong):
    requirement = checks.partition("/")[0]
    with planted(target, wrong):
        evidence = validate(only=checks, examples=EXAMPLES)
        if evidence.verdict != "failed":
            # The few cases drawn depend on hypothesis's version. The claim is about a default run.
            evidence = validate(only=checks)
    assert (evidence.verdict, evidence.failed_requirements) == ("failed", [requirement])
    assert f"* {requirement}/" in repr(evidence)
    # The cause must be a wrong number: not a fault that no longer fits its function, nor something else.
    found = [item for item in evidence.to_dict()["results"] if item["disagreement"]]
    wrong_numbers = [item for item in found if "was raised" not in item["disagreement"]["problems"][0]]
    assert wrong_numbers, found
    quickest = min(wrong_numbers, key=lambda item: item["seconds"])
    assert failures_without_a_fault(f"{requirement}/{quickest['check']}") == []
