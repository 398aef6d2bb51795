"""What the scans accept, what they refuse, and the edge cases that are valid."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import scangpu as sg

from .. import naive

TREE = pd.DataFrame({"node_id": ["all", "a", "b"], "parent_id": [None, "all", "all"]})
DATA = pd.DataFrame(
    {
        "region_id": ["01", "02", "03", "04"],
        "node_id": ["a", "b", "a", "b"],
        "cases": [9, 1, 1, 2],
        "population": [100, 100, 100, 100],
        "x": [0.0, 1, 3, 7],
        "y": [0.0, 0, 0, 0],
    }
)
RUN = {"nsim": 39, "seed": 1, "backend": "cpu"}


def scan(data=DATA, **options):
    return sg.treespatial_scan(data, **{"tree": TREE, **RUN, **options})


def changed(name, value):
    return DATA.assign(**{name: [value, *DATA[name][1:]]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": DATA.drop(columns="cases")}, "missing the column 'cases'"),
        ({"data": changed("cases", -1)}, "cases.*negative.*-1"),
        ({"data": changed("cases", 1.5)}, "cases.*fractional.*1.5"),
        ({"data": changed("cases", None)}, "cases.*missing"),
        ({"data": changed("cases", "many")}, "cases.*non-numeric.*many"),
        ({"data": changed("cases", 2**32)}, "cases adds up to more"),
        ({"data": changed("node_id", "z")}, "node_id.*unknown.*'z'"),
        ({"data": changed("region_id", "Total")}, "row of totals"),
        ({"data": changed("region_id", None)}, "region_id.*missing"),
        ({"regions": DATA[1:]}, "region_id.*unknown.*'01'"),
        ({"tree": TREE.assign(parent_id=["a", "all", "all"])}, "cycle"),
        ({"tree": TREE.assign(parent_id=[None, "all", "z"])}, "parent_id.*unknown.*'z'"),
        ({"tree": None}, "tree="),
        ({"tree_node_id": ["a"], "tree_parent_id": [None]}, "either"),
        ({"data": changed("x", np.nan)}, "x has missing coordinates.*'01'"),
        ({"data": DATA.drop(columns=["x", "y"])}, "coordinates are missing"),
        ({"latitude": [91, 1, 1, 1], "longitude": "x"}, "latitude.*out of range"),
        ({"data": changed("population", 0)}, "population is 0.*'01'"),
        ({"data": changed("population", -5)}, "population has negative"),
        ({"data": changed("population", 8), "model": "binomial"}, "more cases than trials.*'01'"),
        ({"data": DATA[:0]}, "no rows"),
        ({"cases": [1, 2]}, "2 values"),
        ({"max_pop_pct": 0.2}, "leaves no zone"),
        *(({name: value}, name) for name in ("max_pop_pct", "alpha") for value in (0, 50, math.nan, "a")),
        *(({name: value}, name) for name in ("min_cases", "n_cores") for value in (0, 1.5, True)),
        *(({"nsim": value}, "nsim") for value in (-1, 1.5, True)),
        *(({name: -1}, name) for name in ("seed", "n_secondary", "max_radius", "model", "zone_rule", "backend")),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sg.InputError, match=message):
        scan(**arguments)


def test_every_form_of_input_gives_one_result(tmp_path):
    expected = scan()
    assert (expected.most_likely_cluster.node_id, expected.most_likely_cluster.region_ids) == ("a", ["01"])
    DATA.to_csv(tmp_path / "data.csv", index=False)
    DATA.to_parquet(tmp_path / "data.parquet")
    TREE.to_csv(tmp_path / "tree.csv", index=False, na_rep="NA")
    for result in (
        scan(tmp_path / "data.csv", tree=tmp_path / "tree.csv"),
        scan(str(tmp_path / "data.parquet")),
        scan(pa.Table.from_pandas(DATA)),
        scan(pl.from_pandas(DATA)),
        scan(None, **DATA.to_dict("list"), tree=None, tree_node_id=TREE.node_id, tree_parent_id=TREE.parent_id),
        scan(DATA.rename(columns={"cases": "n"}), cases="n"),
        scan(DATA[["region_id", "node_id", "cases"]], regions=DATA),
        scan(pd.concat([changed("cases", 4), changed("cases", 5)[:1]])),
    ):
        assert result.most_likely_cluster == expected.most_likely_cluster
        np.testing.assert_array_equal(result.simulated_llr, expected.simulated_llr)


def test_regions_at_zero_zero_warn():
    with pytest.warns(sg.DataWarning, match="2 regions lie at 0,0"):
        scan(latitude=[0, 0, 5, 6], longitude=[0, 0, 5, 6])


def test_a_population_that_varies_between_leaves_warns_and_the_first_is_used():
    with pytest.warns(sg.DataWarning, match="population varies.*'01'"):
        result = scan(pd.concat([DATA, DATA[:1].assign(population=7, cases=0, node_id="b")]))
    assert result.most_likely_cluster == scan().most_likely_cluster


@pytest.mark.parametrize("cases", [0, 5])
def test_no_excess(cases):
    result = scan(DATA.assign(cases=cases, node_id="a"))
    assert (result.most_likely_cluster, result.pvalue, len(result.simulated_llr)) == (None, 1, 39)
    assert sg.filter_clusters(result).empty
    assert list(sg.filter_clusters(result)) == list(result.secondary_clusters) == list(sg.filter_clusters(scan()))
    assert "No cluster" in str(result)


def test_all_cases_in_one_region_of_a_tree_5000_deep():
    tree = pd.DataFrame({"node_id": range(5000), "parent_id": [None, *range(4999)]})
    cluster = scan(DATA.assign(cases=[6, 0, 0, 0], node_id=4999), tree=tree).most_likely_cluster
    assert (cluster.node_id, cluster.leaf_ids, cluster.llr) == (4999, [4999], pytest.approx(6 * math.log(4)))


def test_no_global_random_state_is_touched_and_a_drawn_seed_is_recorded():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    result = scan(seed=None)
    np.testing.assert_array_equal(scan(seed=result.seed).simulated_llr, result.simulated_llr)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("rule", ["circle", "treess"])
def test_build_zones(rule):
    problem = naive.problem(3, 10, n_regions=25)
    expected = naive.zones(naive.planar(problem.points), problem.population, 900, rule=rule)
    zones = sg.build_zones(problem.regions, 900, zone_rule=rule)
    assert sorted((zone.center, tuple(sorted(zone.region_idx))) for zone in zones) == sorted(expected)


def test_a_region_over_the_cap_centres_zones_only_as_in_treess():
    regions = {"region_id": range(4), "population": [1, 9, 1, 1], "x": [0, 1, 3, 4], "y": [0] * 4}
    for rule, expected in ("circle", []), ("treess", [[0], [0, 2], [0, 2, 3]]):
        assert [zone.region_idx for zone in sg.build_zones(regions, 3, zone_rule=rule) if zone.center == 1] == expected


def test_great_circles_cross_the_date_line():
    regions = {
        "region_id": [1, 2, 3],
        "population": [1, 1, 9],
        "latitude": [60, 60, 5],
        "longitude": [179.5, -179.5, 5],
    }
    sizes = [max(len(zone.region_ids) for zone in sg.build_zones(regions, max_radius=km)) for km in (55.59, 55.60)]
    assert sizes == [1, 2]  # A degree of longitude at 60 north is 55.597 km.


def test_aggregate_tree_counts_a_leaf_once_in_each_ancestor():
    problem = naive.problem(1, 50)
    summed = sg.aggregate_tree(problem.data, tree=problem.tree)
    for node, under in naive.hierarchy(problem.tree)[0].items():
        assert summed.loc[node].tolist() == problem.counts[sorted(under)].sum(axis=0)[summed.columns].tolist()


def test_the_example_holds_its_planted_cluster():
    example = sg.generate_example_data(rr=6, seed=2)
    planted = example.pop("true_cluster")
    cluster = sg.treespatial_scan(**example, **RUN).most_likely_cluster
    assert (cluster.leaf_ids, cluster.region_ids) == (planted.leaf_ids, planted.region_ids)
