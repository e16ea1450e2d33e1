"""Tables as journals, SAS and R write them."""

import math

import pandas as pd
import pytest

import pymrct as mrct
from pymrct import InputError, PymrctWarning, analyze
from pymrct.io import read_table

pytestmark = pytest.mark.filterwarnings("error::pymrct.PymrctWarning", "ignore:.*describes the columns")
Z = 1.959964


def read(text, **options):
    lines = [line.removeprefix("    ") for line in text.strip("\n").splitlines()]
    return analyze(read_table("\n".join(lines).rstrip().encode()), **options)


@pytest.mark.parametrize(
    "text",
    [
        """
    Subgroup;Drug n/N (%);Placebo n/N (%);Hazard Ratio (95% CI);P Value for Interaction
    All patients;110/600 (18.3);150/600 (25.0);0.71 (0.56–0.91);
    Prior therapy;;;;0.84
    One line;50/300 (16.7);70/300 (23.3);0.70 (0.49–1.01);
    Other;60/300 (20.0);80/300 (26.7);0.72 (0.52–1.01);
    Geographic region;;;;0.47
    Asia;40/200 (20.0);60/200 (30.0);0.63 (0.42–0.94);
    Other;70/400 (17.5);90/400 (22.5);0.76 (0.55–1.04);
    """,
        """
    Subgroup,Category,Adjusted HR,95% CI,P value
    Age,<65,0.74,0.57 to 0.96,0.8
    ,>=65,0.77,0.58 to 1.02,
    Region,Asia,0.63,0.42 to 0.94,0.47
    ,Other,0.76,0.55 to 1.04,
    """,
        """
    Characteristic,Hazard ratio for death (95% CI)
    Stage: III,0.73 (0.53-1.01)
    Stage: IV,0.69 (0.48-0.99)
    Region: Asia,0.63 (0.42-0.94)
    Region: Other,0.76 (0.55-1.04)
    """,
        """
    Region,HR,LCL,UCL
    East,,,
      Asia,0.63,0.42,0.94
    West,,,
      Other,0.76,0.55,1.04
    """,
        """
    region,exp(coef),exp(-coef),lower .95,upper .95
    Asia,0.63,1.587,0.42,0.94
    Other,0.76,1.316,0.55,1.04
    """,
        """
    Region,Hazard Ratio,95% Hazard Ratio Confidence Limits,
    Asia,0.63,0.42,0.94
    Other,0.76,0.55,1.04
    """,
    ],
)
def test_the_regions_of_a_forest_plot(text):
    result = read(text)
    assert list(result.estimate.values()) == pytest.approx([-math.log(0.63), -math.log(0.76)])
    assert next(iter(result.se.values())) == pytest.approx(math.log(0.94 / 0.42) / (2 * Z))


@pytest.mark.parametrize(
    ("text", "se"),
    [
        (
            """
    Region;Drug LS mean (SE);Placebo LS mean (SE);LS mean difference (95% CI);p-value
    Asia;-2.1 (0.3);-1.0 (0.3);-1.1 (-1.9, -0.3);0.008
    Europe;-2.0 (0.2);-1.2 (0.2);-0.8 (-1.4, -0.2);0.005
    """,
            0.8 / Z,
        ),
        (
            """
    REGION,Effect,TRTP,_TRTP,Estimate,StdErr,DF,tValue,Probt,Alpha,Lower,Upper
    Asia,TRTP,Drug,Placebo,-1.10,0.40,58,-2.75,0.0079,0.05,-1.9007,-0.2993
    Europe,TRTP,Drug,Placebo,-0.80,0.30,118,-2.67,0.0087,0.05,-1.3941,-0.2059
    """,
            0.4,
        ),
        ("Region,Estimate,SE\n,(mmHg),(mmHg)\nAsia,-1.1,0.4\nEurope,-0.8,0.3", 0.4),
    ],
)
def test_mean_differences(text, se):
    result = read(text, higher_is_better=False)
    assert (result.estimate["Asia"], result.se["Asia"]) == pytest.approx((1.1, se))


