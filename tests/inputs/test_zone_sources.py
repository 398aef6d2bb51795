"""Reading networks, named zones, centres and adjacency, and what results then say of their zones."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

from ..examples import DAILY, IDS, PLACES, REGIONS, RUN, squares

RAISED = REGIONS.assign(cases=[40, 41, 10, 10, 42, 10, 10, 10, 10])
EDGES = pd.DataFrame({"from": IDS[:-1], "to": IDS[1:]})
ROWS = {"north": IDS[6:], "middle": IDS[3:6], "south": IDS[:3]}
BENT = [IDS[0], IDS[1], IDS[4]]
GRID = pd.DataFrame({"latitude": [40.03, 40.2, 40.01, 40.2], "longitude": [-82.93, -82.8, -82.8, -83]})
KINDS = {
    "along a network": {"network": EDGES},
    "of named zones": {"zones": ROWS},
    "around given centres": {"centers": GRID},
    "of flexible zones": {"shape": "flexible", "polygons": squares()},
    "of restricted flexible zones": {"shape": "flexible", "adjacency": EDGES, "restriction": 0.2},
}


def scan(data=RAISED, **options):
    return sg.circular_scan(data, **RUN | options)


def same_answer(one, other):
    return one.most_likely_cluster == other.most_likely_cluster and (one.simulated_llr == other.simulated_llr).all()


@pytest.mark.parametrize("title", KINDS)
def test_every_kind_is_named_drawn_saved_and_resumed(title, tmp_path):
    result = scan(**KINDS[title], checkpoint=tmp_path / "half.json")
    assert f"Spatial scan {title}" in repr(result)
    loaded, page = sg.load_result(result.save(tmp_path / "out")), (tmp_path / "out/report.html").read_text()
    assert repr(loaded) == repr(result) == repr(pickle.loads(pickle.dumps(result)))
    pd.testing.assert_frame_equal(sg.filter_clusters(loaded, 1), sg.filter_clusters(result, 1))
    assert title in page and result.plot("map") is not None
    outlines = {piece.split('"')[0] for piece in page.split('class="outline" d="')[1:] if not piece.startswith("M14 ")}
    assert all("z" not in path for path in outlines)  # Only a circle's outline would be a closed path.
    assert any(outlines) == ("network" in title)
    assert same_answer(
        scan(**KINDS[title], nsim=150, checkpoint=tmp_path / "half.json"), scan(**KINDS[title], nsim=150)
    )
    with pytest.raises(sg.InputError, match="other data or options"):
        scan(checkpoint=tmp_path / "half.json")


@pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
@pytest.mark.parametrize("title", KINDS)
def test_flat_data_one_region_and_the_iterative_scan(title):
    assert scan(REGIONS.assign(cases=REGIONS.population // 10), **KINDS[title]).most_likely_cluster is None
    assert scan(RAISED[:1], **{"network": EDGES.assign(km=1)} if "network" in title else KINDS[title]).pvalue == 1
    for remove in "regions", "population":
        again = sg.iterative_scan(RAISED, **KINDS[title], remove=remove, max_iter=2, verbose=False, **RUN)
        first, *later = again.clusters.region_ids
        assert first == scan(**KINDS[title]).most_likely_cluster.region_ids
        assert not any(set(first) & set(other) for other in later)


def test_a_missing_length_is_the_straight_distance():
    pair = RAISED.assign(cases=[40, 41, *[10] * 7])
    km = sg.custom_distance_matrix(PLACES, unit="kilometers").loc[IDS[0], IDS[1]]
    assert scan(pair, network=EDGES).most_likely_cluster.radius == pytest.approx(km)
    assert scan(pair, network=EDGES.assign(miles=[np.nan, *[9] * 7])).most_likely_cluster.radius == pytest.approx(
        km / 1.609344
    )
    assert scan(pair, network=EDGES.assign(km=3.0), max_radius="2 miles").most_likely_cluster.n_regions == 2
    with pytest.warns(sg.DataWarning, match="lengths are taken to be in miles"):
        scan(pair, network=EDGES.assign(length=1.0), max_radius="2 miles")
    with pytest.warns(sg.DataWarning, match="usually 900 long"):
        scan(pair, network=EDGES.assign(length=900), max_radius=2)


def test_a_junction_is_a_centre_and_no_region():
    star = pd.DataFrame({"from": "crossing", "to": IDS, "length": [1 if one in BENT else 5 for one in IDS]})
    result = scan(network=star)
    assert sorted(result.most_likely_cluster.region_ids) == sorted(BENT) and len(result.regions) == 9
    small = sg.filter_clusters(result, max_reported_radius=1)
    assert (small.center[0], small.radius[0]) == ("crossing", 1)


def test_named_zones_in_every_form_carry_their_names(tmp_path):
    table = pd.DataFrame([(name, one) for name, own in ROWS.items() for one in own], columns=["floor", "region_id"])
    table.to_csv(tmp_path / "floors.csv", index=False)
    result = scan(RAISED[["region_id", "cases", "population"]], zones=ROWS)
    assert result.most_likely_cluster.center == "south" and "Zone               south" in repr(result)
    for given in table[::-1], table.rename(columns={"floor": "zone"}).to_dict("list"), tmp_path / "floors.csv":
        assert same_answer(scan(zones=given), result)
    nested = scan(zones=ROWS | {"low": ["south", "middle"]}, max_pop_pct=0.7).most_likely_cluster
    assert (nested.center, nested.n_regions) == ("low", 6)


def test_a_group_does_not_take_the_name_of_a_region_with_its_id():
    regions = RAISED.assign(region_id=range(9))
    top = scan(regions, zones={1: [0, 1, 2], 2: [3, 4, 5], 3: [6, 7, 8]}).most_likely_cluster
    assert (top.center, top.center_name, top.region_ids) == (1, None, [0, 1, 2])


def test_over_time_zones_need_no_table_of_regions():
    with pytest.warns(sg.DataWarning, match="3 region.s. are in no zone"):
        result = sg.spacetime_scan(
            DAILY, zones={"middle": IDS[3:6], "south": IDS[:3]}, baseline_length=13, dispersion=1, **RUN
        )
    assert (result.most_likely_cluster.center, result.total_cases) == ("middle", DAILY["count"].sum())


def test_adjacency_in_every_form(tmp_path):
    regions, edges = RAISED.assign(region_id=range(1, 10)), pd.DataFrame({"from": range(1, 9), "to": range(2, 10)})
    lists = {one: [other for other in (one - 1, one + 1) if 0 < other < 10] for one in range(1, 10)}
    lines = [f"{one} {len(own)}\n{' '.join(map(str, own))}\n" for one, own in lists.items()]
    (tmp_path / "old.gal").write_text("9\n" + "".join(lines))
    (tmp_path / "new.GAL").write_text("0 9 towns CODE\r\n" + "".join(lines))
    result = scan(regions, shape="flexible", adjacency=edges)
    for given in (
        lists,
        SimpleNamespace(neighbors=lists),
        tmp_path / "old.gal",
        tmp_path / "new.GAL",
        edges.set_axis(["a", "b"], axis=1),
    ):
        assert same_answer(scan(regions, shape="flexible", adjacency=given), result)
    with pytest.raises(sg.InputError, match="number the regions by their rows"):
        scan(regions, shape="flexible", adjacency=edges - 1)
    (tmp_path / "old.gal").write_text("9\n" + "".join(lines)[:-3])
    with pytest.raises(sg.InputError, match="cut short"):
        scan(regions, shape="flexible", adjacency=tmp_path / "old.gal")


def test_polygons_touch_at_corners_and_where_they_share_no_vertex():
    assert sorted(scan(shape="flexible", polygons=squares()).most_likely_cluster.region_ids) == sorted(BENT)
    bricks = squares(REGIONS.assign(longitude=REGIONS.longitude + np.arange(9) // 3 % 2 * 0.03))
    pairs = scan(shape="flexible", adjacency=bricks).study.regions.layout.pairs
    assert len(pairs) == 2 * (6 + 2 * 5)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"network": EDGES[1:]}, "on no edge.*'01001'"),
        ({"shape": "flexible", "adjacency": EDGES[1:]}, "touch no other.*'01001'"),
        (
            {"shape": "flexible", "adjacency": pd.concat([EDGES, EDGES[1:].set_axis(["to", "from"], axis=1)])},
            "one way only: '01001 to NA'",
        ),
        ({"zones": ROWS | {"all": IDS}}, "not tested: 'all'"),
        ({"zones": ROWS | {"annex": ["07", "x"]}}, "the scan lacks.*'x'"),
        ({"centers": GRID[:2], "max_radius": 9}, "in no zone"),
    ],
)
def test_what_is_left_out_is_named(options, warning):
    with pytest.warns(sg.DataWarning, match=warning):
        scan(**options)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"network": EDGES, "zones": ROWS}, "Give only one of them"),
        ({"network": EDGES.assign(length=-1)}, r"negative length.*row 1"),
        (
            {"network": pd.DataFrame({"from": [IDS[0]], "to": ["crossing"]})},
            "no length, and an end that has no coordinates",
        ),
        ({"network": EDGES[:0]}, "no rows"),
        ({"network": pd.DataFrame({"1": [2], "2": [3]})}, "first line that names them"),
        ({"network": pd.DataFrame({"from": ["x"], "to": ["y"]})}, "none of the regions"),
        ({"zones": ROWS, "max_radius": 3}, "no radius"),
        ({"zones": {"a": ["b", "07"], "b": ["a"]}}, "hold each other"),
        ({"zones": {"a": []}}, "no region"),
        ({"centers": {"x": [1], "y": [2]}}, "latitude and longitude"),
        ({"adjacency": EDGES}, 'Give shape="flexible"'),
        ({"shape": "flexible"}, "which regions touch"),
        ({"restriction": 0.2}, 'need shape="flexible"'),
    ],
)
def test_refusals(options, problem):
    with pytest.raises(sg.InputError, match=problem):
        scan(**options)


def test_a_search_of_hours_is_refused_with_a_size_that_would_do():
    x, y = np.divmod(np.arange(400), 20)
    regions = pd.DataFrame({"region_id": range(400), "x": x, "y": y, "cases": np.random.default_rng(1).poisson(3, 400)})
    edges = pd.DataFrame(
        [(one, other) for one in range(400) for other in (one + 1, one + 20) if other < 400], columns=["from", "to"]
    )
    with pytest.raises(sg.InputError, match=r"would take hours.*max_regions=\d\d would do"):
        scan(regions, population=1, shape="flexible", adjacency=edges, max_regions=300, nsim=999)
    assert (
        scan(regions, population=1, shape="flexible", adjacency=edges, max_regions=300, restriction=0.1).pvalue > 0.05
    )


def test_the_command(tmp_path, capsys):
    RAISED.to_csv(tmp_path / "cases.csv", index=False)
    EDGES.to_csv(tmp_path / "roads.csv", index=False)
    words = ["circular", str(tmp_path / "cases.csv"), "--network", str(tmp_path / "roads.csv"), "--json", "--seed=1"]
    assert main([*words, "--max-reported-radius", "1 mile"]) == 0
    assert {cluster["n_regions"] for cluster in json.loads(capsys.readouterr().out)["clusters"]} == {1}


def test_a_column_of_lengths_is_never_taken_for_the_ends_of_edges():
    with pytest.raises(sg.InputError, match="'from' and 'to'"):
        scan(network=EDGES[["to"]].assign(length=1.5))


def test_a_warning_quotes_a_radius_as_it_was_given():
    with pytest.warns(sg.DataWarning, match="distance_limit=1 leaves .* miles away"):
        scan(distance_limit=1)


def test_a_scan_over_time_says_where_polygons_go():
    with pytest.raises(TypeError, match="plot or save"):
        sg.spacetime_scan(DAILY, PLACES, polygons=squares())
