"""What one GPU thread does. Consecutive threads take consecutive packs of lanes, so their loads coalesce."""

import numpy as np

from .draws import draw_multinomial, draw_urns
from .excess import fill_excess
from .lanes import LANES
from .layout import Bounds, Cells, ExcessBounds, Layers, Mixture, Multinomial, Paths, Place, Stream, Urns
from .mixing import mix_weights
from .scan import scan_dense_paths, scan_paths
from .sums import add_matrices

Scratch = tuple[np.ndarray, np.ndarray]  # words for the draws, and floats for the excess


def task_and_lane(thread: int, counts: np.ndarray) -> tuple[int, int]:
    packs = counts.shape[1] // LANES
    return thread // packs, thread % packs * LANES


def multinomial_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, int, Multinomial, Stream]
) -> None:
    counts, items, n_regions, sampler, stream = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        draw_multinomial(counts, items[item, 0], n_regions, lane, items[item, 1], sampler, stream, scratch[0])


def urns_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, int, Urns, Stream]) -> None:
    counts, items, n_regions, sampler, stream = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        draw_urns(counts, items[item, 0], n_regions, lane, items[item, 1], sampler, stream, scratch[0])


def sum_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]) -> None:
    parents, children, sums, cap = work
    row, lane = task_and_lane(thread, parents)
    if row < len(cap):
        add_matrices(parents, children, sums, cap, (row, row + 1), lane)


def mix_thread(thread: int, scratch: Scratch, work: tuple[Mixture, np.ndarray, Layers]) -> None:
    mixture, chosen, layers = work
    row, region = thread // layers.weight.shape[1], thread % layers.weight.shape[1]
    if row < len(chosen):
        mix_weights(mixture, chosen[row], (region, region + 1), layers, row)


def excess_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, np.ndarray, Layers, Cells, ExcessBounds, np.ndarray, np.ndarray],
) -> None:
    """Each item's rows of `excess` follow the one before's."""
    counts, items, layers, cells, bounds, reached, excess = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        place, rows = (
            (items[item, 0], lane, items[item, 1], items[item, 2]),
            excess[item * cells.n_rows : (item + 1) * cells.n_rows],
        )
        fill_excess(counts, place, layers, cells, bounds, reached, rows, scratch[1])


ScanWork = tuple[np.ndarray, np.ndarray, np.ndarray, int, Paths, Layers, Bounds, np.ndarray]


def scan_task(thread: int, work: ScanWork) -> tuple[bool, int, int, Place, tuple[int, int]]:
    """Whether the thread has a task, which is one layer over one span of paths; its item, row of `best`, and so on.

    It has that row to itself, so needs no atomics.
    """
    counts, items, edges, first_task, _, _, _, best = work
    row, lane = task_and_lane(thread, counts)
    item, span = (first_task + row) // (len(edges) - 1), (first_task + row) % (len(edges) - 1)
    own = min(item, len(items) - 1)
    place = items[own, 0], lane, items[own, 1], items[own, 2]
    return row < len(best) and item < len(items), item, row, place, (edges[span], edges[span + 1])


def scan_thread(thread: int, scratch: Scratch, work: ScanWork) -> None:
    counts, _, _, _, paths, layers, bounds, best = work
    has_task, _, row, place, span = scan_task(thread, work)
    if has_task:
        scan_paths(counts, place, paths, layers, bounds, span, best, row, False)


def dense_scan_thread(thread: int, scratch: Scratch, work: tuple[ScanWork, np.ndarray, int, ExcessBounds]) -> None:
    scan, excess, n_rows, signed = work
    counts, _, _, _, paths, layers, bounds, best = scan
    has_task, item, row, place, span = scan_task(thread, scan)
    if has_task:
        rows, least = excess[item * n_rows : (item + 1) * n_rows], signed.least[signed.table[place[2]]]
        scan_dense_paths(counts, place, paths, layers, bounds, span, best, row, False, rows, least)
