"""Screening in blocks changes no alert, and a table that cannot fit in memory is refused before it is made."""

import sys
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

import scangpu as sg
from scangpu.engine import memory
from scangpu.engine.geometry import estimate_pairs
from scangpu.inputs.distances import as_neighbourhoods

COLUMNS = "location", "latitude", "longitude"
EVERYTHING_PASSES = {"observed": [1, 10**6], "spl_thresh": [-9.0, -9.0]}
LENIENT = {"observed": [2, 500], "spl_thresh": [0.5, 0.1]}
pytestmark = pytest.mark.filterwarnings("ignore:The data start")


def scattered(n, n_cases=3000):
    random = np.random.default_rng(n)
    places = pd.DataFrame(
        {"location": range(n), "latitude": random.uniform(39, 41, n), "longitude": random.uniform(-84, -81, n)}
    )
    dates = np.datetime64("2025-01-01") + random.integers(0, 97, n_cases)
    return pd.DataFrame({"location": random.integers(0, n, n_cases), "date": dates, "count": 1}), places


CASES, PLACES = scattered(300)


@pytest.fixture
def allow(monkeypatch):
    """Returns a function that sets the default allowance of memory, in bytes."""
    return lambda size: monkeypatch.setattr(memory, "_container_limits", lambda: [size / 0.8])


@pytest.mark.parametrize("cells", [1, 500, 1 << 17])
@pytest.mark.parametrize("table", [LENIENT, EVERYTHING_PASSES], ids=["some", "all"])
@pytest.mark.parametrize("adjustment", ["add_one_global", "none"])
def test_blocks_change_no_alert(monkeypatch, cells, table, adjustment):
    cases, places = scattered(120, 600)
    with_ties = (sg.custom_distance_matrix(places) / 10).round()
    options = {"baseline_adjustment": adjustment, "adj_constant": 0.3, "distance_limit": 4, "max_clust_cases": 9}
    whole = sg.find_clusters(cases, with_ties, None, table, **options, use_fast=False)
    monkeypatch.setattr("scangpu.alerts.screening.CELLS_AT_A_TIME", cells)
    blocked = sg.find_clusters(cases, with_ties, None, table, **options)
    assert len(whole.cluster_alert_table) > 3
    for name in "cluster_alert_table", "cluster_location_counts":
        assert_frame_equal(blocked[name], whole[name], check_exact=True)


def test_a_window_longer_than_a_byte_holds():
    dates = ["2024-01-01", "2024-01-02", "2024-10-27", "2024-10-27"]
    cases = {"location": [1, 0, 0, 1], "date": dates, "count": [50, 40, 0, 50]}
    result = sg.find_clusters(cases, PLACES[:2], None, LENIENT, 1, 300, distance_limit=0)
    assert result.cluster_alert_table[["target", "date", "observed"]].values.tolist() == [
        [0, pd.Timestamp("2024-01-02"), 40]
    ]


def test_a_matrix_read_in_blocks_gives_the_same_lists(monkeypatch):
    monkeypatch.setattr("scangpu.inputs.distances.matrices._CELLS_AT_A_TIME", 2000)
    matrix = sg.custom_distance_matrix(PLACES).sample(frac=1, random_state=1).sample(frac=1, random_state=2, axis=1)
    near, expected = as_neighbourhoods(matrix, 30), as_neighbourhoods(PLACES, 30)
    for name in "start", "index", "distance":
        np.testing.assert_array_equal(getattr(near, name), getattr(expected, name), strict=True)
    matrix.iloc[[3, 200], 5] = np.nan
    first, second, column = *matrix.index[[3, 200]], matrix.columns[5]
    with pytest.raises(sg.InputError, match=f"2 negative or missing.*{first} to {column}.*{second} to {column}"):
        as_neighbourhoods(matrix, 30)


def test_pairs_are_estimated_where_a_city_holds_most():
    points = np.random.default_rng(0).random((20_000, 3)) * 1000
    points[7::50] = 0
    assert estimate_pairs(points, 1e-3) == pytest.approx(400**2 + 19_600, rel=0.05)


@pytest.mark.parametrize("form", ["centroids", "matrix", "list", "mapping"])
def test_every_form_is_refused_or_runs_within_max_memory(form):
    as_list = sg.create_custom_dist_list(PLACES, *COLUMNS, 300)
    distances = {"centroids": PLACES, "matrix": sg.custom_distance_matrix(PLACES), "list": as_list}.get(form)
    find = partial(sg.find_clusters, CASES, dict(as_list) if distances is None else distances, distance_limit=300)
    with pytest.raises(sg.InputError, match=r"needs about [\d.]+ MB.*max_memory allows 5 MB.*lower "):
        find(max_memory="5MB")
    expected = sg.find_clusters(CASES, PLACES, None, LENIENT, distance_limit=300).cluster_alert_table
    assert_frame_equal(find(spline_lookup=LENIENT, max_memory="30MB").cluster_alert_table, expected)


