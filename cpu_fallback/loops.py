"""One thread's loops over the items of a batch. Compiled together with the bodies."""

import numpy as np

from ..kernels.draws import draw_multinomial, draw_urns
from ..kernels.layout import Bounds, Layers, Mixture, Multinomial, Paths, Stream, Urns
from ..kernels.limiting import limit_by_counts
from ..kernels.mixing import mix_weights
from ..kernels.scan import place_of, scan_centres
from ..kernels.sums import clear_rows


def draw_all_multinomial(
    counts: np.ndarray,
    items: np.ndarray,
    n_regions: int,
    sampler: Multinomial,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    for item in range(len(items)):
        clear_rows(counts, items[item, 0], n_regions, 0)
        draw_multinomial(counts, items[item, 0], 0, items[item, 1], sampler, stream, scratch)


def draw_all_urns(
    counts: np.ndarray, items: np.ndarray, n_regions: int, sampler: Urns, stream: Stream, scratch: np.ndarray
) -> None:
    for item in range(len(items)):
        clear_rows(counts, items[item, 0], n_regions * sampler.pulled.shape[1], 0)
        draw_urns(counts, items[item, 0], n_regions, 0, items[item, 1], sampler, stream, scratch)


def scan_all(
    counts: np.ndarray,
    items: np.ndarray,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    best: np.ndarray,
    row_per_centre: bool,
    limits: np.ndarray,
    has_limits: bool,
) -> None:
    """With `row_per_centre`, `best` has a row for each item and region; without, one row.

    With `has_limits` there is one item, whose `limits` are filled in already.
    """
    for item in range(len(items)):
        task, row = (items, item, 0), item * layers.weight.shape[1] * row_per_centre
        if not has_limits:
            limit_by_counts(counts, place_of(task), paths, bounds, span, (limits, 0, 1))
        scan_centres(
            counts, task, paths, layers, bounds, (span[0], span[1], 1), (limits, 0, 1), best, row, row_per_centre
        )


def mix_all(mixture: Mixture, chosen: np.ndarray, layers: Layers) -> None:
    """The `chosen` layers' weights, in that order."""
    for row in range(len(chosen)):
        mix_weights(mixture, chosen[row], (0, layers.weight.shape[1]), layers, row)
