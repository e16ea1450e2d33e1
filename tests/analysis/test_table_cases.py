"""Files in the shapes that people bring. The right values are metafor's, with DerSimonian–Laird."""

from pathlib import Path

import pytest

from pymrct import InputError, PymrctWarning, analyze
from pymrct.io import read_table

FOUR = ["Asia", "Europe", "North America", "South America"]
HAZARD_RATIO = {"endpoint": "hazard_ratio"}


def case(name, **options):
    return analyze(read_table(Path(__file__).parent / "cases" / name), **options)


def overall(result):
    rows = result.intervals()
    return rows.loc[rows["kind"] == "random", ["estimate", "lower", "upper"]].iloc[0].tolist()


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("subgroups.csv", {}, (0.850, 0.701, 1.032)),
        ("subgroups.csv", {"where": {"var": "region"}}, (0.850, 0.701, 1.032)),
        ("subgroups-unlabelled.csv", {"regions": FOUR}, (0.740, 0.643, 0.851)),
        ("nested-regions.csv", {"regions": FOUR}, (0.740, 0.643, 0.851)),
        ("tidy-exponentiated.csv", HAZARD_RATIO, (1.307, 1.113, 1.534)),
        ("tidy-log.csv", HAZARD_RATIO, (1.307, 1.113, 1.534)),
        ("phreg-default.csv", {}, (1.307, 1.113, 1.534)),
        ("escalc-rr.rds", {"higher_is_better": False}, (1.408, 1.141, 1.737)),
        ("odds-ratio.csv", {"higher_is_better": False}, (0.852, 0.726, 0.999)),
    ],
)
@pytest.mark.filterwarnings("error::pymrct.PymrctWarning")
def test_right_and_without_a_guess(name, options, right):
    result = case(name, **options)
    assert overall(result) == pytest.approx(right, abs=5e-4)
    assert result.assumed == ()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("subgroups-unlabelled.csv", {}, r"3\.1 times the information.*regions=\['Asia', 'Europe', 'North"),
        ("tidy-exponentiated.csv", {}, r"log\(estimate\)/SE.*endpoint='hazard_ratio'"),
        ("tidy-exponentiated.csv", {"endpoint": "normal"}, "so they are ratios"),
        ("tidy-log.csv", HAZARD_RATIO | {"reported_as": "ratio"}, "which no ratio does"),
        ("ratios-near-one.csv", HAZARD_RATIO, "reported_as='ratio' or reported_as='log'"),
        ("escalc-rr.rds", HAZARD_RATIO, "records its measure as RR"),
        ("odds-ratio.csv", {}, "higher_is_better=False"),
    ],
)
def test_questions(name, options, message):
    with pytest.raises(InputError, match=message):
        case(name, **options)


def test_indented_countries_are_set_aside():
    with pytest.warns(PymrctWarning, match="'Japan', 'China' were set aside"):
        assert overall(case("nested-regions.csv")) == pytest.approx((0.740, 0.643, 0.851), abs=5e-4)


def test_a_pool_of_countries_is_a_region():
    result = case("pooled-region.csv")
    assert (overall(result)[0], result.overall.superiority.p_value) == pytest.approx((0.865, 0.219), abs=5e-4)


def test_values_that_look_like_ratios():
    with pytest.warns(PymrctWarning, match="look like ratios"):
        assert "look like ratios" in case("ratios-near-one.csv").assumed[0]
    assert case("ratios-near-one.csv", reported_as="difference", higher_is_better=True).assumed == ()
    assert overall(case("ratios-near-one.csv", reported_as="ratio", **HAZARD_RATIO))[1] < 1


@pytest.mark.parametrize(("name", "endpoint"), [("tidy-log.csv", None), ("escalc-rr.rds", "risk_ratio")])
def test_an_assumed_direction_is_printed(name, endpoint):
    result = case(name)
    assert result.endpoint == endpoint
    assert "was assumed to be better" in " ".join(str(result).split())


def test_a_week_is_no_level():
    assert case("week-in-header.csv").se["Asia"] == pytest.approx(0.510, abs=5e-4)


def test_recomputed_limits_are_labelled():
    result = case("rounded-limits.csv")
    assert "recomputed" in str(result).partition("Regional effects")[2].partition("Asia")[0]
    assert "differ from the table's own limits in row 2" in result.notes[0]


def test_counts_in_one_cell():
    effect = case("counts-in-one-cell.csv").overall
    assert (effect.estimate, effect.se) == pytest.approx((-0.03568, 0.01838), abs=5e-6)


def test_row_names_are_the_regions(tmp_path):
    path = tmp_path / "written.txt"
    path.write_text('"log_hr" "se"\n"Asia" -0.3 0.1\n"Europe" -0.1 0.12\n"USA" 0.2 0.15\n')
    for result in (case("row-names.rds"), analyze(read_table(path))):
        assert result.regions == ("Asia", "Europe", "USA")
        assert overall(result)[0] == pytest.approx(0.919, abs=5e-4)


def test_labels_or_stored_values_name_the_arms():
    by_label = case("value-labels.rds", endpoint="normal", control="Placebo")
    assert by_label.settings["treatment"] == "Drug"
    for options in ({"control": 2}, {}):
        assert case("value-labels.rds", endpoint="normal", **options).estimate == by_label.estimate
