"""Deficits, limits on risk, ellipses, travel times, rules of overlap and unconditional scans, against brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import xlogy

import scangpu as sg
from scangpu.cpu_fallback.drawing import draw_source
from scangpu.engine import ellipses, sampling
from scangpu.results.listing import Listing

from .. import naive, naive_time

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")
RUN = {"nsim": 39, "seed": 5, "backend": "cpu"}
RISKS = [
    {"direction": "low"},
    {"direction": "both", "min_cases": 3},
    {"direction": "both", "min_relative_risk": 1.05, "max_relative_risk": 0.9},
]


def brute_force(problem, result, zones, model="poisson", **risk):
    """`zones` are (centre, regions, penalty). Returns the ranked pairs, the maxima, and each node's descendants."""
    under, depth = naive.hierarchy(problem.tree)
    counts = problem.counts if problem.counts.ndim == 3 else problem.counts[:, None]
    people = np.atleast_2d(problem.population)
    draws = naive.engine_draws(result, np.flatnonzero(counts.any(axis=(1, 2))))
    inside = np.array([np.isin(range(people.shape[1]), zone) for _, zone, _ in zones], float)
    penalty, pairs, maxima = np.array([[zone[2]] for zone in zones]), [], np.zeros(result.nsim)
    for node, nodes in under.items():
        if not (total := (own := counts[sorted(nodes)].sum(axis=0)).sum()):
            continue
        drawn = sum(draws[source][0] for source in nodes if source in draws)
        weight = people[0] if len(people) == 1 else own.sum(axis=1) / people.sum(axis=1) @ people
        cases = np.column_stack([own.sum(axis=0), np.minimum(drawn, weight[:, None]) if model == "binomial" else drawn])
        scores = penalty * naive.llr(inside @ cases, total, inside @ weight[:, None], weight.sum(), model, **risk)
        maxima = np.maximum(maxima, scores[:, 1:].max(axis=0))
        pairs += [
            (score, node, *zone[:2], number)
            for number, (score, zone) in enumerate(zip(scores[:, 0], zones, strict=True))
            if score > 0
        ]
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)
    return naive.in_order(pairs, depth), maxima, under


def circles(problem, distances=None, radius=None, share=0.5):
    weight = problem.population
    if weight.ndim == 2:
        weight = problem.counts.sum(axis=(0, 2)) / weight.sum(axis=1) @ weight
    distances = naive.planar(problem.points) if distances is None else distances
    return [(*zone, 1.0) for zone in naive.zones(distances, weight, weight.sum() * share * (1 + 1e-12), radius)]


def assert_same(table, pairs):
    assert [(row.node_id, tuple(row.region_ids)) for row in table.itertuples()] == [
        (pair[1], pair[3]) for pair in pairs
    ]
    np.testing.assert_allclose(table.statistic, [pair[0] for pair in pairs], atol=1e-7)


def scan(problem, **options):
    return sg.treespatial_scan(problem.data, **{"regions": problem.regions, "tree": problem.tree} | RUN | options)


@pytest.mark.parametrize("scale", [30, 250, 3000, 70_000])
@pytest.mark.parametrize("risk", RISKS, ids=str)
@pytest.mark.parametrize("kind", ["poisson", "binomial", "strata"])
def test_deficits(signed_bound, kind, risk, scale):
    problem = (naive.stratified_problem if kind == "strata" else naive.problem)(scale % 7, scale, 70, 24)
    model = "binomial" if kind == "binomial" else "poisson"
    result = scan(problem, model=model, strata="age" if kind == "strata" else None, **risk)
    pairs, maxima, under = brute_force(problem, result, circles(problem), model, **risk)
    assert_same(sg.filter_clusters(result, 0.9), naive.distinct(pairs, under, naive.share_a_region, maxima, 0.9))


@pytest.mark.parametrize("scale", [60, 3000])
def test_deficits_under_groups_alone(scale):
    """The map has more regions than the largest group, and the signed bound is not used."""
    problem = naive.problem(2, scale, 300, 16)
    problem.points += np.random.default_rng(0).random((300, 2))
    problem.regions[["x", "y"]] = problem.points
    brute_force(problem, scan(problem, direction="low", max_pop_pct=0.2), circles(problem, share=0.2), direction="low")


