"""The tables that the null draws read."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.draws.samplers import MIN_LOG_FACTORIALS
from ..kernels.layout import N_CELLS, Independent, Multinomial, Urns
from ..kernels.schedule import AnySimulation, Simulation

# A change to either of these numbers changes the replicates of a seed.
_BINOMIAL_COST = 20  # One binomial draw costs as much as placing this many cases one by one.
_MOST_REGIONS_IN_CELLS = 1024  # Each region leaves about half a cell spare.


_MOST_LOG_FACTORIALS = 1 << 20
ANY_KEY = (1, 2)  # the key of the random numbers in rehearsals and checks, whose replicates are not kept


def seed_key(seed: int) -> tuple[int, int]:
    return seed & 0xFFFFFFFF, seed >> 32


def log_factorials(largest: int) -> np.ndarray:
    table = np.empty(min(max(largest + 1, MIN_LOG_FACTORIALS), _MOST_LOG_FACTORIALS))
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
    """Returns a table of equally likely cells for these regions, and the weights that are left for the alias table."""
    if not wanted or len(regions) > _MOST_REGIONS_IN_CELLS or regions.max() > np.iinfo(np.uint16).max:
        return np.empty(0, np.uint16), weight
    due = weight / weight.sum() * N_CELLS
    owned = np.floor(due).astype(np.int64)
    owned[-1] = 0  # The lightest region lends its row to the spare cells.
    cells = np.append(regions.repeat(owned), np.full(N_CELLS + 1 - owned.sum(), regions[-1]))
    return cells.astype(np.uint16), due - owned


class _Split(NamedTuple):
    """One way to draw a stratum: its `heads` heaviest regions by binomials, and the rest from tables."""

    heads: int
    first_rank: int
    bits: int
    cells: np.ndarray
    alias: np.ndarray


def _splits(
    totals: np.ndarray, weight: np.ndarray, by_weight: np.ndarray, first_rank: int, with_cells: bool
) -> tuple[list[_Split], np.ndarray]:
    """Returns the splits that one stratum uses, and the position of the cheapest for each of its `totals`.

    `by_weight` lists the regions, heaviest first, and `weight` is in the same order.
    """
    left = np.cumsum(weight[::-1])[::-1]
    heads = np.unique(np.rint(np.geomspace(1, len(left) + 1, 16)).astype(np.int64) - 1)
    cheapest = (_BINOMIAL_COST * heads + totals[:, None] * np.append(left, 0)[heads] / left[0]).argmin(axis=1)
    used, table = np.unique(cheapest, return_inverse=True)
    splits = []
    for head in heads[used].tolist():
        tail = by_weight[min(head, len(left) - 1) :]  # The tail is never empty, even if it is unused.
        bits, (cells, owed) = (len(tail) - 1).bit_length(), _cells(tail, weight[-len(tail) :], with_cells)
        splits.append(_Split(head, first_rank, bits, cells, _alias_table(tail, owed, bits)))
    return splits, table


def multinomial(totals: np.ndarray, weight: np.ndarray, with_cells: bool = True) -> Multinomial:
    """`totals` is by source and `weight` by region.

    With strata, they are `[source, stratum]` and `[stratum, region]`.
    """
    weight = np.atleast_2d(weight)
    every_region = np.arange(weight.shape[1])
    return sparse_multinomial(totals.reshape(len(totals), -1), [(every_region, row) for row in weight], with_cells)


def sparse_multinomial(
    totals: np.ndarray, strata: list[tuple[np.ndarray, np.ndarray]], with_cells: bool = False
) -> Multinomial:
    """`totals` is `[source, stratum]`. Each of the `strata` is a list of regions with their weights."""
    source, stratum = np.nonzero(totals) if totals.shape[1] > 1 else (np.arange(len(totals)), 0 * totals[:, 0])
    parts, table = totals[source, stratum], np.empty(len(source), np.int64)
    splits: list[_Split] = []
    ranked, conditional, n_ranked = [], [], 0
    by_stratum = np.argsort(stratum, kind="stable")
    for in_stratum in np.split(by_stratum, np.flatnonzero(np.diff(stratum[by_stratum])) + 1):
        regions, own = strata[stratum[in_stratum[0]]]
        order = np.argsort(-own, kind="stable")[: np.count_nonzero(own)]
        by_weight, own = regions[order], own[order]
        its_splits, chosen = _splits(parts[in_stratum], own, by_weight, n_ranked, with_cells)
        table[in_stratum] = len(splits) + chosen
        splits += its_splits
        ranked.append(by_weight)
        conditional.append(own / np.cumsum(own[::-1])[::-1])
        n_ranked += len(by_weight)
    heads, first_rank, bits, cells, alias = zip(*splits, strict=True)
    return Multinomial(
        first_part=np.searchsorted(source, np.arange(len(totals) + 1)),
        total=parts,
        table=table,
        heads=np.array(heads),
        alias_offset=np.append(0, np.cumsum(1 << np.array(bits))),
        alias_bits=np.array(bits),
        first_rank=np.array(first_rank),
        by_weight=np.concatenate(ranked),
        conditional=np.concatenate(conditional),
        alias=np.vstack(alias).ravel(),
        cells_offset=np.append(0, np.cumsum(list(map(len, cells)))),
        cells=np.concatenate(cells),
        log_factorial=log_factorials(int(parts.max())),
    )


def in_first_stream(simulation: AnySimulation) -> AnySimulation:
    """The simulation with the draws of stream version 1, which had no table of cells."""
    if not isinstance(simulation, Simulation) or not isinstance(simulation.sampler, Multinomial):
        return simulation
    sampler = multinomial(simulation.sampler.total, simulation.layers.weight[0], with_cells=False)
    return replace(simulation, sampler=sampler)


def _guides(start: np.ndarray, cumulative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the position at which each urn's guide starts, and all the guides end to end.

    A guide cuts an urn's balls into equal runs, and holds the entry of each run's first ball. The number of runs is a
    power of two, so that a uniform number picks a run exactly.
    """
    sizes = 2 << np.frexp(np.diff(start))[1].astype(np.int64)
    first_guide, urn = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(sizes)), sizes)
    before, balls = cumulative[start[:-1]], np.diff(cumulative[start])
    share = (np.arange(len(urn)) - first_guide[urn]) / sizes[urn]
    entry = np.searchsorted(cumulative, before[urn] + (share * balls[urn]).astype(np.int64), "right") - 1
    return first_guide, (entry - start[urn]).astype(np.uint32)


