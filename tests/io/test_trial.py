import math

import pytest

import pymrct as mrct
from pymrct.io import read_trial

ENDPOINT = '[endpoint]\ntype = "normal"\neffect = 0.25\nsd = 1\n'
FRACTIONS = "[fractions]\nA = 0.2\nB = 0.3\nC = 0.5\n"
CLEAN = f"power = 0.9\ntau = 0.1\n{ENDPOINT}{FRACTIONS}"
HALVES = "tau = 0\nfractions = [0.5, 0.5]\n[endpoint]\n"
SURVIVAL = HALVES + 'type = "hazard_ratio"\nhazard_ratio = 0.7\ncontrol_hazard = 1\n'
RMST = HALVES + 'type = "rmst"\nhorizon = 9\ntreatment = {type = "exponential", hazard = 0.1}\n'


@pytest.fixture
def trial(tmp_path):
    def read(content):
        path = tmp_path / "trial.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trial(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "format_version = 1\n" + CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# 日本\n" + CLEAN).encode("gb18030"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(" = ", "\u00a0=\u3000"),
        CLEAN.replace("tau = 0.1", "tau2 = 0.01"),
        CLEAN.replace("0.2\n", '"1/5"\n'),
        'Model = "Random"\n'
        + CLEAN.replace("[endpoint]", "[Endpoint]").replace('"normal"', '" Normal"').replace("sd", "SD"),
    ],
)
def test_a_file_as_people_save_it(trial, content):
    assert trial(content).design().n_control == 828  # Table S1


def test_region_names_keep_their_spelling(trial):
    plan = trial(
        CLEAN.replace("A =", '"日本" =').replace("B =", "NA =").replace("C =", '"East Asia" =')
    ).design()
    assert plan.regions == ("日本", "NA", "East Asia")


@pytest.mark.parametrize(("name", "size"), [("leader", 6942), ("normal", 284), ("rmst", 856), ("fixed", 252)])
def test_examples_with_published_sizes(examples, name, size):
    assert read_trial(examples / f"{name}.toml").design().n_control == size


def test_curves_as_lists_and_no_censoring(trial):
    listed = 'control = [{type = "Weibull", shape = 1, scale = 5}, {type = "exponential", hazard = 0.2}]\n'
    plan = trial(RMST + listed + 'censoring = "none"').design()
    assert list(plan.effects.values()) == pytest.approx([10 * -math.expm1(-0.9) - 5 * -math.expm1(-1.8)] * 2)


def test_two_trials_inherit_and_override(examples):
    first, second = read_trial(examples / "two-trials.toml").design().trials
    assert (first.endpoint.sd, first.power, second.endpoint.sd, second.power) == (4, 0.8, 5, 0.9)
    assert first.fractions == second.fractions


def test_an_earlier_trial_lends_its_effect_and_tau(examples):
    plan = read_trial(examples / "follow-on.toml").plan()
    assert (plan.delta, plan.tau**2) == pytest.approx((0.149756, 0.0076877), abs=5e-7)
    assert plan.tau_source == "earlier analysis"


def test_an_earlier_risk_difference_is_added_to_the_control_rate(trial, tmp_path):
    (tmp_path / "old.csv").write_text("region,estimate,se\nA,0.1,0.01\nB,0.3,0.01\n")
    head = 'fractions = [0.25, 0.25, 0.25, 0.25]\n[earlier]\nfile = "old.csv"\n[endpoint]\n'
    plan = trial(head + 'type = "binary"\ncontrol_rate = 0.3\ntreatment_rate = "earlier"').design()
    assert plan.endpoint.treatment_rate == pytest.approx(0.5)
    assert trial(head + 'type = "normal"\neffect = 1\nsd = 1').design().tau ** 2 == pytest.approx(
        0.02 - 0.0001
    )
    with pytest.raises(mrct.InputError, match="plain estimates"):
        trial(head + 'type = "rate_ratio"\nrate_ratio = "earlier"\ncontrol_rate = 1').design()


def test_the_plan_is_the_allocation_only_without_fractions(trial):
    allocation = "[allocation]\nmin_share = { A = 0.5 }\n"
    assert (
        trial(CLEAN.replace(FRACTIONS, allocation + 'regions = ["A", "B", "C"]')).plan().fractions["A"] >= 0.5
    )
    assert trial(CLEAN + allocation).allocate().fractions["A"] >= 0.5
    with pytest.warns(mrct.PymrctWarning, match=r"follows \[fractions\]"):
        assert trial(CLEAN + allocation).plan().fractions["A"] == 0.2


