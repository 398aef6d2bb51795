"""Networks, named zones, grids and flexible zones against the slow oracle, replicate for replicate."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cpu_fallback import searching
from scangpu.engine import networks

from .. import naive, naive_time, naive_zones
from .test_oracle import RUN, assert_same_clusters

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.DataWarning")


def oracle(result, counts, weights, under, zones, restriction=None, **scoring):
    """The observed pairs, and each replicate's maximum. `counts` and `weights` are `[source, region]`."""
    draws, model = naive.engine_draws(result, np.flatnonzero(counts.sum(axis=1))), scoring.get("model", "poisson")
    inside = np.array([np.isin(range(counts.shape[1]), zone) for _, zone in zones], float)
    pairs, maxima = [], np.zeros(result.nsim)
    for node, nodes in under.items():
        if not (total := counts[sorted(nodes)].sum()):
            continue
        weight = (weights[0] if len(weights) == 1 else weights[sorted(nodes)].sum(axis=0))[:, None]
        drawn = sum(draws[source][0] for source in nodes if source in draws)
        cases = np.column_stack(
            [counts[sorted(nodes)].sum(axis=0), np.minimum(drawn, weight) if model == "binomial" else drawn]
        )
        scores = naive.llr(inside @ cases, total, inside @ weight, weight.sum(), **scoring)
        if restriction:
            high, low = (
                inside @ ~(p < restriction) == 0
                for p in naive_zones.mid_pvalues(cases, total, weight, weight.sum(), model)
            )
            scores *= np.where(inside @ cases > total * inside @ weight / weight.sum(), high, low)
        maxima = np.maximum(maxima, scores[:, 1:].max(axis=0))
        pairs += [(score, node, *zone) for score, zone in zip(scores[:, 0], zones, strict=True) if score > 0]
    return pairs, maxima


def assert_equals_oracle(result, problem, zones, clash=naive.share_a_region, weights=None, **scoring):
    under, depth = naive.hierarchy(problem.tree)
    counts = problem.counts if problem.counts.ndim == 2 else problem.counts.sum(axis=1)
    pairs, maxima = oracle(
        result, counts, problem.population[None] if weights is None else weights, under, zones, **scoring
    )
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)
    assert maxima.any()
    expected = naive.distinct(naive.in_order(pairs, depth), under, clash, maxima, 1)
    assert_same_clusters(sg.filter_clusters(result, 1), expected, result.tree is not None)
    return naive.in_order(pairs, depth), maxima


@pytest.mark.parametrize("seed", range(4))
def test_a_network_with_cycles_ties_junctions_and_components(seed, monkeypatch, signed_bound):
    monkeypatch.setattr(networks, "_FEW_NODES", 0)  # The network is then cut in parts, and tried at short reaches.
    monkeypatch.setattr(networks, "_CENTRES_A_BLOCK", 5)
    problem, n_nodes = naive.problem(seed, [20, 3000][seed % 2], n_regions=70), 85
    edges = naive_zones.random_edges(np.random.default_rng(seed), n_nodes, 260)
    cap, radius = [(0.5, None), (0.1, None), (0.5, 0.3), (0.1, 0.6)][seed]
    options = {"network": edges, "max_pop_pct": cap, "max_radius": radius, "direction": "both"}
    regions = problem.regions if seed % 2 else problem.regions[["region_id", "population"]]
    result = sg.treespatial_scan(problem.data, regions=regions, tree=problem.tree, **options, **RUN)
    ways = naive_zones.shortest_ways(edges, n_nodes)[:, :70]
    zones = naive_zones.growing(ways, problem.population, cap * problem.population.sum(), radius)
    assert_equals_oracle(result, problem, zones, direction="both")
    for cluster in result.secondary_clusters.head(20).itertuples():
        assert cluster.radius == pytest.approx(ways[cluster.center, cluster.region_ids].max())


