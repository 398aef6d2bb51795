"""What one GPU thread does in the kernels for sums, windows, the excess, flexible zones and channels."""

import numpy as np

from ..bounds.excess import fill_excess
from ..casts import i64, u32, u64
from ..channels.walk import allow, begin_path, copy_rows, walk_steps, window_at
from ..flexible.ceilings import fill_ceilings, fill_gains
from ..flexible.search import ALL_DONE, CENTRES_DONE, Room, aim_of, search_centres
from ..layout import (
    Cells,
    Channels,
    ExcessBounds,
    Expectation,
    Flexible,
    Layers,
    Mixture,
    Paths,
    Windows,
)
from ..scanning.mixing import mix_weights
from ..scanning.scan import place_of
from ..scanning.sums import add_matrices
from ..scanning.windows import Cuts, accumulate_planes, add_terms, cut_at, cut_counts, fix_shares
from .indexing import Scratch, divided, task_and_lane

ROWS_TO_COPY, REGIONS_TO_WEIGH = 16, 32


def span_task(thread: int, counts: np.ndarray, edges: np.ndarray) -> tuple[int, int, tuple[int, int]]:
    """Returns a thread's item, its first lane, and its span between two of the `edges`."""
    task, lane = task_and_lane(thread, counts)
    item, span = divided(task, len(edges) - 1)
    return item, lane, (i64(u32(edges[u64(span)])), i64(u32(edges[u64(span + 1)])))


def sum_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]) -> None:
    parents, children, sums, cap = work
    row, lane = task_and_lane(thread, parents)
    if row < len(cap):
        add_matrices(parents, children, sums, cap, (row, row + 1), lane)


def mix_thread(thread: int, scratch: Scratch, work: tuple[Mixture, np.ndarray, Layers]) -> None:
    mixture, chosen, layers = work
    row, region = divided(thread, layers.weight.shape[1])
    if row < len(chosen):
        mix_weights(mixture, chosen[row], (region, region + 1), layers, row)


def accumulate_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, int, int, int]) -> None:
    """Turns one word of a matrix's planes into running sums."""
    words, items, row_words, plane_words, n_planes = work
    item, word = divided(thread, plane_words)
    if item < len(items):
        accumulate_planes(words, items[item, 0] * row_words, plane_words, n_planes, (word, word + 1, 1))


def cut_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, int, int, int, Cuts, Windows, np.ndarray]
) -> None:
    """Cuts out every `spacing`-th word of one window's counts."""
    words, row_words, plane_words, spacing, cuts, windows, out = work
    slot, word = divided(thread, spacing)
    if slot * plane_words < len(out):
        first_row, _, window = cut_at(cuts, windows, slot)
        span = word, plane_words, spacing
        cut_counts(words, first_row * row_words, plane_words, windows, window, span, out[slot * plane_words :])


def weigh_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[Cuts, Windows, Expectation, tuple[int, int], np.ndarray, Layers, np.ndarray],
) -> None:
    """Adds a span of terms to the weights of a few regions in one window.

    The window's first thread also writes its item.
    """
    cuts, windows, expectation, terms, portion, layers, items = work
    n_regions = layers.weight.shape[1]
    slot, part = divided(thread, (n_regions + REGIONS_TO_WEIGH - 1) // REGIONS_TO_WEIGH)
    if slot < len(items):
        _, layer, window = cut_at(cuts, windows, slot)
        regions = part * REGIONS_TO_WEIGH, min((part + 1) * REGIONS_TO_WEIGH, n_regions)
        add_terms(expectation, windows, (layer, window), terms, regions, layers, slot)
        fix_shares(layer, portion, regions, layers, slot)
        if part == 0:
            items[slot, 0], items[slot, 1], items[slot, 2] = slot * n_regions, layer, slot


def excess_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, np.ndarray, np.ndarray, Layers, Cells, ExcessBounds, np.ndarray, np.ndarray],
) -> None:
    """Fills the signed bound's rows for one span of cells in one layer."""
    counts, items, edges, layers, cells, bounds, best, excess = work
    item, lane, own = span_task(thread, counts, edges)
    if item < len(items):
        fill_excess(
            counts, place_of((items, item, lane)), layers, cells, bounds, best[0], excess[u64(item)], own, scratch[1]
        )


