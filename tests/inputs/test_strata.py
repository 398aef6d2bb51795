"""The ways in which users give strata, and the mistakes that they make."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

PLACES = pd.DataFrame({"region_id": list("abcd"), "x": range(4), "y": 0})
ROWS = PLACES.merge(pd.DataFrame({"age": ["old", "old", "young", "young"], "sex": list("fmfm")}), "cross")
ROWS = ROWS.assign(population=np.arange(16) % 7 * 100 + 50, cases=[9, 5, 1, 0, 2, 3, 0, 1, 1, 0, 0, 1, 4, 2, 0, 0])
REGIONS, CASES = ROWS.drop(columns="cases"), ROWS[["region_id", "age", "sex", "cases"]]


def scan(data=CASES, regions=REGIONS, strata=("age", "sex"), **options):
    return sg.circular_scan(data, regions=regions, strata=strata, nsim=39, seed=1, backend="cpu", **options)


def joined(table):
    return table.assign(group=table.age + table.sex).drop(columns=["age", "sex"])


@pytest.mark.parametrize(
    "arguments",
    [
        {"data": ROWS, "regions": None},
        {"data": ROWS.drop(columns=["x", "y"]), "regions": PLACES},
        {"data": CASES[CASES.cases > 0]},
        {"strata": ["sex", "age"]},
        {"strata": "age,sex"},
        {"data": joined(CASES), "regions": joined(REGIONS), "strata": "group"},
        {"data": ROWS, "regions": None, "strata": (ROWS.age + ROWS.sex).to_numpy()},
    ],
)
def test_every_way_of_giving_them_gives_the_same(arguments):
    rate = ROWS.groupby(["age", "sex"])[["cases", "population"]].transform("sum").eval("cases / population")
    cluster = (result := scan(**arguments)).most_likely_cluster
    inside = ROWS.region_id.isin(cluster.region_ids)
    assert cluster.expected == pytest.approx((rate * ROWS.population)[inside].sum())
    assert cluster.population == ROWS.population[inside].sum()
    np.testing.assert_array_equal(result.simulated_llr, scan().simulated_llr)


@pytest.mark.parametrize("arguments", [{}, {"data": ROWS, "regions": None}, {"data": CASES[CASES.cases > 0]}])
def test_strata_that_are_finer_than_those_asked_for_add_up(arguments):
    by_age = ROWS.groupby(["region_id", "age", "x", "y"], as_index=False)[["cases", "population"]].sum()
    finer, summed = scan(**arguments, strata="age"), scan(by_age, regions=None, strata="age")
    assert finer.most_likely_cluster == summed.most_likely_cluster
    np.testing.assert_array_equal(finer.simulated_llr, summed.simulated_llr)


def test_a_finer_stratum_with_no_row_warns():
    with pytest.warns(sg.DataWarning, match="added up over 'sex', but some regions lack a row"):
        scan(ROWS[1:], regions=None, strata="age")


def test_the_command(tmp_path):
    ROWS.to_csv(tmp_path / "rows.csv")
    flags = ["--strata", "age", "sex", "--nsim", "39", "--seed", "1", "--backend", "cpu", "--out", tmp_path / "out"]
    assert main(["circular", *map(str, [tmp_path / "rows.csv", *flags])]) == 0
    np.testing.assert_array_equal(sg.load_result(tmp_path / "out").simulated_llr, scan().simulated_llr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regions": REGIONS[1:]}, r"9 case.*no population.*age old, sex f in a.*row 1\b"),
        ({"regions": REGIONS.assign(population=REGIONS.population * (REGIONS.index != 1))}, r"sex m in a.*row 2\b"),
        ({"data": CASES.replace("old", "65+")}, r"age has labels.*65\+.*row 1, 2.*old"),
        ({"model": "binomial"}, "strata.*binomial"),
        ({"strata": "race"}, "race"),
        ({"strata": []}, "strata is empty"),
        ({"data": CASES.assign(age=CASES.age.mask(CASES.index == 4))}, r"age.*row.* 5"),
        ({"data": ROWS, "regions": None, "strata": None}, r"row 1.*row 2.*strata=\['age', 'sex'\]"),
        ({"strata": None}, r"strata=\['age', 'sex'\]"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    with pytest.raises(sg.InputError, match=message):
        scan(**arguments)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("data", [CASES[:0], CASES[:1].assign(cases=1), CASES.assign(cases=0)], ids=len)
def test_few_cases_or_none(data, tmp_path):
    result = scan(data)
    assert (result.most_likely_cluster is None) == (data.cases.sum() == 0)
    assert repr(sg.load_result(result.save(tmp_path))) == repr(result)


def after_a_blank_row(table):
    return pd.concat([table[:1].assign(age=None), table], ignore_index=True)


@pytest.mark.filterwarnings("ignore:.*are left out")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": after_a_blank_row(CASES), "regions": REGIONS[1:]}, r"age old, sex f in a' \(row 2\)"),
        ({"data": after_a_blank_row(CASES.replace("old", "65+"))}, r"regions lacks.*\(row 2, 3, 6,"),
        ({"data": after_a_blank_row(ROWS.drop(columns="sex")), "regions": None, "strata": "age"}, r"row 2 and.*row 3"),
    ],
)
def test_errors_count_the_rows_that_were_left_out(arguments, message):
    with sg.reading_options(missing="drop"), pytest.raises(sg.InputError, match=message):
        scan(**arguments)


@pytest.mark.parametrize("strata", [["age", "sex"], "age,sex"])
def test_counts_under_another_name_are_not_taken_for_single_cases(strata):
    with pytest.raises(sg.InputError, match="If 'deaths' holds the counts"):
        scan(CASES.rename(columns={"cases": "deaths"}), strata=strata)


@pytest.mark.filterwarnings("ignore:.*are left out")
def test_a_scan_over_time_counts_the_rows_that_were_left_out():
    rows = pd.DataFrame(
        {"date": pd.date_range("2025-01-01", periods=4), "age": [None, "old", "65+", "old"], "cases": 2}
    )
    people = pd.DataFrame({"age": ["old"], "population": [100]})
    with sg.reading_options(missing="drop"), pytest.raises(sg.InputError, match=r"65\+.*\(row 3\)"):
        sg.temporal_scan(rows, population=people, strata="age", nsim=0)
