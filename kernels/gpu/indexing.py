"""From a thread's number to its task. Consecutive threads take consecutive packs of lanes, so their loads coalesce."""

import numpy as np

from ..casts import i64, u32
from ..lanes import LANES

MOST_THREADS = 1 << 31  # of a launch
Scratch = tuple[np.ndarray, np.ndarray]  # words for the draws, and floats for the excess


def divided(number: int, by: int) -> tuple[int, int]:
    """In 32 bits: a GPU has no instruction for a wider division."""
    quotient = u32(u32(number) // u32(by))
    return i64(quotient), i64(u32(number - quotient * by))


def task_and_lane(thread: int, counts: np.ndarray) -> tuple[int, int]:
    task, pack = divided(thread, counts.shape[1] // LANES)
    return task, i64(u32(pack * LANES))
