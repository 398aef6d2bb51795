"""Scans adjusted for strata, against the slow oracle."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import scangpu as sg

from .. import naive
from .test_oracle import RUN, SCALES, assert_same_clusters


def scan(problem, function=sg.treespatial_scan, **options):
    tables = {"data": problem.data, "regions": problem.regions, "tree": problem.tree, "strata": "age"}
    if function is sg.circular_scan:
        del tables["tree"]
    return function(**tables | RUN | options)


def expected_cases(counts, population):
    """By region, from counts `[stratum, region]`."""
    return counts.sum(axis=1) @ (population / population.sum(axis=1, keepdims=True))


def oracle(problem, under, result):
    counts, pairs, maxima = problem.counts, [], np.zeros(result.nsim)
    draws = naive.engine_draws(result, np.flatnonzero(counts.sum(axis=(1, 2))))
    pooled = expected_cases(counts.sum(axis=0), problem.population)
    zones = naive.zones(naive.planar(problem.points), pooled, pooled.sum() / 2)
    inside = np.array([np.isin(range(len(pooled)), zone) for _, zone in zones], float)
    for node, nodes in under.items():
        observed = counts[sorted(nodes)].sum(axis=0)
        if total := observed.sum():
            drawn = sum(draws[source][0] for source in nodes if source in draws)
            expected = inside @ expected_cases(observed, problem.population)
            scores = naive.llr(inside @ np.column_stack([observed.sum(axis=0), drawn]), total, expected[:, None], total)
            maxima = np.maximum(maxima, scores[:, 1:].max(axis=0))
            pairs += [(score, node, *zone) for score, zone in zip(scores[:, 0], zones, strict=True) if score > 0]
    return pairs, maxima


@SCALES
@pytest.mark.parametrize("seed", range(4))
def test_treespatial(scale, seed, request):
    if seed > 1:
        request.getfixturevalue("signed_bound")
    problem = naive.stratified_problem(seed, scale, [14, 60, 70, 30][seed], 30, n_strata=2 + seed)
    result, (under, depth) = scan(problem), naive.hierarchy(problem.tree)
    pairs, maxima = oracle(problem, under, result)
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)
    expected = naive.distinct(naive.in_order(pairs, depth), under, naive.share_a_region, maxima, 0.9)
    assert_same_clusters(sg.filter_clusters(result, 0.9), expected)


@SCALES
def test_circular(scale, signed_bound):
    problem = naive.stratified_problem(7, scale, 40, 1)
    result = scan(problem, sg.circular_scan, n_secondary=10)
    pairs, maxima = oracle(problem, {0: {0}}, result)
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)
    assert_same_clusters(result.secondary_clusters, naive.in_order(pairs, {0: 0})[:10], has_tree=False)


@pytest.mark.filterwarnings("ignore:9 of 12 regions")
@pytest.mark.parametrize("scale", [20, 200, 200_000])
def test_a_leaf_keeps_its_cases_in_each_stratum_and_they_fall_by_its_population(scale):
    """Each region has one stratum, so a draw shows where each stratum's cases went."""
    age, population = np.arange(12) % 3, np.arange(1, 13) * 1e6
    regions = pd.DataFrame({"region_id": range(12), "age": age, "population": population, "x": range(12), "y": 0})
    own = np.array([[5, 0, 1], [1, 2, 2]]) * scale // 5
    data = {"region_id": [0, 1, 2] * 2, "age": [0, 1, 2] * 2, "node_id": [1] * 3 + [2] * 3, "cases": own.ravel()}
    tree = pd.DataFrame({"node_id": [0, 1, 2], "parent_id": [None, 0, 0]})
    result = sg.treespatial_scan(data, regions=regions, tree=tree, strata="age", **RUN | {"nsim": 400})
    for leaf, (drawn,) in naive.engine_draws(result, range(2)).items():
        for stratum in np.flatnonzero(own[leaf]):
            within, weight = drawn[age == stratum], population[age == stratum]
            assert (within.sum(axis=0) == own[leaf, stratum]).all()
            assert chisquare(within.sum(axis=1), within.sum() * weight / weight.sum()).pvalue > 1e-4


def test_null_data_confounded_by_age_alarm_at_no_more_than_alpha():
    rng, problem = np.random.default_rng(0), naive.stratified_problem(2, 100)
    share, adjusted, crude = problem.population / problem.population.sum(axis=1, keepdims=True), 0, 0
    everyone = problem.regions.groupby(["region_id", "x", "y"], as_index=False).population.sum()
    for seed in range(200):
        counts = rng.multinomial(problem.counts.sum(axis=2), share)
        node, age, region = np.nonzero(counts)
        data = {"node_id": node, "age": age, "region_id": region, "cases": counts[node, age, region]}
        options = {"data": data, "nsim": 59, "seed": seed, "n_secondary": 0}
        adjusted += scan(problem, **options).pvalue <= 0.1
        crude += seed < 20 and scan(problem, **options, regions=everyone, strata=None).pvalue <= 0.1
    assert 8 <= adjusted <= 32  # 20 expected, with a standard deviation of 4.2
    assert crude == 20


def test_neither_the_order_of_rows_nor_a_checkpoint_changes_a_replicate(tmp_path):
    problem = naive.stratified_problem(1, 900, 30, 20)
    expected = scan(problem).simulated_llr
    shuffled = {name: getattr(problem, name).sample(frac=1, random_state=0) for name in ("data", "regions")}
    np.testing.assert_array_equal(scan(problem, **shuffled, n_cores=2).simulated_llr, expected)
    scan(problem, nsim=30, checkpoint=tmp_path / "run")
    np.testing.assert_array_equal(scan(problem, checkpoint=tmp_path / "run").simulated_llr, expected)
    older = problem.regions.assign(
        population=problem.regions.population * (1 + problem.regions.age * problem.regions.x)
    )
    with pytest.raises(sg.InputError, match="checkpoint"):
        scan(problem, regions=older, checkpoint=tmp_path / "run")


@pytest.mark.filterwarnings("ignore:Iteration 2.*comes back stronger")
@pytest.mark.parametrize("remove", ["cases", "regions"])
def test_a_later_round_is_an_adjusted_scan_of_what_is_left(remove):
    problem = naive.stratified_problem(2, 900, 30, 20)
    rounds = scan(problem, sg.iterative_scan, max_iter=2, alpha=1, remove=remove).clusters
    data, regions, first = problem.data, problem.regions, rounds.iloc[0]
    gone = data.region_id.isin(first.region_ids)
    if remove == "cases":
        gone &= data.node_id.isin(naive.hierarchy(problem.tree)[0][first.node_id])
    else:
        regions = regions[~regions.region_id.isin(first.region_ids)]
    assert rounds.llr[1] == pytest.approx(scan(problem, data=data[~gone], regions=regions).most_likely_cluster.llr)


def test_a_saved_result_keeps_its_strata_and_says_so(tmp_path):
    result = scan(naive.stratified_problem(2, 900))
    loaded = sg.load_result(result.save(tmp_path))
    assert (list(loaded.strata), loaded.stream) == (["age"], 2)
    assert "djusted for age" in repr(loaded)
    assert "djusted for age" in (tmp_path / "report.html").read_text()
    assert sg.filter_clusters(loaded, 0.9).equals(sg.filter_clusters(result, 0.9))
