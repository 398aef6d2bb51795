import csv
import datetime
import decimal
import errno
import json
import os
import pickle
import signal
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import scangpu as sg
from scangpu.engine import sampling
from scangpu.inputs.names import Names
from scangpu.results.saving.archive import read_archive, write_archive

from ..examples import (
    ADJUSTED,
    CASES,
    DAILY,
    EMPTY,
    MARKED,
    MARKUP,
    NEW_ZONES,
    OVER_TIME,
    PERIOD,
    PLACES,
    REGIONS,
    RUN,
    SCANS,
    SHAPED,
    STEPWISE,
    TREE,
)

FORMAT_1 = Path(__file__).parents[1] / "results_v1"
FORMAT_2, FORMAT_3, FORMAT_4, FORMAT_5 = (FORMAT_1.with_name(f"results_v{version}") for version in range(2, 6))


def assert_same_tables(one, other):
    if isinstance(one, pd.DataFrame):
        assert_frame_equal(one, other)
    elif hasattr(one, "keys"):
        assert list(one) == list(other)
        for name in one:
            assert_same_tables(one[name], other[name])
    else:
        assert one == other


def assert_same(one, other):
    assert type(one) is type(other)
    assert_same_tables(one.regions, other.regions)
    if isinstance(one, sg.AlertResult):
        assert_same_tables(one, other)
        assert_same_tables(one.interim, other.interim)
        return
    assert repr(one) == repr(other)
    assert_same_tables(one.tree, other.tree)
    if isinstance(one, sg.IterativeResult):
        assert_frame_equal(one.clusters, other.clusters)
        for pair in zip(one.iterations, other.iterations, strict=True):
            assert_same(*pair)
        return
    np.testing.assert_allclose(one.simulated_llr, other.simulated_llr, rtol=1e-12)
    assert_frame_equal(one.secondary_clusters, other.secondary_clusters)
    assert_frame_equal(sg.filter_clusters(one, 1), sg.filter_clusters(other, 1))
    if isinstance(one, sg.SpaceTimeResult | sg.TemporalResult) and one.most_likely_cluster:
        assert_frame_equal(one.daily_counts(), other.daily_counts())


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("kind", SCANS | OVER_TIME | STEPWISE | EMPTY)
def test_a_loaded_result_is_whole(kind, tmp_path):
    result = (SCANS | OVER_TIME | STEPWISE | EMPTY)[kind]()
    loaded = sg.load_result(result.save(tmp_path / "new/folder"))
    assert_same(result, loaded)
    assert contents(loaded.save(tmp_path / "again")) == contents(tmp_path / "new/folder")


@pytest.mark.parametrize("kind", SCANS)
def test_the_first_format_still_opens(kind, tmp_path, monkeypatch):
    """These folders were saved by the first version, with stream version 1. They are never made again."""
    monkeypatch.setattr(sampling, "multinomial", partial(sampling.multinomial, with_cells=False))
    loaded = sg.load_result(FORMAT_1 / kind)
    expected = SCANS[kind]()
    if kind in ("spacetime", "alerts"):  # That version kept no column of the locations' names.
        expected.name_by(Names())
    assert_same(expected, loaded)
    assert "#1" in loaded.save(tmp_path).joinpath("report.html").read_text()
    assert_same(loaded, sg.load_result(tmp_path))


@pytest.mark.parametrize("kind", ADJUSTED)
def test_the_second_format_still_opens(kind):
    """The folders of format 2 are fixtures, which are never made again."""
    assert_same(ADJUSTED[kind](), sg.load_result(FORMAT_2 / kind))


@pytest.mark.parametrize("kind", OVER_TIME | SHAPED)
def test_the_third_format_still_opens(kind):
    """The folders of format 3 are fixtures, which are never made again."""
    expected = (OVER_TIME | SHAPED)[kind]()
    if kind == "temporal":  # That version did not estimate the dispersion, so it stored no warning of it.
        assert "vary more than the model allows" in expected.provenance.warnings.pop()
    assert_same(expected, sg.load_result(FORMAT_3 / kind))


