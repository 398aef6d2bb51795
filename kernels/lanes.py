"""The operations on a pack. A *pack* holds the running counts of `LANES` adjacent replicates, one in each *lane*.

This is the plainest pack, of one lane. The drivers swap in wider packs under the same names: SIMD vectors on the CPU,
and several lanes to a word on a GPU. A pack is meant to stay in registers.
"""

import numpy as np

from .casts import u32, u64

LANES = 1
HAS_SPARE_REGISTERS = False
IS_LOW = False  # A count is *beyond* a bound if it is above it, or with `IS_LOW` if it is below it.

Pack = np.uint32


def zero_pack(counts: np.ndarray) -> Pack:
    """A pack of zeros, whose integers are wide enough for the matrix `counts`."""
    return u32(0)


def add_row(pack: Pack, counts: np.ndarray, row: int, lane: int) -> Pack:
    return u32(pack + counts[row, lane])


def store_row(pack: Pack, counts: np.ndarray, row: int, lane: int) -> None:
    counts[row, lane] = pack


def count_one(counts: np.ndarray, row: int, lane: int, amount: int) -> None:
    """Adds `amount`, which is 0 or 1, to a single lane of a row."""
    counts[row, lane] += np.uint8(amount)


def hold_at(pack: Pack, cap: np.uint32) -> Pack:
    return min(pack, cap)


def any_beyond(pack: Pack, bound: int) -> bool:
    """Whether any lane is beyond `bound`. A wider pack may wrongly say yes, but never wrongly no.

    `bound` must fit the matrix's integers, here and in `lanes_beyond`.
    """
    return bool(pack < bound if IS_LOW else pack > bound)


def lanes_beyond(pack: Pack, bound: int) -> int:
    """One bit for each lane that is beyond `bound`."""
    return 1 if any_beyond(pack, bound) else 0


def lowest_lane(mask: int) -> int:
    lane = 0
    while not mask >> lane & 1:
        lane += 1
    return lane


def lane_count(pack: Pack, lane: int) -> np.uint32:
    return pack


def lower_by(pack: Pack, amount: int) -> Pack:
    """Subtracts `amount` from each lane. This function and the next three are for rows of 16 bits.

    Their sums wrap, and a lane that wraps may add 1 to its neighbour.
    """
    return u32((pack + u32(0x10000 - amount)) & 0xFFFF)


def join_bits(one: Pack, other: Pack) -> Pack:
    return u32(one | other)


def common_bits(one: Pack, other: Pack) -> Pack:
    return u32(one & other)


def any_top_bit(pack: Pack) -> bool:
    return bool(pack & 0x8000)


def stride_rows(strides: np.ndarray, at: int) -> tuple[int, ...]:
    rows = strides[at]
    return rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7]


def prefetch(array: np.ndarray, index: int) -> None:
    """Hints that an entry will soon be read. `index` may lie past the end.

    A GPU needs no hint, because it runs other threads while one waits.
    """


def scaled(pack: Pack, factor: int, offset: int) -> Pack:
    """Each lane times `factor`, plus `offset`. This function and the next three are for rows of 32 bits.

    Their sums wrap. Only the CPU has wider versions of them.
    """
    return u32((int(pack) * int(factor) + int(offset)) & 0xFFFFFFFF)


def difference(one: Pack, other: Pack) -> Pack:
    return u32((int(one) - int(other)) & 0xFFFFFFFF)


def higher(one: Pack, other: Pack) -> Pack:
    return max(one, other)


def lower(one: Pack, other: Pack) -> Pack:
    return min(one, other)


# A pack of real numbers is one float here. A wider pack supports `+`, `-`, `*`, `/` and `max`, with another pack or
# with a float.


def reals_at(room: np.ndarray, at: int) -> float:
    return float(room[u64(at)])


def row_of_reals(matrix: np.ndarray, row: int, lane: int) -> float:
    return float(matrix[u64(row), u64(lane)])


def store_reals(room: np.ndarray, at: int, reals: float) -> None:
    room[u64(at)] = reals


def lanes_above(one: float, other: float) -> int:
    """One bit for each lane in which `one` is the larger."""
    return 1 if one > other else 0


def magnitude(reals: float) -> float:
    return abs(reals)
