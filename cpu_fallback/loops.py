"""The loops that one thread runs over the items of a batch. They are compiled together with the bodies."""

import numpy as np

from ..kernels.bounds.limiting import limit_by_counts
from ..kernels.casts import i64
from ..kernels.channels.walk import list_path, walk_paths, window_at
from ..kernels.draws.independent import draw_independent
from ..kernels.draws.multinomial import draw_multinomial
from ..kernels.draws.urns import draw_urns
from ..kernels.flexible.ceilings import fill_ceilings, fill_gains
from ..kernels.flexible.search import (
    ALL_DONE,
    CENTRES_DONE,
    DEPTH,
    ITEMS_DONE,
    LANES_DONE,
    Room,
    aim_of,
    search_centre,
    search_centres,
)
from ..kernels.layout import (
    LOW,
    Bounds,
    Channels,
    Expectation,
    Flexible,
    Independent,
    Layers,
    Mixture,
    Multinomial,
    Paths,
    Place,
    Scoring,
    Stream,
    Urns,
    Windows,
)
from ..kernels.scanning.mixing import mix_weights
from ..kernels.scanning.scan import limit_by_window, place_of, scan_centres
from ..kernels.scanning.sums import clear_rows
from ..kernels.scanning.windows import Cuts, accumulate_planes, cut_at, cut_counts, weigh_window

FlexibleTables = tuple[np.ndarray, np.ndarray, np.ndarray]  # the gains, the ceilings, and scratch