@pytest.mark.parametrize("has_population", [False, True])
@pytest.mark.parametrize(("mean", "has_tree"), [(2, True), (900, True), (2, False), (900, False)])
def test_deficits_over_time(signed_bound, mean, has_tree, has_population):
    problem, risk = naive_time.problem(1, mean), {"direction": "both", "max_relative_risk": 0.99, "min_cases": 2}
    options = {
        "analysis": "retrospective",
        "time_step": "2 days",
        "max_window": 11,
        "strata": "age",
        "distance_limit": 1.5,
    }
    options |= {
        "tree": problem.tree if has_tree else None,
        "population": problem.population if has_population else None,
    }
    result = sg.spacetime_scan(problem.rows, naive_time.PLACES, **options, **risk, **RUN)
    counts = problem.counts if has_tree else problem.counts.sum(axis=0, keepdims=True)
    expected = naive_time.by_step(naive_time.expectations(counts, problem.people if has_population else None, False), 2)
    draws, maxima = naive.engine_draws(result, np.flatnonzero(counts.any(axis=(1, 2, 3)))), np.zeros(result.nsim)
    zones = naive.zones(naive.planar(naive_time.POINTS), expected.sum(axis=(0, 2)), counts.sum() / 2, 1.5)
    inside = np.array([np.isin(range(9), zone) for _, zone in zones], float)
    for nodes in naive.hierarchy(problem.tree)[0].values() if has_tree else [{0}]:
        for window in naive_time.windows(11, "retrospective", 1, 11) if (total := counts[sorted(nodes)].sum()) else ():
            drawn = sum(draws[node][window].sum(axis=0) for node in nodes if node in draws)
            weight = inside @ expected[sorted(nodes), :, window].sum(axis=(0, 2))
            maxima = np.maximum(maxima, naive.llr(inside @ drawn, total, weight[:, None], total, **risk).max(axis=0))
    np.testing.assert_allclose(result.simulated_llr, maxima, atol=1e-7)


@pytest.mark.parametrize("condition", ["node", "node_and_time"])
def test_a_lull_is_found_in_time_alone(condition):
    rows = naive_time.problem(0, 300).rows.query("not (node_id == 3 and '2025-03-10' <= date <= '2025-03-12')")
    tree = {"node_id": range(7), "parent_id": [None] * 7}
    cluster = sg.temporal_scan(rows, tree=tree, condition=condition, direction="low", **RUN).most_likely_cluster
    assert (cluster.node_id, cluster.cases, cluster.start_date.day, cluster.end_date.day) == (3, 0, 10, 12)


@pytest.mark.parametrize("compiled_sort", [False, True])
@pytest.mark.parametrize(
    ("scale", "radius", "penalty", "direction"),
    [(40, None, 0.5, "high"), (3000, 1.7, 1, "both"), (70_000, None, 0, "low")],
)
def test_ellipses(signed_bound, monkeypatch, compiled_sort, scale, radius, penalty, direction):
    monkeypatch.setattr(ellipses, "FEW_POINTS", 0 if compiled_sort else 1000)
    problem, zones = naive.problem(3, scale, 30, 16), []
    for ratio, angle in [(1, 0), *((1.5, 45 * turn) for turn in range(4)), *((4, 60 * turn) for turn in range(3))]:
        factor = (4 * ratio / (ratio + 1) ** 2) ** penalty
        zones += [
            (*zone[:2], factor) for zone in circles(problem, naive.elliptical(problem.points, ratio, angle), radius)
        ]
    shape = {"shape": "ellipse", "ellipse_shapes": [1.5, 4], "ellipse_angles": [4, 3], "penalty": penalty}
    result = scan(problem, max_radius=radius, direction=direction, **shape)
    pairs, maxima, under = brute_force(problem, result, zones, direction=direction)
    table = sg.filter_clusters(result, 1)
    assert_same(table, naive.distinct(pairs, under, naive.share_a_region, maxima, 1))
    np.testing.assert_allclose(
        table.statistic, table.llr * (4 * table.axis_ratio / (table.axis_ratio + 1) ** 2) ** penalty
    )


