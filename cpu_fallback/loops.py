"""One thread's loops over the items of a batch. Compiled together with the bodies."""

import numpy as np

from ..kernels.bounds.limiting import limit_by_counts
from ..kernels.draws.independent import draw_independent
from ..kernels.draws.multinomial import draw_multinomial
from ..kernels.draws.urns import draw_urns
from ..kernels.layout import (
    Bounds,
    Expectation,
    Independent,
    Layers,
    Mixture,
    Multinomial,
    Paths,
    Place,
    Stream,
    Urns,
    Windows,
)
from ..kernels.scanning.mixing import mix_weights
from ..kernels.scanning.scan import limit_by_window, place_of, scan_centres
from ..kernels.scanning.sums import clear_rows
from ..kernels.scanning.windows import Cuts, accumulate_planes, cut_at, cut_counts, weigh_window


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
        draw_independent(counts, items[item, 0], 0, items[item, 1], sampler, stream, scratch)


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
    """With `n_centres`, `best` has a row for each item and centre; with 0, one row.

    With `has_limits`, the `limits` are filled in already, and hold for every item.
    """
    for item in range(len(items)):
        task, row = (items, item, 0), item * n_centres
        if not has_limits:
            limit_by_counts(counts, place_of(task), paths, bounds, span, (limits, 0, 1))
        scan_centres(
            counts, task, paths, layers, bounds, (span[0], span[1], 1), (limits, 0, 1), best, row, n_centres > 0
        )


def limit_all(
    counts: np.ndarray,
    place: Place,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    limits: np.ndarray,
) -> None:
    """For a group of nested windows: by the groups of centres, and then path by path."""
    limit_by_counts(counts, place, paths, bounds, span, (limits, 0, 1))
    limit_by_window(counts, place, paths, layers, bounds, span, limits)


def mix_all(mixture: Mixture, chosen: np.ndarray, layers: Layers) -> None:
    """The `chosen` layers' weights, in that order."""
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
    """Fills `out` with windows' counts and `items` with their places, and gives how many may reach the floor.

    Those come first. `items` has a fourth column, for the window.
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
    """A row of weights for each of the `items` of `cut_all`."""
    for row in range(len(items)):
        cut = items[row, 1], items[row, 3]
        weigh_window(expectation, windows, cut, portion, (0, layers.weight.shape[1]), layers, row)
