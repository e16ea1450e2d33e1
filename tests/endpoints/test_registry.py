"""Every registered endpoint works everywhere, and nothing falls back to another."""

import io
import math
from dataclasses import dataclass

import pandas as pd
import pytest

import pymrct as mrct
from pymrct.endpoints import _definition
from pymrct.endpoints._definition import Definition, Endpoint, definitions
from pymrct.endpoints._normal import NormalDefinition

RATES = {"treatment_rate": 0.5, "control_rate": 0.3}
CURVES = {arm: {"type": "exponential", "hazard": h} for arm, h in (("treatment", 0.05), ("control", 0.1))}
# The assumptions, the effect that they give on the endpoint's own scale, and a smaller one to beat.
EXAMPLES = {
    "normal": ({"effect": 0.4, "sd": 1}, 0.4, 0.1),
    "binary": (RATES, 0.2, 0.05),
    "risk_ratio": (RATES, 5 / 3, 1.1),
    "odds_ratio": (RATES, 7 / 3, 1.2),
    "rate_ratio": ({"rate_ratio": 0.6, "control_rate": 2}, 0.6, 0.9),
    "hazard_ratio": ({"hazard_ratio": 0.6, "control_hazard": 0.1, "follow_up": 20}, 0.6, 0.9),
    "rmst": (CURVES | {"horizon": 10}, 20 * (1 - math.exp(-0.5)) - 10 * (1 - math.exp(-1)), 0.4),
}


@pytest.mark.parametrize("name", definitions())
def test_from_trial_file_to_report(name, cli, tmp_path):
    assumed, effect, to_beat = EXAMPLES[name]
    keys = {"endpoint": {"type": name, **assumed}, "fractions": {"A": 0.4, "B": 0.6}, "ratio": 2}
    keys["superiority_margin"], file = to_beat, tmp_path / "trial.toml"
    for model in ({"model": "fixed"}, {"tau": 0.001}):
        file.write_text(mrct.io.read_trial(keys | model).to_toml(), encoding="utf-8")
        plan = cli("design", file, "--json").json()
        assert (plan["endpoint"]["type"], plan["superiority_margin"]) == (name, to_beat)
        assert cli("allocate", file, "--json").json()["n_total"] == pytest.approx(plan["n_total"], abs=3)
        simulated = cli(
            "simulate",
            file,
            "--trials",
            2000,
            "--seed",
            1,
            *(["--tau2", "known"] if "tau" in model else []),
            "--json",
        ).json()
        assert simulated["power"] == pytest.approx(0.8, abs=0.06)
        assert simulated["type1_error"] == pytest.approx(0.025, abs=0.02)

    large = mrct.io.read_trial(keys | {"model": "fixed", "n_control": 5000}).design()
    options = {"higher_is_better": large.endpoint.higher_is_better, "superiority_margin": to_beat}
    options |= {"horizon": 10} if "horizon" in assumed else {}
    result = mrct.analyze(mrct.virtual_trial(large, seed=1), endpoint=name, **options)
    assert result.intervals().set_index("kind").loc["fixed", "estimate"] == pytest.approx(effect, rel=0.1)
    assert result.fixed.superiority_by_margin.shown
    assert result.fixed.superiority_by_margin.statistic < result.fixed.superiority.statistic
    for shown in (large, result):
        mrct.report.write_report(shown, page := io.StringIO())
        assert "margin" in page.getvalue()


def test_an_incomplete_endpoint_is_refused():
    with pytest.raises(TypeError, match=r"does not define .*title.*moments"):

        class Incomplete(Definition):
            name = "incomplete"

    assert "incomplete" not in definitions()


def test_an_endpoint_without_a_sampler_is_not_simulated_as_another(monkeypatch):
    definitions()
    for registry in ("_REGISTRY", "_BY_CLASS"):
        monkeypatch.setattr(_definition, registry, dict(getattr(_definition, registry)))

    @dataclass(frozen=True)
    class Ordinal(Endpoint):
        effect: float = 0.4
        sd: float = 1.0
        control_sd: None = None
        higher_is_better: bool = True

    members = {name: value for name, value in vars(NormalDefinition).items() if not name.startswith("_")}
    type("OrdinalDefinition", (Definition,), members | {"name": "ordinal", "assumptions": Ordinal})
    plan = mrct.design_fixed_effects(Ordinal(), [0.5, 0.5])
    with pytest.raises(mrct.InputError, match="ordinal has no sampler"):
        mrct.simulate(plan)


PUBLISHED = pd.DataFrame({"region": ["EU", "Asia"], "lower": [0.5, 0.4], "upper": [1.28, 0.9]})


@pytest.mark.parametrize(("header", "endpoint"), [("RR", "risk_ratio"), ("Odds ratio", "odds_ratio")])
def test_these_ratios_ask_for_the_direction(header, endpoint):
    table = PUBLISHED.assign(**{header: [0.8, 0.6]})
    with pytest.raises(mrct.InputError, match="which way the benefit lies") as caught:
        mrct.analyze(table)
    assert caught.value.field == "higher_is_better"
    result = mrct.analyze(table, higher_is_better=False)
    assert (result.endpoint, result.estimate["EU"]) == (endpoint, pytest.approx(-math.log(0.8)))


def test_rr_is_a_rate_ratio_if_the_user_says_so():
    assert mrct.analyze(PUBLISHED.assign(RR=[0.8, 0.6]), endpoint="rate_ratio").endpoint == "rate_ratio"


def test_patients_with_a_column_named_like_a_ratio_stay_patients():
    patients = mrct.virtual_trial(mrct.design_fixed_effects(mrct.Normal(1, 2), [0.5, 0.5]), seed=1)
    assert mrct.analyze(patients.assign(RR=16, OR=1), endpoint="normal") == mrct.analyze(
        patients, endpoint="normal"
    )


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ({"superiority_margin": 1.3}, "must be below 1"),
        ({"superiority_margin": 0.3}, "no better than the superiority_margin"),
        ({"margin": 0.7}, "For superiority by a margin, give superiority_margin"),
        ({"margin": 1.1, "superiority_margin": 0.7}, "not both"),
    ],
)
def test_a_margin_on_the_wrong_side_is_refused(margins, message):
    vaccine = mrct.RiskRatio(treatment_rate=0.004, control_rate=0.01, higher_is_better=False)
    with pytest.raises(mrct.InputError, match=message):
        mrct.design_fixed_effects(vaccine, [0.5, 0.5], **margins)
