"""A simulation as the drivers see it, and its split into batches that fit a budget of memory."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .layout import (
    HIGH,
    LOW,
    WIDTHS,
    Bounds,
    Cells,
    Channels,
    Deal,
    ExcessBounds,
    Expectation,
    Extents,
    Flexible,
    Layers,
    Mixture,
    Multinomial,
    Paths,
    Sampler,
    Scoring,
    Stream,
    Urns,
    Windows,
    WindowsByLength,
)


class Matrix(NamedTuple):
    """The counts `[plane x region, replicate]` of one source or one sum."""

    width: int  # index into WIDTHS
    source: int  # the source to draw, or -1 for a sum
    first_layer: int  # -1 if it is only added to others
    parents: tuple[int, ...]  # the later matrices that it is added to


class Dense(NamedTuple):
    """What the signed bound needs. The layers that it serves are *dense*, and the others are *sparse*."""

    paths: Paths
    cells: Cells
    is_dense: np.ndarray  # per layer
    largest_cell: np.ndarray  # per layer: about the largest share of any cell


class Side(NamedTuple):
    """One *side* of a scan: the search for excesses, or that for deficits. Both may share one set of draws."""

    is_low: bool
    paths: Paths  # for the sparse layers. For deficits, their levels are never below the zones' shares
    dense: Dense | None
    largest_share: np.ndarray  # per layer: the largest share of any zone

    @property
    def is_dense(self) -> np.ndarray:
        return self.dense.is_dense if self.dense else np.zeros(len(self.largest_share), bool)

    def of(self, layers: np.ndarray) -> "Side":
        """This side, for only the given `layers`."""
        dense = self.dense and self.dense._replace(
            is_dense=self.is_dense[layers], largest_cell=self.dense.largest_cell[layers]
        )
        return self._replace(dense=dense, largest_share=self.largest_share[layers])


class Timing(NamedTuple):
    """What a scan over time adds to a simulation. Its layers have no weights: a driver makes them for each window."""

    windows: Windows
    expectation: Expectation
    extents: Extents
    by_length: WindowsByLength | None = None  # set only where the windows are so many that the CPU sweeps them
    scores_alike: bool = True  # whether a node's windows are all scored against the same total and whole

    @property
    def n_planes(self) -> int:
        return self.expectation.running.shape[1] - 1

    @property
    def is_nested(self) -> bool:
        """Whether there are many windows, each holds the one before, and all are scored alike."""
        return self.scores_alike and len(self.windows.near) >= 8 and not self.windows.near.any()

    def chunks(self, n_matrices: int, at_once: int) -> Iterator[tuple[int, int, int]]:
        """Splits the windows of `n_matrices` matrices into chunks of at most `at_once`.

        It yields each chunk's first matrix, its first window in that matrix, and its number of windows.
        """
        n_windows = len(self.windows.near)
        for first in range(0, n_matrices * n_windows, at_once):
            yield *divmod(first, n_windows), min(at_once, n_matrices * n_windows - first)


class Limits(NamedTuple):
    """The tables for one floor and one side."""

    counts: Bounds
    excess: ExcessBounds | None
    floor: float


@dataclass(frozen=True)
class Simulation:
    sides: tuple[Side, ...]
    layers: Layers
    sampler: Sampler
    matrices: list[Matrix]  # children before parents
    cap: np.ndarray  # uint32 per row of a matrix's planes: sums are held at this
    mixture: Mixture | None = None  # if set, `layers` has no weights: a driver mixes them into rows of its own
    timing: Timing | None = None
    flexible: Flexible | None = None  # if set, the paths are neighbourhoods
    steps_a_launch: int = 12_000  # the most steps of paths that one thread of a GPU scores in one launch

    @property
    def n_regions(self) -> int:
        return self.layers.weight.shape[1]

    @property
    def n_windows(self) -> int:
        return len(self.timing.windows.near) if self.timing else 1

    @property
    def paths(self) -> Paths:
        """The first side's paths, which stand for those of every side where only their number and size matter."""
        return self.sides[0].paths

    @property
    def has_long_paths(self) -> bool:
        """Whether a GPU needs several launches for one path."""
        return self.flexible is None and bool((self.paths.end - self.paths.begin > self.steps_a_launch).any())

    @property
    def n_scanned(self) -> int:
        """The number of windows that are scanned, over all nodes."""
        return sum(matrix.first_layer >= 0 for matrix in self.matrices) * self.n_windows

    @property
    def extents(self) -> Extents | None:
        return self.timing.extents if self.timing else None

    @property
    def n_rows(self) -> int:
        """The number of rows of a matrix. In a scan over time, a last plane takes the draws that fall in no window."""
        return (self.timing.n_planes + 1 if self.timing else 1) * self.n_regions


@dataclass(frozen=True)
class ChannelSimulation:
    paths: Paths
    channels: Channels
    sources: list[Deal | Multinomial | Urns]  # by data set. A sampler has one source, whose counts are a channel
    n_channels: int
    n_planes: int
    n_rows: int  # per channel. In a scan over time, a last plane takes the draws that fall in no window


AnySimulation = Simulation | ChannelSimulation


def stream_of_set(stream: Stream, data_set: int) -> Stream:
    """A data set's random numbers. Each set has its own key, and the first set has the seed's key."""
    return stream._replace(key_high=(stream.key_high + data_set * 0x85EBCA6B) % 2**32)