@pytest.mark.parametrize("n_regions", [30, 1100])
def test_a_grid_of_centres(n_regions):
    problem = naive.problem(2, 400, n_regions, n_nodes=10)
    points = np.array([(x, y) for x in range(-9, 40, 3) for y in (0.5, 2, 4.5)])
    centers = pd.DataFrame({"id": range(len(points)), "x": points[:, 0], "y": points[:, 1]})[::-1]
    result = sg.treespatial_scan(
        problem.data, regions=problem.regions, tree=problem.tree, centers=centers, max_radius=4, **RUN
    )
    distances = np.linalg.norm(points[:, None] - problem.points, axis=2)
    assert_equals_oracle(
        result, problem, naive_zones.growing(distances, problem.population, problem.population.sum() / 2, 4)
    )
    top = result.most_likely_cluster
    assert top.radius == pytest.approx(distances[top.center, top.region_ids].max())


def test_named_zones_that_nest_and_overlap():
    problem, rng = naive.problem(3, 60, n_regions=20), np.random.default_rng(1)
    groups = {f"g{n:02}": sorted(rng.choice(20, rng.integers(1, 14), replace=False).tolist()) for n in range(25)}
    regions = problem.regions[["region_id", "population"]]
    result = sg.treespatial_scan(problem.data, regions=regions, tree=problem.tree, zones=groups, **RUN)
    half = problem.population.sum() / 2
    zones = [(name, tuple(own)) for name, own in groups.items() if problem.population[own].sum() <= half]
    assert len(zones) < len(groups)
    assert_equals_oracle(result, problem, zones)


FLEXIBLE = [
    {},
    {"model": "binomial"},
    {"direction": "both", "min_cases": 3},
    {"direction": "low", "model": "binomial"},
    {"direction": "both", "min_relative_risk": 1.3, "max_relative_risk": 0.7},
    {"restriction": 0.3, "direction": "both"},
    {"restriction": 0.2, "direction": "both", "model": "binomial"},
]


def random_borders(problem, seed):
    distances = naive.planar(problem.points)
    one, other = np.nonzero(np.triu((distances < 2.1) & (np.random.default_rng(seed).random(distances.shape) < 0.6), 1))
    return distances, pd.DataFrame({"from": one, "to": other})


@pytest.mark.parametrize("scoring", FLEXIBLE, ids=str)
@pytest.mark.parametrize(("seed", "scale", "cap"), [(0, 4, 1), (1, 60, 0.25), (2, 60, 0.5), (3, 5000, 0.5)])
def test_flexible_zones_in_a_tree(scoring, seed, scale, cap, monkeypatch):
    monkeypatch.setattr(searching, "_WORK_A_CALL", 3000)  # Searches are then stopped and resumed.
    problem = naive.problem(seed, scale, n_regions=16, n_nodes=5)
    distances, edges = random_borders(problem, seed)
    options = {"shape": "flexible", "adjacency": edges, "max_regions": 8, "max_pop_pct": cap, **scoring}
    result = sg.treespatial_scan(problem.data, regions=problem.regions, tree=problem.tree, **options, **RUN)
    zones = naive_zones.flexible(distances, edges, 8, problem.population, cap * problem.population.sum())
    assert_equals_oracle(result, problem, zones, **scoring)


@pytest.mark.parametrize("restriction", [None, 0.25])
def test_flexible_zones_with_strata(restriction):
    problem = naive.stratified_problem(1, 80, n_regions=16, n_nodes=5)
    distances, edges = random_borders(problem, 1)
    options = {"shape": "flexible", "adjacency": edges, "max_regions": 8, "max_radius": 2.5, "restriction": restriction}
    result = sg.treespatial_scan(
        problem.data, regions=problem.regions, tree=problem.tree, strata="age", **options, **RUN
    )
    weights = problem.counts.sum(axis=2) @ (problem.population / problem.population.sum(axis=1, keepdims=True))
    zones = naive_zones.flexible(distances, edges, 8, weights.sum(axis=0), weights.sum() / 2, 2.5)
    assert_equals_oracle(result, problem, zones, weights=weights, restriction=restriction)


