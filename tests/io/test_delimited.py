import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymrct import InputError, PymrctWarning
from pymrct.io import read_table

pytestmark = pytest.mark.filterwarnings("error::pymrct.PymrctWarning")

CLEAN = "region,hr,events\nEU,0.82,1459\nNA,1.01,428\n"
EXPECTED = {"region": ["EU", "NA"], "hr": [0.82, 1.01], "events": [1459, 428]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("delimited") / "a.csv"

    def run(text, **options):
        path.write_bytes(text.encode())
        return read_table(path, **options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "，"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace("\n", ",\n"),
        CLEAN + ",,\n , ,\n\n",
        CLEAN.replace("EU", "\u200bEU\xa0\0"),
        CLEAN.replace("0.82", "０．８２").replace("1.01", "+101E-2"),
        CLEAN.replace("1459", '"1,459"'),
        CLEAN.replace("1459", "1’459"),
        f"```csv\n{CLEAN}```\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        '"region" , "hr","events"\n"EU" ,"0.82","1459" \n"NA","1.01","428"',
        'region,hr,events\nEU,"0,82",1459\nNA,"1,01",428\n',
        "region;hr;events\nEU;0,82;1.459\nNA;1,01;428\n",
        "region\thr\tevents\nEU\t0,82\t1\u202f459\nNA\t1,01\t428\n",
        "LEADER trial\n\n" + CLEAN,
        "Table 1,,\n,,\n" + CLEAN,
        "LEADER, by region, all patients, final\n" + CLEAN,
        ",Results,\n" + CLEAN,
        "LEADER, final\nEvents, by region\nregion;hr;events\nEU;0,82;1459\nNA;1,01;428\n",
    ],
)
def test_a_file_as_people_save_it_equals_the_clean_one(read, text):
    assert read(text).to_dict("list") == EXPECTED


def test_the_index_is_the_line_in_the_file(read):
    frame = read('Title\n\nregion,hr\n"Rest of\nworld",0.8\n\nEU,0.9\n')
    assert frame["region"].to_dict() == {4: "Rest of world", 7: "EU"}


def test_labels_stay_as_typed(read):
    frame = read("site,region,id,dose,hr\n007,NA,1234567890123456789,1.50,0.8\n12,None,2,low,NA\n13,,3,5,.\n")
    assert frame["site"].tolist() == ["007", "12", "13"]
    assert frame["region"].tolist() == ["NA", "None", None]
    assert frame["id"].tolist() == ["1234567890123456789", "2", "3"]
    assert frame["dose"].tolist() == ["1.50", "low", "5"]
    np.testing.assert_array_equal(frame["hr"], [0.8, np.nan, np.nan])


def test_numbers_among_words_get_a_decimal_point(read):
    frame = read("region;hr;n\nEU;0,82;1.459\nUS;NE;many\n")
    assert frame.to_dict("list") == {"region": ["EU", "US"], "hr": ["0.82", "NE"], "n": ["1459", "many"]}


@pytest.mark.parametrize("quote", ['"', ""])
def test_an_interval_stays_in_one_cell(read, quote):
    frame = read(f"region,HR (95% CI),n\nEU,{quote}0.82 (0.68, 0.98){quote},5\n")
    assert frame.loc[2].tolist() == ["EU", "0.82 (0.68, 0.98)", 5]


def test_decimal_commas_in_an_interval_do_not_hide_the_semicolon(read):
    frame = read("region;HR (95% CI)\nEU;0,82 (0,68; 0,98)\nNA;1,01 (0,84; 1,22)\n")
    assert frame["HR (95% CI)"].tolist() == ["0,82 (0,68; 0,98)", "1,01 (0,84; 1,22)"]


@pytest.mark.parametrize("header", ['"","region","hr"', '"region","hr"'])
def test_the_row_names_of_r_get_a_column(read, header):
    frame = read(f'{header}\n"1","EU",0.8\n"2","NA",0.9\n')
    assert frame.to_dict("list") == {"column 1": [1, 2], "region": ["EU", "NA"], "hr": [0.8, 0.9]}


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("region;x\nEU;1,234\nUS;2\n", 1234, 1.234),
        ('region,x\nEU,"1,234"\nUS,2\n', 1234, 1.234),
        ("region;x\nEU;1.234\nUS;2\n", 1.234, 1234),
        ('region,x\nEU,"1,234"\nUS,0.5\n', 1234, "1.234"),
    ],
)
def test_a_number_with_two_readings_needs_the_decimal_mark(read, text, point, comma):
    with pytest.raises(InputError, match=r"row 2, column 'x': 1[.,]234 could be .* decimal=','"):
        read(text)
    assert read(text, decimal=".").loc[2, "x"] == point
    assert read(text, decimal=",").loc[2, "x"] == comma


