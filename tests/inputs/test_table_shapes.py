"""Line lists, a column for each cause, columns from either table, and treeSS's calls."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

from ..examples import CASES, DAILY, PERIOD, PLACES, REGIONS, RUN, TREE

LINES = CASES.loc[CASES.index.repeat(CASES.cases), ["region_id", "node_id"]].reset_index(names="case_id")
WIDE = CASES.pivot(index="region_id", columns="node_id", values="cases").reset_index()
SCANS = {
    "treespatial": lambda data, **more: sg.treespatial_scan(data, regions=REGIONS, tree=TREE, **RUN | more),
    "circular": lambda data, **more: sg.circular_scan(data, regions=REGIONS, **RUN | more),
    "tree": lambda data, **more: sg.tree_scan(data, tree=TREE, **RUN | more),
    "iterative": lambda data, **more: sg.iterative_scan(
        data, regions=REGIONS, tree=TREE, max_iter=1, verbose=False, **RUN | more
    ).iterations[0],
}


def assert_same(one, other):
    assert one.most_likely_cluster == other.most_likely_cluster is not None
    np.testing.assert_array_equal(one.simulated_llr, other.simulated_llr)


@pytest.mark.parametrize("scan", SCANS.values(), ids=SCANS)
def test_each_row_of_a_line_list_is_one_case(scan):
    assert_same(scan(LINES), scan(CASES))


def test_a_line_list_may_carry_its_regions_or_its_nodes_population():
    assert_same(sg.circular_scan(LINES.merge(REGIONS), **RUN), SCANS["circular"](CASES))
    expected = {"flu": 2, "<i>cold</i>": 3, "heart": 1}
    totals = CASES.groupby("node_id", as_index=False).cases.sum()
    assert_same(*(SCANS["tree"](rows.assign(population=rows.node_id.map(expected))) for rows in (LINES, totals)))
    with pytest.raises(sg.InputError, match="varies among the cases"):
        SCANS["tree"](LINES.merge(REGIONS))


def test_counts_under_another_name_do_not_pass_for_a_line_list():
    scan = SCANS["treespatial"]
    with pytest.raises(sg.InputError, match=r"missing the column 'cases'.*If 'Deaths' holds"):
        scan(CASES.rename(columns={"cases": "Deaths"}))
    with pytest.warns(sg.DataWarning, match="Each row is taken as one case"):
        scan(CASES.rename(columns={"cases": "zgony"}))
    with pytest.warns(sg.DataWarning, match="If 'deaths' holds"):
        scan(LINES.assign(deaths=2))
    assert_same(scan(LINES.assign(deaths=2), cases=1), scan(CASES))
    assert scan(LINES[["region_id", "node_id"]][:1]).total_cases == 1


@pytest.mark.parametrize("scan", ["treespatial", "tree", "iterative"])
def test_a_column_for_each_cause(scan):
    with_total = WIDE.assign(Total=WIDE.sum(axis=1, numeric_only=True), town="a name")
    assert_same(SCANS[scan](with_total), SCANS[scan](CASES))


def test_a_column_for_each_cause_by_day_and_in_sums():
    wide = DAILY.pivot(index=["location", "date"], columns="node_id", values="count").reset_index()
    assert_same(*(sg.spacetime_scan(cases, PLACES, tree=TREE, **PERIOD, **RUN) for cases in (wide, DAILY)))
    for other in WIDE, LINES:
        assert sg.aggregate_tree(other, tree=TREE).equals(sg.aggregate_tree(CASES, tree=TREE))


def test_no_cause_is_lost_or_counted_twice():
    scan = SCANS["treespatial"]
    with pytest.warns(sg.DataWarning, match="not counted: 'stroke'"):
        scan(WIDE.assign(stroke=3))
    with pytest.warns(sg.DataWarning, match="1 empty cell"):
        assert scan(WIDE.assign(flu=WIDE.flu.mask(WIDE.index == 0))).total_cases == CASES.cases.sum() - WIDE.flu[0]
    with pytest.raises(sg.InputError, match=r"heart has 1 fractional.*row 2"):
        scan(WIDE.assign(heart=WIDE.heart.astype(float).mask(WIDE.index == 1, 0.5)))
    subtotals = WIDE.assign(**{"@lung": WIDE.flu + WIDE["<i>cold</i>"], "all": WIDE.sum(axis=1, numeric_only=True)})
    with pytest.raises(sg.InputError, match="'@lung', 'all' seem to add up"):
        scan(subtotals)
    with sg.reading_options(totals="drop"), pytest.warns(sg.DataWarning, match="left out"):
        assert_same(scan(subtotals), scan(CASES))


@pytest.mark.parametrize("in_data", [["population"], ["longitude", "latitude"], ["population", "latitude"], ["name"]])
def test_each_column_comes_from_the_table_that_has_it(in_data):
    data = CASES.merge(REGIONS[["region_id", *in_data]])
    result, expected = sg.circular_scan(data, regions=REGIONS.drop(columns=in_data), **RUN), SCANS["circular"](CASES)
    assert_same(result, expected)
    pd.testing.assert_frame_equal(result.regions, expected.regions, check_like=True)


def test_named_columns_and_arrays_come_from_the_data_too():
    data, places = CASES.merge(REGIONS[["region_id", "population"]]), REGIONS.drop(columns="population")
    named = sg.circular_scan(data.rename(columns={"population": "births"}), regions=places, population="births", **RUN)
    assert_same(named, SCANS["circular"](CASES))
    assert_same(sg.circular_scan(CASES, regions=places, population=data.population, **RUN), named)


def test_regions_whose_population_is_nowhere_are_left_out_with_a_warning():
    data = CASES.merge(REGIONS[["region_id", "population"]][1:])
    with pytest.warns(sg.DataWarning, match=r"1 of the 9 regions have no row.*'01001'"):
        result = sg.circular_scan(data, regions=REGIONS.drop(columns="population"), **RUN)
    assert_same(result, sg.circular_scan(data, regions=REGIONS[1:], **RUN))


@pytest.mark.parametrize(("name", "theirs"), [("population", "1080"), ("latitude", "40.2")])
def test_where_the_tables_differ_regions_wins_with_a_warning(name, theirs):
    data = CASES.merge(REGIONS)
    expected = SCANS["circular"](data)
    with pytest.warns(sg.DataWarning, match=f"{name} differs.*'09' has 5 in the data.*{theirs} in regions"):
        assert_same(SCANS["circular"](data.assign(**{name: data[name].mask(data.region_id == "09", 5)})), expected)


@pytest.mark.parametrize("number", [500, 500.0, np.int32(500)])
def test_one_number_is_everyones_population(number):
    data = CASES.merge(REGIONS.assign(population=500))
    for scan, more in (sg.circular_scan, {}), (sg.treespatial_scan, {"tree": TREE}):
        expected = scan(data, **more, **RUN)
        assert_same(scan(data.drop(columns="population"), population=number, **more, **RUN), expected)
        assert_same(scan(CASES, regions=REGIONS, population=number, **more, **RUN), expected)
    assert SCANS["iterative"](CASES, population=number).total_population == 4500


def test_the_command_takes_one_number_as_the_population(tmp_path, capsys):
    CASES.merge(REGIONS.drop(columns="population")).to_csv(tmp_path / "a.csv", index=False)
    assert main(["circular", str(tmp_path / "a.csv"), "--population=500", "--backend=cpu"]) == 0
    assert "population 4,500" in capsys.readouterr().out


def test_treess_positional_calls():
    example = sg.generate_example_data(rr=5, seed=1)
    del example["true_cluster"]
    *vectors, tree = example.values()
    expected = sg.treespatial_scan(**example, **RUN)
    assert_same(sg.treespatial_scan(*vectors, tree, **RUN), expected)
    assert_same(sg.iterative_scan(*vectors, tree, max_iter=1, verbose=False, **RUN)["iterations"][0], expected)
    cases, population, region_id, x, y, node_id = vectors
    by_keyword = sg.circular_scan(cases=cases, population=population, region_id=region_id, x=x, y=y, **RUN)
    assert_same(sg.circular_scan(cases, region_id, x, y, population=population, **RUN), by_keyword)
    assert sg.aggregate_tree(cases, region_id, node_id, tree).to_numpy()[0].sum() == cases.sum()
    leaves = [50, 5, 3, 2, 4, 1]
    by_keyword = sg.tree_scan(tree=tree, cases=leaves, population=100, **RUN)
    assert_same(sg.tree_scan(tree, leaves, [100] * 6, **RUN), by_keyword)
    assert_same(sg.tree_scan(tree, cases=leaves, population=100, **RUN), by_keyword)


@pytest.mark.parametrize("scan", [sg.treespatial_scan, sg.tree_scan, sg.iterative_scan, sg.aggregate_tree])
def test_other_positional_calls_are_told_the_keywords(scan):
    with pytest.raises(sg.InputError, match=r"takes one table and then keywords.*tree="):
        scan(CASES, TREE)


def test_a_results_parts_are_keys_too():
    result = SCANS["tree"](CASES)
    assert result["most_likely_cluster"]["llr"] == result.most_likely_cluster.llr
    assert result["all_cuts"] is result.all_cuts
    assert "pvalue" in result
    with pytest.raises(KeyError):
        result["_study"]


def test_a_table_of_secondary_clusters_that_cannot_fit_is_refused():
    x, y = np.random.default_rng(0).random((2, 900))
    data = {"region_id": range(900), "cases": np.where(x > 0.5, 9, 5), "population": 9, "x": x, "y": y}
    for n_secondary in 30_000, 10**9:  # The first is too large with its regions, the second even without.
        result = sg.circular_scan(data, n_secondary=n_secondary, max_memory="60MB", **RUN)
        with pytest.raises(sg.InputError, match=r"secondary clusters take.*n_secondary"):
            result["secondary_clusters"]
    assert len(sg.circular_scan(data, max_memory="60MB", **RUN).secondary_clusters) == 1000
