"""Draws with replacement. They spread one source's cases over a matrix `counts[row, lane]` that starts at zero.

With strata, each part of a source has its own random numbers.
"""

import math

import numpy as np

from ..casts import f64, i64, u32, u64
from ..lanes import LANES, count_one, lowest_lane
from ..layout import CELL_BITS, N_CELLS, Multinomial, Stream
from .philox import fill_lane, fill_words, filled_pair, philox
from .samplers import binomial_attempt, binomial_candidate

# The top bits of the attempt word keep the purposes of random numbers apart.
ALIAS_ATTEMPT = 1 << 30
FINE_ALIAS_ATTEMPT = 2 << 30
CELL_ATTEMPT = 3 << 30

# The scratch has this many uint32 per lane: four random words, the cases left to place, and three for a sampler's use.
SCRATCH_ROWS = 8
LEFT_ROW, DRAWN_ROW = 4, 5
UNSETTLED = 0xFFFFFFFF  # No variate can be this large, since its mean is at most half of the most trials.


def draw_binomials(
    scratch: np.ndarray, stream: Stream, lane: int, source: int, rank: int, p: float, table: np.ndarray
) -> None:
    """Draws, for each lane, how many of the cases left fall to the region of this `rank`.

    The squeeze, a quick test of acceptance, settles most lanes in one vectorised pass. The rest are tried in rounds.
    """
    left, drawn = LEFT_ROW * LANES, DRAWN_ROW * LANES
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
    """Returns the region of one case. The random `word` picks a column of the alias table, and tosses its coin."""
    column, coin = (u64(word) >> coin_bits) * u64(4), u64(word) & ((u64(1) << coin_bits) - u64(1))
    cut = u64(alias[column + u64(2)])
    side = u64(coin > cut)
    if coin == cut:
        side = fine_toss(alias[column + u64(3)], stream, lane, source, case)
    return u64(alias[column + side])


def fine_toss(cut: int, stream: Stream, lane: int, source: int, case: int) -> int:
    """Decides a coin that equals its cut-off, with 32 more random bits."""
    fine = philox(case, FINE_ALIAS_ATTEMPT, stream.replicate[lane], source, stream.key_low, stream.key_high)[0]
    return u64(fine >= cut)


def range_left(scratch: np.ndarray) -> tuple[int, int]:
    """The fewest and the most cases that a lane has left to place."""
    left = LEFT_ROW * LANES
    fewest, most = i64(scratch[left]), 0
    for k in range(LANES):
        fewest, most = min(fewest, i64(scratch[left + k])), max(most, i64(scratch[left + k]))
    return fewest, most


