"""Launching the bounds and the scan over work lists. The host never learns a list's length, and so never waits."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..layout import FAMILY, GROUP_STRIDE, Cells, Layers, Paths
from ..schedule import Limits, Simulation
from .device import DeviceArray
from .indexing import MOST_THREADS
from .list_threads import N_BINS, RunningSums, Scanning, Survivors, WorkList
from .workspace import Workspace

# The most work that one thread gets in one launch, if no pair is ruled out.
_STEPS_TO_LIMIT, _PAIRS_TO_SORT = 100_000, 64
_STEPS_A_PAIR = 32  # Finding a pair and keeping it cost as much as this many steps.
_CELLS_PER_THREAD = 32
# A pair may have a thread for each member of its group, and for each half of its pack.
_MOST_PAIRS = MOST_THREADS // 16
_BYTES_A_PAIR = 20  # A pair is stored twice: as it is found, and as it is sorted.
_BYTES_OF_RUNNING_SUMS = 56  # A pair of a long path may have two threads, which keep 28 bytes each.


class _Tier(NamedTuple):
    n_paths: np.ndarray  # How many of the tier's paths lie under each top path.
    longest: int  # The number of steps in the tier's longest path.
    most_members: int


def _longest_first(paths: Paths, tier: int) -> np.ndarray:
    """Returns the paths of one tier."""
    own = np.flatnonzero(paths.tier == tier)
    return own[np.argsort((paths.begin - paths.end)[own], kind="stable")]


def _tiers(paths: Paths, tops: np.ndarray) -> list[_Tier]:
    """Describes each tier from 0 up to that of the `tops`."""
    tiers, below = [], np.zeros(len(paths.tier) + 1, np.int64)
    for tier in range(int(paths.tier[tops[0]]) + 1):
        own, before = np.flatnonzero(paths.tier == tier), np.append(0, np.cumsum(paths.tier == tier))
        longest, members = (paths.end - paths.begin)[own].max(), (below[paths.after[own]] - below[own]).max()
        tiers.append(_Tier(before[paths.after[tops]] - before[tops], max(int(longest), 1), max(int(members), 1)))
        below = before
    return tiers


class PathScan:
    """One side's scan of its sparse layers. Given `cells`, it is the scan of that side's dense layers."""

    def __init__(
        self, space: Workspace, simulation: Simulation, paths: Paths, cells: Cells | None, is_low: bool
    ) -> None:
        top_tier = int(paths.tier.max())
        if (paths.end - paths.begin).max() > _STEPS_TO_LIMIT:
            # A bound cannot pause within a path, as the scan can. So the scan goes without the bounds of such paths.
            top_tier, cells = 0, None
        tops = _longest_first(paths, top_tier)
        self._space, self._is_low, self._tiers = space, is_low, _tiers(paths, tops)
        self._steps_a_launch, self._is_long = simulation.steps_a_launch, simulation.has_long_paths
        self._paths, self._tops, self._cells = space.held((paths, tops.astype(np.uint32), cells))
        self._no_list: tuple[DeviceArray, DeviceArray] = space.held(
            (np.zeros((1, 1, 2), np.uint32), np.zeros((1, 1), np.uint32))
        )
        # The tiers whose survivors are listed, in turn. The signed bound limits a centre by cells, then by regions.
        self._listed = list(range(len(self._tiers) - 1, 0, -1))
        if cells:
            self._listed = [tier - 1 for tier in self._listed] + [0]
            n_cells = len(cells.start) - 1 or simulation.n_regions
            self._cell_spans = space.held(np.r_[0:n_cells:_CELLS_PER_THREAD, n_cells])

    def queue(
        self, counts: DeviceArray, items: DeviceArray, layers: Layers, limits: Limits, best: DeviceArray, spare: int
    ) -> None:
        """Queues the scan, which raises the one row of `best`.

        The lists take about `spare` bytes, and so do the signed bound's rows.
        """
        lanes = counts.shape[1]
        n_packs = lanes // self._space.pack_lanes(2 if self._cells else counts.itemsize)
        bytes_a_pair = _BYTES_A_PAIR * bool(self._listed) + _BYTES_OF_RUNNING_SUMS * self._is_long
        most_pairs = min(spare // bytes_a_pair, _MOST_PAIRS) if bytes_a_pair else _MOST_PAIRS
        lowest_stored = self._listed[-1] if self._listed and not self._is_long else 0
        pairs_under = self._tiers[lowest_stored].n_paths * n_packs
        at_once = most_pairs // (int(pairs_under.sum()) + 2 * N_BINS)
        if self._cells:
            at_once = min(at_once, spare // (2 * self._cells.n_rows * lanes))
        n_tops = max(most_pairs // int(pairs_under.max()), 1) if at_once == 0 else len(self._tops)
        for first in range(0, len(items), max(at_once, 1)):
            some = items[first : first + max(at_once, 1)]
            excess = self._excess(counts, some, layers, limits, best) if self._cells else None
            for top in range(0, len(self._tops), n_tops):
                self._scan(counts, excess, some, slice(top, top + n_tops), n_packs, layers, limits, best)

    def _excess(
        self, counts: DeviceArray, items: DeviceArray, layers: Layers, limits: Limits, best: DeviceArray
    ) -> DeviceArray:
        space, lanes = self._space, self._space.pack_lanes(4)
        excess = space.zeros("excess", (len(items), self._cells.n_rows, counts.shape[1]), np.uint16)
        work = counts, items, self._cell_spans, layers, self._cells, limits.excess, best, excess
        n_threads = len(items) * (len(self._cell_spans) - 1) * counts.shape[1] // lanes
        space.launch("excess_thread", n_threads, *work, lanes=lanes, model=layers.scoring.model)
        return excess

    def _spacing(self, n_pairs: int, most_a_thread: int, n_lists: int) -> int:
        """Returns the threads for one list, in whole warps: enough to keep each one short and to fill the device."""
        device = self._space.device
        wanted = max(n_pairs / max(most_a_thread, 1), min(n_pairs, device.threads_to_fill / n_lists))
        return math.ceil(wanted / device.warp) * device.warp

    def _walks(self) -> Iterator[tuple[int, int, int]]:
        """Yields for each launch of a bound: the threads of a pair, the most rows of one, and the tier listed."""
        for stage, listed in enumerate(self._listed):
            if not self._cells:
                yield self._tiers[listed + 1].most_members if stage else 1, self._tiers[listed].longest, listed
            elif stage + 1 < len(self._listed):
                group = self._tiers[listed + 1]
                yield group.most_members, group.longest * GROUP_STRIDE // FAMILY, listed
            else:
                yield 1, self._tiers[0].longest, 0

    def _scan(
        self,
        counts: DeviceArray,
        excess: DeviceArray | None,
        items: DeviceArray,
        tops: slice,
        n_packs: int,
        layers: Layers,
        limits: Limits,
        best: DeviceArray,
    ) -> None:
        space, n_items, bounds, paths = self._space, len(items), limits.counts, self._paths
        pairs_in = [int(tier.n_paths[tops].sum()) * n_packs for tier in self._tiers]
        source, n_pairs, lanes = (self._tops[tops], *self._no_list), pairs_in[-1], space.pack_lanes(counts.itemsize)
        if self._listed:
            shape = n_items, pairs_in[self._listed[-1]]
            found, in_order = space.room("found", (*shape, 3), np.uint32), space.room("sorted", (*shape, 2), np.uint32)
            tallies = space.zeros("tallies", (len(self._listed), n_items, N_BINS + 1), np.uint32)
        for stage, (n_turns, n_steps, listed) in enumerate(self._walks()):
            spacing = self._spacing(n_pairs, _STEPS_TO_LIMIT // (n_steps + _STEPS_A_PAIR), n_items * n_turns)
            survivors = Survivors(found, tallies[stage], self._tiers[listed].longest)
            n_threads = n_items * n_turns * spacing
            work = items, paths, bounds, WorkList(*source, n_packs, n_turns, spacing), survivors
            if excess is None:
                space.launch("count_limits_thread", n_threads, counts, *work, lanes=lanes, is_low=self._is_low)
            else:
                signed = self._cells, limits.excess
                space.launch("signed_limits_thread", n_threads, excess, *work, *signed, lanes=space.pack_lanes(2))
            source, n_pairs = (self._tops[:0], in_order, survivors.tallies), pairs_in[listed]
            spacing = self._spacing(n_pairs, _PAIRS_TO_SORT, 4 * n_items)
            space.launch("sort_thread", n_items * spacing, survivors, in_order, spacing)
        n_turns = self._tiers[1].most_members if self._listed and excess is None else 1
        listed_lanes = counts.shape[1] // n_packs
        is_halved = int(listed_lanes > lanes)
        most_a_thread = 1 if self._is_long else self._steps_a_launch // (self._tiers[0].longest + _STEPS_A_PAIR)
        spacing = self._spacing(n_pairs << is_halved, most_a_thread, n_items * n_turns)
        todo = WorkList(*source, n_packs, n_turns, spacing)
        self._score((counts, items, paths, layers, bounds, todo, (listed_lanes, is_halved), best))

    def _score(self, scanning: Scanning) -> None:
        """Scores the pairs that the bounds have left. Long paths take a launch for each span of their steps."""
        counts, items, _, layers, _, todo, *_ = scanning
        space, n_threads = self._space, len(items) * todo.n_turns * todo.spacing
        lanes = space.pack_lanes(counts.itemsize)
        launch = partial(space.launch, lanes=lanes, is_low=self._is_low, model=layers.scoring.model)
        if not self._is_long:
            return launch("scan_thread", n_threads, *scanning)
        sums = RunningSums(
            space.zeros("running counts", (n_threads, lanes), counts.dtype),
            space.zeros("running shares", (n_threads,), np.uint32),
            space.zeros("running weights", (n_threads,), np.float64),
        )
        for first in range(0, self._tiers[0].longest, self._steps_a_launch):
            launch("long_scan_thread", n_threads, scanning, (first, first + self._steps_a_launch), sums)