@pytest.mark.parametrize("kind", STEPWISE)
def test_the_fourth_format_still_opens(kind):
    """The folders of format 4 are fixtures, which are never made again."""
    assert_same(STEPWISE[kind](), sg.load_result(FORMAT_4 / kind))


@pytest.mark.parametrize("kind", MARKED | NEW_ZONES)
def test_the_fifth_format_still_opens(kind, tmp_path):
    """The folders of format 5 are fixtures, which are never made again."""
    result = (MARKED | NEW_ZONES)[kind]()
    for loaded in sg.load_result(FORMAT_5 / kind), sg.load_result(result.save(tmp_path)):
        assert_same(result, loaded)
    assert_same(result, pickle.loads(pickle.dumps(result)))


def test_a_result_from_before_daily_populations_held_keeps_its_answer():
    """The version that saved it averaged each day's population with the next, which gave this false cluster."""
    loaded = sg.load_result(FORMAT_3 / "daily population")
    cluster = loaded.most_likely_cluster
    assert (cluster.region_ids, cluster.cases, cluster.expected, loaded.pvalue) == (["b"], 100, pytest.approx(55), 0.01)
    assert loaded.calendar is None


@pytest.mark.parametrize("kind", SCANS | OVER_TIME)
def test_a_result_can_pass_between_processes(kind):
    result = (SCANS | OVER_TIME)[kind]()
    assert_same(result, pickle.loads(pickle.dumps(result)))


def test_steps_can_be_saved(tmp_path):
    alerts = SCANS["alerts"]()
    stepwise = sg.add_location_counts(alerts.interim["compressed_clusters"], DAILY)
    for step in stepwise, sg.reduce_clusters_to_min(alerts, 10**6), SCANS["iterative"]().iterations[1]:
        assert_same(step, sg.load_result(step.save(tmp_path)))


def test_the_manifest_identifies_the_run(tmp_path):
    def manifest(cases, **options):
        result = sg.treespatial_scan(cases, regions=REGIONS, tree=TREE, **RUN | options)
        return json.loads(result.save(tmp_path).joinpath("result.json").read_text())

    first = manifest(CASES, max_pop_pct=0.3, seed=2**64 - 1)
    assert (first["version"], first["scangpu_version"], first["seed"]) == (5, sg.__version__, 2**64 - 1)
    assert first["options"]["max_pop_pct"] == 0.3
    assert first["inputs_sha256"] == manifest(CASES[::-1])["inputs_sha256"]
    assert first["inputs_sha256"] != manifest(CASES.assign(cases=CASES.cases + 1))["inputs_sha256"]


def test_values_of_every_type_come_back(tmp_path):
    frame = pd.DataFrame(
        {
            "mixed": [1, "01", None],
            "text": ["a", None, "NA"],
            "whole": pd.array([1, None, 2**60], "Int64"),
            "kinds": pd.Categorical([7, "b", None], ordered=True),
            "zoned": pd.to_datetime(["2025-01-01", None, "2025-03-01"], utc=True),
            "odd": [datetime.date(2025, 1, 2), decimal.Decimal("1.10"), {"a": (b"\0", float("inf"))}],
            5: [np.inf, np.nan, 0.1],
        }
    )[::-1]
    write_archive(tmp_path / "a.zip", {"frame": frame})
    assert_frame_equal(read_archive(tmp_path / "a.zip")["frame"], frame)
    with pytest.warns(sg.DataWarning, match="complex"):
        write_archive(tmp_path / "a.zip", {"other": 1j})


def test_no_pickle_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("index.json", '{"array": "0.npy"}')
        with archive.open("0.npy", "w") as file:
            np.save(file, np.array([None]))
    with pytest.raises(ValueError, match="allow_pickle"):
        read_archive(tmp_path / "a.zip")


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("failing", range(8))
def test_a_failure_leaves_the_earlier_result_whole(tmp_path, monkeypatch, call, failing):
    before, later = contents(SCANS["tree"]().save(tmp_path)), SCANS["circular"]()
    real, calls = getattr(os, call), iter(range(99))

    def fail_once(*arguments):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, call, fail_once)
    with pytest.raises(sg.InputError, match=r"No space left.*intact"):
        later.save(tmp_path)
    assert contents(tmp_path) == before