@pytest.mark.parametrize(("latitude", "longitude"), [(0, 0), (65, 179.9), (-40, -70)])
def test_an_ellipse_on_the_globe_has_its_true_shape(latitude, longitude):
    east, north = np.mgrid[-6:7, -6:7].reshape(2, -1) * 2.0  # km
    degrees = 180 / np.pi / 6371.0088
    places = {
        "latitude": latitude + north * degrees,
        "longitude": (longitude + east * degrees / np.cos(np.radians(latitude)) + 180) % 360 - 180,
    }
    cases = 10 + 30 * ((east == north) & (abs(east) <= 4))
    with sg.reading_options(unplaced="keep"):
        cluster = sg.circular_scan(
            region_id=range(169), cases=cases, population=1, shape="ellipse", **places, **RUN
        ).most_likely_cluster
    assert cluster.region_ids == np.flatnonzero(cases > 10).tolist()
    assert cluster.axis_ratio >= 4
    assert abs(cluster.angle - 45) <= 3


@pytest.mark.parametrize("as_lists", [False, True])
def test_travel_times(signed_bound, as_lists):
    problem, rng = naive.problem(1, 900, 70, 16), np.random.default_rng(0)
    minutes = np.round(naive.planar(problem.points) * rng.uniform(5, 15, (70, 70))) + 1 - np.eye(70)
    minutes[5, 6:] = np.inf
    wider = pd.DataFrame(minutes).reindex(index=range(72), columns=range(72), fill_value=2).iloc[::-1]
    given = {place: row[np.isfinite(row)] for place, row in wider.iterrows()} if as_lists else wider
    result = scan(problem, regions=problem.regions.drop(columns=["x", "y"]), distance_matrix=given, max_radius=40)
    pairs, maxima, under = brute_force(problem, result, circles(problem, minutes, 40))
    assert_same(sg.filter_clusters(result, 1), naive.distinct(pairs, under, naive.share_a_region, maxima, 1))
    again = sg.iterative_scan(
        problem.data, regions=problem.regions, distance_matrix=given, max_iter=2, remove="regions", verbose=False, **RUN
    )
    assert set(again.clusters.region_ids[0]).isdisjoint(again.clusters.region_ids[1])


RULES = {
    "any": naive.share_a_region,
    "either_center": naive.holds_a_centre,
    "center_in_stronger": lambda weak, strong: weak[2] in strong[3],
    "center_in_weaker": lambda weak, strong: strong[2] in weak[3],
    "both_centers": lambda weak, strong: weak[2] in strong[3] and strong[2] in weak[3],
    "none": lambda weak, strong: weak[2] == strong[2],
}


@pytest.mark.parametrize("from_centres", [False, True])
@pytest.mark.parametrize("cap", [None, 0.1])
def test_rules_of_overlap_and_a_reported_cap(cap, from_centres):
    problem = naive.problem(4, 900, 40, 6)
    result = scan(problem, direction="both")
    pairs, maxima, under = brute_force(problem, result, circles(problem), direction="both")
    pairs = [pair for pair in pairs if problem.population[list(pair[3])].sum() <= (cap or 1) * problem.population.sum()]
    if from_centres:
        result.list_by(Listing(from_centres=True))
        best = {pair[1:3]: pair for pair in reversed(pairs)}
        pairs = [pair for pair in pairs if best[pair[1:3]] is pair]
    for rule, clash in RULES.items():
        table = sg.filter_clusters(result, 1, spatial_overlap=rule, max_reported_pop_pct=cap)
        assert_same(table, naive.distinct(pairs, under, clash, maxima, 1))


def test_with_no_replicates_there_are_clusters_and_no_p_values():
    problem = naive.problem(4, 900, 40, 6)
    tested, untested = scan(problem), scan(problem, nsim=0, n_secondary=7)
    table = sg.filter_clusters(untested)
    assert (len(table), table.pvalue.isna().all(), np.isnan(untested.pvalue)) == (7, True, True)
    assert_same(
        table,
        naive.distinct(*brute_force(problem, tested, circles(problem))[::2], naive.share_a_region, np.zeros(99), 1)[:7],
    )


def test_gini_prefers_two_small_clusters_to_one_that_spans_them():
    cases = np.full(100, 100)
    cases[[40, 41, 46, 47]], cases[42:46] = 200, 100
    result = sg.circular_scan(
        region_id=range(100), cases=cases, population=1, x=np.arange(100) ** 1.01, y=[0] * 100, **RUN
    )
    table = sg.gini_clusters(result)
    assert result.most_likely_cluster.n_regions == 8
    assert sorted(table.region_ids.explode()) == [40, 41, 46, 47]
    assert table.attrs["gini"][table.attrs["max_pop_pct"]] == pytest.approx(800 / cases.sum() - 4 / 100)


