"""Null draws of one source (a leaf, or an inner node's own cases) into a matrix `counts[row, lane]`.

Every random number is addressed by (position, attempt, replicate, source), so a replicate does not depend
on the lane, thread or device that draws it. The rules here fix what a seed means: changing one changes
results, and must raise `STREAM_VERSION`.
"""

import math

import numpy as np

from .casts import f64, i64, u32, u64
from .lanes import LANES, add_row, count_one, lowest_lane, store_row, zero_pack
from .layout import GUIDE_BITS, NO_GUIDE, Multinomial, Stream, Urns
from .philox import fill_lane, fill_words, filled_pair, philox, uniform_pair
from .samplers import binomial_attempt, binomial_candidate, hypergeometric

STREAM_VERSION = 1

# The top bits of the attempt word keep the purposes of random numbers apart.
ALIAS_ATTEMPT = 1 << 30
FINE_ALIAS_ATTEMPT = 2 << 30
ATTEMPTS_PER_PLANE = 1 << 16
MAX_PLANES = 1 << 14

# Scratch, in uint32 per lane: four random words, the cases left to place, and two rows for each sampler's use.
SCRATCH_ROWS = 7
UNSETTLED = 0xFFFFFFFF  # no binomial variate: half of the most trials is far below it


def clear_rows(counts: np.ndarray, first_row: int, n_rows: int, lane: int) -> None:
    for row in range(first_row, first_row + n_rows):
        store_row(zero_pack(counts), counts, row, lane)


def draw_binomials(
    scratch: np.ndarray, stream: Stream, lane: int, source: int, rank: int, p: float, table: np.ndarray
) -> None:
    """For each lane, how many of the cases left fall to the region of this `rank`.

    The squeeze settles most lanes in one vectorised pass. The rest are tried in rounds.
    """
    left, drawn = 4 * LANES, 5 * LANES
    fill_words(scratch, stream, lane, source, rank, 0)
    for k in range(LANES):
        u, v = filled_pair(scratch, k)
        x, squeezed, _ = binomial_candidate(f64(scratch[left + k]), p, u, v)
        scratch[drawn + k] = u32(x if squeezed else UNSETTLED)
    waiting = 0  # one bit for each lane
    for k in range(LANES):
        waiting |= i64(scratch[drawn + k] == UNSETTLED) << k

    log_p, log_q = math.log(max(p, 1e-300)), math.log1p(-p)
    attempt = 0
    while waiting != 0:
        untried = waiting
        while untried != 0:
            k = lowest_lane(untried)
            untried ^= 1 << k
            u, v = filled_pair(scratch, k)
            outcome = binomial_attempt(i64(scratch[left + k]), p, log_p, log_q, u, v, table)
            scratch[drawn + k] = max(outcome, 0)
            waiting ^= i64(outcome >= 0) << k
        attempt += 1
        unfilled = waiting
        while unfilled != 0:
            k = lowest_lane(unfilled)
            unfilled ^= 1 << k
            fill_lane(scratch, stream, lane, k, source, rank, attempt)


def toss(word: int, alias: np.ndarray, coin_bits: int, stream: Stream, lane: int, source: int, case: int) -> int:
    """The region of one case: its `word` picks a column of the alias table and tosses that column's coin."""
    column, coin = (u64(word) >> coin_bits) * u64(4), u64(word) & ((u64(1) << coin_bits) - u64(1))
    cut = u64(alias[column + u64(2)])
    side = u64(coin > cut)
    if coin == cut:
        side = fine_toss(alias[column + u64(3)], stream, lane, source, case)
    return u64(alias[column + side])


def fine_toss(cut: int, stream: Stream, lane: int, source: int, case: int) -> int:
    """32 more bits for a coin that was too close to call."""
    fine = philox(case, FINE_ALIAS_ATTEMPT, stream.replicate[lane], source, stream.key_low, stream.key_high)[0]
    return u64(fine >= cut)


def count_rows(matrix: np.ndarray, lane: int, rows: np.ndarray) -> None:
    """Count one case in each lane, four at a time: a load waits for any earlier store whose address is not known."""
    for four in range(LANES // 4):
        k = 4 * four
        found = u64(rows[k]), u64(rows[k + 1]), u64(rows[k + 2]), u64(rows[k + 3])
        for j in range(4):
            count_one(matrix, found[j], lane + k + j, 1)


def count_guided(matrix: np.ndarray, lane: int, words: np.ndarray, guide: np.ndarray, shift: int) -> int:
    """As `count_rows`, for the lanes whose word the guide settles. Gives a bit for each of the others."""
    unsettled = 0
    for four in range(LANES // 4):
        k = 4 * four
        rows = (
            u64(guide[u64(words[k]) >> shift]),
            u64(guide[u64(words[k + 1]) >> shift]),
            u64(guide[u64(words[k + 2]) >> shift]),
            u64(guide[u64(words[k + 3]) >> shift]),
        )
        if rows[0] | rows[1] | rows[2] | rows[3] < NO_GUIDE:
            for j in range(4):
                count_one(matrix, rows[j], lane + k + j, 1)
            continue
        for j in range(4):
            missed = i64(rows[j] == NO_GUIDE)
            count_one(matrix, rows[j] % NO_GUIDE, lane + k + j, 1 - missed)
            unsettled |= missed << (k + j)
    return unsettled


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
    left, drawn = 4 * LANES, 5 * LANES
    for k in range(LANES):
        scratch[left + k] = sampler.total[source]

    for rank in range(sampler.heads[split]):
        row, chance = u64(first_row + sampler.by_weight[rank]), sampler.conditional[rank]
        p = min(chance, 1.0 - chance)
        draw_binomials(scratch, stream, lane, source, rank, p, sampler.log_factorial)
        for k in range(LANES):
            here = u32(scratch[left + k] - scratch[drawn + k]) if p < chance else scratch[drawn + k]
            counts[row, u64(lane + k)] = here
            scratch[left + k] -= here

    fewest, most = i64(scratch[left]), 0
    for k in range(LANES):
        fewest, most = min(fewest, i64(scratch[left + k])), max(most, i64(scratch[left + k]))
    alias, coin_bits = sampler.alias[4 * sampler.alias_offset[split] :], u64(32 - sampler.alias_bits[split])
    guide, shift = sampler.guide[sampler.guide_offset[split] :], u64((coin_bits - u64(GUIDE_BITS)) & u64(31))
    matrix, is_guided = counts[first_row:], sampler.guide_offset[split + 1] > sampler.guide_offset[split]
    for case in range(most):
        if case & 3 == 0:
            fill_words(scratch, stream, lane, source, case >> 2, ALIAS_ATTEMPT)
        words = scratch[(case & 3) * LANES :]
        if case >= fewest:  # only some lanes have cases left
            untossed = 0
            for k in range(LANES):
                untossed |= i64(scratch[left + k] > u32(case)) << k
        elif is_guided:
            untossed = count_guided(matrix, lane, words, guide, shift)
        else:
            for k in range(LANES):
                words[k] = toss(words[k], alias, coin_bits, stream, lane + k, source, case)
            count_rows(matrix, lane, words)
            continue
        while untossed != 0:
            k = lowest_lane(untossed)
            untossed ^= 1 << k
            count_one(matrix, toss(words[k], alias, coin_bits, stream, lane + k, source, case), lane + k, 1)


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
