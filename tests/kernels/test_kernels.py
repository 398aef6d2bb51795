"""The generator, the samplers, and the machine code of the hot loop."""

import hashlib
import math
import platform
import re

import numba
import numpy as np
import pytest
from scipy import stats

from scangpu.cpu_fallback import compiler
from scangpu.cpu_fallback.drawing import draw_source
from scangpu.engine import sampling
from scangpu.engine.bounds import limits_for
from scangpu.engine.permutation import draw_test_days
from scangpu.engine.selfcheck import KernelNeeds, tiny_simulation
from scangpu.kernels.draws.philox import philox
from scangpu.kernels.draws.samplers import log_factorial_ratio
from scangpu.kernels.layout import N_CELLS, WIDTHS

N = 40_000


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [  # Random123's known answers for philox4x32 with 10 rounds
        ([0] * 6, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ([0xFFFFFFFF] * 6, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0],
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_known_answers(inputs, expected):
    jitted = compiler.compiled().philox
    assert philox(*inputs) == expected
    assert numba.njit(lambda a, b, c, d, e, f: jitted(a, b, c, d, e, f))(*inputs) == expected


def assert_fits(sample, distribution):
    edges = np.unique(distribution.ppf(np.linspace(0.002, 0.998, 40)))
    edges = edges[distribution.sf(edges) > 2e-4]
    if not len(edges):
        assert (sample != np.median(sample)).mean() < 0.004
        return
    expected = np.diff([0, *distribution.cdf(edges), 1]) * len(sample)
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@pytest.mark.parametrize("total", [1, 7, 60, 150, 700, 100_000, 4_000_000_000])
def test_multinomial_fits(total):
    weight = np.array([3, 0, 40, 1, 0.05, 7, 7, 2.5])
    drawn = draw_source(sampling.multinomial(np.array([total]), weight), 0, 8, (total % 97, 1), np.arange(N))[0]
    assert (drawn.sum(axis=0) == total).all()
    assert not drawn[1].any()
    for regions in [0], [2], [3], [4], [7], [0, 5], [3, 6, 7]:
        assert_fits(drawn[regions].sum(axis=0), stats.binom(total, weight[regions].sum() / weight.sum()))
    assert abs(np.corrcoef(drawn[2, 1:], drawn[2, :-1])[0, 1]) < 4 / math.sqrt(N)


def uneven_weights(n_regions):
    return (1.0 + np.arange(n_regions) * 7919 % 101) ** 2


@pytest.mark.parametrize(
    ("n_regions", "total", "first", "second"),
    [
        (8, 40, "e878cfb1c842", "fbac5e2abb8e"),
        (8, 4000000000, "a4f070ec1e46", "a4f070ec1e46"),
        (77, 900, "2e2ef25debb1", "23ff45573d21"),
        (77, 100000, "9793f270d249", "9793f270d249"),
        (3000, 100000, "269fec3ffb17", "269fec3ffb17"),
        (70000, 900, "8e1745d4e394", "8e1745d4e394"),
    ],
)
def test_a_seed_keeps_its_meaning(n_regions, total, first, second):
    """Checkpoints rely on it. The digests are those of stream versions 1 and 2."""
    for with_cells, digest in (False, first), (True, second):
        sampler = sampling.multinomial(np.array([total]), uneven_weights(n_regions), with_cells)
        drawn = draw_source(sampler, 0, n_regions, (5, 6), np.arange(64))
        assert hashlib.sha256(drawn.astype("<i8").tobytes()).hexdigest().startswith(digest)


@pytest.mark.parametrize(
    "weight", [np.ones(1), np.ones(4), np.array([1, 1e-9, 0, 3]), *map(uneven_weights, [77, 1024])]
)
def test_cells_and_alias_give_each_region_exactly_its_chance(weight):
    sampler = sampling.multinomial(np.array([1]), weight)
    assert (sampler.heads.tolist(), len(sampler.cells)) == ([0], N_CELLS + 1)
    chance = np.bincount(sampler.cells[:-1], minlength=len(weight)) / N_CELLS
    spare, chance[sampler.cells[-1]] = chance[sampler.cells[-1]], 0
    columns = sampler.alias.reshape(-1, 4).tolist()
    for own, other, cut, finer in columns:
        own_side = (cut + finer / 2**32) * len(columns) / 2**32
        chance[own] += spare * own_side / len(columns)
        chance[other] += spare * (1 - own_side) / len(columns)
    np.testing.assert_allclose(chance, weight / weight.sum(), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize(("n_regions", "total"), [(77, 3), (77, 201), (77, 900), (1000, 255), (1000, 9000)])
def test_many_regions_fit(n_regions, total):
    weight = uneven_weights(n_regions) + 30
    drawn = draw_source(sampling.multinomial(np.array([total]), weight), 0, n_regions, (3, 4), np.arange(N // 4))[0]
    assert (drawn.sum(axis=0) == total).all()
    assert stats.chisquare(drawn.sum(axis=1), drawn.sum() * weight / weight.sum()).pvalue > 1e-4
    for regions in weight == weight.min(), weight < np.median(weight), np.arange(n_regions) % 2 == 0:
        assert_fits(drawn[regions].sum(axis=0), stats.binom(total, weight[regions].sum() / weight.sum()))


def test_regions_past_16_bits_get_their_cases():
    weight = np.zeros(70_000)
    weight[[5, 65_541, 69_999]] = 1, 2, 3
    drawn = draw_source(sampling.multinomial(np.array([12]), weight), 0, len(weight), (1, 2), np.arange(64))[0]
    assert np.flatnonzero(drawn.sum(axis=1)).tolist() == [5, 65_541, 69_999]


@pytest.mark.parametrize(
    ("total", "scale"), [(1, 1), (5, 1), (30, 1), (58, 1), (61, 1), (900, 50), (2900, 50), (5000, 10**5)]
)
def test_hypergeometric_fits(total, scale):
    trials = np.array([3, 0, 40, 1, 1, 7, 7, 2]) * scale
    drawn = draw_source(sampling.hypergeometric(np.array([total]), trials), 0, 8, (total, 2), np.arange(N))[0]
    assert (drawn.sum(axis=0) == total).all()
    assert (drawn <= trials[:, None]).all()
    for regions in [0], [2], [3], [7], [0, 5], [3, 6, 7]:
        assert_fits(drawn[regions].sum(axis=0), stats.hypergeom(trials.sum(), trials[regions].sum(), total))


def test_hypergeometric_with_more_trials_than_32_bits_hold():
    drawn = draw_source(sampling.hypergeometric(np.array([900]), np.full(4, 1e12)), 0, 4, (1, 2), np.arange(N))[0]
    for region in range(4):
        assert_fits(drawn[region], stats.binom(900, 0.25))


@pytest.mark.parametrize(("scale", "total"), [(3, 300), (400, 700), (1e9, 900)])
def test_lanes_that_invert_together_draw_what_each_would_alone(scale, total, monkeypatch):
    urn = sampling.hypergeometric(np.array([total]), np.ceil(np.random.default_rng(1).lognormal(0, 1, 150) * scale))
    together = draw_source(urn, 0, 150, (1, 2), np.arange(20_000))
    monkeypatch.setattr("scangpu.cpu_fallback.drawing.WIDE_PACK", 1)
    np.testing.assert_array_equal(together, draw_source(urn, 0, 150, (1, 2), np.arange(20_000)))


@pytest.mark.parametrize("mean", [0.3, 40])
def test_permuted_days_fit(mean):
    counts = np.random.default_rng(3).poisson(mean, (12, 9))
    drawn = draw_test_days(counts, 3, nsim=N, seed=1)
    assert (drawn.sum(axis=1) == counts.sum(axis=0)[-3:, None]).all()
    for days in [0], [2], [0, 1, 2]:
        pulled = counts[:, -3:][:, days].sum()
        assert_fits(drawn[days, :4].sum(axis=(0, 1)), stats.hypergeom(counts.sum(), counts[:4].sum(), pulled))


@pytest.mark.parametrize(("a", "b"), [(9, 2), (300, 3), (255, 256), (10**12 + 40, 10**12)])
def test_log_factorial_ratio(a, b):
    exact = math.fsum(map(math.log, range(min(a, b) + 1, max(a, b) + 1))) * np.sign(a - b)
    assert log_factorial_ratio(a, b, sampling.log_factorials(1)) == pytest.approx(exact, rel=1e-12)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(("width", "suffix"), list(zip(WIDTHS, "bwd", strict=True)))
def test_the_hot_loop_is_vectorised(width, suffix):
    simulation = tiny_simulation(KernelNeeds({0}, set(), {(False, 0, False)}))
    scan = numba.njit(compiler.compiled(64).scan_all.py_func, _nrt=False)  # cached code cannot be inspected
    (side,) = simulation.sides
    inputs = side.paths, simulation.layers, limits_for(simulation.layers, side, 1, 0, None).counts
    scan(
        np.zeros((6, 64), width),
        np.zeros((0, 3), np.int64),
        *inputs,
        (0, 0),
        np.zeros((1, 64)),
        False,
        np.zeros(9, "u2"),
        False,
    )
    blocks = re.split(r"\n\.LBB\w+:", scan.inspect_asm(scan.signatures[0]))
    loops = [block for block in blocks if re.search(rf"padd{suffix}\s.*%[xyz]mm", block)]
    assert len(loops) >= 3  # over a centre, a group, and a layer with its own weights
    assert any(re.search(rf"p(max|min|cmp|subus)\w*{suffix}\s", block) for block in loops)