def place_by_cells(
    matrix: np.ndarray, lane: int, source: int, cells: np.ndarray, stream: Stream, scratch: np.ndarray
) -> None:
    """Places each case in a random cell, with one random word for two cases.

    Cases that pick a spare cell are left for `place_by_alias`.
    """
    left = LEFT_ROW * LANES
    fewest, most = range_left(scratch)
    if most == 0:
        return
    spare_row, set_aside = u64(cells[N_CELLS]), DRAWN_ROW * LANES  # what earlier strata put in that row
    for k in range(LANES):
        scratch[set_aside + k] = matrix[spare_row, u64(lane + k)]
    for pair in range((most + 1) >> 1):
        if pair & 3 == 0:
            fill_words(scratch, stream, lane, source, pair >> 2, CELL_ATTEMPT)
        words, case = scratch[(pair & 3) * LANES :], 2 * pair
        if LANES > 1 and case + 1 < fewest:
            for two in range(LANES // 2):
                # Rows are found before they are counted: a load waits for any earlier store whose address is not known.
                k = 2 * two
                rows = picked_rows(cells, words[k]) + picked_rows(cells, words[k + 1])
                for j in range(4):
                    count_one(matrix, rows[j], lane + k + (j >> 1), 1)
            continue
        for k in range(LANES):
            first, second = picked_rows(cells, words[k])
            cases = i64(scratch[left + k])
            count_one(matrix, first, lane + k, i64(case < cases))
            count_one(matrix, second, lane + k, i64(case + 1 < cases))
    for k in range(LANES):
        scratch[left + k] = matrix[spare_row, u64(lane + k)] - scratch[set_aside + k]
        matrix[spare_row, u64(lane + k)] = scratch[set_aside + k]


def picked_rows(cells: np.ndarray, word: int) -> tuple[int, int]:
    return u64(cells[u64(word) & u64(N_CELLS - 1)]), u64(cells[u64(word) >> u64(32 - CELL_BITS)])


def place_by_alias(
    matrix: np.ndarray, lane: int, source: int, alias: np.ndarray, bits: int, stream: Stream, scratch: np.ndarray
) -> None:
    left, coin_bits = LEFT_ROW * LANES, u64(32 - bits)
    fewest, most = range_left(scratch)
    for case in range(most):
        if case & 3 == 0:
            fill_words(scratch, stream, lane, source, case >> 2, ALIAS_ATTEMPT)
        words = scratch[(case & 3) * LANES :]
        if LANES > 1 and case < fewest:
            for k in range(LANES):
                words[k] = toss(words[k], alias, coin_bits, stream, lane + k, source, case)
            for four in range(LANES // 4):
                k = 4 * four
                rows = u64(words[k]), u64(words[k + 1]), u64(words[k + 2]), u64(words[k + 3])
                for j in range(4):
                    count_one(matrix, rows[j], lane + k + j, 1)
            continue
        unfinished = 0  # one bit for each lane
        for k in range(LANES):
            unfinished |= i64(scratch[left + k] > u32(case)) << k
        while unfinished != 0:
            k = lowest_lane(unfinished)
            unfinished ^= 1 << k
            count_one(matrix, toss(words[k], alias, coin_bits, stream, lane + k, source, case), lane + k, 1)


def draw_head(scratch: np.ndarray, stream: Stream, lane: int, part: int, rank: int, sampler: Multinomial) -> int:
    """Draws the cases of the heavy region of this `rank`, and returns the region.

    The cases go into the scratch's row of variates, and are subtracted from the cases left.
    """
    left, drawn, entry = LEFT_ROW * LANES, DRAWN_ROW * LANES, sampler.first_rank[sampler.table[part]] + rank
    chance = sampler.conditional[entry]
    p = min(chance, 1.0 - chance)
    draw_binomials(scratch, stream, lane, part, rank, p, sampler.log_factorial)
    for k in range(LANES):
        here = u32(scratch[left + k] - scratch[drawn + k]) if p < chance else scratch[drawn + k]
        scratch[drawn + k] = here
        scratch[left + k] -= here
    return u64(sampler.by_weight[entry])


def draw_multinomial(
    counts: np.ndarray,
    first_row: int,
    lane: int,
    source: int,
    sampler: Multinomial,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    """Spreads the source's cases in each stratum over the regions, by that stratum's weights."""
    matrix, left, drawn = counts[first_row:], LEFT_ROW * LANES, DRAWN_ROW * LANES
    for part in range(sampler.first_part[source], sampler.first_part[source + 1]):
        split = sampler.table[part]
        for k in range(LANES):
            scratch[left + k] = sampler.total[part]

        for rank in range(sampler.heads[split]):
            row = draw_head(scratch, stream, lane, part, rank, sampler)
            for k in range(LANES):
                matrix[row, u64(lane + k)] += scratch[drawn + k]

        if sampler.cells_offset[split + 1] > sampler.cells_offset[split]:
            place_by_cells(matrix, lane, part, sampler.cells[sampler.cells_offset[split] :], stream, scratch)
        alias = sampler.alias[4 * sampler.alias_offset[split] :]
        place_by_alias(matrix, lane, part, alias, sampler.alias_bits[split], stream, scratch)
