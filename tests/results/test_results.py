"""Printed results, critical values, regions of clusters, and the iterative scan's bookkeeping."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.results.iterative import holm

from .. import naive

RUN = {"nsim": 99, "seed": 1, "backend": "cpu"}
TREE = pd.DataFrame({"node_id": [1, 2, 3, 8, 5, 6, 7], "parent_id": [None, 1, 1, 2, 2, 3, 3]})


@pytest.fixture(scope="module")
def result():
    problem = naive.problem(2, 3000, n_regions=30)
    problem.data.loc[problem.data.region_id.isin([3, 20]), "cases"] *= 3
    regions = problem.regions.assign(name=lambda frame: "place " + frame.region_id.astype(str))
    tree = problem.tree.assign(**{name: problem.tree[name].map("<i>{:.0f}".format, "ignore") for name in problem.tree})
    return sg.treespatial_scan(
        problem.data, node_id="<i>" + problem.data.node_id.astype(str), regions=regions, tree=tree, **RUN
    )


def test_a_gumbel_estimate_too_small_to_hold_is_printed_as_a_bound():
    data = {"region_id": [1, 2, 3], "cases": [9000, 20, 40], "population": [5, 4, 3], "x": [0, 1, 3], "y": [0, 0, 0]}
    assert "estimates under 1e-300" in str(sg.circular_scan(data, **RUN))


def test_printing(result, capsys):
    assert f"... and {result.most_likely_cluster.n_regions} more" in result.describe(max_show=0)
    assert "more" not in result.describe(max_show=-1)
    assert "Gumbel fit" in str(result)
    assert "&lt;i&gt;" in result._repr_html_()
    assert "<i>" not in result._repr_html_()
    result.summary()
    assert f"max {result.simulated_llr.max():.3f}" in capsys.readouterr().out


def test_critical_values_and_the_gumbel_fit(result):
    critical = result.critical_value(0.05)
    assert naive.pvalue(critical + 1e-6, result.simulated_llr) < 0.05 <= naive.pvalue(critical, result.simulated_llr)
    assert result.critical_values == {0.05: critical}
    assert 0 < result.gumbel_pvalue < result.pvalue


def test_cluster_regions(result):
    clusters = sg.filter_clusters(result)[:2]
    panels, single = (sg.get_cluster_regions(result, 2, overlap) for overlap in (True, False))
    assert (len(panels), len(single), panels.panel.nunique()) == (60, 30, 2)
    assert panels[panels.cluster == 2].region_id.tolist() == clusters.region_ids[1]
    assert single[single.cluster == 1].name.tolist() == [f"place {region}" for region in clusters.region_ids[0]]


def test_tree_scan_takes_arrays_in_the_order_of_the_leaves():
    result = sg.tree_scan(tree=TREE, cases=[50, 5, 3, 2], population=100, **RUN)
    assert (result.most_likely_cluster.node_id, result.most_likely_cluster.expected) == (8, 15)
    assert (result.significant_cuts.node_id.tolist(), len(result.all_cuts)) == ([8, 2], 7)
    with pytest.raises(sg.InputError, match="4 leaves"):
        sg.tree_scan(tree=TREE, cases=[1, 2])


@pytest.mark.parametrize(("remove", "expected"), [("cases", 25 / 4), ("regions", 25 / 3)])
def test_iterative_tree_and_circular_scans(remove, expected):
    options = {"cases": [200, 5, 18, 2], "remove": remove, "max_iter": 2, "verbose": False, **RUN}
    tree = sg.iterative_scan(tree=TREE, **options)
    circular = sg.iterative_scan(region_id=range(4), population=[1] * 4, x=[0, 1, 3, 7], y=[0] * 4, **options)
    assert (tree.scan_type, tree.clusters.node_id.tolist()) == ("tree", [8, 6])
    assert (circular.scan_type, circular.clusters.region_ids.tolist()) == ("circular", [[0], [2]])
    assert tree.clusters.expected[1] == circular.clusters.expected[1] == pytest.approx(expected)
    assert sg.get_cluster_regions(circular, overlap=False).cluster.fillna(0).tolist() == [1, 0, 2, 0]
    assert "Holm" in str(circular)


def test_holm():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.6])), [0.09, 0.04, 0.09, 0.6])


def test_a_result_carries_its_default_overlap(result, monkeypatch):
    sharing_no_region = sg.filter_clusters(result)
    monkeypatch.setattr(result, "spatial_overlap", "center")
    assert sg.filter_clusters(result).equals(sg.filter_clusters(result, spatial_overlap="center"))
    assert len(sg.filter_clusters(result)) > len(sharing_no_region)


@pytest.mark.parametrize("options", [{"conditional": False}, {"skip_nodes": ["R", "b"]}])
def test_a_tree_scans_critical_values_do_not_depend_on_where_its_cases_lie(options):
    def critical_values(cases):
        rows, tree = {"node_id": list("ab"), "cases": cases}, {"node_id": list("Rab"), "parent_id": [None, "R", "R"]}
        return sg.tree_scan(rows, tree=tree, population=3, seed=1, backend="cpu", **options).critical_values

    in_no_tested_node, in_one = ([0, 0], [1, 0]) if "conditional" in options else ([0, 9], [4, 5])
    assert critical_values(in_no_tested_node) == critical_values(in_one)
    assert min(critical_values(in_one).values()) > 0