def fold_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, int]) -> None:
    """Leaves the maxima of all rows of `best` in its first `n_kept`."""
    best, n_kept = work
    row, lane = task_and_lane(thread, best)
    if row < n_kept:
        highest, other = best[row, lane], row + n_kept
        while other < len(best):
            highest, other = max(highest, best[other, lane]), other + n_kept
        best[row, lane] = highest


def gains_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Layers, Flexible, bool, np.ndarray]
) -> None:
    """Fills the gains of one region in one layer."""
    counts, items, layers, flexible, is_low, gains = work
    task, lane = task_and_lane(thread, counts)
    item, region = divided(task, layers.weight.shape[1])
    if item < len(items):
        fill_gains(counts, place_of((items, item, lane)), layers, flexible, is_low, (region, region + 1), gains[item])


def ceilings_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Layers, Paths, np.ndarray]
) -> None:
    """Fills the ceiling of one centre in one layer."""
    gains, items, layers, paths, ceilings = work
    task, lane = task_and_lane(thread, gains[0])
    item, centre = divided(task, len(paths.begin))
    if item < len(items):
        place = place_of((items, item, lane))
        fill_ceilings(gains[item], place, layers, paths, (centre, centre + 1), ceilings[item], scratch[1])


def search_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[
        np.ndarray,
        np.ndarray,
        int,
        tuple[np.ndarray, np.ndarray],
        Paths,
        Flexible,
        Layers,
        Room,
        tuple[int, np.ndarray],
        np.ndarray,
    ],
) -> None:
    """Searches one layer's flexible zones around every `spacing`-th centre, from where the last launch stopped."""
    counts, items, spacing, (gains, ceilings), paths, flexible, layers, rooms, (budget, is_unfinished), best = work
    row, lane = task_and_lane(thread, counts)
    item, first = divided(row, spacing)
    if item < len(items):
        room, place = Room(rooms.whole[thread], rooms.real[thread], rooms.cursor[thread]), place_of((items, item, lane))
        aim, weights = aim_of(place, layers, layers.scoring, flexible, False), layers.weight[place[3]]
        best[row, lane], _ = search_centres(
            counts,
            gains[item],
            ceilings[item],
            place,
            weights,
            paths,
            flexible,
            (first, spacing),
            aim,
            room,
            best[row, lane],
            budget,
        )
        if room.cursor[CENTRES_DONE] != ALL_DONE:
            is_unfinished[0] = 1


def copy_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, tuple[int, int]]) -> None:
    source, target, place = work
    part, lane = task_and_lane(thread, target)
    copy_rows(source, target, (part * ROWS_TO_COPY, min((part + 1) * ROWS_TO_COPY, len(source))), place, lane)


def walk_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, Channels, Paths, int, tuple[int, int], tuple[int, int], np.ndarray, np.ndarray],
) -> None:
    """A task is one window over every `spacing`-th path. It copies the first row of `best` to its own, and raises that.

    The thread walks only a `span` of each path's steps. If a path needs several spans, its task has no other path.
    The thread's room then keeps the sums between launches, and its last entry keeps the hits.
    """
    matrix, channels, paths, spacing, (first_task, n_tasks), span, rooms, best = work
    row, lane = task_and_lane(thread, matrix)
    if row < n_tasks:
        number, path = divided(first_task + row, spacing)
        window, room, own_best = window_at(channels, number), rooms[thread], best[row + 1]
        own_best[lane] = best[0, lane]
        allow(room, 0, own_best[lane], window[2])
        while path < len(paths.begin):
            if span[0] == 0:
                begin_path(channels, room)
                room[-1] = 0.0
            begin, end = i64(paths.begin[u64(path)]), i64(paths.end[u64(path)])
            place = begin + span[0], min(begin + span[1], end), i64(room[-1])
            room[-1] = walk_steps(matrix, lane, channels, window, paths, path, place, room, own_best)
            path += spacing
