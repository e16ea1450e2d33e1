"""An error says which input it is about."""

import pickle

import pytest

import pymrct as mrct

NORMAL = {"type": "normal", "effect": 0.3, "sd": 1}
SURVIVAL = {"type": "hazard_ratio", "hazard_ratio": 0.7, "control_hazard": 0.05}
TRIAL = {"tau": 0.05, "endpoint": NORMAL, "fractions": {"A": 0.5, "B": 0.5}}
CURVE = {"type": "exponential", "hazard": 0.1}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"alpha": 5}, "alpha"),
        ({"alpha": "low"}, "alpha"),
        ({"alpah": 0.1}, "alpah"),
        ({"tau": 3}, "power"),
        ({"margin": -1}, "margin"),
        ({"fractions": {"A": 0.5, "B": -1}}, "fractions"),
        ({"fractions": {"A": 0.5, "B": 0.4}}, "fractions"),
        ({"endpoint": NORMAL | {"sd": {"A": 1, "B": 0}}}, "endpoint.sd"),
        ({"endpoint": NORMAL | {"sd": [1, 1, 1]}}, "endpoint.sd"),
        ({"endpoint": NORMAL | {"type": "ordinal"}}, "endpoint.type"),
        ({"endpoint": NORMAL | {"effect": -1}}, "endpoint"),
        ({"endpoint": SURVIVAL}, "endpoint.follow_up"),
        ({"endpoint": SURVIVAL | {"schedule": {"accrual": 9, "end": 3}}}, "endpoint.schedule.end"),
        (
            {"endpoint": SURVIVAL | {"schedule": {"accrual": 9, "end": 30, "start": 12}}},
            "endpoint.schedule.start",
        ),
        (
            {
                "endpoint": {
                    "type": "rmst",
                    "horizon": 9,
                    "control": CURVE,
                    "treatment": CURVE | {"hazard": -1},
                }
            },
            "endpoint.treatment.hazard",
        ),
        ({"allocation": {"min_share": 7}}, "allocation.min_share"),
        ({"allocation": {"min_patients": 90, "max_total": 100}}, "allocation.max_total"),
        ({"simulation": {"trials": "many"}}, "simulation.trials"),
    ],
)
def test_a_trial_files_error_has_the_path_of_its_key(change, field):
    def run():
        trial = mrct.io.read_trial(TRIAL | change)
        return trial.allocate() if "allocation" in change else trial.design()

    with pytest.raises(mrct.InputError) as caught:
        run()
    assert caught.value.field == field
    assert pickle.loads(pickle.dumps(caught.value)).field == field


@pytest.mark.parametrize(
    "change",
    [
        {"endpoint": "ordinal"},
        {"test": "t"},
        {"tau2": "ml"},
        {"arm": "x"},
        {"control": "x"},
        {"time": "x"},
        {"ties": "x"},
        {"horizon": 3},
        {"level": 0.9},
        {"margin": 0.5},
        {"drop_missing": "yes"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_an_analysis_names_its_option(examples, change):
    patients = mrct.io.read_table(examples / "patients.csv")
    with pytest.raises(mrct.InputError) as caught:
        mrct.analyze(patients, **{"endpoint": "hazard_ratio", "time": "months"} | change)
    assert [caught.value.field] == list(change)
