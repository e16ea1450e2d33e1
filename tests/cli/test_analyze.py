import inspect

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import pymrct
from pymrct._options import option, spelt
from pymrct.cli._analyze import command
from pymrct.cli._flags import flags

SURVIVAL = ("--endpoint", "hazard_ratio", "--time", "months")


@pytest.fixture
def patients(examples):
    return pymrct.io.read_table(examples / "patients.csv")


def test_leader_gives_the_papers_values(cli, examples):
    result = cli("analyze", examples / "leader.csv", "--margin", 1.3, "--json").json()
    assert round(result["tau2"], 4) == 0.0077
    assert round(result["overall"]["estimate"], 2) == 0.15
    assert [region["region"] for region in result["regions"]] == ["EU", "NA", "Asia", "ROW"]
    assert {"estimate", "se", "shrunk", "shrunk_se", "consistent"} <= set(result["regions"][0])


def test_intervals_in_one_cell_and_an_overall_row(cli, examples):
    result = cli("analyze", examples / "leader-intervals.csv", "--json").json()
    assert [region["region"] for region in result["regions"]] == ["EU", "NA", "Asia", "ROW"]
    assert round(result["interaction_p"], 1) == 0.2


def test_a_file_from_a_japanese_or_german_excel(cli, examples, tmp_path):
    text = "LEADER\r\n\r\n Region ;HR;Events\r\n欧州;0,82;459\r\nNA;1,01;428\r\n;;\r\n"
    text += "アジア;0,62;61\r\nROW;0,83;354\r\n"
    (tmp_path / "a.csv").write_bytes(text.encode("cp932"))
    outcome = cli("analyze", tmp_path / "a.csv", "--json")
    assert outcome.json()["tau2"] == cli("analyze", examples / "leader.csv", "--json").json()["tau2"]
    assert outcome.json()["regions"][2]["region"] == "アジア"
    assert "--encoding cp932 (Japanese) gives: 欧州, アジア" in outcome.err


def test_every_option_of_the_functions_has_a_flag():
    options = {
        *inspect.signature(pymrct.analyze).parameters,
        *inspect.signature(pymrct.io.read_table).parameters,
    }
    assert options - set(inspect.signature(command).parameters) == {"data", "path"}


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            [
                "--region",
                "region",
                "--arm",
                "arm",
                "--control",
                "drug",
                "--event",
                "event",
                "--ties",
                "breslow",
            ],
            {"control": "drug", "ties": "breslow"},
        ),
        (
            ["--pool", "East Asia = Japan, China", "--covariates", "age", "--tau2", "0.01"],
            {"pool": {"East Asia": ["Japan", "China"]}, "covariates": ["age"], "tau2": 0.01},
        ),
        (
            ["--where", "region=EU", "--where", "region=NA", "--higher-is-better", "--test", "hartung_knapp"],
            {"where": {"region": ["EU", "NA"]}, "higher_is_better": True, "test": "hartung_knapp"},
        ),
        (
            [
                "--tau2",
                "reml",
                "--alpha",
                "0.05",
                "--retention",
                "0.4",
                "--lower-is-better",
                "--subject",
                "subject",
            ],
            {"tau2": "reml", "alpha": 0.05, "retention": 0.4, "subject": "subject"},
        ),
    ],
)
def test_flags_mean_what_the_keywords_do(cli, examples, patients, flags, options):
    expected = pymrct.analyze(patients, endpoint="hazard_ratio", time="months", **options).to_dict()
    assert cli("analyze", examples / "patients.csv", *SURVIVAL, *flags, "--json").json() == expected


