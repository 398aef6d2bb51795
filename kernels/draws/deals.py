"""A *deal* shuffles the marks among the individuals, whose places and dates stay fixed. Each lane is dealt on its own.

A deal can be done in several spans of its positions, since `seats` holds all of its state.
"""

import numpy as np

from ..casts import i64, u32, u64
from ..layout import Deal, Stream
from .philox import LOW_WORD, WORD_BITS, philox, uniform_pair
from .samplers import hypergeometric

WORD_VALUES = np.uint64(1 << 32)
STATE_ROWS = 2  # A deal by cells keeps this many rows of state in `seats`, after the cells' rows.


def number_below(count: int, word: int, position: int, replicate: int, stream: Stream) -> int:
    """A uniform random integer below `count`. The few words that would bias it are drawn again (Lemire 2019)."""
    product, attempt = u64(word) * u64(count), 0
    if product & LOW_WORD < u64(count):
        unfair = u64(u32(WORD_VALUES - u64(count)) % u32(count))
        while product & LOW_WORD < unfair:
            attempt += 1
            product = u64(philox(position, attempt, replicate, 0, stream.key_low, stream.key_high)[0]) * u64(count)
    return i64(product >> WORD_BITS)


def add_mark(sums: np.ndarray, lane: int, deal: Deal, mark: int, cell: int, times: int) -> None:
    row = cell * deal.n_channels + deal.channel[u64(mark)]
    for channel in range(deal.value.shape[1]):
        sums[u64(row + channel), u64(lane)] += times * deal.value[u64(mark), u64(channel)]


def deal_one_by_one(
    sums: np.ndarray, seats: np.ndarray, lane: int, deal: Deal, stream: Stream, replicate: int, span: tuple[int, int]
) -> None:
    """Gives each individual's mark one of the seats that are left, as in the Fisher-Yates shuffle.

    `seats` holds each seat's cell. The `span` must begin at a multiple of four.
    """
    everyone = len(deal.value)
    for first in range(span[0], span[1], 4):
        one, two, three, four = philox(first >> 2, 0, replicate, 0, stream.key_low, stream.key_high)
        for mark in range(first, min(first + 4, span[1])):
            seat = u64(mark + number_below(everyone - mark, one, mark, replicate, stream))
            one, two, three = two, three, four
            cell, seats[seat, u64(lane)] = i64(seats[seat, u64(lane)]), seats[u64(mark), u64(lane)]
            add_mark(sums, lane, deal, mark, cell, 1)


def deal_by_cells(
    sums: np.ndarray, seats: np.ndarray, lane: int, deal: Deal, stream: Stream, replicate: int, span: tuple[int, int]
) -> None:
    share_among_cells(sums, seats, lane, deal, stream, replicate, span, len(deal.cell))


def share_among_cells(
    sums: np.ndarray,
    seats: np.ndarray,
    lane: int,
    deal: Deal,
    stream: Stream,
    replicate: int,
    span: tuple[int, int],
    state_row: int,
) -> None:
    """Shares each mark's holders among the cells. A position is one mark in one cell, and takes one hypergeometric.

    `seats` holds how many seats are left in each cell. Its two rows from `state_row` hold how many of the mark's
    holders have no seat yet, and how many seats are left in the cells ahead.
    """
    n_cells = len(deal.cell)
    wanted, ahead = i64(seats[u64(state_row), u64(lane)]), i64(seats[u64(state_row + 1), u64(lane)])
    mark = i64(u32(span[0]) // u32(n_cells))
    entry = span[0] - mark * n_cells
    for position in range(span[0], span[1]):
        if entry == 0:
            wanted, ahead = deal.before[mark + 1] - deal.before[mark], deal.before[len(deal.value)] - deal.before[mark]
        left = i64(seats[u64(entry), u64(lane)])
        if wanted > 0 and left > 0:
            address = stream.key_low, stream.key_high, 0, replicate, position, 0
            u, v = uniform_pair(address, 0)
            taken = hypergeometric(left, ahead, wanted, u, v, address, deal.log_factorial)
            seats[u64(entry), u64(lane)], wanted = left - taken, wanted - taken
            add_mark(sums, lane, deal, mark, i64(deal.cell[u64(entry)]), taken)
        ahead -= left
        mark, entry = (mark + 1, 0) if entry + 1 == n_cells else (mark, entry + 1)
    seats[u64(state_row), u64(lane)], seats[u64(state_row + 1), u64(lane)] = wanted, ahead
