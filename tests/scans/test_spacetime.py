"""The space-time scan against a brute-force oracle, on null data, and on an outbreak that needs the tree."""

import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

from .. import naive

N_PLACES, N_DAYS = 9, 24
DAYS = pd.date_range("2025-03-01", periods=N_DAYS)
DISTANCES = naive.planar(np.array([(x, y) for x in range(3) for y in range(3)], float))
SIBLINGS = pd.DataFrame({"node_id": range(9), "parent_id": [None] + [0] * 8})

pytestmark = [
    pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning"),  # sparse series have empty days
    pytest.mark.usefixtures("observed_bounds"),
]


def as_rows(counts):
    node, place, day = np.nonzero(counts)
    return pd.DataFrame({"node_id": node, "location": place, "date": DAYS[day], "count": counts[node, place, day]})


def scan(rows, windows=3, **options):
    period = {"baseline_length": N_DAYS - windows, "max_test_window_days": windows, "distance_limit": 1.5}
    return sg.spacetime_scan(
        rows, pd.DataFrame(DISTANCES), **{"nsim": 39, "seed": 1, "backend": "cpu"} | period | options
    )


@pytest.mark.parametrize("mean", [0.05, 3, 900])
@pytest.mark.parametrize(("day_of_week", "windows"), [(False, 3), (True, 9)])
@pytest.mark.parametrize("several_parents", [False, True])
def test_oracle(mean, day_of_week, windows, several_parents):
    rng = np.random.default_rng(4)
    tree, counts = naive.random_tree(rng, 7, several_parents), rng.poisson(mean, (7, N_PLACES, N_DAYS))
    counts[5, :2, -2:] += 2 + int(3 * mean**0.5)
    result = scan(as_rows(counts), windows, tree=tree, day_of_week=day_of_week)
    expected, stratum = np.zeros(counts.shape), np.arange(N_DAYS) % (7 if day_of_week else 1)
    for node, day in np.ndindex(7, N_DAYS):
        alike = counts[node][:, stratum == stratum[day]]
        expected[node, :, day] = alike.sum(axis=1) * counts[node, :, day].sum() / max(alike.sum(), 1)
    draws = naive.engine_draws(result, np.flatnonzero(counts.any(axis=(1, 2))))
    under, depth = naive.hierarchy(tree)
    pairs, maxima = [], np.zeros(result.nsim)
    for node, nodes in under.items():
        nodes, drawn = sorted(nodes), sum(draws[source] for source in nodes)
        total = counts[nodes].sum()
        for centre, zone in naive.zones(DISTANCES, counts.sum(axis=(0, 2)), counts.sum() / 2, 1.5):
            for days in range(1, windows + 1):
                c, e = (cells[nodes][:, zone, -days:].sum() for cells in (counts, expected))
                maxima = np.maximum(
                    maxima, naive.llr(drawn[:days, zone].sum(axis=(0, 1)), total, e, total, min_cases=2)
                )
                pairs.append((float(naive.llr(c, total, e, total, min_cases=2)), node, centre, zone, days))
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)
    kept = naive.distinct(naive.in_order(pairs, depth), under, naive.share_a_region, maxima, 1)
    found = sg.filter_clusters(result, 1)
    assert [(row.node_id, tuple(row.region_ids), row.start_date) for row in found.itertuples()] == [
        (node, zone, DAYS[-days]) for _, node, _, zone, days in kept
    ]
    cluster, daily = result.most_likely_cluster, result.daily_counts()
    tested = daily[daily.date >= cluster.start_date]
    assert (tested.observed.sum(), tested.expected.sum()) == pytest.approx((cluster.cases, cluster.expected))


@pytest.mark.parametrize("day_of_week", [False, True])
def test_false_alarms_with_a_tree(day_of_week):
    rng = np.random.default_rng(0)
    rate = rng.uniform(0.1, 1, (9, N_PLACES, 1)) * rng.uniform(0.5, 2, (9, 1, N_DAYS))
    if day_of_week:
        rate = rate * rng.uniform(0.2, 3, (9, N_PLACES, 7))[:, :, np.arange(N_DAYS) % 7]
    options = {"tree": SIBLINGS, "day_of_week": day_of_week, "n_secondary": 0}
    alarms = sum(scan(as_rows(rng.poisson(rate)), seed=seed, **options).pvalue <= 0.1 for seed in range(200))
    assert 8 <= alarms <= 32  # 20 expected, with a standard deviation of 4.2


def outbreak():
    counts = np.random.default_rng(1).poisson(2, (9, N_PLACES, N_DAYS))
    counts[0] = 0
    counts[1:, 0, -3:] += 2
    return as_rows(counts)


def test_the_tree_finds_an_outbreak_that_single_leaves_miss():
    result = scan(outbreak(), tree=SIBLINGS, nsim=999)
    assert (result.most_likely_cluster.node_id, result.most_likely_cluster.region_ids) == (0, [0])
    assert result.most_likely_cluster.recurrence_interval == 1 / result.pvalue > 20
    assert 8 * min(scan(leaf, nsim=999).pvalue for _, leaf in outbreak().groupby("node_id")) > 0.05


def test_a_line_list_equals_daily_counts():
    rows = outbreak()
    line_list = rows.loc[rows.index.repeat(rows["count"])].drop(columns="count").sample(frac=1, random_state=0)
    np.testing.assert_array_equal(scan(line_list).simulated_llr, scan(rows).simulated_llr)


def test_an_alert_sets_the_exit_status(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    outbreak().to_csv("cases.csv", index=False)
    pd.DataFrame({"location": range(9), "latitude": range(30, 39), "longitude": 5}).to_csv("places.csv", index=False)
    flags = [
        "spacetime",
        "cases.csv",
        "--distance-matrix=places.csv",
        "--baseline-length=17",
        "--seed=1",
        "--json",
    ]
    assert main(flags) == 0
    assert json.loads(capsys.readouterr().out)["clusters"][0]["end_date"] == "2025-03-24"
    assert main([*flags, "--exit-on-alert"]) == 3
    assert main([*flags, "--exit-on-alert", "--min-clust-cases=9999"]) == 0


@pytest.mark.parametrize("tree", [None, SIBLINGS])
@pytest.mark.parametrize("recent", [0, 1])
def test_a_quiet_week_has_no_cluster(tree, recent):
    rows = pd.DataFrame(
        {"node_id": 1, "location": [0, 4, 8, 0], "date": DAYS[[0, 2, 5, -1]], "count": [1, 2, 1, recent]}
    )
    result = scan(rows, tree=tree)
    assert (result.most_likely_cluster, result.pvalue) == (None, 1)
    assert result.secondary_clusters.empty
    assert "No cluster" in str(result)