def draw_all_multinomial(
    counts: np.ndarray,
    items: np.ndarray,
    shape: tuple[int, int],
    sampler: Multinomial,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    for item in range(len(items)):
        clear_rows(counts, items[item, 0], shape[1], 0)
        draw_multinomial(counts, items[item, 0], 0, items[item, 1], sampler, stream, scratch)


def draw_all_urns(
    counts: np.ndarray, items: np.ndarray, shape: tuple[int, int], sampler: Urns, stream: Stream, scratch: np.ndarray
) -> None:
    for item in range(len(items)):
        clear_rows(counts, items[item, 0], shape[1], 0)
        draw_urns(counts, items[item, 0], shape, 0, items[item, 1], sampler, stream, scratch)


def draw_all_independent(
    counts: np.ndarray,
    items: np.ndarray,
    shape: tuple[int, int],
    sampler: Independent,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    for item in range(len(items)):
        draw_independent(counts, items[item, 0], 0, items[item, 1], sampler, stream, (0, len(sampler.mean)), scratch)


def scan_all(
    counts: np.ndarray,
    items: np.ndarray,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    best: np.ndarray,
    n_centres: int,
    limits: np.ndarray,
    has_limits: bool,
) -> None:
    """Raises the maxima in `best` for every item, over a `span` of paths.

    If `n_centres` is 0, `best` has one row. Otherwise it has a row for each item and centre. With `has_limits`, the
    `limits` are filled in already, and hold for every item.
    """
    for item in range(len(items)):
        task, row = (items, item, 0), item * n_centres
        if not has_limits:
            limit_by_counts(counts, place_of(task), paths, bounds, span, limits)
        scan_centres(counts, task, paths, layers, bounds, span, limits, best, row, n_centres > 0)


def limit_all(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    limits: np.ndarray,
) -> None:
    """Fills in the `limits` for a group of nested windows, first by groups of centres and then path by path."""
    limit_by_counts(counts, place, paths, bounds, span, limits)
    limit_by_window(counts, place, paths, layers, bounds, span, limits)


def mix_all(mixture: Mixture, chosen: np.ndarray, layers: Layers) -> None:
    """Mixes the weights of the `chosen` layers, into one row each and in that order."""
    for row in range(len(chosen)):
        mix_weights(mixture, chosen[row], (0, layers.weight.shape[1]), layers, row)


def accumulate_all(words: np.ndarray, items: np.ndarray, row_words: int, n_regions: int, n_planes: int) -> None:
    for item in range(len(items)):
        accumulate_planes(
            words, items[item, 0] * row_words, n_regions * row_words, n_planes, (0, n_regions * row_words, 1)
        )


def cut_all(
    words: np.ndarray,
    row_words: int,
    cuts: Cuts,
    windows: Windows,
    limit: np.ndarray,
    n_regions: int,
    out: np.ndarray,
    items: np.ndarray,
) -> int:
    """Cuts out the windows that may reach the floor, and returns their number.

    Their counts go into `out`. Each gets a row of `items`, from the top: (first row, layer, row of weights, window).
    """
    size, kept = n_regions * row_words, 0
    for slot in range(len(items)):
        first_row, layer, window = cut_at(cuts, windows, slot)
        if limit[layer] > 0:
            cut_counts(words, first_row * row_words, size, windows, window, (0, size, 1), out[kept * size :])
            items[kept, 0], items[kept, 1], items[kept, 2], items[kept, 3] = kept * n_regions, layer, kept, window
            kept += 1
    return kept


def weigh_all(
    expectation: Expectation, windows: Windows, portion: np.ndarray, items: np.ndarray, layers: Layers
) -> None:
    """Fills a row of weights for each of the `items` that `cut_all` wrote."""
    for row in range(len(items)):
        cut = items[row, 1], items[row, 3]
        weigh_window(expectation, windows, cut, portion, (0, layers.weight.shape[1]), layers, row)


def fill_tables(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    flexible: Flexible,
    layers: Layers,
    sought: Scoring,
    tables: FlexibleTables,
) -> None:
    (gains, ceilings, scratch), everyone = tables, (0, len(paths.begin))
    fill_gains(counts, place, layers, flexible, sought.direction == LOW, everyone, gains)
    fill_ceilings(gains, place, layers, paths, everyone, ceilings, scratch)


def search_all(
    counts: np.ndarray,
    items: np.ndarray,
    paths: Paths,
    flexible: Flexible,
    layers: Layers,
    sought: Scoring,
    tables: FlexibleTables,
    room: Room,
    best: np.ndarray,
    budget: int,
) -> int:
    """Searches the flexible zones of every item and lane, from the room's cursor on. Returns the budget left."""
    cursor = room.cursor
    while cursor[ITEMS_DONE] < len(items) and budget > 0:
        _, _, _, weight_row = place = place_of((items, cursor[ITEMS_DONE], cursor[LANES_DONE]))
        if cursor[LANES_DONE] + cursor[CENTRES_DONE] + cursor[DEPTH] == 0:
            fill_tables(counts, place, paths, flexible, layers, sought, tables)
        aim, lane = aim_of(place, layers, sought, flexible, False), place[1]
        gains, ceilings, weights = tables[0], tables[1], layers.weight[weight_row]
        best[lane], budget = search_centres(
            counts, gains, ceilings, place, weights, paths, flexible, (0, 1), aim, room, best[lane], budget
        )
        if cursor[CENTRES_DONE] == ALL_DONE:
            cursor[CENTRES_DONE] = 0
            cursor[LANES_DONE] = (lane + 1) % len(best)
            budget = budget - len(paths.begin) // 8 - 1
            cursor[ITEMS_DONE] += cursor[LANES_DONE] == 0
    return budget


def name_zone(
    counts: np.ndarray,
    gains: np.ndarray,
    paths: Paths,
    flexible: Flexible,
    layers: Layers,
    sought: Scoring,
    centre: int,
    room: Room,
    best: np.ndarray,
    budget: int,
) -> int:
    """Searches for a centre's best flexible zone in the first lane and layer. Returns the budget that is left.

    The zone's regions are marked in the room's row `IS_IN_BEST`.
    """
    place = i64(0), i64(0), i64(0), i64(0)
    aim = aim_of(place, layers, sought, flexible, True)
    best[0], budget = search_centre(
        counts, gains, place, layers.weight[0], paths, flexible, centre, aim, room, best[0], budget
    )
    return budget


def walk_all(
    matrix: np.ndarray,
    channels: Channels,
    windows: tuple[int, int],
    paths: Paths,
    span: tuple[int, int],
    room: np.ndarray,
    best: np.ndarray,
) -> None:
    for window in range(windows[0], windows[1]):
        walk_paths(matrix, 0, channels, window_at(channels, window), paths, (span[0], span[1], 1), room, best)


def list_all(
    matrix: np.ndarray,
    channels: Channels,
    window: int,
    paths: Paths,
    chosen: np.ndarray,
    barred: np.ndarray,
    aim: tuple[float, bool],
    room: np.ndarray,
    out: np.ndarray,
) -> int:
    """Runs `list_path` for each of the `chosen` paths. Returns the number of rows written."""
    written = 0
    for path in chosen:
        written += list_path(
            matrix, channels, window_at(channels, window), paths, path, barred, aim, room, out[written:]
        )
    return written
