"""The tables that the null draws read."""

from dataclasses import replace

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import N_CELLS, Multinomial, Urns
from ..kernels.samplers import MIN_LOG_FACTORIALS
from ..kernels.schedule import Simulation

# Both are part of what a seed means.
_BINOMIAL_COST = 20  # in cases placed one by one
_MOST_REGIONS_IN_CELLS = 1024  # each leaves about half a cell spare


def seed_key(seed: int) -> tuple[int, int]:
    return seed & 0xFFFFFFFF, seed >> 32


def log_factorials(largest: int) -> np.ndarray:
    table = np.empty(min(max(largest + 1, MIN_LOG_FACTORIALS), 1 << 20))
    compiled().fill_log_factorials(table)
    return table


def _alias_table(regions: np.ndarray, weight: np.ndarray, bits: int) -> np.ndarray:
    size = 1 << bits
    own = np.zeros(size)
    own[: len(regions)] = weight / weight.sum() * size
    other, small, large = (np.empty(size, np.int64) for _ in range(3))
    compiled().fill_alias(own, other, small, large)
    padded, cut = np.resize(regions, size), np.minimum(own, 1 - 2.0**-53) * 2.0 ** (32 - bits)
    return np.column_stack([padded, padded[other], np.floor(cut), cut % 1 * 2.0**32]).astype(np.uint32)


def _cells(regions: np.ndarray, weight: np.ndarray, wanted: bool) -> tuple[np.ndarray, np.ndarray]:
    """A table of cells for regions of these weights, and the weights that it leaves to the alias table."""
    if not wanted or len(regions) > _MOST_REGIONS_IN_CELLS or regions.max() > np.iinfo(np.uint16).max:
        return np.empty(0, np.uint16), weight
    due = weight / weight.sum() * N_CELLS
    owned = np.floor(due).astype(np.int64)
    owned[-1] = 0  # the lightest region lends its row to the spare cells
    cells = np.append(regions.repeat(owned), np.full(N_CELLS + 1 - owned.sum(), regions[-1]))
    return cells.astype(np.uint16), due - owned


def multinomial(totals: np.ndarray, weight: np.ndarray, with_cells: bool = True) -> Multinomial:
    by_weight = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
    left = np.cumsum(weight[by_weight][::-1])[::-1]
    heads = np.unique(np.rint(np.geomspace(1, len(left) + 1, 16)).astype(np.int64) - 1)
    cheapest = (_BINOMIAL_COST * heads + totals[:, None] * np.append(left, 0)[heads] / left[0]).argmin(axis=1)
    used, table = np.unique(cheapest, return_inverse=True)
    heads = heads[used]
    tails = [by_weight[min(head, len(left) - 1) :] for head in heads]  # never empty, even if unused
    bits = np.array([(len(tail) - 1).bit_length() for tail in tails])
    cells, owed = zip(*(_cells(tail, weight[tail], with_cells) for tail in tails), strict=True)
    alias = [_alias_table(tail, rest, int(bit)) for tail, rest, bit in zip(tails, owed, bits, strict=True)]
    offset, conditional = np.append(0, np.cumsum(1 << bits)), weight[by_weight] / left
    return Multinomial(
        total=totals,
        table=table,
        heads=heads,
        alias_offset=offset,
        alias_bits=bits,
        by_weight=by_weight,
        conditional=conditional,
        alias=np.vstack(alias).ravel(),
        cells_offset=np.append(0, np.cumsum(list(map(len, cells)))),
        cells=np.concatenate(cells),
        log_factorial=log_factorials(int(totals.max())),
    )


def in_first_stream(simulation: Simulation) -> Simulation:
    """With the draws of stream version 1, which had no cells."""
    if isinstance(simulation.sampler, Urns):
        return simulation
    sampler = multinomial(simulation.sampler.total, simulation.layers.weight[0], with_cells=False)
    return replace(simulation, sampler=sampler)


def hypergeometric(totals: np.ndarray, trials: np.ndarray) -> Urns:
    region = np.flatnonzero(trials)
    cumulative = np.append(0, np.cumsum(trials[region].astype(np.int64)))
    pulled, start = totals.reshape(-1, 1), np.array([0, len(region)])
    return Urns(pulled, np.zeros_like(pulled), 1, start, region, cumulative, log_factorials(cumulative[-1]))
