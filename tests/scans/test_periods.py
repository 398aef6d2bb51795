"""Retrospective, Poisson and temporal scans against brute force, and on null data."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg

from .. import naive, naive_time
from ..naive_time import DAYS, N_DAYS, N_PLACES, PLACES, POINTS

pytestmark = [
    pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning"),  # sparse series have empty days
    pytest.mark.usefixtures("observed_bounds"),
]
RUN = {"nsim": 39, "seed": 1, "backend": "cpu", "start_date": DAYS[0], "detect_date": DAYS[-1]}
# Each design is the analysis, the days of a step, the shortest and longest windows, and what is adjusted for.
DESIGNS = [
    ("retrospective", 1, 2, 5, ()),
    ("retrospective", 3, 1, 8, ("age", "weekday")),
    ("prospective", 1, 2, 9, ("age", "weekday")),
    ("prospective", 4, 1, 3, ("age",)),
]


def problem_of(design, mean, expected_by):
    problem = naive_time.problem(design[1], mean)
    return naive_time.with_daily_people(problem, 1) if expected_by in ("daily people", "denominator") else problem


def options_of(design, problem, expected_by):
    has_population = expected_by in ("population", "daily people", "denominator")
    analysis, days, shortest, longest, adjusted = design
    options = {"analysis": analysis, "time_step": f"{days} days", "min_window": shortest, "max_window": longest}
    people, counts, population = problem.people, problem.counts, problem.population
    if "age" not in adjusted:
        people, counts = people.sum(axis=0, keepdims=True), counts.sum(axis=1, keepdims=True)
        population = population.groupby(["location", "date"], as_index=False)["population"].sum()
    options |= {"strata": "age" if "age" in adjusted else None, "day_of_week": "weekday" in adjusted}
    options["denominator" if expected_by == "denominator" else "population"] = population if has_population else None
    return options, counts, people if has_population else None


def nodes_to_test(problem, has_tree, skipped):
    under, depth = naive.hierarchy(problem.tree) if has_tree else ({0: {0}}, {0: 0})
    return {node: sorted(nodes) for node, nodes in under.items() if node not in skipped}, under, depth


def assert_draws_are_the_nulls(drawn, expected):
    """`drawn` is `[plane, place, replicate]` and `expected` is `[place, step]`."""
    mean, n = expected.T[: len(drawn)], drawn.shape[-1]
    assert (abs(drawn.mean(axis=-1) - mean) <= 5.5 * np.sqrt(mean / n) + 2 / n * (mean > 0)).all()


@pytest.mark.parametrize(("mean", "has_tree"), [(0.1, True), (4, True), (4000, True), (0.3, False), (60, False)])
@pytest.mark.parametrize("expected_by", ["permutation", "population", "daily people", "denominator"])
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_spacetime_oracle(signed_bound, design, expected_by, mean, has_tree):
    problem, (analysis, days, shortest, longest, _) = problem_of(design, mean, expected_by), design
    options, counts, people = options_of(design, problem, expected_by)
    skipped = [1, 6] if has_tree and days == 1 else []
    options |= {"tree": problem.tree, "skip_nodes": skipped} if has_tree else {}
    result = sg.spacetime_scan(problem.rows, PLACES, distance_limit=1.5, **options, **RUN)

    counts = counts if has_tree else counts.sum(axis=0, keepdims=True)
    expected = naive_time.by_step(naive_time.expectations(counts, people, options["day_of_week"]), days)
    observed = naive_time.by_step(counts.sum(axis=1), days)
    draws = naive.engine_draws(result, np.flatnonzero(counts.any(axis=(1, 2, 3))))
    for source, drawn in draws.items():
        assert_draws_are_the_nulls(drawn, expected[source])
    zones = naive.zones(naive.planar(POINTS), expected.sum(axis=(0, 2)), counts.sum() / 2 * (1 + 1e-12), 1.5)
    tested, under, depth = nodes_to_test(problem, has_tree, skipped)
    pairs, maxima = [], np.zeros(result.nsim)
    for node, nodes in tested.items():
        if not (total := counts[nodes].sum()):
            continue
        drawn = sum(draws[source] for source in nodes if source in draws)
        for number, window in enumerate(naive_time.windows(observed.shape[-1], analysis, shortest, longest)):
            by_place = [
                observed[nodes, :, window].sum(axis=(0, 2)),
                expected[nodes, :, window].sum(axis=(0, 2)),
                drawn[window].sum(axis=0),
            ]
            for centre, zone in zones:
                c, e, simulated = (cells[list(zone)].sum(axis=0) for cells in by_place)
                maxima = np.maximum(maxima, naive.llr(simulated, total, e, total, min_cases=2))
                if (llr := float(naive.llr(c, total, e, total, min_cases=2))) > 0:
                    pairs.append((llr, node, centre, zone, number, window))
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)

    pairs = naive.in_order([pair for pair in pairs if pair[0] >= maxima.min() - 1e-6], depth)
    for by_period in False, True:
        kept = naive.distinct(
            pairs,
            under,
            lambda *two, by_period=by_period: (
                naive.share_a_region(*two) and (not by_period or naive_time.share_a_period(*two))
            ),
            maxima,
            1,
        )
        found = sg.filter_clusters(result, 1, by_period=by_period)
        assert [
            (row.node_id or 0, tuple(row.region_ids), row.start_date, row.end_date) for row in found.itertuples()
        ] == [(node, zone, *naive_time.dates_of(window, days)) for _, node, _, zone, _, window in kept]
    assert_the_series_adds_up(result)


def assert_the_series_adds_up(result):
    cluster, daily = result.most_likely_cluster, result.daily_counts()
    tested = daily[daily.date.between(cluster.start_date, cluster.end_date)]
    assert (tested.observed.sum(), tested.expected.sum()) == pytest.approx((cluster.cases, cluster.expected))


@pytest.mark.parametrize("mean", [0.1, 4, 4000])
@pytest.mark.parametrize("null", ["evenly", "population", "denominator", "node_and_time", "one series"])
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_temporal_oracle(design, null, mean):
    problem, (analysis, days, shortest, longest, _) = problem_of(design, mean, null), design
    options, counts, people = options_of(design, problem, null)
    has_tree, is_permuted = null != "one series", null == "node_and_time"
    skipped = [1, 6] if has_tree and days == 1 else []
    options |= {"tree": problem.tree, "skip_nodes": skipped} if has_tree else {}
    result = sg.temporal_scan(problem.rows, condition=null if is_permuted else "node", **options, **RUN)

    counts = counts.sum(axis=2 if has_tree else (0, 2), keepdims=True)
    sources = np.flatnonzero(counts.any(axis=(1, 2, 3)))
    if is_permuted:  # The leaves take the place of locations.
        expected = naive_time.expectations(counts.transpose(2, 1, 0, 3), None, options["day_of_week"])[0]
        draws = dict(zip(sources, naive.engine_draws(result, [0])[0].swapaxes(0, 1), strict=True))
    else:
        people = np.ones(counts.shape[1:]) if people is None else people.sum(axis=1, keepdims=True)
        expected = naive_time.expectations(counts, people, options["day_of_week"])[:, 0]
        draws = {source: drawn[0, ::-1] for source, drawn in naive.engine_draws(result, sources).items()}
    observed, expected = naive_time.by_step(counts.sum(axis=(1, 2)), days), naive_time.by_step(expected, days)
    for source, drawn in draws.items():
        assert_draws_are_the_nulls(drawn[:, None], expected[[source]])
    tested, under, depth = nodes_to_test(problem, has_tree, skipped)
    pairs, maxima = [], np.zeros(result.nsim)
    for node, nodes in tested.items():
        total = counts.sum() if is_permuted else counts[nodes].sum()
        for window in (
            naive_time.windows(observed.shape[-1], analysis, shortest, longest) if counts[nodes].any() else ()
        ):
            c, e = observed[nodes, window].sum(), expected[nodes, window].sum()
            simulated = sum(draws[source][window].sum(axis=0) for source in nodes if source in draws)
            maxima = np.maximum(maxima, naive.llr(simulated, total, e, total))
            steps = tuple(range(-window.stop, -window.start))
            pairs.append((float(naive.llr(c, total, e, total)), node, 0, steps, window))
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)

    pairs = naive.in_order([pair for pair in pairs if pair[0] > 0], depth)
    for by_period in False, True:
        kept = naive.distinct(pairs, under, naive_time.share_a_period if by_period else lambda *_: True, maxima, 1)
        found = sg.filter_clusters(result, 1, by_period=by_period)
        assert [(row.node_id or 0, row.start_date, row.end_date) for row in found.itertuples()] == [
            (node, *naive_time.dates_of(window, days)) for _, node, *_, window in kept
        ]
    best = {node: llr for llr, node, *_ in reversed(pairs)}
    assert result.all_cuts.llr.tolist() == pytest.approx([best[node or 0] for node in result.all_cuts.node_id])
    assert set(np.round(list(best.values()), 6)) == set(result.all_cuts.llr.round(6))
    assert_the_series_adds_up(result)


NULL_SCANS = {
    "permutation": lambda rows, p, **run: sg.spacetime_scan(rows, PLACES, tree=p.tree, distance_limit=1, **run),
    "poisson": lambda rows, p, **run: sg.spacetime_scan(rows, PLACES, tree=p.tree, population=p.population, **run),
    "node": lambda rows, p, **run: sg.temporal_scan(rows, tree=p.tree, population=p.population, **run),
    "node_and_time": lambda rows, p, **run: sg.temporal_scan(rows, tree=p.tree, **run),
}


@pytest.mark.parametrize("null", NULL_SCANS)
def test_false_alarms(null):
    """The data are confounded by age: each null holds only within strata."""
    problem, rng = naive_time.problem(1, 1), np.random.default_rng(0)
    rate = rng.random((7, 2, 1, 1)) ** 2 * problem.people / 200
    if null in ("permutation", "node_and_time"):
        rate = rng.random((7, 2, N_PLACES, 1)) ** 2 * rng.uniform(0.1, 3, (2, 1, N_DAYS))
    run = RUN | {"analysis": "retrospective", "max_window": 4, "strata": "age", "n_cores": 1}
    scans = (
        NULL_SCANS[null](naive_time.as_rows(rng.poisson(rate)), problem, **run | {"seed": seed}) for seed in range(200)
    )
    assert 8 <= sum(scan.pvalue <= 0.1 for scan in scans) <= 32  # 20 expected, with a standard deviation of 4.2


def test_many_kinds_of_window_share_bounds_and_change_no_replicate(signed_bound, monkeypatch):
    def scan():
        rows = naive_time.problem(1, 300).rows
        return sg.spacetime_scan(rows, PLACES, analysis="retrospective", max_window=20, **RUN)

    shared = scan()
    monkeypatch.setattr("scangpu.engine.periods._MOST_EXACT_KINDS", 10**6)
    apart = scan()
    assert 4 * len(shared.study.simulation().layers.total) < len(apart.study.simulation().layers.total)
    np.testing.assert_array_equal(shared.simulated_llr, apart.simulated_llr)


def test_a_simulation_does_not_grow_with_windows_times_nodes():
    def size(max_window):
        days = pd.date_range("2020-01-01", periods=200)
        rows = pd.DataFrame({"location": np.arange(4000) % 9, "node_id": np.arange(4000) % 97, "date": days.repeat(20)})
        tree = {"node_id": range(97), "parent_id": [None] + [0] * 96}
        run = {"analysis": "retrospective", "max_window": max_window, "nsim": 1, "tree": tree, "distance_limit": 0}
        simulation = sg.spacetime_scan(rows, PLACES, **run).study.simulation()
        arrays = [*simulation.layers._replace(scoring=()), *simulation.timing.expectation, *simulation.timing.extents]
        return simulation.n_windows, sum(np.asarray(array).nbytes for array in arrays)

    (few, small), (many, large) = size(1), size(20)
    assert many > 19 * few
    assert large == small


@pytest.mark.parametrize("scan", [sg.treespatial_scan, sg.tree_scan])
@pytest.mark.parametrize("seed", range(4))
def test_skipped_nodes_are_in_neither_the_clusters_nor_the_null(scan, seed):
    p = naive.problem(seed, 200)
    under, _ = naive.hierarchy(p.tree)
    roots = set(p.tree.node_id[p.tree.parent_id.isna()])
    second = set(p.tree.node_id[p.tree.parent_id.isin(roots)]) - roots
    tested = [sorted(nodes) for node, nodes in under.items() if node not in second | {11}]
    options = {"tree": p.tree, "skip_levels": 2, "skip_nodes": [11], "nsim": 39, "seed": 1}
    if scan is sg.tree_scan:
        result = scan(cases=p.counts.sum(axis=1), node_id=range(12), population=np.arange(12) + 9, **options)
        drawn, weight = naive.engine_draws(result, [0])[0][0], np.arange(12) + 9
        scores = [naive.llr(drawn[n].sum(axis=0), p.counts.sum(), weight[n].sum(), weight.sum()) for n in tested]
    else:
        result = scan(p.data, regions=p.regions, **options)
        draws, whole = naive.engine_draws(result, np.flatnonzero(p.counts.any(axis=1))), p.population.sum()
        scores = [
            naive.llr(
                sum(draws[n][0, zone].sum(axis=0) for n in nodes if n in draws),
                p.counts[nodes].sum(),
                p.population[list(zone)].sum(),
                whole,
            )
            for nodes in tested
            if p.counts[nodes].any()
            for _, zone in naive.zones(naive.planar(p.points), p.population, whole / 2)
        ]
    np.testing.assert_allclose(result.simulated_llr, np.max(scores, axis=0), atol=1e-7)
    assert len(result.secondary_clusters)
    assert not set(result.secondary_clusters.node_id) & (second | {11})
