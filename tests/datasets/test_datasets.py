import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import shapely

import scangpu as sg
from scangpu.datasets import downloads
from scangpu.tables.files import read_r_file


@pytest.fixture
def empty_cache(upstream, tmp_path, monkeypatch):
    monkeypatch.setenv("SCANGPU_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_the_parsed_copy_of_every_data_set_equals_its_download(upstream):
    for name in sg.datasets.available().name:
        if not name.endswith("_map"):
            parsed = read_r_file(download := Path(downloads._fetch(name)))
            with patch.object(downloads, "read_r_file", side_effect=[parsed]):  # A second call of it would fail.
                _, copied = downloads._parsed(download), downloads._parsed(download)
            assert copied is not parsed
            pd.testing.assert_frame_equal(copied, parsed, check_exact=True)


def test_every_data_set_loads_with_its_credit(upstream):
    names = sg.datasets.available().name
    assert set(names) == {file.stem for file in upstream.rglob("*.rda")}
    for name in names:
        frame = sg.datasets.load(name)
        assert len(frame) > 30
        assert frame.attrs["source"]
        assert frame.attrs["licence"]


def test_ids_and_dates_keep_their_meaning(upstream):
    expected = pd.read_csv(upstream / "../ohio/counts.csv", dtype={"location": str}, parse_dates=["date"])
    assert sg.datasets.load("example_count_data").values.tolist() == expected.values.tolist()


def test_a_download_is_cached(upstream, empty_cache, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=upstream)) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        monkeypatch.setenv("SCANGPU_DATA_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert len(sg.datasets.load("rj_tree")) == 622
    assert len(sg.datasets.load("rj_tree")) == 622


def test_a_changed_or_absent_file_is_refused(upstream, empty_cache, tmp_path, monkeypatch):
    mirror = shutil.copytree(upstream, tmp_path / "mirror", copy_function=shutil.copyfile)
    next(mirror.rglob("rj_tree.rda")).write_bytes(b"other")
    for folder, cause in (mirror, "SHA256"), (tmp_path / "absent", "SCANGPU_DATA_MIRROR"):
        monkeypatch.setenv("SCANGPU_DATA_MIRROR", str(folder))
        with pytest.raises(sg.InputError, match=cause):
            sg.datasets.load("rj_tree")
    with pytest.raises(sg.InputError, match="rj_mortality"):
        sg.datasets.load("rio")


@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[:200] + bytes([raw[200] ^ 1]) + raw[201:]])
def test_a_damaged_copy_is_made_again(empty_cache, damage):
    expected = sg.datasets.load("rj_tree")
    [copy] = empty_cache.rglob("*.parquet")
    copy.write_bytes(damage(whole := copy.read_bytes()))
    pd.testing.assert_frame_equal(sg.datasets.load("rj_tree"), expected)
    assert copy.read_bytes() == whole


def test_a_copy_that_cannot_be_written_is_no_error(empty_cache):
    with patch.object(pd.DataFrame, "to_parquet", side_effect=OSError):
        assert len(sg.datasets.load("rj_tree")) == 622
    assert [file.suffix for file in empty_cache.rglob("*.*")] == [".rda"]


def filled_layers(figure):
    """The polygons of each filled trace, from the bottom up."""
    layers = [np.column_stack([trace.x, trace.y]) for trace in figure.data if trace.fill == "toself"]
    rings = [np.split(points, np.flatnonzero(np.isnan(points[:, 0])) + 1)[:-1] for points in layers]
    return [[shapely.Polygon(ring[:-1]) for ring in layer] for layer in rings]


def covered(polygons, regions):
    """The regions whose coordinates lie in one of the polygons."""
    return {row.region_id for row in regions.itertuples() if shapely.contains_xy(polygons, row.x, row.y).any()}


def test_london_is_mapped_on_its_own_boundaries(upstream):
    rows = sg.datasets.load("london_collisions").query("node_id.str.contains('One way')")
    result = sg.circular_scan(rows, nsim=9)
    with pytest.warns(sg.DataWarning, match="no polygon.*: 23"):  # Region 23 is Heathrow, which is not a borough.
        figure = result.plot(polygons=sg.datasets.load("london_boroughs_map"))
    outside_the_study, everywhere, inside = filled_layers(figure)
    assert covered(outside_the_study, rows) == set()
    assert covered(everywhere, rows) >= set(rows.region_id) - {23}
    assert covered(inside, rows) == set(result.most_likely_cluster.region_ids)


def test_florida_from_raw_rows_to_a_map(upstream):
    deaths = sg.datasets.load("fl_deaths")
    counties = pd.read_csv(upstream / "../us/counties.csv", dtype={"region_id": str})
    rows = deaths.merge(counties[["region_id", "x", "y"]], left_on="county_fips", right_on="region_id")
    tree = sg.tree_from_codes(rows.icd10_code, prefix_lengths=[1, 3])
    result = sg.treespatial_scan(
        rows, tree=tree, node_id="icd10_code", cases="deaths", latitude="y", longitude="x", nsim=99
    )
    cluster = result.most_likely_cluster
    assert (
        cluster.cases
        == rows[rows.region_id.isin(cluster.region_ids) & rows.icd10_code.isin(cluster.leaf_ids)].deaths.sum()
    )
    everywhere, inside = filled_layers(result.plot())
    assert (len(everywhere), len(inside)) == (65, len(cluster.region_ids))
    assert covered(everywhere, counties[counties.region_id.isin(rows.region_id)]) == set(rows.region_id)
    assert covered(inside, counties) == set(cluster.region_ids)
