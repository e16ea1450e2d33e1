import inspect
import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import pymrct as mrct
from pymrct.compat import _r_values, ssmrct, ssmrct_v01

RANDOM = {"alpha": 0.025, "beta": 0.2, "target": 1, "f": [0.25] * 4}
TRIAL = {"alpha": 0.05, "power": 0.8, "d": 1, "sigmaTrt": 4}
TRIALS = {"alpha": 0.05, "power1": 0.8, "d1": 1, "sigmaTrt1": 4}
BINARY = {"alpha": 0.05, "power": 0.8, "rF": [0.25] * 4, "pTrt": 0.8, "pCtrl": 0.5, "responseType": "binary"}
CURVES = {"lambda0a": [0.07] * 4, "lambda0b": [0.03, 0.04, 0.05, 0.06], "lambda1a": [0.02] * 4}
RMST = {**RANDOM, **CURVES, "lambda1b": [0.03] * 4, "breakpoint": 10, "unimax": [240] * 4, "eta": 80}


@pytest.mark.needs_r("ssMRCT")
def test_names_order_and_numeric_defaults_are_those_of_the_installed_version():
    module = ssmrct_v01 if mrct.r.package("ssMRCT").version == "0.1.0" else ssmrct
    assert sorted(mrct.r.call("base::getNamespaceExports", "ssMRCT")) == sorted(module.__all__)
    for name in module.__all__:
        formals = mrct.r.keep("base::formals", mrct.r.keep("base::getExportedValue", "ssMRCT", name))
        ours = {key: p.default for key, p in inspect.signature(getattr(module, name)).parameters.items()}
        assert list(mrct.r.call("base::names", formals)) == [key for key in ours if key != "seed"]
        for text, default in zip(mrct.r.call("base::as.character", formals), ours.values(), strict=False):
            assert not text[:1].isdigit() or float(text) == default, (name, text)


@pytest.mark.parametrize(
    ("value", "digits", "as_in_r"), [(0.45, 1, 0.4), (0.15, 1, 0.1), (0.125, 2, 0.12), (-0.375, 2, -0.38)]
)
def test_rounding_is_as_in_r(value, digits, as_in_r):
    assert _r_values.round_to(value, digits) == as_in_r


def test_counts_are_rounded_up_in_floating_point_as_in_r():
    found = ssmrct.ssCPnorm(**RANDOM, delta=0.388, tau=0, sigma1r=1, sigma0r=1, randRatio=1.1)
    assert (found["n0"], found["n1"]) == (100, 111)


@pytest.mark.parametrize(
    "vector",
    [tuple, np.array, pd.Series, lambda f: dict(zip("abcd", f, strict=True))],
    ids=["tuple", "array", "Series", "dict"],
)
def test_vectors_may_come_in_any_container(vector):
    call = {"delta": 0.25, "tau": 0.1, "sigma1r": 1, "sigma0r": [1]}
    loose = {"f": vector(RANDOM["f"]), "alpha": np.array([0.025]), "target": np.int64(1)}
    assert ssmrct.ssCPnorm(**RANDOM | loose, **call) == ssmrct.ssCPnorm(**RANDOM, **call)


def test_a_seed_repeats_a_simulation():
    one, same, other = (ssmrct.conProbII(**BINARY, B=60_000, seed=seed)["CP"] for seed in (1, 1, 2))
    assert one == same != other


def test_the_simulation_agrees_with_the_exact_sums():
    found = ssmrct.conProbII(**BINARY, seed=1)
    endpoint = mrct.Binary(treatment_rate=0.8, control_rate=0.5)
    exact = mrct.design_fixed_effects(endpoint, BINARY["rF"], alpha=0.05, exact=True)
    assert found["nCtrlReg"].tolist() == list(exact.regional_control.values())
    assert found["CP"] == pytest.approx(exact.method2.conditional, abs=4 * found["MCSE"])


def test_no_significant_replicate_gives_nan_and_a_warning():
    with pytest.warns(mrct.PymrctWarning, match="Raise B"):
        found = ssmrct.conProbII(**BINARY | {"alpha": 1e-4, "power": 2e-4, "pTrt": 0.501}, B=1, seed=1)
    assert math.isnan(found["CP"])
    assert math.isnan(found["MCSE"])


@pytest.mark.parametrize(
    ("name", "call", "message"),
    [
        ("ssCPbinary", {**RANDOM, "p0r": 0.3, "p1r": [0.9, 0.7, 0.6, 0.4]}, "n0 = 89 .*right value.*n0 = 85"),
        (
            "ssCPsurvPH",
            {**RANDOM, "lambda0r": 0.05, "hr": [0.8, 0.7, 0.5, 0.4], "L": 36},
            "n0 = 210 .*right value.*n0 = 205",
        ),
        ("ssCPsurvNPH", {**RMST, "unimin": [60] * 4}, "exceed 1 before unimin"),
        (
            "ssCPnorm",
            {**RANDOM, "delta": 0.25, "tau": 0.15, "sigma1r": 1, "sigma0r": 1},
            "no SD of their own.*CP = 1.0000",
        ),
        ("ssCPbinary", {**RANDOM, "p0r": 0.3, "p1r": [0.311, 0.32, 0.33, 0.3642]}, "there is no answer"),
        (
            "conProbII",
            {**TRIAL, "rF": [0.25] * 4, "responseType": "continuous"},
            r"0\.772.*right value.*0\.747",
        ),
        ("conProbII", {**BINARY, "seed": 1}, "nominal power"),
        ("conProbII", {**BINARY, "pTrt": 0, "seed": 1}, "lower rate"),
        ("regFrac2", {**TRIALS, "d2": -3}, "negative effect.*right value is rF1 = "),
        ("conProb2", {**TRIALS, "rF1": 0.05, "rF2": 0.4}, "by their total sizes"),
        ("conProb2", {**TRIALS, "rF1": 0.15, "d1": -1}, "negative effect"),
        ("conProbII2", {**TRIALS, "rF1": [0.125] * 8, "responseType": "continuous"}, "as independent"),
    ],
)
def test_a_materially_wrong_answer_of_the_old_version_warns_at_the_callers_line(name, call, message):
    with pytest.warns(mrct.PymrctWarning, match=message) as caught:
        getattr(ssmrct_v01, name)(**call)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("two", [False, True])
