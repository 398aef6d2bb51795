"""What one GPU thread does in the null draws. Each thread draws one lane of one piece.

The pieces use the same random numbers as the CPU's whole draws, so a seed gives the same replicates.
"""

import numpy as np

from ..casts import f64, i64, u32, u64
from ..draws.deals import STATE_ROWS, deal_one_by_one, share_among_cells
from ..draws.independent import draw_independent
from ..draws.multinomial import ALIAS_ATTEMPT, CELL_ATTEMPT, DRAWN_ROW, LEFT_ROW, draw_head, picked_rows, toss
from ..draws.philox import fill_words, uniform_pair
from ..draws.samplers import hypergeometric
from ..draws.urns import ATTEMPTS_PER_PLANE, ball_at, is_pulled_one_by_one, surely_none
from ..layout import N_CELLS, Deal, Independent, Multinomial, Stream, Urns
from ..scanning.sums import clear_rows
from .atomics import add_to
from .indexing import Scratch, divided, task_and_lane

ROWS_TO_CLEAR, REGIONS_TO_DRAW = 16, 16


# The counts as words, so that one kernel serves every width, and the base-2 logarithm of the lanes in a word.
Tally = tuple[np.ndarray, int]
# The parts are rows of (first row, part). The two arrays after them hold, by part and lane, the cases that the heads
# left and those that picked a spare cell.
Spreading = tuple[Tally, np.ndarray, np.ndarray, np.ndarray, Multinomial, Stream]
# The columns of a tile. The tile's part has two rows of state for each plane. It also has a row for each entry of its
# urn, which counts the balls that are gone.
FIRST_ROW, PART, STATE_ROW, GONE_ROW, GONE_BEFORE, FIRST_PLANE, STOP_PLANE, FIRST_STEP, STOP_STEP = range(9)
NO_ROW = -1


def count_in(tally: Tally, row: int, lane: int, amount: int) -> None:
    """Adds `amount` to one lane's count. The count fits its integer, so it never carries into the next lane."""
    words, shift = tally
    word = lane >> shift
    add_to(words, (u64(row), u64(word)), u32(i64(amount) << ((lane - (word << shift)) << 5 - shift)))


def clear_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, int]) -> None:
    """Sets a few rows of one matrix to zero. The matrices come as words, whatever their width."""
    counts, items, n_rows = work
    task, lane = task_and_lane(thread, counts)
    part, item = divided(task, len(items))
    first = part * ROWS_TO_CLEAR
    clear_rows(counts, items[item, 0] + first, min(ROWS_TO_CLEAR, n_rows - first), lane)


def heads_thread(thread: int, scratch: Scratch, work: tuple[Spreading, tuple[int, int]]) -> None:
    """Draws a span of one part's heaviest regions. Each of those draws depends on the one before."""
    (tally, parts, left, spare, sampler, stream), (first, stop) = work
    slot, lane = divided(thread, len(stream.replicate))
    if slot < len(parts):
        part, words = parts[slot, 1], scratch[0]
        words[LEFT_ROW] = left[slot, lane] if first else sampler.total[part]
        for rank in range(first, min(stop, sampler.heads[sampler.table[part]])):
            region = i64(draw_head(words, stream, lane, part, rank, sampler))
            count_in(tally, parts[slot, 0] + region, lane, words[DRAWN_ROW])
        left[slot, lane], spare[slot, lane] = words[LEFT_ROW], 0


