"""Agreement with what treeSS, SaTScan and TreeScan returned on real data."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scangpu as sg

RUN = {"seed": 1, "backend": "cpu"}
POPULATION = {"rio": "live_births", "london": "population", "chicago": "pop_residential"}


def peer(reference, name):
    return json.loads((reference / "expected" / f"{name}.json").read_text())


def assert_same_null(result, expected):
    # The peers' values are rounded, which would split the ties of a discrete distribution.
    ours, theirs = result.simulated_llr, np.array(expected["simulated_llr"])
    nearest = theirs[np.abs(ours[:, None] - theirs).argmin(axis=1)]
    assert stats.ks_2samp(np.where(np.abs(nearest - ours) < 1e-4, nearest, ours), theirs).pvalue > 0.001


def treess_arguments(reference, name):
    folder = reference / "data" / name
    return {"data": folder / "cases.csv", "population": POPULATION[name], "zone_rule": "treess", **RUN}


def assert_same_cluster(cluster, expected):
    assert cluster["region_ids"] == sorted(expected["region_ids"])
    assert cluster["node_id"] == expected.get("node_id")
    for name in "cases", "expected", "population", "rr", "llr":
        assert cluster[name] == pytest.approx(expected[name], rel=1e-7)


def assert_same_list(table, expected):
    assert len(table) >= 3
    for (_, ours), theirs in zip(table.iterrows(), expected, strict=False):
        assert (ours.n_regions, ours.cases) == (theirs["n_regions"], theirs["cases"])
        assert ours.llr == pytest.approx(theirs["llr"])


def test_rio_with_the_default_rule(reference):
    folder = reference / "data" / "rio"
    result = sg.treespatial_scan(folder / "cases.csv", tree=folder / "tree.csv", population="live_births", **RUN)
    cluster = result.most_likely_cluster
    assert (cluster.node_id, cluster.n_regions, cluster.cases, result.pvalue) == ("P209", 18, 27, 0.001)
    assert (cluster.expected, cluster.llr) == pytest.approx((3.34172, 38.83194), abs=1e-5)


@pytest.mark.parametrize("name", ["rio", "london", "chicago", "rio_binomial"])
def test_treess_treespatial(reference, name):
    expected, (place, _, model) = peer(reference, f"treess_{name}"), name.partition("_")
    tree = reference / "data" / place / "tree.csv"
    result = sg.treespatial_scan(**treess_arguments(reference, place), tree=tree, model=model or "poisson")
    assert_same_cluster(result.most_likely_cluster, expected["most_likely_cluster"])
    if not model:
        assert_same_null(result, expected)
    if "distinct_clusters" in expected:
        assert_same_list(sg.filter_clusters(result, 1), expected["distinct_clusters"])


def test_treess_circular(reference):
    expected = peer(reference, "treess_rio_circular")
    result = sg.circular_scan(**treess_arguments(reference, "rio"))
    assert_same_cluster(result.most_likely_cluster, expected["most_likely_cluster"])
    assert_same_null(result, expected)
    assert_same_list(sg.filter_clusters(result, 1), expected["distinct_clusters"])


@pytest.mark.filterwarnings("ignore:.*comes back stronger")
def test_treess_iterative(reference):
    tree = reference / "data/london/tree.csv"
    expected = peer(reference, "treess_london_iterative")["clusters"]
    result = sg.iterative_scan(**treess_arguments(reference, "london"), tree=tree, nsim=99)
    for ours, theirs in zip(result.clusters.to_dict("records"), expected, strict=True):
        assert_same_cluster(ours, theirs)
        assert (ours["pvalue_adjusted"], ours["significant"]) == (
            theirs["pvalue_adjusted"],
            theirs["significant"],
        )


def test_removing_cases_manufactures_clusters_on_rio(reference):
    arguments = treess_arguments(reference, "rio") | {"tree": reference / "data/rio/tree.csv", "nsim": 19}
    with pytest.warns(sg.DataWarning, match="comes back stronger"):
        clusters = sg.iterative_scan(**arguments).clusters
    assert (clusters[clusters.node_id == "Ch_X"].llr * 10 // 1 / 10).tolist()[:3] == [17.8, 21.2, 35.1]
    removed = sg.iterative_scan(**arguments, remove="regions").clusters.region_ids.sum()
    assert len(removed) == len(set(removed))


def assert_agrees_with_satscan(result, expected, listed_alike=5):
    """SaTScan lists only each centre's best zone, so its list can lack smaller zones that are in ours."""
    assert_same_null(result, expected)
    maxima, centres = np.vstack(list(result.study.observed.centre_maxima(lambda: 0))), result.study.region_ids
    best = pd.Series(maxima[:, 2]).groupby(centres[maxima[:, 1].astype(int)].astype(str)).max()
    for cluster in expected["clusters"]:
        assert best[cluster["center"]] == pytest.approx(cluster["llr"], abs=1e-5)
    theirs = [cluster for cluster in expected["clusters"][:listed_alike] if cluster["pvalue"] < 0.9]
    ours = sg.filter_clusters(result, 1, spatial_overlap="any")[: len(theirs)]
    assert ours.llr.tolist() == pytest.approx([cluster["llr"] for cluster in theirs], abs=1e-5)
    # Clusters with equal scores may come in either order.
    assert {(frozenset(map(str, row.region_ids)), row.cases) for row in ours.itertuples()} == {
        (frozenset(cluster["locations"]), cluster["observed"]) for cluster in theirs
    }
    if "start" in theirs[0]:
        assert ours.start_date.tolist() == [pd.Timestamp(cluster["start"]) for cluster in theirs]


