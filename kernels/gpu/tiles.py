"""Cutting a chain of draws into tiles, and ordering those in waves that can each be one launch.

A chain is a run of pulls, each of some steps. A step always waits for the step before it in its pull. In a pull that
goes region by region, it also waits for the same step of the pull before, and for no other. So the tiles on a diagonal
can run at once. Any other pull waits for the whole of the one before.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import groupby, product

import numpy as np

MOST_STEPS = 2048  # In one tile. A step takes up to a few thousand instructions.
_STEPS_A_LAUNCH = 50  # A thread takes this many steps in the time that the host needs to queue a launch.

# A tile is its wave, the start and stop of its pulls, and the start and stop of its steps.
Tile = tuple[int, int, int, int, int]


@cache
def _best_shape(n_pulls: int, n_steps: int, most: int) -> tuple[int, int]:
    """Returns the number of pulls and of steps in a tile that finish the whole chain soonest."""
    sizes = [1 << power for power in range(most.bit_length())]

    def time_taken(shape: tuple[int, int]) -> int:
        pulls, steps = min(shape[0], n_pulls), min(shape[1], n_steps)
        return (math.ceil(n_pulls / pulls) + math.ceil(n_steps / steps) - 1) * (pulls * steps + _STEPS_A_LAUNCH)

    return min((shape for shape in product(sizes, sizes) if shape[0] * shape[1] <= most), key=time_taken)


def _diagonals(pulls: list[int], n_steps: int, shape: tuple[int, int], wave: int) -> Iterator[Tile]:
    for row, first in enumerate(range(0, len(pulls), shape[0])):
        stop = pulls[min(first + shape[0], len(pulls)) - 1] + 1
        for column, step in enumerate(range(0, n_steps, shape[1])):
            yield wave + row + column, pulls[first], stop, step, step + shape[1]


def tiles_of(n_steps: np.ndarray, is_by_region: np.ndarray) -> np.ndarray:
    """Returns a row for each `Tile`, given the number of steps in each pull.

    All the pulls that go by region must have the same number of steps, unless they have none.
    """
    tiles: list[Tile] = []
    lengths = n_steps.tolist()
    spare = 0  # The steps that the last tile can still take, if it holds whole pulls.
    for by_region, run in groupby(np.flatnonzero(n_steps).tolist(), is_by_region.tolist().__getitem__):
        pulls = list(run)
        length = lengths[pulls[0]]
        if by_region and (shape := _best_shape(len(pulls), length, MOST_STEPS))[1] < length:
            tiles += _diagonals(pulls, length, shape, tiles[-1][0] + 1 if tiles else 0)
            spare = 0
            continue
        for pull in pulls:
            if lengths[pull] <= spare:
                tiles[-1], spare = (*tiles[-1][:2], pull + 1, 0, MOST_STEPS), spare - lengths[pull]
            else:
                tiles += _diagonals([pull], lengths[pull], (1, MOST_STEPS), tiles[-1][0] + 1 if tiles else 0)
                spare = MOST_STEPS - lengths[pull]
    return np.array(tiles, np.int64).reshape(-1, 5)


def in_waves(wave: np.ndarray) -> tuple[np.ndarray, list[slice]]:
    """Returns the order that sorts tiles by their `wave`, and each wave's slice of that order."""
    edges = np.append(0, np.cumsum(np.bincount(wave))).tolist()
    return np.argsort(wave, kind="stable"), list(map(slice, edges, edges[1:]))