@pytest.mark.parametrize("kinds", [("Region 1", "Region 2", "Other"), ("Country", "Country", "Pooled")])
def test_a_column_that_describes_the_regions_leaves_none_out(kinds):
    rows = [f"{name},{kind},0.8,100" for name, kind in zip(("Japan", "US", "Europe"), kinds, strict=True)]
    assert len(read("\n".join(["subgroup,kind,hr,events", *rows])).regions) == 3


def test_arms_without_a_usual_name():
    text = "Region,Low n/N,High n/N,Warfarin n/N\nAsia,9/90,20/100,30/100\nEU,9/90,10/100,15/100"
    with pytest.raises(InputError, match="Name the control arm's with control="):
        read(text)
    result = read(text, control="warfarin", treatment="High", endpoint="risk_ratio", higher_is_better=False)
    assert result.estimate["Asia"] == pytest.approx(math.log(1.5))


ARMS = "region,Drug n/N,Placebo n/N"


@pytest.mark.parametrize(
    ("text", "message", "settled_by"),
    [
        (
            "region,hr,lower,upper,p\nA,0.8,0.70,0.92,0.61\nB,0.9,0.7,1.16,0.41",
            "row 2: 'p' does not fit",
            {"ignore_columns": "p"},
        ),
        (
            "region,Difference,se,t\nA,3,9,3.1\nB,2,8,2.2",
            "'t' does not fit",
            {"ignore_columns": "t"},
        ),
        (
            "region,Difference,se,lower,upper\nA,3,9,1,5\nB,2,8,0,4",
            "the limits do not fit",
            {"variance_from": "interval"},
        ),
        (
            "region,hr,log_hr,se\nA,0.7,0.357,0.1\nB,0.8,0.223,0.1",
            "'log_hr' is not the logarithm of 'hr'",
            {"ignore_columns": "hr"},
        ),
        (
            "region,hr,lower,upper,events\nA,0.8,0.76,0.84,50\nB,0.9,0.7,1.16,240",
            "the number of events",
            {"variance_from": "events"},
        ),
        (
            f"{ARMS},HR\nA,60/200,40/200,0.63 (0.42-0.94)\nB,90/400,70/400,0.76 (0.55-1.04)",
            "control against treatment",
            {"ignore_columns": ["Drug n/N", "Placebo n/N"]},
        ),
        (
            "region,term,hr,events\nA,armPlacebo,0.7,100\nB,armPlacebo,0.8,200",
            "control against treatment",
            {"higher_is_better": True},
        ),
        (
            "region,hr,lower,upper,p\nA,0.71,0.511,0.987,0.0868\nB,0.81,0.687,0.955,0.0351",
            "fits 90% limits",
            {"level": 0.9},
        ),
        ("region,hr90,lower90,upper90\nA,0.7,0.5,0.98\nB,0.8,0.64,1", "a visit or a level", {"level": 0.95}),
        (
            "region,hr,events\nOverall,0.7,300\nA,0.7,100\nB,0.8,200\nC,0.9,50",
            "350 events, but the total in row 2 has 300",
            {"regions": ["A", "B"]},
        ),
        (
            "region,hr,events\nEU,0.7,200\nUS,0.72,160\nPooled countries,1.4,60",
            "the total in row 4 has 60",
            {"regions": ["EU", "US", "Pooled countries"]},
        ),
        (
            "region,hr,events\nOverall,1.4,300\nA,0.7,100\nB,0.8,200",
            "well outside",
            {"regions": ["A", "B"]},
        ),
        (
            "region,hr,events\nMen,0.7,150\nWomen,0.8,150\nA,0.7,100\nB,0.8,200",
            "subgroups by sex",
            {"regions": ["A", "B"]},
        ),
        (
            "region,hr,events\nAsia,0.7,100\nJapan,0.6,40\nChina,0.8,50\nEurope,0.8,200",
            r"'Japan' lies in 'Asia'.*regions=\['Asia', 'Europe'\]",
            {"regions": ["Japan", "China", "Europe"]},
        ),
        (
            "subgroup,hr,events\nRegion 1,,\nA,0.7,90\nB,0.8,90\nRegion 2,,\nC,0.7,50\nD,0.8,130",
            "more than one way",
            {"regions": ["A", "B"]},
        ),
        (
            "region,term,hr,events\nA,trt,0.7,99\nA,age,1.1,99\nB,trt,0.8,99\nB,age,1.1,99",
            "where= chooses rows, by 'term'",
            {"where": {"term": "trt"}},
        ),
    ],
)
def test_a_contradiction_is_refused_until_an_option_settles_it(text, message, settled_by):
    with pytest.raises(InputError, match=message):
        read(text)
    if "term" in text and "where" not in settled_by:
        with pytest.warns(PymrctWarning, match=message):
            assert read(text, **settled_by).estimate["A"] < 0
    else:
        assert len(read(text, **settled_by).regions) > 1


