"""A pack: the running counts of `LANES` adjacent replicates, held in registers.

This is the pack of a GPU thread. The CPU driver swaps in SIMD vectors under the same names.
"""

import numpy as np

LANES = 4

Pack = tuple[np.uint32, np.uint32, np.uint32, np.uint32]


def zero_pack(counts: np.ndarray) -> Pack:
    """Zeros, wide enough for the matrix `counts`."""
    return np.uint32(0), np.uint32(0), np.uint32(0), np.uint32(0)


def add_row(pack: Pack, counts: np.ndarray, row: int, lane: int) -> Pack:
    return (
        np.uint32(pack[0] + counts[row, lane]),
        np.uint32(pack[1] + counts[row, lane + 1]),
        np.uint32(pack[2] + counts[row, lane + 2]),
        np.uint32(pack[3] + counts[row, lane + 3]),
    )


def lower_by(pack: Pack, amount: int) -> Pack:
    """For rows of 16 bits, as are the next two. Their sums wrap."""
    rise = np.uint32(0x10000 - amount)
    return wrapped(pack[0] + rise), wrapped(pack[1] + rise), wrapped(pack[2] + rise), wrapped(pack[3] + rise)


def wrapped(value: np.uint32) -> np.uint32:
    return np.uint32(value & 0xFFFF)


def join_bits(one: Pack, other: Pack) -> Pack:
    return (
        np.uint32(one[0] | other[0]),
        np.uint32(one[1] | other[1]),
        np.uint32(one[2] | other[2]),
        np.uint32(one[3] | other[3]),
    )


def any_top_bit(pack: Pack) -> bool:
    return bool((pack[0] | pack[1] | pack[2] | pack[3]) & 0x8000)


def store_row(pack: Pack, counts: np.ndarray, row: int, lane: int) -> None:
    counts[row, lane] = pack[0]
    counts[row, lane + 1] = pack[1]
    counts[row, lane + 2] = pack[2]
    counts[row, lane + 3] = pack[3]


def count_one(counts: np.ndarray, row: int, lane: int, amount: int) -> None:
    """Add `amount`, 0 or 1, to a single lane of a row."""
    counts[row, lane] += np.uint8(amount)


def hold_at(pack: Pack, cap: np.uint32) -> Pack:
    return min(pack[0], cap), min(pack[1], cap), min(pack[2], cap), min(pack[3], cap)


def any_above(pack: Pack, bound: int) -> bool:
    """`bound` must fit the matrix's integers, here and in `lanes_above`."""
    return bool(max(max(pack[0], pack[1]), max(pack[2], pack[3])) > bound)


def lanes_above(pack: Pack, bound: int) -> int:
    """One bit for each lane that exceeds `bound`."""
    low = (1 if pack[0] > bound else 0) | (2 if pack[1] > bound else 0)
    return low | (4 if pack[2] > bound else 0) | (8 if pack[3] > bound else 0)


def lowest_lane(mask: int) -> int:
    return 0 if mask & 1 else 1 if mask & 2 else 2 if mask & 4 else 3


def lane_count(pack: Pack, lane: int) -> np.uint32:
    # Indexing by a variable would move the pack out of registers.
    return pack[0] if lane == 0 else pack[1] if lane == 1 else pack[2] if lane == 2 else pack[3]


def prefetch(array: np.ndarray, index: int) -> None:
    """A hint that this entry, which may lie past the end, will soon be read. A GPU runs other threads meanwhile."""
