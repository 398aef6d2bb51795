"""Sweeps, groups of windows and paths without empty regions, against scoring every zone in every window."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cpu_fallback import driver
from scangpu.engine import periods
from scangpu.studies.study import fingerprint

from .. import naive, naive_time
from ..scans import test_periods

pytestmark = [pytest.mark.filterwarnings("ignore::scangpu.DataWarning"), pytest.mark.usefixtures("observed_bounds")]
FIRST_DAY = pd.Timestamp("2024-01-01")


@pytest.fixture
def always_sweep(monkeypatch):
    monkeypatch.setattr(periods, "WINDOWS_A_STEP_TO_SWEEP", 0)


def city(n_places, n_days, mean, seed=1):
    """A third of the places are empty, some share a point, and one has an outbreak."""
    random = np.random.default_rng(seed)
    points = random.integers(0, 12, (n_places, 2)).astype(float)
    rate = mean * random.random(n_places) ** 3 * (random.random(n_places) > 1 / 3)
    counts = random.poisson(rate[:, None] * (1 + np.arange(n_days) % 7 / 4))
    counts[rate.argmax(), -5:] += 1 + int(2 * mean**0.5)
    place, day = np.indices(counts.shape).reshape(2, -1)
    rows = pd.DataFrame({"region_id": place, "date": FIRST_DAY + pd.to_timedelta(day, "D"), "cases": counts.ravel()})
    return rows, pd.DataFrame({"region_id": range(n_places), "x": points[:, 0], "y": points[:, 1]}), counts


def assert_equals_brute_force(result, places, counts, day_of_week=False, **scoring):
    (near, far), total = result.study.timeline.windows, counts.sum()
    weekday = np.arange(counts.shape[1]) % (7 if day_of_week else 1)
    expected = np.column_stack(
        [
            counts[:, weekday == own].sum(axis=1) * counts[:, day].sum() / max(counts[:, weekday == own].sum(), 1)
            for day, own in enumerate(weekday)
        ]
    )
    drawn = naive.engine_draws(result, [0])[0]
    cells = np.dstack([counts.T[::-1][: len(drawn)], drawn, expected.T[::-1][: len(drawn)]])
    by_window = np.stack([cells[a:b].sum(axis=0) for a, b in zip(near, far, strict=True)])
    best = np.zeros(result.nsim + 1)
    distances = naive.planar(places[["x", "y"]].to_numpy())
    for zone in {zone for _, zone in naive.zones(distances, counts.sum(axis=1), total / 2 * (1 + 1e-12), None)}:
        sums = by_window[:, list(zone)].sum(axis=1)
        best = np.maximum(best, naive.llr(sums[:, :-1], total, sums[:, -1:], total, min_cases=2, **scoring).max(axis=0))
    np.testing.assert_allclose([result.most_likely_cluster.llr, *result.simulated_llr], best, atol=1e-7)


@pytest.mark.parametrize("mean", [0.1, 3, 500, 200_000])
@pytest.mark.parametrize("direction", ["high", "low", "both"])
def test_a_sweep_finds_what_every_window_does(direction, mean):
    rows, places, counts = city(12, 110, mean)
    options = {"analysis": "retrospective", "direction": direction, "day_of_week": mean == 3}
    result = sg.spacetime_scan(rows, places, **options, min_window=1 + (mean > 3), nsim=70, seed=1)
    assert result.study.observed.timing.by_length is not None
    assert_equals_brute_force(result, places, counts, mean == 3, direction=direction)


@pytest.mark.parametrize(("mean", "has_tree"), [(0.1, True), (4000, True), (60, False)])
@pytest.mark.parametrize("expected_by", ["permutation", "population", "denominator"])
@pytest.mark.parametrize("design", test_periods.DESIGNS[:3], ids=str)
def test_a_sweep_under_every_null(always_sweep, design, expected_by, mean, has_tree):
    test_periods.test_spacetime_oracle(None, design, expected_by, mean, has_tree)


@pytest.mark.parametrize(
    "options",
    [
        {"window_starts": ("2024-01-10", "2024-02-01"), "window_ends": ("2024-01-20", "2024-03-01")},
        {"risk_window_pct": 0.3},
        {"min_relative_risk": 2, "min_cases": 9},
        {"shape": "ellipse", "ellipse_shapes": 3, "ellipse_angles": 2},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_sweep_keeps_to_the_windows_and_the_limits(monkeypatch, options):
    rows, places, _ = city(12, 70, 2)
    results = []
    for fewest in 0, np.inf:
        monkeypatch.setattr(periods, "WINDOWS_A_STEP_TO_SWEEP", fewest)
        results.append(sg.spacetime_scan(rows, places, analysis="retrospective", nsim=70, seed=1, **options))
        assert (results[-1].study.observed.timing.by_length is None) == bool(fewest)
    swept, plain = results
    np.testing.assert_allclose(swept.simulated_llr, plain.simulated_llr, rtol=1e-9)
    pd.testing.assert_frame_equal(swept.secondary_clusters, plain.secondary_clusters)
    listing = {"alpha": 1, "by_period": True, "max_reported_pop_pct": 0.3}
    pd.testing.assert_frame_equal(*(sg.filter_clusters(result, **listing) for result in results))


def test_a_sweep_of_flat_counts_finds_nothing(always_sweep):
    rows, places, _ = city(6, 40, 1)
    assert (
        sg.spacetime_scan(rows.assign(cases=3), places, analysis="retrospective", nsim=19).most_likely_cluster is None
    )


def test_a_tree_over_time_is_swept_alike(monkeypatch):
    problem = naive_time.problem(1, 3)
    plain = sg.temporal_scan(problem.rows, tree=problem.tree, nsim=70, seed=1)
    monkeypatch.setattr(periods, "WINDOWS_A_STEP_TO_SWEEP", 0)
    swept = sg.temporal_scan(problem.rows, tree=problem.tree, nsim=70, seed=1)
    np.testing.assert_allclose(swept.simulated_llr, plain.simulated_llr, rtol=1e-9)


@pytest.mark.parametrize("mean", [0.05, 0.6])
@pytest.mark.parametrize("day_of_week", [False, True])
@pytest.mark.parametrize("has_distances", [False, True])
def test_groups_of_windows_and_of_centres_lose_no_zone(monkeypatch, has_distances, day_of_week, mean):
    monkeypatch.setattr(driver, "STEPS_TO_GROUP_WINDOWS", 0)
    sizes, scan_nested = [], driver.Scanner.scan_nested
    monkeypatch.setattr(driver.Scanner, "scan_nested", lambda *a: sizes.append(len(a[2])) or scan_nested(*a))
    rows, places, counts = city(90, 100, mean)
    distances = pd.DataFrame(naive.planar(places[["x", "y"]].to_numpy())) if has_distances else places
    options = {"max_window": 70, "start_date": FIRST_DAY, "day_of_week": day_of_week, "distance_limit": 99}
    result = sg.spacetime_scan(rows, distances, nsim=70, seed=1, **options)
    paths = result.study.simulation().paths
    assert max(sizes) > 2 and paths.tier.max() > 0 and counts[paths.region].any(axis=1).all()
    assert_equals_brute_force(result, places, counts, day_of_week)


def test_many_points_with_no_radius_keep_the_fingerprint_of_their_lists():
    rows, places, _ = city(1100, 9, 0.5)
    random = np.random.default_rng(1)
    places = places[["region_id"]].assign(latitude=40 + random.random(1100), longitude=random.random(1100))
    by_points, by_lists = (
        sg.spacetime_scan(rows, places, baseline_length=2, distance_limit=limit, nsim=19, seed=1)
        for limit in (None, 999)
    )
    assert by_points.study.regions.neighbours is None and by_lists.study.regions.neighbours is not None
    assert fingerprint(by_points.study) == fingerprint(by_lists.study)
    assert vars(by_points.most_likely_cluster) == vars(by_lists.most_likely_cluster) | {
        "radius": pytest.approx(by_lists.most_likely_cluster.radius)
    }


def test_zones_that_hold_only_empty_regions_give_no_cluster():
    rows, places, _ = city(12, 20, 5)
    result = sg.spacetime_scan(rows.assign(cases=9 * (rows.region_id < 2)), places, max_pop_pct=0.1, baseline_length=9)
    assert result.most_likely_cluster is None and not result.simulated_llr.any()
