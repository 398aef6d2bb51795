"""Every scan against the slow oracle: replicate for replicate, and cluster for cluster."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cpu_fallback import driver, scanning
from scangpu.engine import backends, pruning

from .. import naive

MODELS = pytest.mark.parametrize("model", ["poisson", "binomial"])
SCALES = pytest.mark.parametrize("scale", [3, 255, 256, 65_535, 65_536])
RUN = {"nsim": 70, "seed": 5, "backend": "cpu"}


def oracle(problem, counts, under, result, model, zones, min_cases=1):
    """The observed pairs, and each replicate's maximum."""
    draws = naive.engine_draws(result, np.flatnonzero(counts.sum(axis=1)))
    population, pairs, maxima = problem.population, [], np.zeros(result.nsim)
    inside = np.array([np.isin(range(len(population)), zone) for _, zone in zones], float)
    for node, nodes in under.items():
        observed = counts[sorted(nodes)].sum(axis=0)
        if not observed.any():
            continue
        drawn = sum(draws[source][0] for source in nodes if source in draws)
        if model == "binomial":
            drawn = np.minimum(drawn, population[:, None])
        cases, weight = inside @ np.column_stack([observed, drawn]), (inside @ population)[:, None]
        scores = naive.llr(cases, observed.sum(), weight, population.sum(), model, min_cases)
        maxima = np.maximum(maxima, scores[:, 1:].max(axis=0))
        pairs += [(score, node, *zone) for score, zone in zip(scores[:, 0], zones, strict=True) if score > 0]
    return pairs, maxima


def assert_same_clusters(table, pairs, has_tree=True):
    assert [tuple(ids) for ids in table.region_ids] == [pair[3] for pair in pairs]
    assert table.center.tolist() == [pair[2] for pair in pairs]
    assert table.node_id.tolist() == [pair[1] if has_tree else None for pair in pairs]
    np.testing.assert_allclose(table.llr, [pair[0] for pair in pairs], atol=1e-7)


@MODELS
@SCALES
@pytest.mark.parametrize("seed", range(4))
def test_treespatial(model, scale, seed):
    problem = naive.problem(seed, scale, n_regions=[14, 14, 70, 30][seed], n_nodes=16)
    rule, radius, min_cases = [
        ("circle", None, 1),
        ("treess", None, 1),
        ("circle", None, 2),
        ("circle", 2, 1),
    ][seed]
    options = {
        "model": model,
        "zone_rule": rule,
        "max_radius": radius,
        "min_cases": min_cases,
        "n_secondary": 3,
    }
    result = sg.treespatial_scan(problem.data, regions=problem.regions, tree=problem.tree, **options, **RUN)
    under, depth = naive.hierarchy(problem.tree)
    zones = naive.zones(naive.planar(problem.points), problem.population, problem.population.sum() / 2, radius, rule)
    pairs, maxima = oracle(problem, problem.counts, under, result, model, zones, min_cases)
    pairs = naive.in_order(pairs, depth)
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)
    assert_same_clusters(result.secondary_clusters[:1], pairs[:1])
    assert result.pvalue == naive.pvalue(pairs[0][0], maxima)
    for overlap, clash in ("any", naive.share_a_region), ("center", naive.same_centre_or_regions):
        expected = naive.distinct(pairs, under, clash, maxima, 0.9)
        assert_same_clusters(sg.filter_clusters(result, 0.9, spatial_overlap=overlap), expected)


@MODELS
@SCALES
def test_circular(model, scale):
    problem = naive.problem(7, scale, n_regions=40, n_nodes=1)
    result = sg.circular_scan(problem.data, regions=problem.regions, model=model, n_secondary=25, **RUN)
    zones = naive.zones(naive.planar(problem.points), problem.population, problem.population.sum() / 2)
    pairs, maxima = oracle(problem, problem.counts, {0: {0}}, result, model, zones)
    pairs = naive.in_order(pairs, {0: 0})
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)
    assert_same_clusters(result.secondary_clusters, pairs[:25], has_tree=False)
    for overlap, clash in (None, naive.holds_a_centre), ("any", naive.share_a_region):
        expected = naive.distinct(pairs, {0: {0}}, clash, maxima, 1)
        assert_same_clusters(sg.filter_clusters(result, 1, spatial_overlap=overlap), expected, has_tree=False)