def urns_of(
    source: np.ndarray, address: np.ndarray, urn: np.ndarray, pulled: np.ndarray, entries: tuple[np.ndarray, ...]
) -> Urns:
    """The first four arguments are by part, with the parts in the order of their sources.

    `entries` holds the position at which each urn's entries start, and the entries' regions and balls.
    """
    start, region, balls = entries
    cumulative = np.append(0, np.cumsum(balls.astype(np.int64)))
    first_part = np.searchsorted(source, np.arange(source[-1] + 2))
    factorials = log_factorials(int(np.diff(cumulative[start]).max()))
    return Urns(first_part, address, urn, pulled, start, region, cumulative, *_guides(start, cumulative), factorials)


def hypergeometric(totals: np.ndarray, trials: np.ndarray) -> Urns:
    region, source = np.flatnonzero(trials), np.arange(len(totals))
    entries = np.array([0, len(region)]), region, trials[region]
    return urns_of(source, source, 0 * source, totals.reshape(-1, 1), entries)


def independent(weight: np.ndarray, probability: float | None) -> Independent:
    """With a `probability`, the weights are binomial trials. Without one, they are Poisson means."""
    factorials = log_factorials(int(2 * weight.max()))
    if probability is None:
        return Independent(np.empty(0, np.int64), weight.astype(float), factorials)
    return Independent(weight.astype(np.int64), np.full(len(weight), probability), factorials)
