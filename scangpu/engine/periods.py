"""The layers and tables that the kernels read in a scan over time, made from its null and its windows.

A *source* is a set of cases that is drawn on its own: a leaf, or an inner node's own cases. A *plane* holds one time
step's counts, and planes count back from the last step. A window's *portion* is its share of a node's weight. Windows
of one *kind* share a layer and its tables.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..kernels.layout import Expectation, Extents, Layers, Multinomial, Paths, Urns, Windows, WindowsByLength
from ..kernels.scanning.sweep import NO_EXCESS
from ..kernels.schedule import Matrix, Timing, width_for

_MOST_EXACT_KINDS, _KIND_RATIO = 48, 1.1
WINDOWS_A_STEP_TO_SWEEP = 24
_NO_PORTION = 1e-30
_RATES_AN_OCTAVE = 4

Branch = np.ndarray  # the sources under a node
LayerSizes = tuple[np.ndarray, np.ndarray]  # the total and the whole, as `[node, kind of window]`


class NullOverTime(Protocol):
    """How each source's cases fall over regions and time steps under the null hypothesis."""

    least_rate: np.ndarray  # by source: a zone expects at least this many cases for each case that it holds

    @property
    def extremes(self) -> np.ndarray | None:
        """Weights as `[row, region]`, such that every window's weights are a mix of the rows.

        It is None if the rows would be too many to be of use.
        """

    def portions(self) -> np.ndarray | None:
        """Running sums as `[row, planes]`, such that every node's portion of a window is a mix of the rows' portions.

        It is None if the portions are not known, as when there are no `extremes`.
        """

    def exact_kinds(self, near: np.ndarray, far: np.ndarray) -> "WindowKinds | None":
        """The kinds of window, for a null under which windows that are merely alike cannot share a layer."""
        return None

    def sizes(self, branches: list[Branch], totals: np.ndarray, windows: Windows) -> LayerSizes:
        """Returns each layer's total and whole. `branches` holds each node's sources, and `totals` its cases."""
        total = totals[:, None].repeat(windows.n_kinds, axis=1)
        return total, total

    def most_cases(self, n_steps: int) -> np.ndarray:
        """The most cases that each source can have in `n_steps` consecutive planes."""

    def most_in_a_row(self) -> np.ndarray:
        """The largest count that each source's draws keep in a row of the matrix for their own use."""

    def sampler(self) -> Multinomial | Urns: ...

    def expectation(self, branches: list[Branch]) -> Expectation: ...

    def expected_by_step(self, branch: Branch, in_zone: np.ndarray, n_steps: int) -> np.ndarray:
        """A zone's expected cases in each step of the whole period, from the last step back."""


def running_sums(by_plane: np.ndarray) -> np.ndarray:
    """Cumulative sums along the last axis, with a leading 0."""
    sums = np.zeros((*by_plane.shape[:-1], by_plane.shape[-1] + 1))
    np.cumsum(by_plane, axis=-1, out=sums[..., 1:])
    return sums


def most_in_runs(by_plane: np.ndarray, n_steps: int) -> np.ndarray:
    """Each row's largest sum over `n_steps` consecutive planes."""
    running = running_sums(by_plane)
    return (running[:, n_steps:] - running[:, :-n_steps]).max(axis=1).astype(np.int64)


def distinct_rows(weights: np.ndarray) -> np.ndarray | None:
    """Drops the rows of zeros, and the multiples of the first row or of the row before.

    Returns None if no row is left.
    """
    if not len(weights := weights[weights.any(axis=1)]):
        return None
    share = weights / weights.sum(axis=1, keepdims=True)
    is_repeat = np.isclose(share, share[0], 1e-13, 0).all(axis=1)
    is_repeat[1:] |= (share[1:] == share[:-1]).all(axis=1)
    return weights[~is_repeat | (np.arange(len(share)) == 0)]


class WindowKinds(NamedTuple):
    windows: Windows
    portion: np.ndarray | None  # by kind: the largest portion of any of its windows in any node. None if unknown
    slack: float  # Every window that is not empty holds at least this share of its kind's portion.
    is_exact: bool = False  # If True, each kind has its own total or whole.


def a_kind_for_each(near: np.ndarray, far: np.ndarray) -> WindowKinds:
    """Makes each window a kind of its own, for windows that are each scored against their own period."""
    return WindowKinds(Windows(near, far, np.arange(len(near)), len(near)), np.ones(len(near)), 1 - 1e-9, is_exact=True)