def cells_thread(thread: int, scratch: Scratch, work: tuple[Spreading, np.ndarray]) -> None:
    """Places some of the cases that the heads left, by the table of cells.

    A task is a row of (slot, first, spacing). The cases come in groups of eight, and it takes every `spacing`-th group.
    """
    (tally, parts, left, spare, sampler, stream), tasks = work
    task, lane = divided(thread, len(stream.replicate))
    if task < len(tasks):
        slot, eight, spacing, words = tasks[task, 0], tasks[task, 1], tasks[task, 2], scratch[0]
        first_row, part, n_cases, n_spare = parts[slot, 0], parts[slot, 1], i64(left[slot, lane]), 0
        cells = sampler.cells[sampler.cells_offset[sampler.table[part]] :]
        while 8 * eight < n_cases:
            fill_words(words, stream, lane, part, eight, CELL_ATTEMPT)
            for case in range(min(n_cases - 8 * eight, 8)):
                even, odd = picked_rows(cells, words[u64(case >> 1)])
                region = i64(odd if case & 1 else even)
                if region == cells[N_CELLS]:
                    n_spare += 1
                else:
                    count_in(tally, first_row + region, lane, 1)
            eight += spacing
        add_to(spare, (u64(slot), u64(lane)), u32(n_spare))


def alias_thread(thread: int, scratch: Scratch, work: tuple[Spreading, np.ndarray]) -> None:
    """Places the remaining cases by the alias table. Its tasks are those of `cells_thread`, with groups of four."""
    (tally, parts, left, spare, sampler, stream), tasks = work
    task, lane = divided(thread, len(stream.replicate))
    if task < len(tasks):
        slot, four, spacing, words = tasks[task, 0], tasks[task, 1], tasks[task, 2], scratch[0]
        first_row, part = parts[slot, 0], parts[slot, 1]
        split = sampler.table[part]
        has_cells = sampler.cells_offset[split + 1] > sampler.cells_offset[split]
        n_cases = i64(spare[slot, lane] if has_cells else left[slot, lane])
        alias, coin_bits = sampler.alias[4 * sampler.alias_offset[split] :], u64(32 - sampler.alias_bits[split])
        while 4 * four < n_cases:
            fill_words(words, stream, lane, part, four, ALIAS_ATTEMPT)
            for case in range(4 * four, min(n_cases, 4 * four + 4)):
                region = i64(toss(words[u64(case & 3)], alias, coin_bits, stream, lane, part, case))
                count_in(tally, first_row + region, lane, 1)
            four += spacing


def pull_balls(
    tally: Tally, state: np.ndarray, tile: np.ndarray, plane: int, plane_row: int, lane: int, urns: Urns, stream: Stream
) -> None:
    """Does one tile's share of `pull_one_by_one`. Each step pulls one ball."""
    part, replicate = tile[PART], i64(stream.replicate[u64(lane)])
    urn = urns.urn[part]
    first, guide = urns.start[urn], urns.guide[urns.first_guide[urn] : urns.first_guide[urn + 1]]
    cumulative, region, gone = urns.cumulative[first:], urns.region[first:], state[tile[GONE_ROW] :]
    balls, stop = urns.cumulative[urns.start[urn + 1]] - cumulative[0], min(tile[STOP_STEP], urns.pulled[part, plane])
    step, attempt = tile[FIRST_STEP], 0
    while step < stop:
        address = stream.key_low, stream.key_high, urns.address[part], replicate, step, plane * ATTEMPTS_PER_PLANE
        entry, within = ball_at(uniform_pair(address, attempt)[0], cumulative, guide, cumulative[0], balls)
        attempt += 1
        if within >= gone[entry, u64(lane)]:
            gone[entry, u64(lane)] += u32(1)
            count_in(tally, plane_row + region[entry], lane, 1)
            step, attempt = step + 1, 0


