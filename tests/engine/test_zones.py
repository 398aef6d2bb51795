"""Circles are the same, whichever way they are built."""

import numpy as np
import pytest

from scangpu.engine import zones

from .. import naive


@pytest.mark.parametrize(("spherical", "radius"), [(False, 2.0), (True, 250.0)])
def test_the_spatial_index_changes_no_zone(monkeypatch, spherical, radius):
    problem = naive.problem(2, 5, n_regions=1200)
    shape = (
        np.add(problem.points, [160, 50]),
        spherical,
        problem.population,
        zones.Caps(problem.population.sum() / 90, radius, "circle"),
    )

    def steps():
        paths = zones.circles(*shape)
        spans = zip(paths.begin, paths.end, strict=True)
        return [(paths.region[a:b].tolist(), paths.closes[a:b].tolist(), paths.level[a:b].tolist()) for a, b in spans]

    indexed = steps()
    monkeypatch.setattr(zones, "FEW_POINTS", 10**6)
    monkeypatch.delattr(zones, "compact_blocks")  # The second build must not use the index.
    assert indexed == steps()


@pytest.mark.parametrize("rule", ["circle", "treess"])
@pytest.mark.parametrize("share", [0.01, 0.5])
@pytest.mark.parametrize("layout", ["grid", "towns"])
def test_zones_of_many_regions_are_the_oracles(rule, share, layout):
    """With this many regions, only the neighbours within the cap are sorted. Some centres need far more than most."""
    rng, problem = np.random.default_rng(0), naive.problem(2, 5, n_regions=1100)
    points, population = problem.points, problem.population
    if layout == "towns":
        points = rng.normal(size=(1100, 2)) * 10.0 ** rng.integers(-2, 2, (1100, 1))
        population = np.where(points[:, 0] > 0.5, 0, population)
    cap = population.sum() * share
    paths, distances = zones.circles(points, False, population, zones.Caps(cap, None, rule)), naive.planar(points)
    for centre in range(0, 1100, 97):
        steps = slice(paths.begin[centre], paths.end[centre])
        found = {tuple(sorted(paths.region[steps][: size + 1])) for size in np.flatnonzero(paths.closes[steps])}
        assert found == {zone for _, zone in naive.zones(distances, population, cap, None, rule, [centre])}