@pytest.mark.parametrize("kind", ["circles", "network", "flexible"])
def test_a_reported_radius_limits_the_list_and_not_the_test(kind):
    problem = naive.problem(5, 300, n_regions=30, n_nodes=1)
    (distances, edges), half = random_borders(problem, 5), problem.population.sum() / 2
    options = {
        "circles": {},
        "network": {"network": edges},
        "flexible": {"shape": "flexible", "adjacency": edges, "max_regions": 7},
    }
    result = sg.circular_scan(problem.data, regions=problem.regions, **options[kind], **RUN)
    if kind == "network":
        distances = naive_zones.shortest_ways(edges.assign(length=distances[edges["from"], edges["to"]]), 30)
    if kind == "flexible":
        zones = naive_zones.flexible(distances, edges, 7, problem.population, half, 1.2)
    else:
        zones = naive_zones.growing(distances, problem.population, half, 1.2)
    pairs, _ = oracle(result, problem.counts, problem.population[None], {0: {0}}, zones)
    clash = naive.share_a_region if kind == "flexible" else naive.holds_a_centre
    expected = naive.distinct(naive.in_order(pairs, {0: 0}), {0: {0}}, clash, result.simulated_llr, 1)
    assert_same_clusters(sg.filter_clusters(result, 1, max_reported_radius=1.2), expected, has_tree=False)
    assert expected and result.secondary_clusters.radius.max() > 1.2


@pytest.mark.parametrize("kind", ["network", "zones", "centers", "flexible"])
@pytest.mark.parametrize("has_population", [False, True])
def test_every_kind_over_time(kind, has_population):
    problem, places = naive_time.problem(1, 0.6), naive_time.PLACES
    counts, distances = problem.counts.sum(axis=0, keepdims=True), naive.planar(naive_time.POINTS)
    expected = naive_time.expectations(counts.sum(axis=1, keepdims=True), None, False)[0]
    options = {"analysis": "retrospective", "max_window": 3, "distance_limit": np.inf, "min_clust_cases": 1}
    if has_population:
        people, options["population"] = np.arange(1.0, 10), places[["location"]].assign(population=np.arange(1.0, 10))
        expected = counts.sum() * people[:, None] / people.sum() / naive_time.N_DAYS + 0 * expected
    weight, cap = expected.sum(axis=1), expected.sum() / 2
    edges = pd.DataFrame(
        {"from": [0, 1, 2, 5, 4, 4, 6, 7], "to": [1, 2, 5, 4, 1, 3, 7, 8], "length": [1, 2, 1, 1, 1, 3, 1, 1]}
    )
    groups = {"a": [0, 1], "b": [1, 2, 3], "c": [7]}
    given, zones = {
        "network": ({"network": edges}, naive_zones.growing(naive_zones.shortest_ways(edges, 9), weight, cap)),
        "zones": ({"zones": groups}, list(groups.items())),
        "centers": (
            {"centers": places[:2].assign(x=0.5), "regions": places},
            naive_zones.growing(
                np.hypot(0.5 - naive_time.POINTS[:, 0], np.arange(2)[:, None] - naive_time.POINTS[:, 1]), weight, cap
            ),
        ),
        "flexible": (
            {"shape": "flexible", "adjacency": edges, "regions": places, "max_regions": 6},
            naive_zones.flexible(distances, edges, 6, weight, cap),
        ),
    }[kind]
    result = sg.spacetime_scan(problem.rows, **given, **options, **RUN)
    cases = np.concatenate([counts.sum(axis=(0, 1)).T[::-1, :, None], naive.engine_draws(result, [0])[0]], axis=2)
    scores = [
        naive.llr(
            cases[window][:, list(zone)].sum(axis=(0, 1)),
            counts.sum(),
            expected[list(zone), ::-1][:, window].sum(),
            counts.sum(),
        )
        for _, zone in zones
        for window in naive_time.windows(naive_time.N_DAYS, "retrospective", 1, 3)
    ]
    np.testing.assert_allclose(
        [result.most_likely_cluster.llr, *result.simulated_llr], np.max(scores, axis=0), atol=1e-7
    )
