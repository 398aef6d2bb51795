"""A cluster's relative risk, radius and rate, and its regions' own counts, against their definitions."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest

import scangpu as sg

from .. import naive
from ..examples import ADJUSTED, BY_AGE, CASES, DAILY, OVER_TIME, PERIOD, PLACES, REGIONS, RUN, SCANS, TREE

SPHERE = pyproj.Geod(a=6371008.8, f=0)


def farthest_km(cluster):
    points = REGIONS.set_index("region_id")[["longitude", "latitude"]]
    return max(SPHERE.inv(*points.loc[cluster.center], *points.loc[one])[2] for one in cluster.region_ids) / 1000


@pytest.mark.parametrize(
    ("scan", "km_a_unit", "unit"),
    [
        (SCANS["treespatial"], 1, "km"),
        (SCANS["spacetime"], 1.609344, "miles"),
        (OVER_TIME["poisson"], 1.609344, "miles"),
        (
            lambda: sg.spacetime_scan(
                DAILY, sg.custom_distance_matrix(PLACES, unit="kilometers"), **PERIOD | {"distance_limit": 12}, **RUN
            ),
            1,
            "km",
        ),
    ],
)
def test_the_radius_is_in_the_scans_own_unit(scan, km_a_unit, unit):
    result = scan()
    table = result.secondary_clusters
    assert (table.radius * km_a_unit).tolist() == pytest.approx(list(map(farthest_km, table.itertuples())))
    assert table.radius.max() > 0 and result.findings().radius_unit == unit


def test_an_ellipses_radius_is_its_short_semi_axis():
    problem = naive.problem(1, 900, 40)
    table = sg.circular_scan(problem.data, regions=problem.regions, shape="ellipse", **RUN).secondary_clusters[:60]
    for one in table.itertuples():
        distances = naive.elliptical(problem.points, one.axis_ratio, one.angle)[one.center, one.region_ids]
        assert one.radius == pytest.approx(distances.max())
    assert table.axis_ratio.max() > 1


def test_the_fields_figures():
    result = SCANS["treespatial"]()
    cluster, lung = result.most_likely_cluster, CASES.cases[CASES.node_id != "heart"].sum()
    outside = (lung - cluster.cases) / (REGIONS.population.sum() - cluster.population)
    assert cluster.relative_risk == pytest.approx(cluster.cases / cluster.population / outside)
    assert cluster.rate_per_100k == pytest.approx(1e5 * cluster.cases / cluster.population)
    assert f"Observed/expected  {cluster.rr:.4g}\n  Relative risk      {cluster.relative_risk:.4g}" in repr(result)
    for without_people in SCANS["spacetime"](), sg.tree_scan(CASES, tree=TREE, **RUN):
        assert without_people.most_likely_cluster.rate_per_100k is None


def saved_regions(result, folder):
    features = json.loads((result.save(folder) / "clusters.geojson").read_text())["features"]
    return pd.DataFrame([feature["properties"] for feature in features])


@pytest.mark.parametrize(
    "scan",
    [
        SCANS["treespatial"],
        SCANS["circular"],
        SCANS["iterative"],
        SCANS["spacetime"],
        OVER_TIME["poisson"],
        *ADJUSTED.values(),
    ],
)
def test_a_clusters_regions_add_up_to_it(scan, tmp_path):
    clusters = saved_regions(scan(), tmp_path).groupby("cluster")
    assert clusters.cases_in_region.sum().tolist() == clusters.cases.first().tolist()
    assert clusters.expected_in_region.sum().tolist() == pytest.approx(clusters.expected.first().tolist())


def test_each_region_has_its_own_counts(tmp_path):
    rows = saved_regions(ADJUSTED["treespatial"](), tmp_path).query("cluster == 1")
    cases = BY_AGE["data"][BY_AGE["data"].node_id != "heart"]
    people = BY_AGE["regions"].pivot(index="region_id", columns="age", values="population")
    expected = people / people.sum() @ cases.groupby("age").cases.sum()
    assert rows.cases_in_region.tolist() == cases.groupby("region_id").cases.sum()[rows.region_id].tolist()
    assert rows.expected_in_region.tolist() == pytest.approx(expected[rows.region_id].tolist())
    alerts = saved_regions(SCANS["alerts"](), tmp_path)
    assert alerts.cases_in_region.tolist() == SCANS["alerts"]().cluster_location_counts["count"].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_fringe_shares_a_region_with_a_stronger_related_cluster(seed):
    problem = naive.problem(seed, 900, 30)
    result = sg.treespatial_scan(problem.data, regions=problem.regions, tree=problem.tree, nsim=0, n_secondary=40)
    result.spatial_overlap, (under, _) = "center", naive.hierarchy(problem.tree)
    rows = list(result.findings().clusters.itertuples())

    def overlap(one, other):
        is_related = one.node_id in under[other.node_id] or other.node_id in under[one.node_id]
        return is_related and not set(one.region_ids).isdisjoint(other.region_ids)

    expected = [next((other.Index + 1 for other in rows[: one.Index] if overlap(one, other)), 0) for one in rows]
    assert result.findings().clusters.fringe_of.fillna(0).tolist() == expected
    assert np.any(expected)