@pytest.mark.parametrize("mark", [",", "\t", " "])
def test_a_point_is_the_decimal_mark_where_nothing_speaks_for_a_comma(read, mark):
    assert read(f"region{mark}x\nEU{mark}1.234\n").loc[2, "x"] == 1.234


def test_rows_that_are_left_out_are_named(read):
    with pytest.warns(PymrctWarning, match="column names are in row 3"):
        assert read("Study,LEADER\nYear,2016\n" + CLEAN).to_dict("list") == EXPECTED
    with pytest.warns(PymrctWarning, match="from row 5 on is taken as a footnote: 'Source: the report'"):
        assert read(CLEAN + "\nSource: the report\n").to_dict("list") == EXPECTED


@pytest.mark.parametrize("tail", ["Rest of world,,\n", "\nRest of world\nAsia,0.6,61\n"])
def test_a_region_without_numbers_is_no_footnote(read, tail):
    assert "Rest of world" in read(CLEAN + tail)["region"].tolist()


def test_options_override_what_is_detected(read):
    frame = read("a,b\nregion\t2020\nEU,US\t0.8\n", header_row=2, delimiter="tab")
    assert frame.to_dict("list") == {"region": ["EU,US"], "2020": [0.8]}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("region,hr\n", {}, "no data below the column names in row 1"),
        ("EU,0.8\nUS,0.9\n", {}, "no row of column names"),
        ("region,hr,hr\nEU,1,2\n", {}, "2 columns named 'hr'"),
        (
            "region,hr,events\nEU,0,82,459\nUS,1,01,428\n",
            {},
            "row 2, has 4 cells, but the header in row 1 has 3",
        ),
        ("region,hr,events,\nEU,0,82,459,\n", {}, "row 2, has 5 cells"),
        ('region,hr\n"EU,0.8\n"US,0.9\nAsia,1\n', {}, "row 2: .* quotation mark"),
        (CLEAN, {"header_row": 9}, "header_row=9 is an empty row"),
        (CLEAN, {"header_row": 0}, "header_row must be a whole number"),
        (CLEAN, {"delimiter": ";;"}, "one character"),
        (CLEAN, {"decimal": ";"}, "decimal is ';'"),
        (CLEAN, {"table": "Sheet1"}, "single table"),
    ],
)
def test_refusals_name_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@given(
    rows=st.lists(
        st.tuples(st.text('ab日é,;"').map("R{}x".format), st.floats(-1e12, 1e12)),
        min_size=1,
    ),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
)
def test_labels_and_numbers_come_back_exactly(read, rows, delimiter, decimal):
    text = io.StringIO()
    cells = [(label, repr(value).replace(".", decimal)) for label, value in rows]
    csv.writer(text, delimiter=delimiter).writerows([("region", "estimate"), *cells])
    assert list(read(text.getvalue(), decimal=decimal).itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize("mark", ", \t")
def test_beside_a_quoted_na_a_bare_one_is_missing_as_in_r(read, mark):
    frame = read('"region"|"note"|"x"\n"NA"|"a,NA,b"|NA\nNA|NA|1\n"EU"|"NA"|2\n'.replace("|", mark))
    assert frame["x"].tolist()[1:] == [1, 2]
    assert frame["region"].tolist() == ["NA", None, "EU"]
    assert frame["note"].tolist() == ["a,NA,b", None, "NA"]


def test_unquoted_row_names_of_r(read):
    frame = read("region\tx\n1\tEU\t0.5\n2\tNA\t0.6\n3\tUS\t0.7\n")
    assert frame[["region", "x"]].to_dict("list") == {"region": ["EU", "NA", "US"], "x": [0.5, 0.6, 0.7]}


def test_a_point_among_hundreds_may_mark_thousands(read):
    text = "region\tdays\nEU\t608\nNA\t1.288\n"
    with pytest.raises(InputError, match="could be a fraction or a number of thousands"):
        read(text)
    assert read(text, decimal=",")["days"].tolist() == [608, 1288]
    assert read(text.replace("\t", ","))["days"].tolist() == [608, 1.288]


def test_a_heading_over_two_columns_joins_their_names(read):
    frame = read("Region,HR,90% CI,\n,,Lower,Upper\nEU,0.82,0.68,0.98\n")
    assert list(frame) == ["Region", "HR", "90% CI Lower", "90% CI Upper"]
    assert frame.index.tolist() == [3]


def test_quoted_row_names_of_r_in_a_short_table_with_an_empty_last_line(read):
    frame = read('"region" "x"\n"1" "EU" 0.5\n"2" "US" 0.6\n\n')
    assert frame[["region", "x"]].to_dict("list") == {"region": ["EU", "US"], "x": [0.5, 0.6]}
