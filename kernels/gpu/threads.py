"""What one GPU thread does. Consecutive threads take consecutive packs of lanes, so their loads coalesce."""

import numpy as np

from ..bounds.excess import fill_excess
from ..bounds.limiting import PathLimits, limit_by_counts
from ..bounds.signed import limit_by_excess
from ..casts import i64, u32, u64
from ..channels.walk import copy_rows, walk_paths, window_at
from ..draws.deals import deal_by_cells, deal_one_by_one
from ..draws.independent import draw_independent
from ..draws.multinomial import draw_multinomial
from ..draws.urns import draw_urns
from ..flexible.ceilings import fill_ceilings, fill_gains
from ..flexible.search import Room, aim_of, search_centres
from ..lanes import LANES
from ..layout import (
    Bounds,
    Cells,
    Channels,
    Deal,
    ExcessBounds,
    Expectation,
    Flexible,
    Independent,
    Layers,
    Mixture,
    Multinomial,
    Paths,
    Stream,
    Urns,
    Windows,
)
from ..scanning.mixing import mix_weights
from ..scanning.scan import place_of, scan_centres
from ..scanning.sums import add_matrices, clear_rows
from ..scanning.windows import Cuts, accumulate_planes, cut_at, cut_counts, weigh_window

Scratch = tuple[np.ndarray, np.ndarray]  # words for the draws, and floats for the excess
AllLimits = tuple[np.ndarray, int]  # by item, path and pack, laid flat; and the number of packs
Dealing = tuple[np.ndarray, np.ndarray, Deal, Stream, tuple[int, int]]  # sums, seats, and a span of positions last
ROWS_TO_CLEAR, ROWS_TO_COPY, REGIONS_TO_WEIGH = 16, 16, 32


def divided(number: int, by: int) -> tuple[int, int]:
    """In 32 bits: a GPU has no instruction for a wider division. No launch has that many threads."""
    quotient = u32(u32(number) // u32(by))
    return i64(quotient), i64(u32(number - quotient * by))


def task_and_lane(thread: int, counts: np.ndarray) -> tuple[int, int]:
    task, pack = divided(thread, counts.shape[1] // LANES)
    return task, i64(u32(pack * LANES))


def span_task(thread: int, counts: np.ndarray, edges: np.ndarray) -> tuple[int, int, tuple[int, int]]:
    """An item, a lane, and the span between two of the `edges`."""
    task, lane = task_and_lane(thread, counts)
    item, span = divided(task, len(edges) - 1)
    return item, lane, (i64(u32(edges[u64(span)])), i64(u32(edges[u64(span + 1)])))


def limits_of(limits: AllLimits, paths: Paths, item: int, lane: int, n_lanes: int) -> PathLimits:
    """The packs that they were found for may be wider than this thread's."""
    entries, n_packs = limits
    return entries, u32(item * len(paths.tier) * n_packs + divided(lane * n_packs, n_lanes)[0]), n_packs


def clear_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, int]) -> None:
    """The matrices are given as words, whatever their width."""
    counts, items, n_rows = work
    task, lane = task_and_lane(thread, counts)
    part, item = divided(task, len(items))
    first = part * ROWS_TO_CLEAR
    clear_rows(counts, items[item, 0] + first, min(ROWS_TO_CLEAR, n_rows - first), lane)


def multinomial_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Multinomial, Stream]) -> None:
    counts, items, sampler, stream = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        draw_multinomial(counts, items[item, 0], lane, items[item, 1], sampler, stream, scratch[0])


def urns_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Urns, Stream, tuple[int, int]]
) -> None:
    counts, items, sampler, stream, shape = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        draw_urns(counts, items[item, 0], shape, lane, items[item, 1], sampler, stream, scratch[0])


def independent_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Independent, Stream]) -> None:
    counts, items, sampler, stream = work
    item, lane = task_and_lane(thread, counts)
    if item < len(items):
        draw_independent(counts, items[item, 0], lane, items[item, 1], sampler, stream, scratch[0])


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
    """A task is one word of one matrix's planes."""
    words, items, row_words, plane_words, n_planes = work
    item, word = divided(thread, plane_words)
    if item < len(items):
        accumulate_planes(words, items[item, 0] * row_words, plane_words, n_planes, (word, word + 1, 1))


def cut_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, int, int, int, Cuts, Windows, np.ndarray]
) -> None:
    """A task is every `spacing`-th word of one window."""
    words, row_words, plane_words, spacing, cuts, windows, out = work
    slot, word = divided(thread, spacing)
    if slot * plane_words < len(out):
        first_row, _, window = cut_at(cuts, windows, slot)
        span = word, plane_words, spacing
        cut_counts(words, first_row * row_words, plane_words, windows, window, span, out[slot * plane_words :])


