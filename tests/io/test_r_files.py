import gzip
from pathlib import Path

import numpy as np
import pytest

from pymrct import InputError, PymrctWarning
from pymrct._files import INDENTS, MEASURE, ROW_NAMES, VALUE_LABELS
from pymrct.io import read_table

pytestmark = pytest.mark.filterwarnings("error::pymrct.PymrctWarning")

DATA = Path(__file__).parent / "data"


def kind(name):
    return read_table(DATA / "kinds.rds", table=name)


def test_a_glm_fit_and_any_other_object_beside_the_data_do_no_harm():
    assert read_table(DATA / "models.RData").to_dict("list") == {"x": [1, 2, 3, 4], "y": [0, 1, 0, 1]}


def test_integer64_keeps_every_digit():
    frame = kind("wide")
    assert frame["small"].tolist() == [-5, 0, 459]
    np.testing.assert_array_equal(frame["gap"], [1, np.nan, 3])
    assert frame["id"].tolist() == [9007199254740993, 1, 2]
    assert frame["id_gap"].tolist() == ["9007199254740993", None, "2"]


def test_numbers_that_r_made_into_text_are_as_r_prints_them():
    expected = {"site": ["701", None, "703"], "dose": ["1e+05", None, "0.333333333333333"]}
    assert kind("digits").to_dict("list") == expected


def test_row_names_get_a_column_unless_they_are_numbers():
    frame = kind("named")
    assert frame[frame.attrs[ROW_NAMES]].tolist() == ["Asia", "Europe"]
    assert kind("numbered").to_dict("list") == {"x": [3, 1, 1]}
    assert ROW_NAMES not in kind("numbered").attrs


def test_labelled_columns_keep_their_values_and_give_their_labels():
    frame = kind("labelled")
    assert frame.to_dict("list") == {"arm": [2, 1], "sex": ["F", "M"]}
    assert frame.attrs[VALUE_LABELS] == {"arm": {1: "Drug", 2: "Placebo"}, "sex": {"F": "Female"}}
    with pytest.warns(PymrctWarning, match="declares as missing are read as values, in 'score'"):
        kind("spss")


def test_the_measure_of_escalc():
    frame = kind("effects")
    assert frame.attrs[MEASURE] == "RR"
    assert frame.loc[1, "effect"] == pytest.approx(np.log(2))


def test_a_long_column_of_text():
    with pytest.warns(PymrctWarning, match="#REF! in row 8 and 9 more"):
        frame = kind("long")
    assert frame["text"].tolist() == ["123456789", None, None, None, "日本", "Côte", "in", None] * 10
    assert frame.attrs[INDENTS] == {"text": dict.fromkeys(range(7, 80, 8), 2)}


def test_a_length_that_the_file_cannot_fill_takes_no_memory():
    content = gzip.decompress((DATA / "trial.rds").read_bytes())
    for vector in (b"\0\0\0\x10", b"\0\0\0\x0e", b"\0\0\x03\x13"):
        at = content.index(vector + b"\0\0\0") + 4
        with pytest.raises(InputError, match="ends in the middle of an object"):
            read_table(content[:at] + b"\x7f\xff\xff\xff" + content[at + 4 :])
