"""One thread's loops over the items of a batch. Compiled together with the bodies."""

import numpy as np

from ..kernels.draws import draw_multinomial, draw_urns
from ..kernels.layout import Bounds, Layers, Multinomial, Paths, Stream, Urns
from ..kernels.scan import scan_paths


def draw_all_multinomial(
    counts: np.ndarray,
    items: np.ndarray,
    n_regions: int,
    sampler: Multinomial,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    for item in range(len(items)):
        draw_multinomial(counts, items[item, 0], n_regions, 0, items[item, 1], sampler, stream, scratch)


def draw_all_urns(
    counts: np.ndarray, items: np.ndarray, n_regions: int, sampler: Urns, stream: Stream, scratch: np.ndarray
) -> None:
    for item in range(len(items)):
        draw_urns(counts, items[item, 0], n_regions, 0, items[item, 1], sampler, stream, scratch)


def scan_all(
    counts: np.ndarray,
    items: np.ndarray,
    paths: Paths,
    layers: Layers,
    bounds: Bounds,
    span: tuple[int, int],
    best: np.ndarray,
    row_per_path: bool,
) -> None:
    """With `row_per_path`, `best` has a row for each item and path; without, one row."""
    for item in range(len(items)):
        row = item * len(paths.tier) if row_per_path else 0
        scan_paths(counts, (items[item, 0], 0, items[item, 1]), paths, layers, bounds, span, best, row, row_per_path)
