"""The paragraph of a design can be pasted into a protocol as it is."""

import math
import re
from pathlib import Path

import pytest

import pymrct as mrct
from pymrct._result import percent

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
REGIONS = {"Japan": 0.2, "Others": 0.8}


def paragraph(endpoint, **options):
    return mrct.design_fixed_effects(endpoint, REGIONS, **options)._summary().methods


@pytest.fixture(scope="module", params=EXAMPLES, ids=lambda path: path.stem)
def example(request):
    trial = mrct.io.read_trial(request.param)
    plan = trial.design() if "[fractions]" in request.param.read_text(encoding="utf-8") else trial.allocate()
    return plan, getattr(plan, "trials", [plan]), plan._summary().methods


def test_it_has_one_sample_size_and_each_regions_patients_and_cp(example):
    plan, trials, text = example
    sizes = re.findall(r"(?<!at least )\b(\d+) patients", text)
    extension = [cohort.patients, cohort.regional_patients] if (cohort := trials[0].cohort) else []
    assert sizes == [*(str(trial.n_to_enrol) for trial in trials), *map(str, extension)]
    for trial in trials:
        arms = re.search(rf"{trial.n_to_enrol} patients \((\d+) on treatment and (\d+) on control", text)
        assert int(arms[1]) + int(arms[2]) == trial.n_to_enrol
        assert all(f"{count} in {region}" in text for region, count in trial.regional_to_enrol.items())
    assert all(f"{percent(value)} in {region}" in text for region, value in plan.consistency.items())


def test_it_has_one_final_event_count_and_every_look(example):
    _, (plan, *_), text = example
    counts = [look.at_events for look in plan.by_look[:-1] if look.at_events]
    if plan.timeline is not None:
        counts.insert(0, plan.timeline.stop_at_events or round(plan.timeline.total_events))
    assert re.findall(r"\b(\d+) events(?! per)", text) == [*map(str, counts)]
    assert all(f"z exceeds {look.efficacy_bound:.4f}" in text for look in plan.by_look)


def test_it_has_units_and_medians_and_no_hazards(example):
    _, (plan, *_), text = example
    assert not re.search(
        r"hazard(?! ratio)|minus the|\b0\.00\d|\.[1-9]\d{4}|\de-\d|\btime \d|of time|  ", text
    )
    if isinstance(plan.endpoint, (mrct.HazardRatio, mrct.RMST)):
        for arm in ("control", "treatment"):
            assert re.search(rf"median under {arm} (is|of) [\d.]+ {plan.endpoint.time_unit}", text)


def test_the_cancer_trial_reads_as_its_file_states_it(examples):
    text = mrct.io.read_trial(examples / "cancer.toml").design()._summary().methods
    for phrase in (
        "a median under control of 12 months and a median under treatment of 16 months",
        "the hazard ratio is 0.75",
        "opens at month 6 in Japan, and at the start elsewhere",
        "40% of its peak until month 6",
        "5% by month 12",
        "at least 50% of the overall estimate on the log scale",
        "expected at about month 42",
        "One interim analysis is planned, with Lan–DeMets O'Brien–Fleming alpha spending",
    ):
        assert phrase in text


def test_hazards_become_rates_and_shares():
    schedule = mrct.Schedule(12, end=36, dropout=-math.log(0.95) / 12)
    text = paragraph(mrct.HazardRatio(0.7, control_hazard=0.03, follow_up=schedule, time_unit="months"))
    assert "3 events per 100 patient-months" in text
    assert "is 5% by month 12" in text


def test_schoenfeld_is_named_only_where_his_variance_is_used():
    given = {"control_median": 12, "follow_up": 24}
    assert "Schoenfeld" in paragraph(mrct.HazardRatio(0.7, **given))
    assert "Schoenfeld" not in paragraph(mrct.HazardRatio(0.7, **given, variance="per_arm"))


def test_a_design_in_events_alone_has_no_patients():
    text = paragraph(mrct.HazardRatio(0.7), power=0.9)
    assert re.findall(r"(\d+) (events|patients)", text) == [("331", "events")]  # 4 × (3.2415 / log 0.7)²
    assert "about 66 in Japan and 265 in Others" in text


def test_each_of_several_looks_has_its_own_bounds():
    looks = mrct.Looks([0.5, 0.75], efficacy=[math.inf, 2.5, 2.0], futility=[0, 0.5])
    first, second = paragraph(mrct.Normal(1, 4), looks=looks).split("Interim analysis 2 is held at 75% of")
    assert "z exceeds" not in first
    assert "z is below 0.0000 (an estimated mean difference of about 0)" in first
    assert "z exceeds 2.5000 (a one-sided level of 0.621%" in second
    assert "final analysis is significant if z exceeds 2.0000 (a one-sided level of 2.28%" in second