def test_simulation_options_are_passed_on(trial):
    read = trial(CLEAN + "[simulation]\nTrials = 50\n[calibration]\n")
    assert (read.simulation, read.calibration, trial(CLEAN).calibration) == ({"trials": 50}, {}, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("powr = 0.9\n" + ENDPOINT, "Unknown key 'powr' in the trial file. Did you mean 'power'"),
        (CLEAN.replace("effect", "efect"), r"'efect' in \[endpoint\]. Did you mean 'effect'"),
        (CLEAN.replace("[fractions]", "[fraction]"), "Did you mean 'fractions'"),
        (CLEAN + "[simulation]\nsed = 1", "Did you mean 'seed'"),
        (CLEAN.replace("type", "typ"), "Is 'typ' meant"),
        (CLEAN.replace('"normal"', '"norml"'), "Did you mean 'normal'"),
        (CLEAN.replace("sd = 1\n", ""), "needs the key 'sd'"),
        (CLEAN.replace("sd = 1", "sd = 1\nmargin = 0.1"), "Move it above"),
        (CLEAN + "margin = 0.1", "Move it above"),
        (CLEAN.replace("sd = 1", 'sd = 1\nhigher_is_better = "no"'), "must be True or False"),
        ("Power = 0.8\n" + CLEAN, "twice"),
        (CLEAN.replace("A =", '"日本" =').encode("gb18030"), "encoding cannot be told"),
        ("tau2 = 0.01\n" + CLEAN, "τ twice"),
        ('model = "fixed"\n' + CLEAN, 'tau belongs to model = "random"'),
        ('pooling = "patients"\n' + CLEAN, "is for two trials"),
        (f'model = "fixed"\n{ENDPOINT}[[trials]]\n', "Give two"),
        (f'model = "fixed"\n{ENDPOINT}{FRACTIONS}[[trials]]\n[[trials]]\npower = 2', "In trial 2: power"),
        ("format_version = 2\nnew_key = 1", "Upgrade pymrct"),
        ("tau = 0.1\n" + FRACTIONS, r"no \[endpoint\]"),
        ("tau = 0.1\n" + ENDPOINT, r"no \[fractions\]"),
        (f'[earlier]\nfile = "gone.csv"\n{ENDPOINT}{FRACTIONS}', r"In the \[earlier\] trial: .*gone\.csv"),
        (CLEAN.replace("0.25", "nan"), "NaN"),
        (SURVIVAL, "needs follow_up"),
        (
            SURVIVAL + "follow_up = 1\n[endpoint.schedule]\naccrual = 1\nend = 2",
            "both follow_up and a schedule",
        ),
        (RMST + "control = 0.2", r"\[endpoint\.control\] must be a table"),
        (RMST + 'control = {type = "weibull", shape = 0, scale = 1}', r"In \[endpoint\.control\], shape"),
        (CLEAN.replace("0.9", "0,9"), "(?s)line 1.*decimal point"),
        (CLEAN.replace("0.9", "90%"), "proportion"),
        (CLEAN.replace("0.9", ".9"), "a 0 before"),
        (CLEAN.replace("0.2\n", "1/5\n"), "fraction in quotation marks"),
        (CLEAN.replace('"normal"', "“normal”"), "curly"),
        (CLEAN.replace('"normal"', "normal"), "Put text in quotation marks"),
        (CLEAN.replace("A =", "East Asia ="), "name with spaces"),
        (CLEAN.replace("A =", "日本 ="), "letters beyond"),
        ("My trial\n" + CLEAN, "comment that starts with #"),
        ("a = " + "[" * 5000, "too deeply"),
    ],
)
def test_a_mistake_is_named(trial, content, message):
    with pytest.raises(mrct.InputError, match=message):
        trial(content).design()


@pytest.mark.parametrize(
    ("content", "method", "message"),
    [
        ("n_control = 100\n" + CLEAN, "allocate", "use max_total"),
        ("tau = 0.1\n" + ENDPOINT, "allocate", "names no regions"),
        (CLEAN, "compare", r"no \[comparison\]"),
        (f'model = "fixed"\n{ENDPOINT}[[trials]]\n[[trials]]\n', "plan", "two trials"),
    ],
)
def test_a_file_that_does_not_suit_the_task(trial, content, method, message):
    with pytest.raises(mrct.InputError, match=message):
        getattr(trial(content), method)()


def test_the_ratio_may_be_a_fraction(trial):
    file = trial('ratio = "2/3"\n' + CLEAN)
    assert file.design().ratio == 2 / 3
    allocation = file.allocate()
    assert 3 * allocation.n_treatment == 2 * allocation.n_control
    with pytest.raises(mrct.InputError, match="ratio is '2:3:1'"):
        trial('ratio = "2:3:1"\n' + CLEAN).design()