def weigh_thread(
    thread: int, scratch: Scratch, work: tuple[Cuts, Windows, Expectation, np.ndarray, Layers, np.ndarray]
) -> None:
    """A task is a few regions of one window. The first also writes the window's item for the scan."""
    cuts, windows, expectation, portion, layers, items = work
    n_regions = layers.weight.shape[1]
    slot, part = divided(thread, (n_regions + REGIONS_TO_WEIGH - 1) // REGIONS_TO_WEIGH)
    if slot < len(items):
        _, layer, window = cut_at(cuts, windows, slot)
        regions = part * REGIONS_TO_WEIGH, min((part + 1) * REGIONS_TO_WEIGH, n_regions)
        weigh_window(expectation, windows, (layer, window), portion, regions, layers, slot)
        if part == 0:
            items[slot, 0], items[slot, 1], items[slot, 2] = slot * n_regions, layer, slot


def excess_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, np.ndarray, np.ndarray, Layers, Cells, ExcessBounds, np.ndarray, np.ndarray],
) -> None:
    """A task is one layer over one span of cells."""
    counts, items, edges, layers, cells, bounds, best, excess = work
    item, lane, own = span_task(thread, counts, edges)
    if item < len(items):
        fill_excess(
            counts, place_of((items, item, lane)), layers, cells, bounds, best[0], excess[u64(item)], own, scratch[1]
        )


def count_limits_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, np.ndarray, Paths, Bounds, AllLimits]
) -> None:
    counts, items, edges, paths, bounds, limits = work
    item, lane, own = span_task(thread, counts, edges)
    if item < len(items):
        limit_by_counts(
            counts,
            place_of((items, item, lane)),
            paths,
            bounds,
            own,
            limits_of(limits, paths, item, lane, counts.shape[1]),
        )


def signed_limits_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, np.ndarray, np.ndarray, Paths, Bounds, AllLimits, Cells, ExcessBounds],
) -> None:
    excess, items, edges, paths, bounds, limits, cells, signed = work
    item, lane, own = span_task(thread, excess[0], edges)
    if item < len(items):
        layer = items[item, 1]
        walk = excess[u64(item)], lane, signed.least[u64(signed.table[layer])], cells.strides
        limit_by_excess(walk, paths, bounds.limit[layer], own, limits_of(limits, paths, item, lane, excess.shape[2]))


def scan_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, np.ndarray, int, int, Paths, Layers, Bounds, AllLimits, np.ndarray],
) -> None:
    """A task is one layer over every `spacing`-th path, so that a cluster's many hits are shared out.

    It has a row of `best` to itself, and so needs no atomics.
    """
    counts, items, spacing, first_task, paths, layers, bounds, limits, best = work
    row, lane = task_and_lane(thread, counts)
    item, first = divided(first_task + row, spacing)
    if row < len(best) and item < len(items):
        own = limits_of(limits, paths, item, lane, counts.shape[1])
        task, chosen = (items, item, lane), (first, len(paths.tier), spacing)
        scan_centres(counts, task, paths, layers, bounds, chosen, own, best, row, False)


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
    """A task is one region of one layer."""
    counts, items, layers, flexible, is_low, gains = work
    task, lane = task_and_lane(thread, counts)
    item, region = divided(task, layers.weight.shape[1])
    if item < len(items):
        fill_gains(counts, place_of((items, item, lane)), layers, flexible, is_low, (region, region + 1), gains[item])


def ceilings_thread(
    thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, Layers, Paths, np.ndarray]
) -> None:
    """A task is one centre of one layer."""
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
        np.ndarray, np.ndarray, int, tuple[np.ndarray, np.ndarray], Paths, Flexible, Layers, Room, int, np.ndarray
    ],
) -> None:
    """A task is one layer's flexible zones around every `spacing`-th centre. It goes on where its last launch ended."""
    counts, items, spacing, (gains, ceilings), paths, flexible, layers, rooms, budget, best = work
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


def copy_thread(thread: int, scratch: Scratch, work: tuple[np.ndarray, np.ndarray, tuple[int, int]]) -> None:
    source, target, place = work
    part, lane = task_and_lane(thread, target)
    copy_rows(source, target, (part * ROWS_TO_COPY, min((part + 1) * ROWS_TO_COPY, len(source))), place, lane)


def deal_thread(thread: int, scratch: Scratch, work: Dealing) -> None:
    sums, seats, deal, stream, span = work
    if thread < len(stream.replicate):
        deal_one_by_one(sums, seats, thread, deal, stream, i64(stream.replicate[thread]), span)


def deal_by_cells_thread(thread: int, scratch: Scratch, work: Dealing) -> None:
    sums, seats, deal, stream, span = work
    if thread < len(stream.replicate):
        deal_by_cells(sums, seats, thread, deal, stream, i64(stream.replicate[thread]), span)


def walk_thread(
    thread: int,
    scratch: Scratch,
    work: tuple[np.ndarray, Channels, Paths, int, tuple[int, int], np.ndarray, np.ndarray],
) -> None:
    """A task is one window over every `spacing`-th path.

    It begins from the first row of `best`, and has one of its own.
    """
    matrix, channels, paths, spacing, (first_task, n_tasks), rooms, best = work
    row, lane = task_and_lane(thread, matrix)
    window, first = divided(first_task + row, spacing)
    if row < n_tasks:
        best[row + 1, lane], chosen = best[0, lane], (first, len(paths.begin), spacing)
        walk_paths(matrix, lane, channels, window_at(channels, window), paths, chosen, rooms[thread], best[row + 1])
