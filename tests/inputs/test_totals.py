"""Rows that add up other rows are found by their arithmetic, and rows that match by chance are not accused."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.inputs.over_time.layouts import tidied
from scangpu.tables import Table

RUN = {"nsim": 39, "seed": 1, "backend": "cpu"}
DAYS = pd.date_range("2025-01-01", periods=20)
IDS = [f"r{n}" for n in range(8)]
PLACES = pd.DataFrame({"location": [*IDS, "Zed"], "x": np.arange(9.0), "y": 0})
TREE = {"node_id": ["R", "A", "B", "a1", "a2", "b1", "b2"], "parent_id": [None, "R", "R", "A", "A", "B", "B"]}


def table(mean=4, seed=1, **labels):
    rows = pd.MultiIndex.from_product(labels.values(), names=list(labels)).to_frame(index=False)
    return rows.assign(count=np.random.default_rng(seed).poisson(mean, len(rows)))


def with_total(rows, column, label, measures=("count",)):
    keys = [name for name in rows if name not in (column, *measures)]
    sums = rows.groupby(keys, as_index=False)[list(measures)].sum() if keys else rows[list(measures)].sum().to_frame().T
    return pd.concat([rows, sums.assign(**{column: label})], ignore_index=True)


def assert_found_and_dropped(scan, clean, faulty, message):
    with pytest.raises(sg.InputError, match=f"{message}.*row of totals.*--totals drop"):
        scan(faulty)
    with sg.reading_options(totals="drop"), pytest.warns(sg.DataWarning, match="left out"):
        mended = scan(faulty)
    assert mended.most_likely_cluster == scan(clean).most_likely_cluster


def spacetime(rows, **options):
    return sg.spacetime_scan(rows, PLACES, analysis="retrospective", **RUN | options)


@pytest.mark.parametrize("label", ["all", "All ages", "999", "Zed"])
@pytest.mark.parametrize("column", ["age", "location", "cause"])
@pytest.mark.parametrize("scan", [spacetime, lambda rows: sg.temporal_scan(rows, **RUN)])
def test_whatever_its_label(scan, column, label):
    rows = table(location=IDS[:3], date=DAYS, age=["young", "old"], cause=list("xyz"))
    assert_found_and_dropped(scan, rows, with_total(rows, column, label), f"'{label}' under '{column}'")


def test_in_sparse_counts_two_columns_and_a_wide_table():
    rows = table(0.2, location=IDS, date=DAYS, sex=["f", "m"])
    both = with_total(with_total(rows, "sex", "x"), "location", "Zed").query("count > 0")
    period = {"start_date": DAYS[0], "detect_date": DAYS[-1]}
    assert_found_and_dropped(lambda rows: spacetime(rows, **period), rows, both, "'Zed'")
    rows = table(location=IDS, date=DAYS.strftime("%F"))
    for index, columns in ("location", "date"), ("date", "location"):
        wide = with_total(rows, "location", "Zed").pivot(index=index, columns=columns, values="count").reset_index()
        assert_found_and_dropped(spacetime, rows, wide, "'Zed'")


def test_in_the_population_and_the_regions():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"location": IDS, "population": rng.integers(10**5, 10**6, 8)})
    rows, faulty = table(location=IDS, date=DAYS), with_total(people, "location", "Zed", ["population"])

    def over_time(given):
        return sg.spacetime_scan(rows, PLACES[:8], population=given, **RUN)

    def circular(given):
        regions = given.merge(PLACES).rename(columns={"location": "region_id"})
        return sg.circular_scan({"region_id": IDS, "cases": range(8)}, regions=regions, **RUN)

    for scan in over_time, circular:
        assert_found_and_dropped(scan, people, faulty, "'Zed'")


def test_arrays_and_a_count_under_another_name():
    rows = table(900, region_id=IDS).rename(columns={"count": "deaths"})
    rows["population"] = np.random.default_rng(2).integers(10**5, 10**6, 8)
    faulty = with_total(rows, "region_id", "EU/EEA", ["deaths", "population"])

    def scan(rows):
        return sg.circular_scan(rows, cases="deaths", x=np.arange(len(rows)), y=np.zeros(len(rows)), **RUN)

    assert_found_and_dropped(scan, rows, faulty, "'EU/EEA'")
    with pytest.raises(sg.InputError, match="Remove them from the arrays"):
        sg.circular_scan(faulty.deaths, faulty.population, faulty.region_id, range(9), [0] * 9, **RUN)


def test_a_trees_subtotals():
    rows = table(30, region_id=IDS, node_id=TREE["node_id"][3:]).rename(columns={"count": "cases"})
    chapters = (
        rows.assign(node_id=rows.node_id.str[0].str.upper()).groupby(["region_id", "node_id"], as_index=False).sum()
    )
    regions = PLACES[:8].rename(columns={"location": "region_id"}).assign(population=100)
    for scan in (
        lambda rows: sg.treespatial_scan(rows, regions=regions, tree=TREE, **RUN),
        lambda rows: sg.tree_scan(rows, tree=TREE, **RUN),
    ):
        assert_found_and_dropped(scan, rows, pd.concat([rows, chapters]), "coded to 'A', 'B'")
    own_cases = pd.concat([rows, chapters.assign(cases=chapters.cases // 2)])
    assert sg.treespatial_scan(own_cases, regions=regions, tree=TREE, **RUN).total_cases == own_cases.cases.sum()


def test_a_total_that_has_a_few_more_cases_warns():
    rows = with_total(table(300, date=DAYS, age=list("abc")), "age", "z")
    rows["count"] += (rows.age == "z") * (np.arange(len(rows)) % 3)
    with pytest.warns(sg.DataWarning, match="'z' under 'age' that are nearly the sum"):
        sg.temporal_scan(rows, **RUN)
    with sg.reading_options(totals="keep"):
        assert sg.temporal_scan(rows, **RUN).total_cases == rows["count"].sum()


def test_levels_of_geography_in_one_table():
    rows = table(20, date=DAYS, place=IDS).assign(level="region")
    nation = rows.groupby("date", as_index=False)["count"].sum().assign(place="Zed", level="country")
    assert_found_and_dropped(lambda rows: sg.temporal_scan(rows, **RUN), rows, pd.concat([rows, nation]), "'Zed'")


@pytest.mark.parametrize("mean", [0.3, 1, 5, 50])
@pytest.mark.parametrize("n_days", [1, 3, 30])
def test_a_place_with_half_the_cases_is_not_accused(mean, n_days):
    for seed in range(40):
        rows = table(
            np.repeat([2 * mean, mean, mean], n_days),
            seed,
            location=IDS[:3],
            date=DAYS[0] + pd.to_timedelta(range(n_days), "D"),
        )
        assert len(tidied(Table(rows, "cases"))) == len(rows)


def test_round_proportions_are_not_accused():
    size = np.random.default_rng(1).integers(5000, 90_000, 20)
    for shares in (0.5, 0.3, 0.2), (0.5, 0.25, 0.25), (0.5, 0.5):
        rows = table(age=list("abc")[: len(shares)], date=DAYS).assign(count=np.outer(shares, size).round().ravel())
        assert sg.temporal_scan(rows, **RUN).total_cases == rows["count"].sum()
    assert sg.circular_scan(
        cases=[30, 10, 10, 10], population=[3000, 1000, 1000, 1000], region_id=IDS[:4], x=range(4), y=[0] * 4, **RUN
    )
