"""Names for regions and nodes, and words such as "icd10" and "us-counties" that stand for a table."""

import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli import main

from ..examples import CASES, DAILY, IDS, MARKUP, PERIOD, PLACES, REGIONS, RUN, TREE, squares

NAMELESS = REGIONS.drop(columns="name")
TOWNS = dict(zip(IDS, ["Ash", "Birch", "Cedar", "Elm", "Fir", "Oak", "Pine", "Teak", "Yew"], strict=True))
TITLES = {"all": "Everything", "@lung": "Lungs", "flu": "Influenza", "<i>cold</i>": "Colds", "heart": "Heart"}
DEATHS = pd.DataFrame(
    {"region_id": list("abca"), "node_id": ["A41.9"] * 2 + ["I21.9"] * 2, "cases": [30, 2, 9, 2], "x": [0, 1, 3, 0]}
).assign(y=0, population=100)


def top(cases=CASES, regions=NAMELESS, tree=TREE, **options):
    return sg.treespatial_scan(cases, regions=regions, tree=tree, **RUN, **options).most_likely_cluster


def named_squares():
    polygons = squares()
    for feature in polygons["features"]:
        feature["properties"] |= {"NAME": TOWNS[feature["properties"]["code"]], "STATE_NAME": "Ohio"}
    return polygons


@pytest.mark.parametrize(
    "options",
    [
        {"regions": NAMELESS.assign(county_name=TOWNS.values(), state_name=["Ohio"] * 5 + ["Iowa"] * 4)},
        {"regions": NAMELESS.assign(gemeente=TOWNS.values())},
        {"cases": CASES.assign(Borough=CASES.region_id.map(TOWNS))},
        {"polygons": named_squares()},
        {"regions": REGIONS, "polygons": named_squares(), "region_name": "NAME"},
        {"regions": REGIONS.assign(other=TOWNS.values()), "region_name": "other"},
        {"regions": REGIONS, "region_name": TOWNS},
        {"region_name": pd.Series(TOWNS)},
        {"region_name": CASES.region_id.map(TOWNS)},
        {"region_name": list(TOWNS.values())},
    ],
)
def test_where_regions_are_named(options):
    assert top(**options).center_name == "Elm"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"regions": NAMELESS.assign(state_name=["Ohio"] * 5 + ["Iowa"] * 4)},
        {"regions": NAMELESS.assign(patient_name=TOWNS.values())},
        {"regions": REGIONS, "region_name": "region_id"},
    ],
)
def test_what_names_no_region(options):
    assert top(**options).center_name is None


@pytest.mark.parametrize(
    "options",
    [
        {"tree": TREE | {"description": list(TITLES.values())}},
        {"tree": TREE | {"label": list("vwxyz"), "long": list(TITLES.values())}, "node_name": "long"},
        {"node_name": TITLES},
        {"node_name": list(TITLES.values())},
    ],
)
def test_where_nodes_are_named(options):
    assert top(**options).node_name == "Lungs"


def test_the_cases_name_their_nodes_in_every_scan():
    cases, daily = (rows.assign(cause_desc=rows.node_id.map(TITLES)) for rows in (CASES, DAILY))
    for table in (
        sg.tree_scan(cases, tree=TREE, **RUN).all_cuts,
        sg.temporal_scan(daily, tree=TREE, condition="node", **RUN).all_cuts,
        sg.spacetime_scan(daily, PLACES, tree=TREE, **PERIOD, **RUN).secondary_clusters,
        sg.iterative_scan(cases, regions=REGIONS, tree=TREE, remove="regions", verbose=False, **RUN).clusters,
    ):
        leaves = table[table.node_id.isin(CASES.node_id)]
        assert leaves.node_name.tolist() == leaves.node_id.map(TITLES).tolist() != []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"region_name": "town"}, "'town' is no column"),
        ({"region_name": ["a", "b"]}, "a name for each row"),
        ({"node_name": {"x": "y"}}, "none of the ids"),
        ({"state": "FL"}, "built-in regions"),
    ],
)
def test_bad_names_are_refused(options, cause):
    with pytest.raises(sg.InputError, match=cause):
        top(**options)


def test_a_feed_names_its_locations_and_their_states():
    daily = DAILY.assign(Admin2=DAILY.location.map(TOWNS), Province_State=np.where(DAILY.location == "09", "IA", "OH"))
    places = PLACES.drop(columns="name")
    assert f"Fir, OH ({MARKUP})" in repr(sg.spacetime_scan(daily, places, **PERIOD, **RUN))
    assert f"Fir, OH ({MARKUP})" in sg.find_clusters(daily, places, **PERIOD).summary()


def test_patients_do_not_name_their_homes():
    homes = PLACES.assign(name=TOWNS.values(), date=pd.date_range("2025-01-01", periods=9))
    result = sg.spacetime_scan(homes, homes, analysis="retrospective", min_clust_cases=1, **RUN)
    assert result.most_likely_cluster.center_name is None


