"""The signed bound, and the floors that it prunes by, change no result."""

import numpy as np
import pytest

import scangpu as sg
from scangpu.cpu_fallback.scanning import Scanner
from scangpu.engine import geometry, montecarlo, zones
from scangpu.engine.bounds import limits_for
from scangpu.engine.pruning import Pruning
from scangpu.kernels import models
from scangpu.kernels.layout import HIGH, LOW, Layers, Scoring
from scangpu.kernels.models import MODELS

from .. import naive


def planted(rng, total, weight, points, strength):
    """Counts as `[region, lane]`. Each lane has an excess with its own place, width and strength."""
    near = naive.planar(points)[rng.integers(0, len(points), 64)] <= rng.uniform(0, 0.6, (64, 1)) ** 2
    risk = weight * (
        1 + near * strength * rng.random((64, 1)) / np.sqrt(total * (near @ weight)[:, None] / weight.sum() + 1)
    )
    return rng.multinomial(total, risk / risk.sum(axis=1, keepdims=True)).T


@pytest.mark.parametrize("model", ["poisson", "binomial"])
@pytest.mark.parametrize("total", [256, 5000, 3_000_000])
@pytest.mark.parametrize("strength", [0, 5, 14, 300], ids=["null", "near the floor", "sums wrap", "rows overflow"])
@pytest.mark.parametrize("is_grouped", [True, False])
@pytest.mark.parametrize(("cap", "direction"), [(0.05, "high"), (0.5, "high"), (0.78, "high"), (0.5, "low")])
def test_every_maximum_above_the_floor_is_found(signed_bound, model, total, strength, is_grouped, cap, direction):
    rng, n = np.random.default_rng(total + strength), 250
    points, weight = rng.random((n, 2)), np.ceil(rng.lognormal(0, 1.2, n)) * total
    circles = zones.circles(points, False, weight, zones.Caps(weight.sum() * cap, None, "circle"))
    no_rows = np.empty((0, 0), np.uint32)
    scoring = Scoring(MODELS.index(getattr(models, model)), direction=HIGH if direction == "high" else LOW)
    layers = Layers(np.array([total]), weight.sum()[None], weight[None], no_rows, scoring)
    (side,) = Pruning(circles, points, weight, weight[None], regardless=is_grouped).of(layers, None)
    assert side.dense.paths.tier.any() == is_grouped
    counts, expected = np.ascontiguousarray(planted(rng, total, weight, points, strength), np.uint32), np.zeros(64)
    for steps in map(slice, circles.begin, circles.end):
        cases, held = counts[circles.region[steps]].cumsum(axis=0), weight[circles.region[steps], None].cumsum(axis=0)
        expected = np.maximum(
            expected, naive.llr(cases, total, held, weight.sum(), model, direction=direction).max(axis=0, initial=0)
        )
    # A floor, or an earlier best score, just under a lane's maximum leaves the bound no room to be wrong.
    starts = [(floor * 0.999, 0 * expected) for floor in np.sort(expected)[::9]]
    for floor, reached in [*starts, (expected.min() * 0.999, expected * 0.999)]:
        best, limits = reached[None].copy(), limits_for(layers, side, floor, 0, None)
        Scanner(side, 64).scan(counts, np.zeros((1, 3), np.int64), True, layers, limits, best)
        np.testing.assert_allclose(best[0, expected > floor], expected[expected > floor], rtol=1e-5)


@pytest.mark.parametrize("model", ["poisson", "binomial"])
def test_a_scan_is_the_same_without_it(model, request):
    problem = naive.problem(1, 9000, n_regions=120, n_nodes=40)
    options = {"regions": problem.regions, "tree": problem.tree, "model": model, "seed": 1, "nsim": 70}
    plain = sg.treespatial_scan(problem.data, **options, backend="cpu")
    request.getfixturevalue("signed_bound")
    signed = sg.treespatial_scan(problem.data, **options, backend="cpu")
    assert plain.study.simulation().sides[0].paths.tier.any()
    assert signed.study.simulation().sides[0].dense.paths.tier.any()
    np.testing.assert_array_equal(signed.simulated_llr, plain.simulated_llr)
    assert signed.secondary_clusters.equals(plain.secondary_clusters)


@pytest.mark.parametrize("n_cores", [1, 2, 3])
@pytest.mark.parametrize(("scale", "n_regions"), [(300, 200), (300, 12), (10, 14)])  # The last has many tied maxima.
def test_replicates_that_a_high_floor_loses_are_run_again(monkeypatch, n_cores, scale, n_regions):
    problem, lost, of_most = naive.problem(1, scale, n_regions=n_regions), [], montecarlo.ExactMaxima.of_most
    options = {"regions": problem.regions, "tree": problem.tree, "seed": 1, "nsim": 900, "backend": "cpu"}
    monkeypatch.setattr(montecarlo, "_MOST_LOSS", 0)
    expected = sg.treespatial_scan(problem.data, **options).simulated_llr
    monkeypatch.setattr(montecarlo, "_MOST_LOSS", 0.5)
    monkeypatch.setattr(montecarlo.ExactMaxima, "of_most", lambda *a: lost.append(found := of_most(*a)) or found)
    np.testing.assert_array_equal(sg.treespatial_scan(problem.data, **options, n_cores=n_cores).simulated_llr, expected)
    assert np.isnan(np.concatenate(lost)).any()


@pytest.mark.parametrize("n_points", [1, 2, 50])
def test_cells_form_where_all_points_coincide_and_weigh_nothing(n_points):
    cell_of = geometry.light_cells(np.zeros((n_points, 2)), np.zeros(n_points), n_points // 3)
    assert sorted(set(cell_of)) == list(range(max(n_points // 3, 1)))