@pytest.mark.parametrize(
    "text",
    [
        "region,hr,lower,upper,p\nA,0.8,0.70,0.92,0.43\nB,0.9,0.7,1.16,0.43",
        "region,hr,lower,upper,p\nA,0.8,0.70,0.92,<0.001\nB,1.3,1.0,1.69,0.975",
        "region,Difference,se,p,lower,upper\nA,5,1,0.0075,2.22,7.78\nB,2,1,0.12,-0.78,4.78",
        "region,hr,lower,upper\nA,0.5,0.45,0.56\nB,1,0.9,1.11\nRE Model,0.71,0.36,1.39",
        "region,hr,events\nAsia,0.7,100\nJapan,0.6,40\nEurope,0.8,200\nOverall,0.74,340",
        "region,hr,events\nEurope,0.8,200\n US,0.7,100\nAsia,0.9,90",
        "region,Difference,se\nA,0.4,0.1\nB,0.3,0.1\nOverall,0.7,0.2",
        "region,hr,lower,upper,p\nA,0.83,0.61,1.13,0.3542\nB,0.94,0.71,1.25,0.6952\nC,1.15,0.82,1.63,0.5306",
        "subgroup,hr,events\nMale,0.8,200\nFemale,0.7,100",
    ],
    ids=[
        "interaction",
        "one-sided",
        "t",
        "random effects",
        "rest of Asia",
        "stray blank",
        "sums",
        "log-rank",
        "one factor",
    ],
)
def test_legitimate_differences_pass(text):
    assert len(read(text).regions) == sum(
        not line.startswith(("RE", "Overall")) for line in text.splitlines()[1:]
    )


def test_doubts_are_warnings():
    with pytest.warns(PymrctWarning, match="unless it is from another model"):
        read("region,hr,lower,upper,p\nA,0.33,0.139,0.789,0.253\nB,0.83,0.71,0.97,0.015")
    with pytest.warns(PymrctWarning, match="'Japan' lies in 'Asia'"):
        assert (
            "in no other row" in read("region,hr,events\nJapan,0.6,40\nAsia,0.7,100\nEU,0.8,200").assumed[0]
        )


def test_a_percentage_must_be_its_fraction():
    with pytest.raises(InputError, match="treatment arm's percentage is not its n/N in row 3"):
        read(f"{ARMS}\nA,30/200 (15.0),41/198 (20.7)\nB,25/410 (12.7),66/405 (16.3)")


def _subgroups(*rows):
    places = [("Europe", 0.85, 0.70, 1.03), ("Asia", 0.85, 0.65, 1.11)]
    return pd.DataFrame([*places, *rows], columns=["Subgroup", "HR", "Lower", "Upper"])


@pytest.mark.parametrize("labels", [("Prior taxane", "No prior taxane"), ("Squamous", "Adenocarcinoma")])
def test_subgroups_of_an_unfamiliar_name_are_not_counted_twice(labels):
    with pytest.raises(mrct.InputError, match=r"regions=\['Europe', 'Asia'\]"):
        mrct.analyze(_subgroups((labels[0], 0.84, 0.68, 1.04), (labels[1], 0.86, 0.69, 1.07)))


def test_unfamiliar_places_under_a_vague_header_are_said_to_be_assumed():
    result = mrct.analyze(_subgroups(("Israel", 0.7, 0.35, 1.4), ("Turkey", 1.0, 0.5, 2.0)))
    assert "'Israel', 'Turkey' were assumed to be regions" in result.assumed[0]
