"""What stands around the data of a text file, and beside it."""

import csv
import io

import numpy as np
import pytest

from pymrct import InputError, PymrctWarning
from pymrct._files import CAPTIONS, INDENTS, NOTES, ROW_NAMES
from pymrct.io import read_table
from pymrct.io.files._column import Column, as_texts, clean

pytestmark = pytest.mark.filterwarnings("error::pymrct.PymrctWarning")


def read(text, **options):
    return read_table(text.encode(), **options)


@pytest.mark.parametrize(
    "error",
    [
        "#DIV/0!",
        "#NAME?",
        "#N/A",
        "#NULL!",
        "#NUM!",
        "#REF!",
        "#VALUE!",
        "#SPILL!",
        "#CALC!",
        "#GETTING_DATA",
        "#####",
        "Err:502",
        "#WERT!",
        "#NV",
        "#¿NOMBRE?",
        "#ДЕЛ/0!",
    ],
)
def test_an_error_value_is_missing_and_named(error):
    with pytest.warns(PymrctWarning, match="in row 2 of column 'region'; .* in row 3 of column 'hr'"):
        frame = read(f"region,hr\n{error},0.8\n#1,{error}\n")
    assert frame["region"].tolist() == [None, "#1"]
    np.testing.assert_array_equal(frame["hr"], [0.8, np.nan])


@pytest.mark.parametrize(
    "second",
    [
        ",mmHg,mmHg",
        "unit,points,",
        "(name),(%),(%)",
        ",-,-",
        ",,90%",
        ",点,点",
        "Geographic region,Effect,Its error",
    ],
)
def test_a_row_that_describes_the_columns_is_set_aside(second):
    with pytest.warns(PymrctWarning, match="row 2 describes the columns"):
        frame = read(f"region,estimate,se\n{second}\nAsia,1,2\nEU,3,4\n")
    assert frame.to_dict("list") == {"region": ["Asia", "EU"], "estimate": [1, 3], "se": [2, 4]}
    for text in filter(None, second.split(",")):
        assert text in frame.attrs[CAPTIONS][0]
        assert text in frame.attrs[NOTES][0]


@pytest.mark.parametrize(
    "first", ["Japan,NE,NE", "Japan,N/E,NE/NE", "Japan,-,-", "Japan,too few,(n.d.)", "Region,,", ",<0.1,>2"]
)
def test_a_row_without_results_is_data(first):
    assert read(f"region,estimate,se\n{first}\nAsia,1,2\nEU,3,4\n").index.tolist() == [2, 3, 4]


@pytest.mark.parametrize("second", ["", '"",', '" ",', '"95% Wald Confidence Limits",'])
def test_a_pair_of_limits_under_one_heading_of_sas(second):
    frame = read(
        '"The SAS System"\n\n"The PHREG Procedure"\n\n'
        f'"Region","Hazard Ratio","95% Wald Confidence Limits",{second}"Label"\n'
        '"Asia","1.471","1.121","1.929","Drug"\n"EU","1.281",".",".","Drug"\n'
    )
    assert frame.loc[6].to_dict() == {
        "Region": "Asia",
        "Hazard Ratio": 1.471,
        "95% Wald Confidence Limits Lower": 1.121,
        "95% Wald Confidence Limits Upper": 1.929,
        "Label": "Drug",
    }
    assert frame.attrs[CAPTIONS] == ("The SAS System", "The PHREG Procedure")


def test_other_headings_that_span_columns():
    for header in (",Drug,,Placebo,\nRegion,n,N,n,N", "Region,Drug,,Placebo,\n,n,N,n,N"):
        assert list(read(f"{header}\nA,1,20,2,20\n")) == [
            "Region",
            "Drug n",
            "Drug N",
            "Placebo n",
            "Placebo N",
        ]
    with pytest.warns(PymrctWarning, match="'Parameter' heads two columns"):
        frame = read("Parameter,Parameter,HR\nTRT,Drug,0.8\n")
    assert frame.loc[2].to_dict() == {"Parameter": "TRT", "column 2": "Drug", "HR": 0.8}


@pytest.mark.parametrize(
    "text",
    [
        '"","x"\n"Asia",-0.3\n"NA",0.1\n',
        '"x"\t"y"\n"Asia"\t-0.3\t1\n"NA"\t0.1\t2\n',
        '"x"\n"Asia" -0.3\n"NA" 0.1\n',
    ],
)
def test_the_row_names_of_r(text):
    frame = read(text)
    assert frame[frame.attrs[ROW_NAMES]].tolist() == ["Asia", "NA"]
    assert frame["x"].tolist() == [-0.3, 0.1]


def test_row_names_are_not_taken_for_granted():
    assert ROW_NAMES not in read('"","x"\n"3",1\n"7",2\n').attrs
    with pytest.warns(PymrctWarning, match="Check that 'x' starts with '-0.3'"):
        assert ROW_NAMES in read("x\ty\nAsia\t-0.3\t1\nEU\t0.1\t2\n").attrs
    with pytest.raises(InputError, match="row 2, has 3 cells"):
        read('"region","hr"\n"Asia",0,8\n"EU",0,9\n')


@pytest.mark.parametrize(
    ("rows", "indents"),
    [
        ('1,Asia\n2,  Japan\n3,"    Tokyo"\n4,\u3000China', {3: 2, 4: 4, 5: 1}),
        ('1, Asia\n2,   Japan\n3, "Korea, South"', {3: 2}),
        ("1, Asia\n2, Japan", None),
        ("1,  Asia\n2,Europe\n3,   USA", None),
        ("1,Asia\n" * 1000 + "2,  Japan", None),
    ],
    ids=range(5),
)
def test_indents(rows, indents):
    assert read(f"n,region\n{rows}\n").attrs.get(INDENTS) == (indents and {"region": indents})


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "odd", [["two\nlines", "1", "x"], ["short"], ['"', "2", "y"], ["padded", "3", "z", ""]]
)
@pytest.mark.parametrize(
    "usual", [["S", "0.25", "EU"], ["S", "0.25", "a,b"], ["S", "0.25"], ["S", "0.25", "EU", ""]]
)
def test_an_irregular_row_among_many_keeps_its_place(usual, odd, end):
    rows = [[f"{usual[0]}{i}", *usual[1:]] for i in range(300)]
    rows[150] = odd
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([["id", "x", "note"], *rows])
    frame = read(text.getvalue().replace("\n", end))
    assert frame["id"].tolist() == [clean(row[0]) for row in rows]
    assert frame["note"].tolist() == [[*row, None, None][2] for row in rows]
    assert frame.index[[149, 150, 151]].tolist() == [151, 152, 153 + odd[0].count("\n")]


@pytest.mark.parametrize(("row", "message"), [("EU,0,8", "has 3 cells"), ('"EU,1', "quotation mark")])
def test_a_fault_far_down_a_file_is_found(row, message):
    with pytest.raises(InputError, match=f"row 202.*{message}"):
        read("region,hr\n" + "US,1\n" * 200 + f"{row}\n" + "US,1\n" * 200)


def test_the_quick_test_for_clean_text_misses_no_character():
    characters = [chr(code) for code in range(0x10000) if not 0xD800 <= code < 0xE000]
    texts = [f"{before}{character}x" for before in "eか하" for character in characters]
    assert Column.of_texts(as_texts(texts)).labels().tolist() == list(map(clean, texts))