class Batch(NamedTuple):
    """The work on matrices that are in memory together. A driver does it in the order of the fields."""

    draws: list[tuple[int, np.ndarray]]  # width; rows of (first row, source)
    sums: list[tuple[int, int, np.ndarray]]  # parent's width; child's; rows as `add_matrices` takes them
    mixes: np.ndarray  # the layers whose weights are to be mixed, row by row
    # side; width; whether dense; rows of (first row, layer, row of weights)
    scans: list[tuple[int, int, bool, np.ndarray]]


class Schedule(NamedTuple):
    batches: list[Batch]
    arena_rows: list[int]  # per width: the rows of its *arena*, the array that holds all the matrices of that width

    @property
    def mixed_rows(self) -> int:
        return max(len(batch.mixes) for batch in self.batches)

    def bytes_per_lane(self) -> int:
        return sum(rows * np.dtype(width).itemsize for rows, width in zip(self.arena_rows, WIDTHS, strict=True))


def in_one_direction(scoring: Scoring, is_low: bool) -> Scoring:
    return scoring._replace(direction=LOW if is_low else HIGH)


def without_limits(scoring: Scoring, is_low: bool) -> Scoring:
    """The scoring in one direction, with no limit on the cases or the risk.

    Most bounds need a convex score, and with such a limit the score is not convex.
    """
    return in_one_direction(Scoring(scoring.model, 0), is_low)


def as_words(matrix: np.ndarray) -> np.ndarray:
    """A flat view of the matrix, in 32-bit words if its rows are a whole number of them."""
    return (matrix.view(np.uint32) if matrix.shape[1] * matrix.itemsize % 4 == 0 else matrix).reshape(-1)


def width_for(largest: int) -> int:
    return 0 if largest < 2**8 else 1 if largest < 2**16 else 2


def make_schedule(simulation: Simulation, bytes_per_lane: int, max_matrices: int) -> Schedule:
    """Splits a simulation into batches of about `bytes_per_lane`. Only a batch's unfinished sums outlive it."""
    matrices, n_rows = simulation.matrices, simulation.n_rows
    arena_rows = [0] * len(WIDTHS)
    free: list[list[int]] = [[] for _ in WIDTHS]
    first_row: dict[int, int] = {}
    begun: set[int] = set()
    are_dense = [side.is_dense.tolist() for side in simulation.sides]

    def place(matrix: int) -> int:
        if matrix not in first_row:
            width = matrices[matrix].width
            if not free[width]:
                free[width].append(arena_rows[width])
                arena_rows[width] += n_rows
            first_row[matrix] = free[width].pop()
        return first_row[matrix]

    def make_batch(members: range) -> Batch:
        draws: dict[int, list[int]] = defaultdict(list)
        scans: dict[tuple[int, int, bool], list[int]] = defaultdict(list)
        mixes: list[int] = []
        sums = defaultdict(list)
        for matrix in members:
            width, source, first_layer, parents = matrices[matrix]
            row = place(matrix)
            if source >= 0:
                draws[width] += row, source
            for parent in parents:
                sums[matrices[parent].width, width].append((parent, row))
            if first_layer >= 0:
                for side, is_dense in enumerate(are_dense):
                    scans[side, width, is_dense[first_layer]] += row, first_layer, len(mixes)
                if simulation.mixture:
                    mixes.append(first_layer)
        # No child is wider than its parent, so in this order each is complete before it is read.
        ordered_sums = []
        for widths in sorted(sums):
            items: list[int] = []
            for parent, row in sums[widths]:
                items += place(parent), row, parent in begun
                begun.add(parent)
            ordered_sums.append((*widths, np.array(items, np.int64).reshape(-1, 3)))
        for matrix in members:
            free[matrices[matrix].width].append(first_row.pop(matrix))
        return Batch(
            [(width, np.array(items, np.int64).reshape(-1, 2)) for width, items in draws.items()],
            ordered_sums,
            np.array(mixes, np.int64),
            [(*kind, np.array(items, np.int64).reshape(-1, 3)) for kind, items in sorted(scans.items())],
        )

    batches, first, used = [], 0, 0
    for index, matrix in enumerate(matrices):
        used += n_rows << matrix.width
        if used >= bytes_per_lane or index + 1 - first >= max_matrices or index + 1 == len(matrices):
            batches.append(make_batch(range(first, index + 1)))
            first, used = index + 1, 0
    return Schedule(batches, arena_rows)


def split_paths(paths: Paths, steps_per_span: float) -> np.ndarray:
    """Splits the paths into spans of whole groups, each of about `steps_per_span` steps. Returns the spans' edges."""
    tops = np.flatnonzero(paths.tier == paths.tier.max())
    before = np.append(0, np.cumsum(paths.end - paths.begin))[tops]
    _, firsts = np.unique(before // max(steps_per_span, 1), return_index=True)
    return np.append(tops[firsts], len(paths.tier))


def with_rows_to_mix(layers: Layers, n_rows: int) -> Layers:
    shape = n_rows, layers.weight.shape[1]
    return layers._replace(weight=np.empty(shape, np.float64), fixed_share=np.empty(shape, np.uint32))