@MODELS
@SCALES
@pytest.mark.parametrize("several_parents", [False, True])
def test_tree(model, scale, several_parents):
    rng = np.random.default_rng(scale)
    tree, population = naive.random_tree(rng, 30, several_parents), rng.integers(0, 4, 30) * scale
    risk = population * rng.uniform(1, 2, 30)
    cases = rng.multinomial(scale, risk / risk.sum())
    result = sg.tree_scan(tree=tree, node_id=range(30), cases=cases, population=population, model=model, **RUN)
    counts = np.zeros((30, 1 + result.nsim))
    counts[:, 0], counts[population > 0, 1:] = cases, naive.engine_draws(result, [0])[0][0]
    under, depth = naive.hierarchy(tree)
    sets = [sorted(under[node]) for node in range(30)]
    scores = np.array([naive.llr(counts[s].sum(0), scale, population[s].sum(), population.sum(), model) for s in sets])
    np.testing.assert_allclose(result.simulated_llr, scores[:, 1:].max(axis=0), atol=1e-7)
    pairs = naive.in_order([(scores[node, 0], node, 0, ()) for node in range(30)], depth)
    assert result.all_cuts.node_id.tolist() == [pair[1] for pair in pairs]
    expected = naive.distinct(pairs, under, lambda *_: True, result.simulated_llr, 1)
    assert sg.filter_clusters(result, 1).node_id.tolist() == [pair[1] for pair in expected]


def test_binomial_sums_are_held_at_the_trials():
    problem = naive.problem(0, 3, n_regions=8, n_nodes=4)
    problem.population, counts = np.full(8, 3.0), np.zeros((4, 8), int)
    counts[1:, :6] = 1
    node, region = np.nonzero(counts)
    tree = pd.DataFrame({"node_id": range(4), "parent_id": [None, 0, 0, 0]})
    data = {"node_id": node, "region_id": region, "cases": counts[node, region]}
    result = sg.treespatial_scan(data, regions=problem.regions.assign(population=3), tree=tree, model="binomial", **RUN)
    assert sum(naive.engine_draws(result, range(3)).values()).max() > 3
    zones = naive.zones(naive.planar(problem.points), problem.population, 12)
    _, maxima = oracle(problem, counts, naive.hierarchy(tree)[0], result, "binomial", zones)
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-9)


@MODELS
def test_a_seed_fixes_the_result(model, monkeypatch):
    problem = naive.problem(1, 3000, n_regions=300, n_nodes=40)

    def scan(order=None, **options):
        data, regions, tree = (
            table if order is None else table.sample(frac=1, random_state=order)
            for table in (problem.data, problem.regions, problem.tree)
        )
        return sg.treespatial_scan(data, regions=regions, tree=tree, model=model, **RUN | options).simulated_llr

    expected = scan(n_cores=1)
    np.testing.assert_array_equal(scan(order=1, n_cores=2), expected)
    np.testing.assert_array_equal(scan(nsim=200)[:70], expected)
    assert not np.array_equal(scan(seed=5 + 2**32), expected)
    monkeypatch.setattr(driver, "_BATCH_BYTES", 1)
    monkeypatch.setattr(scanning, "STEPS_PER_CALL", 5000)
    np.testing.assert_array_equal(scan(), expected)
    monkeypatch.setattr(pruning, "LAYERS_WORTH_GROUPING", 10**9)  # no pruning by groups
    np.testing.assert_array_equal(scan(), expected)
    if model == "poisson":
        assert backends.WIDE_PACK * 7 > 70  # so seven threads get the narrow pack
        np.testing.assert_array_equal(scan(n_cores=7), expected)


@MODELS
def test_null_data_alarm_at_no_more_than_alpha(model):
    rng, problem = np.random.default_rng(0), naive.problem(2, 30)
    trials, alarms = problem.population.astype(int), 0
    for seed in range(200):
        totals = problem.counts.sum(axis=1)
        counts = rng.multinomial(totals, trials / trials.sum())
        if model == "binomial":
            counts = np.array([rng.multivariate_hypergeometric(trials, total) for total in totals])
        node, region = np.nonzero(counts)
        data = {"node_id": node, "region_id": region, "cases": counts[node, region]}
        options = {"model": model, "nsim": 59, "seed": seed, "n_secondary": 0, "backend": "cpu"}
        alarms += sg.treespatial_scan(data, regions=problem.regions, tree=problem.tree, **options).pvalue <= 0.1
    assert 8 <= alarms <= 32  # 20 expected, with a standard deviation of 4.2