def pull_regions(
    tally: Tally,
    state: np.ndarray,
    tile: np.ndarray,
    pull: tuple[int, int, int],
    lane: int,
    urns: Urns,
    stream: Stream,
) -> None:
    """Does one tile's share of `pull_by_region`. Each step draws one region.

    `pull` holds the plane, its first row, and the number of balls that earlier planes have taken.
    """
    (plane, plane_row, gone_ahead), part, replicate = pull, tile[PART], i64(stream.replicate[u64(lane)])
    first, stop = urns.start[urns.urn[part]], urns.start[urns.urn[part] + 1]
    wanted, own_row, gone_row = urns.pulled[part, plane], u64(tile[STATE_ROW] + 2 * plane), tile[GONE_ROW]
    if tile[FIRST_STEP] > 0:
        wanted, gone_ahead = i64(state[own_row, u64(lane)]), i64(state[own_row + u64(1), u64(lane)])
    for step in range(tile[FIRST_STEP], min(tile[STOP_STEP], stop - first)):
        before = urns.cumulative[u64(first + step)]
        gone = 0 if gone_row == NO_ROW else i64(state[u64(gone_row + step), u64(lane)])
        good = urns.cumulative[u64(first + step + 1)] - before - gone
        balls = urns.cumulative[u64(stop)] - before - gone_ahead
        address = stream.key_low, stream.key_high, urns.address[part], replicate, step, plane * ATTEMPTS_PER_PLANE
        u, v = uniform_pair(address, 0)
        gone_ahead -= gone
        if not surely_none(f64(good), f64(balls), f64(wanted), u):
            drawn = hypergeometric(good, balls, wanted, u, v, address, urns.log_factorial)
            wanted -= drawn
            count_in(tally, plane_row + urns.region[u64(first + step)], lane, drawn)
            if gone_row != NO_ROW:
                state[u64(gone_row + step), u64(lane)] = gone + drawn
    if tile[STOP_STEP] < stop - first:
        state[own_row, u64(lane)], state[own_row + u64(1), u64(lane)] = wanted, gone_ahead


def urns_thread(thread: int, scratch: Scratch, work: tuple[Tally, np.ndarray, np.ndarray, int, Urns, Stream]) -> None:
    """Draws one tile, which is a span of steps in each of a span of one part's planes."""
    tally, tiles, state, n_regions, urns, stream = work
    task, lane = divided(thread, len(stream.replicate))
    if task < len(tiles):
        tile = tiles[task]
        part, gone = tile[PART], tile[GONE_BEFORE]
        first, stop = urns.start[urns.urn[part]], urns.start[urns.urn[part] + 1]
        for plane in range(tile[FIRST_PLANE], tile[STOP_PLANE]):
            pulled, plane_row = urns.pulled[part, plane], tile[FIRST_ROW] + plane * n_regions
            if pulled == 0:
                continue
            if is_pulled_one_by_one(pulled, gone, stop - first, urns.cumulative[stop] - urns.cumulative[first]):
                pull_balls(tally, state, tile, plane, plane_row, lane, urns, stream)
            else:
                pull_regions(tally, state, tile, (plane, plane_row, gone), lane, urns, stream)
            gone += pulled


def independent_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Independent, Stream]) -> None:
    """Draws a few regions of one source."""
    counts, items, sampler, stream = work
    task, lane = task_and_lane(thread, counts)
    span, item = divided(task, len(items))
    regions = span * REGIONS_TO_DRAW, min((span + 1) * REGIONS_TO_DRAW, len(sampler.mean))
    draw_independent(counts, items[item, 0], lane, items[item, 1], sampler, stream, regions, scratch[0])


def deal_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Deal, Stream, tuple[int, int]]
) -> None:
    """Deals a span of individuals. Each takes one of the seats that the earlier ones have left."""
    sums, seats, deal, stream, span = work
    if thread < len(stream.replicate):
        deal_one_by_one(sums, seats, thread, deal, stream, i64(stream.replicate[thread]), span)


def deal_by_cells_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Deal, Stream, np.ndarray]
) -> None:
    """Deals one tile, which is a span of marks over a span of cells.

    In `seats`, the rows of the cells are followed by rows of state for each mark.
    """
    sums, seats, deal, stream, tiles = work
    task, lane = divided(thread, len(stream.replicate))
    if task < len(tiles):
        n_cells, replicate = len(deal.cell), i64(stream.replicate[lane])
        for mark in range(tiles[task, 0], tiles[task, 1]):
            span = mark * n_cells + tiles[task, 2], mark * n_cells + min(tiles[task, 3], n_cells)
            share_among_cells(sums, seats, lane, deal, stream, replicate, span, n_cells + STATE_ROWS * mark)
