"""Circles, however they are built."""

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
        problem.population.sum() / 90,
        radius,
        "circle",
    )

    def steps():
        paths = zones.circles(*shape)
        spans = zip(paths.begin, paths.end, strict=True)
        return [(paths.region[a:b].tolist(), paths.closes[a:b].tolist(), paths.level[a:b].tolist()) for a, b in spans]

    indexed = steps()
    monkeypatch.setattr("scangpu.engine.geometry.FEW_POINTS", 10**6)
    assert indexed == steps()
