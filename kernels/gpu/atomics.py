"""Changes to memory that threads share. These plain forms serve the simulator, and a device swaps in its own."""

import threading

import numpy as np

_one_at_a_time = threading.Lock()


def add_to(array: np.ndarray, index: tuple[int, int], amount: int) -> int:
    """Adds `amount` to one entry, and returns the value that it had before."""
    with _one_at_a_time:
        before = array[index]
        array[index] = before + amount
    return before


def raise_best(best: np.ndarray, index: tuple[int, int], statistic: float) -> None:
    with _one_at_a_time:
        best[index] = max(best[index], statistic)