def window_kinds(near: np.ndarray, far: np.ndarray, null: NullOverTime) -> WindowKinds:
    """Puts windows of about the same portion into one kind, so that the tables grow with the log of their number."""
    if (kinds := null.exact_kinds(near, far)) is not None:
        return kinds
    if (running := null.portions()) is None:
        return WindowKinds(Windows(near, far, np.zeros(len(near), np.int64), 1), None, 1.0)
    least, most = np.full(len(near), np.inf), np.full(len(near), _NO_PORTION)
    for row in running:
        least, most = np.minimum(least, row[far] - row[near]), np.maximum(most, row[far] - row[near])
    logarithm = np.log(most)
    distinct = np.unique(rounded := logarithm.round(6))
    if len(distinct) > _MOST_EXACT_KINDS:
        distinct = np.unique(rounded := np.floor(logarithm / np.log(_KIND_RATIO)))
    kind = np.searchsorted(distinct, rounded)
    portion = np.zeros(len(distinct))
    np.maximum.at(portion, kind, most * (1 + 1e-9))
    slack = np.min(least / portion[kind], initial=1, where=most > _NO_PORTION)
    return WindowKinds(Windows(near, far, kind, len(distinct)), portion, float(slack) * (1 - 1e-9))


def _longest(windows: Windows) -> int:
    return int((windows.far - windows.near).max())


def by_length(windows: Windows, totals: np.ndarray, steps_a_path: float) -> WindowsByLength | None:
    """Lists the windows by length, for a sweep. Returns None if a sweep would not pay, or cannot take these windows.

    The `windows` must be sorted by length, and then by `near`.
    """
    # A sweep uses no groups of centres, which let a tree's many sparse nodes skip most of a long path.
    fewest = WINDOWS_A_STEP_TO_SWEEP * (8 if len(totals) > 1 and steps_a_path > 48 else 1)
    if len(windows.near) < fewest * windows.far.max() or totals.max() >= NO_EXCESS // 2:
        return None
    number = np.bincount(windows.far - windows.near)
    start = np.minimum(np.cumsum(number) - number, len(windows.near) - 1)
    least_near = windows.near[start]
    if ((windows.near[start + np.maximum(number, 1) - 1] - least_near + 1 != number) & (number > 0)).any():
        return None
    return WindowsByLength(number, least_near, start - least_near, int(np.flatnonzero(number)[0]))


def timed_layers(
    null: NullOverTime, kinds: WindowKinds, branches: list[Branch], totals: np.ndarray, like: Layers, paths: Paths
) -> tuple[Layers, Timing]:
    """Makes a layer for each node and kind of window. `branches` holds each node's sources, and `totals` its cases."""
    sources, first = np.concatenate(branches), np.cumsum([0, *map(len, branches[:-1])])
    most_cases = np.add.reduceat(null.most_cases(_longest(kinds.windows))[sources], first)
    rate = np.minimum.reduceat(null.least_rate[sources], first)
    with np.errstate(divide="ignore"):  # The rate is rounded down, so that more nodes share a table.
        rate = np.exp2(np.floor(np.log2(rate) * _RATES_AN_OCTAVE) / _RATES_AN_OCTAVE)
    portion = (
        np.maximum(most_cases / totals, _NO_PORTION) if kinds.portion is None else np.tile(kinds.portion, len(totals))
    )
    total, whole = (sizes.ravel() for sizes in null.sizes(branches, totals, kinds.windows))
    most_cases, rate = (np.repeat(column, kinds.windows.n_kinds) for column in (most_cases, rate))
    layers = like._replace(total=total.astype(np.int64), whole=whole.astype(float))
    extents = Extents(portion, np.minimum(most_cases, layers.total), rate)
    swept = None if kinds.is_exact else by_length(kinds.windows, totals, len(paths.region) / len(paths.begin))
    return layers, Timing(kinds.windows, null.expectation(branches), extents, swept, not kinds.is_exact)


def with_widths_for(matrices: list[Matrix], null: NullOverTime, windows: Windows) -> list[Matrix]:
    """The matrices with integers only as wide as a window needs, and with a layer for each kind of window."""
    most_cases = np.maximum(null.most_cases(_longest(windows)), null.most_in_a_row())
    held = [int(most_cases[matrix.source]) if matrix.source >= 0 else 0 for matrix in matrices]
    for index, matrix in enumerate(matrices):
        for parent in matrix.parents:
            held[parent] += held[index]
    return [
        matrix._replace(width=width_for(cases), first_layer=max(matrix.first_layer * windows.n_kinds, -1))
        for matrix, cases in zip(matrices, held, strict=True)
    ]
