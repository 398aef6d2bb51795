"""The counts and weights of windows of time, which are differences of running sums over a matrix's planes.

A window is *cut* when its counts are copied out for a scan. Matrices are passed as flat words here, whatever their
width. A running sum may wrap, or carry from one lane into the next. The difference undoes that, so only a window's own
counts must fit their integers.
"""

import numpy as np

from ..casts import i32, u32, u64
from ..layout import UNDER_FIXED_POINT_ONE, Expectation, Layers, Windows

Span = tuple[int, int, int]  # start, stop and step, as for `range`
# The windows to cut: a row of (first row, first layer) for each matrix, then the matrix and the window to begin with.
Cuts = tuple[np.ndarray, int, int]


def accumulate_planes(words: np.ndarray, first: int, plane_words: int, n_planes: int, span: Span) -> None:
    """Turns the planes into running sums, over a `span` of each plane's words."""
    for plane in range(1, n_planes):
        before, own = words[first + (plane - 1) * plane_words :], words[first + plane * plane_words :]
        for word in range(span[0], span[1], span[2]):
            own[u64(word)] += before[u64(word)]


def cut_at(cuts: Cuts, windows: Windows, slot: int) -> tuple[int, int, int]:
    """The matrix's first row, the layer and the window that go into a `slot`."""
    matrices, first_matrix, first_window = cuts
    later = u32(u32(first_window + slot) // u32(len(windows.near)))
    matrix, window = first_matrix + later, first_window + slot - later * len(windows.near)
    return matrices[matrix, 0], matrices[matrix, 1] + windows.kind[window], window


def cut_counts(
    words: np.ndarray, first: int, plane_words: int, windows: Windows, window: int, span: Span, out: np.ndarray
) -> None:
    near, far = windows.near[window], windows.far[window]
    through, after = words[first + (far - 1) * plane_words :], words[first + max(near - 1, 0) * plane_words :]
    if near == 0:
        for word in range(span[0], span[1], span[2]):
            out[u64(word)] = through[u64(word)]
    else:
        for word in range(span[0], span[1], span[2]):
            out[u64(word)] = through[u64(word)] - after[u64(word)]


def first_entry_from(region: np.ndarray, low: int, high: int, least: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if region[u64(middle)] < least else (low, middle)
    return low


def add_terms(
    expectation: Expectation,
    windows: Windows,
    cut: tuple[int, int],
    terms: tuple[int, int],
    regions: tuple[int, int],
    layers: Layers,
    row: int,
) -> None:
    """Adds a span of a node's `terms` to a `row` of the weights. `cut` is the layer and the window.

    The span is counted from the node's first term. A span that starts at 0 clears the weights first.
    """
    (layer, window), (low, high), weight = cut, regions, layers.weight[row]
    node = u32(u32(layer) // u32(windows.n_kinds))
    first = expectation.first_term[node]
    for region in range(low, high if terms[0] == 0 else low):
        weight[u64(region)] = 0.0
    for term in range(first + terms[0], min(first + terms[1], expectation.first_term[node + 1])):
        profile = expectation.profile[term]
        running = expectation.running[profile]
        amount = expectation.scale[term] * (running[windows.far[window]] - running[windows.near[window]])
        if expectation.spans_the_study:
            amount *= layers.whole[layer] / layers.total[layer]
        entry, stop = expectation.start[profile], expectation.start[profile + 1]
        if amount > 0.0:
            entry = first_entry_from(expectation.region, entry, stop, low) if low > 0 else entry
            while entry < stop and expectation.region[u64(entry)] < high:
                weight[u64(expectation.region[u64(entry)])] += amount * expectation.weight[u64(entry)]
                entry += 1


def fix_shares(layer: int, portion: np.ndarray, regions: tuple[int, int], layers: Layers, row: int) -> None:
    weight, fixed_share = layers.weight[row], layers.fixed_share[row]
    to_fixed_point = UNDER_FIXED_POINT_ONE / (layers.whole[layer] * portion[layer])
    for region in range(regions[0], regions[1]):
        fixed_share[u64(region)] = i32(weight[u64(region)] * to_fixed_point)


def weigh_window(
    expectation: Expectation,
    windows: Windows,
    cut: tuple[int, int],
    portion: np.ndarray,
    regions: tuple[int, int],
    layers: Layers,
    row: int,
) -> None:
    """Writes a window's expected cases into a `row` of the weights, over a span of `regions`."""
    add_terms(expectation, windows, cut, (0, len(expectation.profile)), regions, layers, row)
    fix_shares(cut[0], portion, regions, layers, row)
