"""The tables that the null draws read."""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import GUIDE_BITS, NO_GUIDE, Multinomial, Urns
from ..kernels.samplers import MIN_LOG_FACTORIALS

# A binomial variate costs about this many cases placed one by one. Part of what a seed means.
_BINOMIAL_COST = 20
_MOST_GUIDED_COLUMNS = 256


def seed_key(seed: int) -> tuple[int, int]:
    return seed & 0xFFFFFFFF, seed >> 32


def log_factorials(largest: int) -> np.ndarray:
    table = np.empty(min(max(largest + 1, MIN_LOG_FACTORIALS), 1 << 20))
    compiled().fill_log_factorials(table)
    return table


def _alias_table(regions: np.ndarray, weight: np.ndarray, bits: int) -> np.ndarray:
    size = 1 << bits
    own = np.zeros(size)
    own[: len(regions)] = weight[regions] / weight[regions].sum() * size
    other, small, large = (np.empty(size, np.int64) for _ in range(3))
    compiled().fill_alias(own, other, small, large)
    padded, cut = np.resize(regions, size), np.minimum(own, 1 - 2.0**-53) * 2.0 ** (32 - bits)
    return np.column_stack([padded, padded[other], np.floor(cut), cut % 1 * 2.0**32]).astype(np.uint32)


def _guide(alias: np.ndarray, bits: int) -> np.ndarray:
    if len(alias) > _MOST_GUIDED_COLUMNS:  # its guide would not stay in the first-level cache
        return np.empty(0, np.uint16)
    own, other = np.minimum(alias[:, :2], NO_GUIDE).astype(np.uint16).T[:, :, None]
    own = np.where(alias[:, 2:].any(axis=1, keepdims=True), own, other)  # a cut at 0 leaves nothing to toss for
    cell, cell_of_cut = np.arange(1 << GUIDE_BITS), alias[:, 2:3] >> (32 - bits - GUIDE_BITS)
    return np.where(
        (cell < cell_of_cut) | (own == other), own, np.where(cell > cell_of_cut, other, np.uint16(NO_GUIDE))
    ).ravel()


def multinomial(totals: np.ndarray, weight: np.ndarray) -> Multinomial:
    by_weight = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
    left = np.cumsum(weight[by_weight][::-1])[::-1]
    heads = np.unique(np.rint(np.geomspace(1, len(left) + 1, 16)).astype(np.int64) - 1)
    cheapest = (_BINOMIAL_COST * heads + totals[:, None] * np.append(left, 0)[heads] / left[0]).argmin(axis=1)
    used, table = np.unique(cheapest, return_inverse=True)
    heads = heads[used]
    tails = [by_weight[min(head, len(left) - 1) :] for head in heads]  # never empty, even if unused
    bits = np.array([(len(tail) - 1).bit_length() for tail in tails])
    alias = [_alias_table(tail, weight, int(bit)) for tail, bit in zip(tails, bits, strict=True)]
    offset, conditional = np.append(0, np.cumsum(1 << bits)), weight[by_weight] / left
    guides = [_guide(columns, int(bit)) for columns, bit in zip(alias, bits, strict=True)]
    return Multinomial(
        total=totals,
        table=table,
        heads=heads,
        alias_offset=offset,
        alias_bits=bits,
        by_weight=by_weight,
        conditional=conditional,
        alias=np.vstack(alias).ravel(),
        guide_offset=np.append(0, np.cumsum([len(guide) for guide in guides])),
        guide=np.concatenate(guides),
        log_factorial=log_factorials(int(totals.max())),
    )


def hypergeometric(totals: np.ndarray, trials: np.ndarray) -> Urns:
    region = np.flatnonzero(trials)
    cumulative = np.append(0, np.cumsum(trials[region].astype(np.int64)))
    pulled, start = totals.reshape(-1, 1), np.array([0, len(region)])
    return Urns(pulled, np.zeros_like(pulled), 1, start, region, cumulative, log_factorials(cumulative[-1]))
