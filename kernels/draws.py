"""Null draws of one source (a leaf, or an inner node's own cases) into a matrix `counts[row, lane]`.

Every random number is addressed by (position, attempt, replicate, source), so a replicate does not depend
on the lane, thread or device that draws it. The rules here fix what a seed means: changing one changes
results, and must raise `STREAM_VERSION`.
"""

import math

import numpy as np

from .casts import i64, u32, u64
from .lanes import LANES, add_row, store_row, zero_pack
from .layout import Multinomial, Stream, Urns
from .philox import fill_words, filled_pair, philox, uniform_pair
from .samplers import binomial, hypergeometric

STREAM_VERSION = 1

# The top bits of the attempt word keep the purposes of random numbers apart.
ALIAS_ATTEMPT = 1 << 30
FINE_ALIAS_ATTEMPT = 2 << 30
ATTEMPTS_PER_PLANE = 1 << 16
MAX_PLANES = 1 << 14

# Scratch, in uint32 per lane: four random words, the cases left to place, and the balls left to pass.
SCRATCH_ROWS = 7


def clear_rows(counts: np.ndarray, first_row: int, n_rows: int, lane: int) -> None:
    for row in range(first_row, first_row + n_rows):
        store_row(zero_pack(counts), counts, row, lane)


def draw_multinomial(
    counts: np.ndarray,
    first_row: int,
    n_regions: int,
    lane: int,
    source: int,
    sampler: Multinomial,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    """Spread the source's cases over regions by weight."""
    clear_rows(counts, first_row, n_regions, lane)
    split = sampler.table[source]
    left = 4 * LANES
    for k in range(LANES):
        scratch[left + k] = sampler.total[source]

    for rank in range(sampler.heads[split]):
        row = u64(first_row + sampler.by_weight[rank])
        chance = sampler.conditional[rank]
        p = min(chance, 1.0 - chance)
        log_p, log_q = math.log(max(p, 1e-300)), math.log1p(-p)
        fill_words(scratch, stream, lane, source, rank, 0)
        for k in range(LANES):
            n = i64(scratch[left + k])
            u, v = filled_pair(scratch, k)
            address = (stream.key_low, stream.key_high, source, i64(stream.replicate[lane + k]), rank, 0)
            drawn = binomial(n, p, log_p, log_q, u, v, address, sampler.log_factorial)
            if p < chance:
                drawn = n - drawn
            counts[row, u64(lane + k)] = drawn
            scratch[left + k] = n - drawn

    most = 0
    for k in range(LANES):
        most = max(most, i64(scratch[left + k]))
    coin_bits = u64(32 - sampler.alias_bits[split])
    coin_mask = (u64(1) << coin_bits) - u64(1)
    alias = sampler.alias[4 * sampler.alias_offset[split] :]
    matrix = counts[first_row:]
    for case in range(most):
        if case & 3 == 0:
            fill_words(scratch, stream, lane, source, case >> 2, ALIAS_ATTEMPT)
        words = scratch[(case & 3) * LANES :]
        for k in range(LANES):
            # One word picks a column of the alias table and tosses its coin.
            word = u64(words[k])
            column, coin = (word >> coin_bits) * u64(4), word & coin_mask
            cut = u64(alias[column + u64(2)])
            side = u64(coin > cut)
            if coin == cut:
                side = fine_toss(alias[column + u64(3)], stream, lane + k, source, case)
            words[k] = alias[column + side]
        # Counted apart, and four at a time: a load waits for any earlier store whose address is not yet known.
        for four in range(LANES // 4):
            k = 4 * four
            rows = u64(words[k]), u64(words[k + 1]), u64(words[k + 2]), u64(words[k + 3])
            for j in range(4):
                matrix[rows[j], u64(lane + k + j)] += u32(case < i64(scratch[left + k + j]))


def fine_toss(cut: int, stream: Stream, lane: int, source: int, case: int) -> int:
    """32 more bits for a coin that was too close to call."""
    fine = philox(case, FINE_ALIAS_ATTEMPT, stream.replicate[lane], source, stream.key_low, stream.key_high)[0]
    return u64(fine >= cut)


def already_pulled(counts: np.ndarray, row: int, lane: int, earlier: int, rows_apart: int) -> int:
    """A region's balls in the `earlier` planes that pulled from the same urn."""
    taken = 0
    for back in range(1, earlier + 1):
        taken += i64(counts[u64(row - back * rows_apart), u64(lane)])
    return taken


def entry_of_ball(cumulative: np.ndarray, first: int, stop: int, ball: int) -> int:
    size = stop - first
    while size > 1:
        half = size >> 1
        first += half if cumulative[u64(first + half)] <= ball else 0
        size -= half
    return first


def draw_urns(
    counts: np.ndarray,
    first_row: int,
    n_regions: int,
    lane: int,
    source: int,
    urns: Urns,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    """Pull each plane's balls without replacement, and leave in plane `w` the sum of planes 0 to `w`."""
    n_planes = urns.pulled.shape[1]
    clear_rows(counts, first_row, n_planes * n_regions, lane)
    rows_apart = urns.period * n_regions
    left, passed_low, passed_high = 4 * LANES, 5 * LANES, 6 * LANES
    for plane in range(n_planes):
        pulled = urns.pulled[source, plane]
        if pulled == 0:
            continue
        first, stop = urns.start[urns.urn[source, plane]], urns.start[urns.urn[source, plane] + 1]
        balls = urns.cumulative[stop] - urns.cumulative[first]
        earlier = plane // urns.period
        gone = 0
        for back in range(1, earlier + 1):
            gone += urns.pulled[source, plane - back * urns.period]
        plane_row, attempts = first_row + plane * n_regions, plane * ATTEMPTS_PER_PLANE
        one_by_one = pulled < stop - first and 2 * (gone + pulled) <= balls

        for k in range(LANES):
            scratch[left + k], scratch[passed_low + k], scratch[passed_high + k] = pulled, 0, 0
        for position in range(pulled if one_by_one else stop - first):
            fill_words(scratch, stream, lane, source, position, attempts)
            for k in range(LANES):
                u, v = filled_pair(scratch, k)
                replicate = i64(stream.replicate[u64(lane + k)])
                address = (stream.key_low, stream.key_high, source, replicate, position, attempts)
                if one_by_one:
                    # Pick any ball, and pick again if it is gone: a region's first balls go first.
                    attempt = 0
                    while True:
                        ball = urns.cumulative[first] + min(i64(u * balls), balls - 1)
                        entry = entry_of_ball(urns.cumulative, first, stop, ball)
                        row = plane_row + urns.region[entry]
                        here = i64(counts[row, lane + k])
                        taken = here + already_pulled(counts, row, lane + k, earlier, rows_apart)
                        if ball - urns.cumulative[entry] >= taken:
                            counts[row, lane + k] = here + 1
                            break
                        attempt += 1
                        u, v = uniform_pair(address, attempt)
                else:
                    entry = first + position
                    row = plane_row + urns.region[entry]
                    good = urns.cumulative[entry + 1] - urns.cumulative[entry]
                    good -= already_pulled(counts, row, lane + k, earlier, rows_apart)
                    passed = (i64(scratch[passed_high + k]) << 32) | i64(scratch[passed_low + k])
                    wanted = i64(scratch[left + k])
                    drawn = hypergeometric(good, balls - gone - passed, wanted, u, v, address, urns.log_factorial)
                    counts[u64(row), u64(lane + k)] = drawn
                    scratch[left + k] = wanted - drawn
                    passed += good
                    scratch[passed_low + k], scratch[passed_high + k] = passed & 0xFFFFFFFF, passed >> 32

    for row in range(first_row + n_regions, first_row + n_planes * n_regions):
        window = add_row(add_row(zero_pack(counts), counts, row - n_regions, lane), counts, row, lane)
        store_row(window, counts, row, lane)