def test_when_lower_is_better_the_old_version_gives_0_and_a_warning_the_right_value(two):
    def call(module, **rates):
        trial = {"power": 0.8, "rF": [0.25] * 4, **rates}
        function = module.conProbII2 if two else module.conProbII
        return function(0.05, **{k + "1" * two: v for k, v in trial.items()}, responseType="binary", seed=1)

    with pytest.warns(mrct.PymrctWarning, match="lower rate") as caught:
        assert call(ssmrct_v01, pTrt=0.5, pCtrl=0.7)["CP"] < 1e-3
    stated = float(re.search(r"is CP = (0\.\d+)", str(caught[0].message))[1])
    right = call(ssmrct, pTrt=0.5, pCtrl=0.3)
    assert stated == pytest.approx(right["CP"], abs=5 * right["MCSE"])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("ssCPnorm", {**RANDOM, "delta": 0.25, "tau": 0.1, "sigma1r": [1] * 4, "sigma0r": 1}),
        ("ssCPbinary", {**RANDOM, "f": [1 / 3] * 3, "p0r": 0.3, "p1r": [0.9, 0.7, 0.5]}),
        ("ssCPsurvNPH", {**RMST, "unimin": [0] * 4}),
        ("conProb2", {**TRIALS, "rF1": 0.15, "power2": 0.9}),
        ("conProbII", {**TRIAL, "rF": [0.5, 0.5], "responseType": "continuous"}),
    ],
)
def test_a_sound_answer_of_the_old_version_is_silent(name, call):
    with warnings.catch_warnings(action="error"):
        assert getattr(ssmrct_v01, name)(**call)["CP"] == pytest.approx(
            getattr(ssmrct, name)(**call)["CP"], abs=5e-3
        )


@pytest.mark.parametrize(
    ("function", "call", "message"),
    [
        (ssmrct.conProb, TRIAL, "rF is missing"),
        (ssmrct.conProb, {**TRIAL, "rF": 20}, "rF must be above 0 and at most 1, but is 20"),
        (ssmrct.conProb, {**TRIAL, "rF": 0.2, "power": 0.01}, "must exceed alpha"),
        (ssmrct.conProbII, {**TRIAL, "rF": []}, "rF is empty"),
        (ssmrct.conProbII, {**BINARY, "B": 0.5}, "B must be a whole number"),
        (ssmrct.conProbII, {**BINARY, "seed": -1}, "seed must be a whole number"),
        (ssmrct.conProbII, {**BINARY, "pTrt": 0.500001}, "too many to simulate"),
        (ssmrct.ssCPnorm, {**RANDOM, "delta": 1, "tau": 0, "sigma1r": 1e200, "sigma0r": 1}, "units"),
        (ssmrct_v01.conProb, {**TRIAL, "rF": 0.2, "d": 0}, "not finite"),
        (ssmrct_v01.conProb, {**TRIAL, "rF": 0.2, "sigmaTrt": 0}, "Check the two SDs"),
        (ssmrct_v01.regFrac2, {**TRIALS, "d1": -1}, "negative effect.*Give d1 and d2 as positive"),
        (
            ssmrct_v01.regFrac2,
            {**TRIALS, "CP": 0.999, "sigmaTrt2": 40, "d2": 10, "pi": 0.9},
            "one proportion",
        ),
        (ssmrct_v01.regFrac2, {**TRIALS, "CP": 1}, "CP must be .* below 1"),
        (ssmrct_v01.conProbII, {**TRIAL, "rF": [0.5, 0.5]}, "responseType is required"),
        (
            ssmrct_v01.CPlbd,
            {
                "alpha": 0.025,
                "beta": 0.2,
                "tau_delta_r": 0.4,
                "delta": 0,
                "sigma0r": 1,
                "sigma1r": 1,
                "fr": 0.1,
            },
            "delta is 0",
        ),
    ],
)
def test_errors_use_the_names_of_r(function, call, message):
    with pytest.raises(mrct.InputError, match=message):
        function(**call)


def test_a_vector_of_one_element_comes_back_as_a_number():
    found = ssmrct.CPlbd(0.025, 0.2, tau_delta_r=0.4, delta=0.25, sigma0r=1, sigma1r=1, fr=0.1)
    assert [type(found[name]) for name in ("n0r", "n1r", "nr")] == [int] * 3


def test_method_2_is_certain_for_one_region_and_never_above_1():
    assert ssmrct.conProbII(**TRIAL, rF=1)["CP"] == 1
    powers = np.linspace(0.5, 0.99, 8)
    assert max(ssmrct.conProbII(1e-30, power, [1 / 3] * 3, d=1, sigmaTrt=1)["CP"] for power in powers) <= 1


def test_a_vector_of_one_value_comes_back_as_a_number():
    one, two = (ssmrct.CPlbd(0.025, 0.2, 0.4, 1, 1, 1, fr)["n0r"] for fr in (1, [0.5, 0.5]))
    assert isinstance(one, int)
    assert two.tolist() == [one, one]
