"""A known difference explains its own cause, and nothing wider."""

import pytest

from pymrct import InputError
from pymrct.validation.checks import REFUSAL, VALUE, Between, Cell, KnownDifference, absolute, ignored
from pymrct.validation.checks.drop_ins import _NO_SUCCESS
from pymrct.validation.engine._compare import Refusal, attempt, compare, nested
from pymrct.validation.engine._declare import Check
from pymrct.validation.engine._judge import judge
from pymrct.validation.engine._recording import Recording
from pymrct.validation.engine._registry import registry
from pymrct.validation.references._reg_ate import reg_ate

CLOSE, LOOSE = absolute(1e-9, "Rounding."), absolute(0.5, "Noise.")
THEIRS = {"a": 1, "b": {"c": 2, "d": 3}}


def always(*_arguments):
    return True


def refuse():
    raise InputError("no")


def answer(**changes):
    return {"a": changes.pop("a", 1), "b": THEIRS["b"] | changes}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"referee": dict}, "must name the fields"),
        ({"referee": dict, "fields": ["*"]}, "must name the fields"),
        ({"referee": dict, "fields": "se"}, "must name the fields"),
        ({"fields": ["a"]}, "Give it a referee"),
        ({"fields": ["a"], "bound": ignored("Anything.")}, "a bound that limits"),
        ({"fields": [REFUSAL], "bound": LOOSE}, "needs a referee"),
    ],
)
def test_a_declaration_needs_fields_and_a_referee_or_a_bound(options, message):
    with pytest.raises(ValueError, match=message):
        KnownDifference("Title", "Cause.", always, **options)


def test_a_cell_corrects_only_the_named_fields(toy):
    cell = Cell("row", {}, THEIRS, KnownDifference("Misprint", "A slip.", fields=["c"]), {"a": 2})
    with pytest.raises(ValueError, match="not among the `fields`"):
        toy.published("table", ours=dict, cells=[cell], tolerances=CLOSE, against="")


@pytest.mark.parametrize(
    ("ours", "theirs", "options", "agrees"),
    [
        (answer(c=5), THEIRS, {"referee": lambda: answer(c=5)}, True),
        (answer(c=6), THEIRS, {"referee": lambda: answer(c=5)}, False),
        (answer(c=5, d=9), THEIRS, {"referee": lambda: answer(c=5, d=9)}, False),
        (answer(c=5), THEIRS, {"referee": dict}, False),
        (answer(c=5.4), THEIRS, {"referee": lambda: answer(c=5), "bound": LOOSE}, True),
        (answer(c=2.4), THEIRS, {"bound": LOOSE}, True),
        (answer(c=2.6), THEIRS, {"bound": LOOSE}, False),
        (answer(c=2.4, a=1.1), THEIRS, {"bound": LOOSE}, False),
        (answer(c=None), THEIRS, {"bound": Between(low=0, high=1, reason="A share.")}, True),
        (answer(c=7), THEIRS, {"bound": Between(low=0, high=1, reason="A share.")}, False),
        (Refusal(), THEIRS, {"referee": refuse}, False),
        (Refusal(), THEIRS, {"referee": refuse, "fields": [REFUSAL]}, True),
        (Refusal(), THEIRS, {"referee": answer, "fields": [REFUSAL]}, False),
        (answer(), Refusal(), {"referee": answer, "fields": [REFUSAL]}, True),
        (answer(), Refusal(), {"referee": dict, "fields": [REFUSAL]}, False),
        (5, 4, {"referee": lambda: 5, "fields": [VALUE]}, True),
        (answer(c=5), THEIRS, {"referee": lambda: answer(c=5), "fields": [VALUE]}, False),
    ],
)
def test_only_the_named_fields_are_excused_and_only_so_far(toy, ours, theirs, options, agrees):
    known = KnownDifference("Title", "Cause.", always, **{"fields": ["b/c"]} | options)
    found = judge(
        Check(toy, "x", "independent", lambda: ours, CLOSE, "", known=[known]), "", {}, lambda: theirs
    )
    assert (found.comparison.agrees, found.known) == (agrees, known)


@pytest.mark.parametrize(("successes", "explained"), [(1, True), (0, False), (60, False)])
def test_a_missing_cp_is_put_down_to_chance_only_beside_few_successes(successes, explained):
    assert _NO_SUCCESS.when({}, {"CP": None, "successes": 0}, {"CP": 1, "successes": successes}) == explained


@pytest.fixture(scope="module")
def doubly_robust():
    (check,) = registry().select(["DR-03/regATE_dr"])
    return check, Recording.read(check.recording).answers


@pytest.mark.parametrize("error", [0, 0.01, 1000])
def test_separation_excuses_no_wrong_estimate(doubly_robust, error):
    check, answers = doubly_robust
    (recorded,) = (item for item in answers if item.label == "glm overshoots")
    ours = attempt(check.ours, recorded.case)
    ours["estimate"] += error
    wrong = Check(**vars(check) | {"ours": lambda **_case: ours})
    found = judge(wrong, "", recorded.case, lambda: recorded.value)
    assert found.known
    assert found.comparison.agrees == (not error)


def test_the_referee_of_the_doubly_robust_estimate_agrees_with_r_on_sound_data(doubly_robust):
    check, answers = doubly_robust
    drawn = [item for item in answers if not item.label and isinstance(item.value, dict)]
    sound = [item for item in drawn if not any(k.when(item.case, None, item.value) for k in check.known)]
    assert len(sound) >= 10
    for item in sound:
        expected = nested(item.value)
        for known in check.known:
            expected = known.corrected(expected, nested(reg_ate(**item.case)))
        assert compare(item.case, item.value, expected, check.tolerances).problems == []
