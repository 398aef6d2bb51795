"""What one GPU thread does. Consecutive threads take consecutive packs of lanes, so their loads coalesce."""

import numpy as np

from .draws import draw_multinomial, draw_urns
from .lanes import LANES
from .layout import Bounds, Layers, Multinomial, Paths, Stream, Urns
from .scan import scan_paths
from .sums import add_matrices


def task_and_lane(thread: int, counts: np.ndarray) -> tuple[int, int]:
    packs = counts.shape[1] // LANES
    return thread // packs, thread % packs * LANES


def multinomial_thread(
    thread: int, scratch: np.ndarray, work: tuple[np.ndarray, np.ndarray, int, Multinomial, Stream]
) -> None:
    counts, items, n_regions, sampler, stream = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        draw_multinomial(counts, items[item, 0], n_regions, lane, items[item, 1], sampler, stream, scratch)


def urns_thread(thread: int, scratch: np.ndarray, work: tuple[np.ndarray, np.ndarray, int, Urns, Stream]) -> None:
    counts, items, n_regions, sampler, stream = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        draw_urns(counts, items[item, 0], n_regions, lane, items[item, 1], sampler, stream, scratch)


def sum_thread(thread: int, scratch: np.ndarray, work: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]) -> None:
    parents, children, sums, cap = work
    row, lane = task_and_lane(thread, parents)
    if row < len(cap):
        add_matrices(parents, children, sums, cap, (row, row + 1), lane)


def scan_thread(
    thread: int,
    scratch: np.ndarray,
    work: tuple[np.ndarray, np.ndarray, np.ndarray, int, Paths, Layers, Bounds, np.ndarray],
) -> None:
    """A task is one layer over one span of paths. It has a row of `best` to itself, so needs no atomics."""
    counts, items, edges, first_task, paths, layers, bounds, best = work
    row, lane = task_and_lane(thread, counts)
    item, span = (first_task + row) // (len(edges) - 1), (first_task + row) % (len(edges) - 1)
    if row < len(best) and item < len(items):
        place = (items[item, 0], lane, items[item, 1])
        scan_paths(counts, place, paths, layers, bounds, (edges[span], edges[span + 1]), best, row, False)