def test_adam_from_two_files_or_two_sheets(cli, examples, patients, tmp_path):
    adsl = pd.DataFrame({"USUBJID": patients["subject"], "REGION1": patients["region"]})
    adtte = adsl[["USUBJID"]].assign(
        TRTP=patients["arm"], AVAL=patients["months"], CNSR=1 - patients["event"]
    )
    adtte = pd.concat([adtte.assign(PARAMCD="OS"), adtte.assign(PARAMCD="PFS", AVAL=1.0)])
    with pd.ExcelWriter(tmp_path / "adam.xlsx") as book:
        for name, table in (("adsl", adsl), ("adtte", adtte)):
            table.to_excel(book, sheet_name=name, index=False)
            pyreadstat.write_xport(table, tmp_path / f"{name}.xpt")
    expected = cli("analyze", examples / "patients.csv", *SURVIVAL, "--json").json()["regions"]
    for files in (
        [tmp_path / "adtte.xpt", "--adsl", tmp_path / "adsl.xpt"],
        [tmp_path / "adam.xlsx", "--sheet", "adtte", "--adsl-table", "adsl"],
    ):
        assert "--parameter OS" in cli("analyze", *files, "--endpoint", "hazard_ratio").err
        result = cli("analyze", *files, "--endpoint", "hazard_ratio", "--paramcd", "OS", "--json").json()
        assert result["regions"] == expected
    assert "--adsl-table adsl" in cli("analyze", tmp_path / "adtte.xpt", "--adsl", tmp_path / "adam.xlsx").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "need an --endpoint, one of"),
        ([*SURVIVAL, "--pool", "Japan,China"], "must have the form --pool 'East Asia=Japan,China'"),
        ([*SURVIVAL, "--horizon", "12"], "--horizon does not apply to --endpoint hazard_ratio"),
        (["--higher-is-better", "--lower-is-better"], "not both"),
        (["--header-row", "900"], "--header-row 900 is an empty row"),
    ],
)
def test_messages_speak_of_flags(cli, examples, flags, message):
    outcome = cli("analyze", examples / "patients.csv", *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_fault_is_cited_by_its_line_in_the_file(cli, tmp_path):
    (tmp_path / "a.csv").write_text("Title\n\nregion,hr,events\nEU,0.8,10\n\nUS,NE,20\n")
    assert "row 6 ('NE')" in cli("analyze", tmp_path / "a.csv").err


def test_options_are_spelt_as_flags():
    mentions = [("ratio", "a b"), ("ratio", 0.5), ("ratio", ...), ("drop", True), ("drop", False), ("n", 3)]
    with spelt(flags({"ratio": "--ratio", "drop": "--drop"}, {"drop": "--keep"})):
        spelling = [option(*mention) for mention in mentions]
    assert spelling == ["--ratio 'a b'", "--ratio 0.5", "--ratio", "--drop", "--keep", "n=3"]
    assert (option("ratio"), option("ratio", "a")) == ("ratio=", "ratio='a'")


LIMITS = "region,hr,lower,upper\nEU,.82,.68,.98\nNA,1.01,.84,1.22\n"


@pytest.mark.parametrize(
    "text",
    [
        f"Table 14.2 Hazard ratios with 90% confidence intervals\n\n{LIMITS}",
        f"Hazard ratio (IC 90 %)\n{LIMITS}",
        f",,90%,90%\n{LIMITS}",
        f",,Lower 90%,Upper 90%\n{LIMITS}",
        f"{LIMITS}\nThe primary analysis had a 97.3% C.I. of 0.77 to 0.98.\n",
    ],
)
def test_another_level_in_the_text_around_a_table_is_asked_about(cli, tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert "other than 95%. Give the two-sided level" in cli("analyze", tmp_path / "a.csv").err
    assert cli("analyze", tmp_path / "a.csv", "--level", 0.9, "--json").json()["settings"]["level"] == 0.9


@pytest.mark.parametrize("title", ["At 80% of the events", "With 95% CIs", "Using the one-sided 97.5% CI"])
def test_other_titles_leave_the_usual_level(cli, tmp_path, title):
    (tmp_path / "a.csv").write_text(f"{title}\n{LIMITS}")
    assert cli("analyze", tmp_path / "a.csv", "--json").json()["settings"]["level"] == 0.95


@pytest.mark.parametrize("options", [(), ("--header-row", 1)])
@pytest.mark.parametrize(
    "header",
    [
        "Region,HR,90% CI,90% CI\n,,Lower,Upper",
        "Region,Hazard ratio (90% CI),,\n,Estimate,Lower,Upper",
        "Region,HR (90% CI),,\n,HR,Lower,Upper",
    ],
)
def test_headers_of_two_rows(cli, tmp_path, header, options):
    (tmp_path / "a.csv").write_text(LIMITS)
    expected = cli("analyze", tmp_path / "a.csv", "--level", 0.9, "--json").json()["regions"]
    (tmp_path / "a.csv").write_text(LIMITS.replace("region,hr,lower,upper", header))
    assert cli("analyze", tmp_path / "a.csv", *options, "--json").json()["regions"] == expected


def test_what_the_reader_left_out_reaches_the_json_and_the_report(cli, tmp_path):
    (tmp_path / "a.csv").write_text("region,hr,events\nEU,0.82,459\nNA,1.01,428\n\nJapan 0.7 61\n")
    options = "--encoding", "utf-8", "--json", "--report", tmp_path / "a.html"
    first, second = cli("analyze", tmp_path / "a.csv", *options).json()["notes"]
    assert first == "a.csv was read with --encoding utf-8."
    assert "Japan 0.7 61" in second
    assert "Japan 0.7 61" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_blanks_and_regions_with_a_comma_can_be_chosen(cli, tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text(
        'region,DTYPE,hr,events\nEU,,0.7,200\nEU,LOCF,0.9,200\n"Pooled (CN, KR)",,1.4,200\nUS,,0.8,90\n'
    )
    result = cli("analyze", path, "--where", "DTYPE=", "--regions", "EU,Pooled (CN, KR)", "--json").json()
    assert [region["region"] for region in result["regions"]] == ["EU", "Pooled (CN, KR)"]


def test_formulas_without_values_are_named_as_the_cause(cli, tmp_path):
    book = openpyxl.Workbook()
    for row in (["region", "hr", "log_hr", "se"], ["EU", 0.8, "=LN(B2)", 0.1], ["NA", 0.9, "=LN(B3)", 0.1]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert "Error: The formulas in 'log_hr' have no saved values" in cli("analyze", tmp_path / "a.xlsx").err