def test_names_reach_every_output_and_stay_text(tmp_path):
    result = sg.treespatial_scan(CASES, regions=REGIONS, tree=TREE, node_name={"@lung": "=SUM(A1)"}, **RUN)
    loaded = sg.load_result(result.save(tmp_path))
    assert loaded.most_likely_cluster.node_name == "=SUM(A1)"
    for text in repr(loaded), loaded.plot().layout.annotations[0].text, (tmp_path / "report.html").read_text():
        assert "=SUM(A1) (@lung)" in text and "Town 3" in text
    for name in "clusters.csv", "cluster_regions.csv":
        assert pd.read_csv(tmp_path / name).loc[0, ["node_name", "center_name"]].tolist() == ["'=SUM(A1)", "'-Town 3"]
    features = json.loads((tmp_path / "clusters.geojson").read_text())["features"]
    assert {one["properties"]["region_name"] for one in features[:2]} == {"-Town 3", "-Town 4"}


def test_polygons_that_come_later_name_the_report(tmp_path):
    sg.circular_scan(CASES, regions=NAMELESS, **RUN).save(tmp_path, polygons=named_squares())
    assert pd.read_csv(tmp_path / "clusters.csv").center_name[0] in TOWNS.values()


@pytest.mark.parametrize(
    ("tree", "chapter", "title"),
    [
        ("icd10", "IX", "Diseases of the circulatory system"),
        ("icd10cm", "9", "Diseases of the circulatory system"),
        ("prefixes", "I", None),
    ],
)
def test_a_tree_from_a_word(tree, chapter, title):
    cuts = sg.tree_scan(DEATHS[["node_id", "cases"]], tree=tree, **RUN).all_cuts.set_index("node_id")
    assert (cuts.cases[chapter], cuts.node_name[chapter]) == (11, title)
    assert cuts.node_name["I21.9"] == "Acute myocardial infarction, unspecified"


def test_ids_that_only_resemble_icd_codes_get_no_titles():
    drugs = {"node_id": ["A01", "A02", "B01", "C03"], "cases": [9, 1, 1, 1]}
    assert sg.tree_scan(drugs, tree="prefixes", **RUN).all_cuts.node_name.isna().all()
    assert "Typhoid" in sg.tree_scan(drugs, tree="prefixes", node_name="icd10", **RUN).most_likely_cluster.node_name


def test_a_word_builds_the_tree_of_paths_wide_tables_and_no_rows():
    crimes = sg.tree_scan({"node_id": ["theft | car", "theft | bike", "arson"]}, tree="prefixes", **RUN)
    assert crimes.all_cuts.set_index("node_id").cases.to_dict()["theft"] == 2
    wide = DEATHS.pivot_table("cases", ["region_id", "x", "y", "population"], "node_id", fill_value=0).reset_index()
    assert top(wide, None, "icd10") == top(DEATHS, None, "icd10")
    assert top(CASES[:0], REGIONS, "icd10") is None


def test_a_file_wins_over_a_word(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(TREE).to_csv("icd10", index=False)
    REGIONS.to_csv("us-counties", index=False)
    assert top(regions="us-counties", tree="icd10").center_name == "-Town 3"


@pytest.mark.usefixtures("upstream")
@pytest.mark.filterwarnings("ignore:population differs")
def test_florida_with_no_code(reference, capsys):
    flags = "--region-id county_fips --node-id icd10_code --cases deaths --tree icd10 --regions us-counties --state FL"
    assert main(["treespatial", str(reference / "data/florida/deaths.csv"), *flags.split(), "--nsim=99"]) == 0
    printed = capsys.readouterr().out
    assert "157,000 cases, population 21,538,187, 67 regions" in printed and "Senility (R54)" in printed


@pytest.mark.usefixtures("upstream")
@pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")
@pytest.mark.parametrize(
    ("word", "region", "name"),
    [("us-counties", "10001", "Kent"), ("us-tracts", "10001040100", "Kent tract 401"), ("zips", "19901", None)],
)
def test_built_in_regions(word, region, name):
    result = sg.circular_scan({"region_id": [region], "cases": [50]}, regions=word, state="10", **RUN)
    assert (result.most_likely_cluster.region_ids, result.most_likely_cluster.center_name) == ([region], name)
    assert result.total_population == pytest.approx(989_948, rel=0.15)
    with pytest.raises(sg.InputError, match="state has no centroids for 'XX'"):
        sg.circular_scan({"region_id": [region], "cases": [5]}, regions=word, state="XX")


@pytest.mark.usefixtures("upstream")
def test_built_in_regions_serve_as_distances(reference):
    assert sg.get_nearby_locations("10001", "us-counties", 0).location.tolist() == ["10001"]
    ohio = reference / "data/ohio/counts.csv", "us-counties"
    assert sg.spacetime_scan(*ohio, state="OH", **RUN).most_likely_cluster.center_name == "Athens"
    assert "Athens (39009)" in sg.find_clusters(*ohio, state="Ohio").summary()