def satscan_file(path, *names):
    return pd.read_csv(path, sep=r"\s+", names=names, dtype={names[0]: str})


def counties(reference):
    return pd.read_csv(reference / "data/us/counties.csv", dtype={"region_id": str})


def test_satscan_humberside(reference):
    stem = reference / "data/humberside/NHumberside"
    data = satscan_file(f"{stem}.geo", "region_id", "x", "y")
    for suffix, name in ("cas", "cases"), ("ctl", "controls"):
        data = data.merge(satscan_file(f"{stem}.{suffix}", "region_id", name).groupby("region_id").sum().reset_index())
    result = sg.circular_scan(data, population=data.cases + data.controls, model="binomial", min_cases=2, **RUN)
    assert_agrees_with_satscan(result, peer(reference, "satscan_humberside"))


def test_satscan_pennsylvania_by_race_gender_and_age(reference):
    stem, strata = reference / "parameter_files/data/penn", ["race", "gender", "age"]
    people = satscan_file(f"{stem}.pop", "region_id", "year", "population", *strata).drop(columns="year")
    regions = people.merge(satscan_file(f"{stem}.geo", "region_id", "latitude", "longitude"))
    cases = satscan_file(f"{stem}.cas", "region_id", "cases", *strata)
    result = sg.circular_scan(cases, regions=regions, strata=strata, min_cases=2, **RUN)
    expected = json.loads((reference / "parameter_files/penn_strata.json").read_text())
    for cluster in expected["clusters"]:
        cluster["observed"] = cluster.pop("cases")
        del cluster["start"]
    assert_agrees_with_satscan(result, expected)
    assert result.most_likely_cluster.expected == pytest.approx(expected["clusters"][0]["expected"], abs=0.005)


def test_the_nation_by_age_has_only_the_planted_cluster(reference):
    data = reference / "data"
    tables = {"regions": data / "us/counties_by_age.csv", "tree": data / "national/tree.csv"}
    result = sg.treespatial_scan(data / "national_by_age/cases.parquet", **tables, strata="age", nsim=63, **RUN)
    (cluster,), expected = sg.filter_clusters(result).to_dict("records"), peer(reference, "brute_force_national_by_age")
    for name, value in expected["clusters"][0].items():
        assert cluster[name] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value)


def test_satscan_one_national_leaf(reference):
    cases = pd.read_parquet(reference / "data/national/cases.parquet").query("node_id == 'R82.4'")
    result = sg.circular_scan(cases, regions=counties(reference), min_cases=2, **RUN)
    assert_agrees_with_satscan(result, peer(reference, "satscan_us_one_leaf"))


def test_satscan_covid_totals(reference):
    cases, columns = reference / "data/us/covid_daily.parquet", {"region_id": "location", "cases": "count"}
    result = sg.circular_scan(
        cases, **columns, regions=counties(reference), latitude="y", longitude="x", min_cases=2, **RUN
    )
    assert_agrees_with_satscan(result, peer(reference, "satscan_us_covid_circular"), listed_alike=1)


@pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")
@pytest.mark.parametrize("name", ["nyc_fever", "nyc_fever_weekday", "ohio", "us_covid_spacetime"])
def test_satscan_spacetime(reference, name):
    data, km_per_mile = reference / "data", 1.609344
    if name == "ohio":
        inputs = (data / "ohio/counts.csv", data / "ohio/locations.csv")
        options = {"distance_limit": 40 / km_per_mile}
    elif name == "us_covid_spacetime":
        places = counties(reference).rename(columns={"region_id": "location", "x": "longitude", "y": "latitude"})
        inputs = data / "us/covid_daily.parquet", places
        options = {"baseline_length": 23, "distance_limit": 300 / km_per_mile}
    else:
        cases = satscan_file(data / "nyc_fever/NYCfever.cas", "location", "count", "date")
        inputs = cases, satscan_file(data / "nyc_fever/NYCfever.geo", "location", "latitude", "longitude")
        options = {"baseline_length": 17, "distance_limit": 3 / km_per_mile, "day_of_week": "weekday" in name}
    assert_agrees_with_satscan(sg.spacetime_scan(*inputs, **options, **RUN), peer(reference, f"satscan_{name}"))


@pytest.mark.parametrize("name", ["example", "two_parents", "national_missouri"])
def test_treescan(reference, name):
    if name == "national_missouri":
        rows = pd.read_parquet(reference / "data/national/cases.parquet")
        tree = reference / "data/national/tree.csv"
        data = rows.assign(population=rows.cases, cases=rows.cases * rows.region_id.str.startswith("29"))
    else:
        folder = reference / "data/treescan_example"
        files = ("Poisson.cas", "tree.tre") if name == "example" else ("two_parents.cas", "two_parents.tre")
        data = pd.read_csv(folder / files[0], names=["node_id", "cases", "population"])
        tree = pd.read_csv(folder / files[1], names=["node_id", "parent_id"])
        tree["parent_id"] = tree.parent_id.str.strip()
    expected, result = peer(reference, f"treescan_{name}"), sg.tree_scan(data, tree=tree, min_cases=2, **RUN)
    cuts = result.all_cuts.set_index("node_id")
    assert cuts.index[0] == expected["cuts"][0]["node_id"]
    for cut in expected["cuts"]:
        assert cuts.cases[cut["node_id"]] == cut["cases"]
        assert cuts.expected[cut["node_id"]] == pytest.approx(cut["expected"], abs=0.006)
        assert np.isnan(cut["llr"]) or cuts.llr[cut["node_id"]] == pytest.approx(cut["llr"], abs=1e-5)
    assert_same_null(result, expected)