@pytest.mark.parametrize("option", [{"use_fast": False}, {"return_interim": True}])
def test_whole_tables_are_refused_by_the_rows_that_they_would_have(monkeypatch, option):
    find = partial(sg.find_clusters, CASES, PLACES, None, distance_limit=80, max_memory="80MB", **option)
    assert find({"observed": [2], "spl_thresh": [50]}, beyond_table="ignore").cluster_alert_table.empty
    monkeypatch.delattr("scangpu.alerts.finding.Cylinders")
    with pytest.raises(sg.InputError, match=r"tables of all circles.*use_fast and no return_interim"):
        find(EVERYTHING_PASSES)


def test_alerts_are_refused_before_neighbours_are_listed(monkeypatch):
    monkeypatch.delattr("scangpu.inputs.distances.sphere.nearby_blocks")
    with pytest.raises(sg.InputError, match="tables of all circles"):
        sg.find_clusters(*scattered(20_000), return_interim=True, max_memory="1GB")
    with pytest.raises(sg.InputError, match=r"counts by location and day.*baseline_length"):
        sg.find_clusters(*scattered(20_000), baseline_length=20_000, max_memory="1GB")
    with pytest.raises(sg.InputError, match="max_memory must be"):
        sg.find_clusters(CASES, PLACES, max_memory="plenty")


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (partial(sg.calibrate_thresholds, CASES, PLACES, baseline_length=50_000), "baseline_length"),
        (partial(sg.generate_case_grids, CASES, max_test_window_days=3000), "max_test_window_days"),
        (partial(sg.generate_summary_table, CASES, baseline_length=50_000), "baseline_length"),
        (partial(sg.generate_time_series_data, CASES, guard=50_000), "guard"),
        (partial(sg.generate_heatmap_data, CASES, baseline_length=2000), "baseline_length"),
        (partial(sg.st_injects, CASES, PLACES, 0, None, 300, 5, 50_000), "nr_days"),
        (partial(sg.calibrate_thresholds, CASES, PLACES, distance_limit=300), "distance_limit"),
        (partial(sg.calibrate_thresholds, CASES, PLACES, nsim=10**8), "nsim"),
        (partial(sg.get_nearby_locations, 0, scattered(3000)[1], 300), "radius_miles"),
        (partial(sg.create_custom_dist_list, scattered(3000)[1], *COLUMNS, 300), "threshold"),
        (partial(sg.custom_distance_matrix, scattered(3000)[1]), "create_custom_dist_list or create_dist_list"),
    ],
)
def test_the_default_allowance_holds_everywhere(allow, call, remedy):
    allow(50e6)
    with pytest.raises(sg.InputError, match=f"needs about .* 50 MB may be used.*lower .*{remedy}") as refusal:
        call()
    assert "max_memory" not in str(refusal.value)


def test_each_step_is_refused(allow):
    grids = sg.generate_case_grids(CASES)
    nearby = sg.gen_nearby_case_info(grids, PLACES, 40)
    oe_grid = sg.generate_observed_expected(nearby, grids)
    candidates = sg.add_spline_threshold(oe_grid, EVERYTHING_PASSES)
    clusters = sg.compress_clusters(candidates, PLACES)
    allow(1e6)
    for step, *arguments in (
        (sg.gen_nearby_case_info, grids, PLACES, 40),
        (sg.generate_observed_expected, nearby, grids),
        (sg.add_spline_threshold, oe_grid, EVERYTHING_PASSES),
        (sg.compress_clusters, candidates, PLACES),
        (sg.add_location_counts, clusters, CASES),
    ):
        with pytest.raises(sg.InputError, match="needs about"):
            step(*arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the limit")
def test_what_the_process_holds_counts_against_its_address_space(monkeypatch):
    limit = psutil.Process().memory_info().vms + 150_000_000
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (limit, limit))
    with pytest.raises(sg.InputError, match=r"address-space limit leaves.*create_custom_dist_list"):
        sg.custom_distance_matrix(scattered(5000)[1])
    with pytest.raises(sg.InputError, match="address-space limit leaves"):
        sg.find_clusters(*scattered(5000), distance_limit=None, max_memory="100GB")
    assert sg.custom_distance_matrix(PLACES).shape == (300, 300)