def test_a_killed_save_leaves_the_earlier_result_whole(tmp_path):
    earlier = SCANS["tree"]()
    script = f"""
import os, sys, scangpu as sg
result, replace = sg.load_result({str(FORMAT_1 / "alerts")!r}), os.replace
os.replace = lambda old, new: os.kill(os.getpid(), 9) if str(new).endswith("result.json") else replace(old, new)
result.save(sys.argv[1])
"""
    assert subprocess.run([sys.executable, "-c", script, earlier.save(tmp_path)]).returncode == -signal.SIGKILL
    assert_same(earlier, sg.load_result(tmp_path))
    assert_same(earlier, sg.load_result(earlier.save(tmp_path)))


def test_only_a_results_own_files_are_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    SCANS["circular"]().save(tmp_path)
    names = sorted(contents(SCANS["tree"]().save(tmp_path)))
    assert [name for name in names if not name.endswith(".zip")] == [
        "clusters.csv",
        "notes.txt",
        "report.html",
        "result.json",
    ]
    assert len(names) == 5
    for name in "clusters.geojson", "result.json":
        (tmp_path / name).write_text("{}")
        with pytest.raises(sg.InputError, match=name):
            SCANS["circular"]().save(tmp_path)
        assert (tmp_path / name).read_text() == "{}"


@pytest.mark.parametrize(
    ("pattern", "damage", "cause"),
    [
        ("*.zip", lambda raw: raw[:-9], "damaged"),
        ("*.json", lambda raw: raw[:50], "result.json"),
        ("*.json", lambda raw: raw.replace(b'"version": 5', b'"version": 6'), "later scangpu"),
        ("*.json", lambda raw: raw.replace(b'"result-', b'"../result-'), "names no archive"),
    ],
)
def test_damage_is_named(tmp_path, pattern, damage, cause):
    file = next(SCANS["tree"]().save(tmp_path).glob(pattern))
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(sg.InputError, match=cause):
        sg.load_result(tmp_path)


def test_a_finding_that_differs_from_the_record_warns(tmp_path):
    manifest = SCANS["tree"]().save(tmp_path) / "result.json"
    manifest.write_text(manifest.read_text().replace('"@lung"', '"heart"'))
    with pytest.warns(sg.DataWarning, match="not the one"):
        sg.load_result(manifest)


def test_tables_for_a_spreadsheet_hold_no_formula(tmp_path):
    result = SCANS["treespatial"]()
    clusters, regions = (
        list(csv.DictReader((result.save(tmp_path) / name).read_text("utf-8-sig").splitlines()))
        for name in ("clusters.csv", "cluster_regions.csv")
    )
    found = sg.filter_clusters(result)
    assert [float(row["llr"]) for row in clusters] == found.llr.tolist()
    assert [json.loads(row["region_ids"]) for row in clusters] == found.region_ids.tolist()
    assert [(row["cluster"], row["region_id"], row["name"]) for row in regions] == [
        ("1", MARKUP, "'-Town 4"),
        ("1", "'=1+1", "'-Town 3"),
        ("2", "09", "'-Town 8"),
    ]
    assert (clusters[0]["node_id"], regions[1]["longitude"]) == ("'@lung", "-83.0")


def test_geojson_for_a_gis(tmp_path):
    import pyogrio
    import shapely

    on_points = sg.spacetime_scan(DAILY, PLACES, **PERIOD, **RUN)
    for result, area in (SCANS["treespatial"](), 0.01), (on_points, 0):
        meta, _, shapes, columns = pyogrio.raw.read(result.save(tmp_path) / "clusters.geojson")
        first = dict(zip(meta["fields"], (column[0] for column in columns), strict=True))
        shape = shapely.from_wkb(shapes[0])
        assert (first["region_id"], first["llr"]) == (MARKUP, result.most_likely_cluster.llr)
        assert (shape.centroid.x, shape.centroid.y, shape.area) == pytest.approx((-82.9, 40.1, area))
