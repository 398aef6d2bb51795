"""Finding a thread's task from its number. Consecutive threads take consecutive packs, so that their loads coalesce."""

import numpy as np

from ..casts import i64, u32
from ..lanes import LANES

MOST_THREADS = 1 << 31  # In one launch.
Scratch = tuple[np.ndarray, np.ndarray]  # A thread's own words for the draws, and its floats for the excess.


def divided(number: int, by: int) -> tuple[int, int]:
    """Returns the quotient and the remainder. It works in 32 bits, since a GPU has no wider division."""
    quotient = u32(u32(number) // u32(by))
    return i64(quotient), i64(u32(number - quotient * by))


def task_and_lane(thread: int, counts: np.ndarray) -> tuple[int, int]:
    task, pack = divided(thread, counts.shape[1] // LANES)
    return task, i64(u32(pack * LANES))