@pytest.mark.parametrize("scale", [0.3, 8, 40_000])
@pytest.mark.parametrize("probability", [None, 0.1, 0.7])
@pytest.mark.parametrize("direction", ["high", "both"])
def test_unconditional_tree_scans(direction, probability, scale):
    rng = np.random.default_rng(1)
    tree, size = naive.random_tree(rng, 30, True), rng.integers(0, 4, 30) * scale
    size = np.ceil(size) if probability else size
    cases = rng.binomial(size.astype(int), probability) if probability else rng.poisson(size)
    model = {"model": "binomial", "probability": probability} if probability else {}
    result = sg.tree_scan(
        tree=tree,
        node_id=range(30),
        cases=cases,
        population=size,
        conditional=False,
        direction=direction,
        **model,
        **RUN,
    )
    counts = np.zeros((30, 1 + result.nsim))
    counts[:, 0], counts[size > 0, 1:] = cases, naive.engine_draws(result, [0])[0][0]
    scores = {}
    for node, nodes in naive.hierarchy(tree)[0].items():
        c, n = counts[sorted(nodes)].sum(axis=0), size[sorted(nodes)].sum()
        e = n * (probability or 1)
        llr = xlogy(c, c / e) + (xlogy(n - c, (n - c) / (n - e)) if probability else e - c) if n else 0 * c
        scores[node] = llr * ((c > e) | (direction == "both"))
    np.testing.assert_allclose(result.simulated_llr, np.max(list(scores.values()), axis=0)[1:], atol=1e-7)
    np.testing.assert_allclose(result.all_cuts.llr, [scores[node][0] for node in result.all_cuts.node_id], atol=1e-7)


@pytest.mark.parametrize(
    ("size", "probability"), [(0.4, None), (9.9, None), (10, None), (3000.5, None), (1e9, None), (7, 0.8), (5000, 0.3)]
)
def test_independent_draws_have_their_distribution(size, probability):
    drawn = draw_source(sampling.independent(np.full(20, size), probability), 0, 20, (1, 2), np.arange(10_000))[0]
    law = stats.binom(size, probability) if probability else stats.poisson(size)
    edges = np.unique(law.ppf(np.linspace(0.001, 0.998, 40)))
    seen = np.bincount(np.searchsorted(edges, drawn.ravel()), minlength=len(edges) + 1)
    chance = np.diff(law.cdf(edges), prepend=0, append=1)
    assert stats.chisquare(seen[chance > 0], chance[chance > 0] * drawn.size).pvalue > 1e-3
    assert abs(np.corrcoef(drawn[0], drawn[1])[0, 1]) < 0.04


def test_a_self_control_design_changes_only_the_risk():
    data = {"node_id": ["a", "b"], "cases": [33, 5], "population": [45, 15]}
    options = {
        "tree": {"node_id": ["a", "b"], "parent_id": [None, None]},
        "conditional": False,
        "model": "binomial",
        "probability": "1/3",
    }
    plain, own = (sg.tree_scan(data, self_control=flag, **options, **RUN).most_likely_cluster for flag in (False, True))
    # These are TreeScan's figures.
    assert (plain.relative_risk, plain.excess_cases, own.relative_risk, own.excess_cases) == pytest.approx(
        (2.2, 18, 5.5, 27)
    )
    assert (own.llr, own.pvalue) == (pytest.approx(15.023604), plain.pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "low", "min_relative_risk": 2}, "min_relative_risk is for excesses"),
        ({"max_relative_risk": 0.5}, "max_relative_risk is for deficits"),
        ({"min_relative_risk": 0.5}, "from 1 up"),
        ({"penalty": 1}, 'need shape="ellipse"'),
        ({"shape": "ellipse", "ellipse_shapes": [2]}, "a number of angles for each"),
        ({"shape": "ellipse", "distance_matrix": pd.DataFrame(np.ones((14, 14)))}, "needs coordinates"),
        ({"distance_matrix": pd.DataFrame(np.ones((9, 9)))}, "5 region.s. have no distances"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sg.InputError, match=message):
        scan(naive.problem(1, 30), **options)
