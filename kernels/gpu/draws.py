"""Splitting the null draws of counts into short launches, with as many threads as their dependencies allow."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..draws.urns import is_pulled_one_by_one
from ..layout import Independent, Multinomial, Sampler, Stream, Urns
from . import tiles
from .device import DeviceArray
from .draw_threads import NO_ROW, REGIONS_TO_DRAW, ROWS_TO_CLEAR, Tally
from .workspace import Workspace

_CASES_A_THREAD = 256
_SHARE_OF_SPARE_CELLS = 1 / 8  # A guess, which only decides how many threads place those cases.
_MOST_TASKS = 1 << 19  # For each lane, in one launch.
_STATE = "the state of draws"

_Piece = Callable[[Tally, Stream], None]


def _ranges(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lays ranges of these `sizes` end to end. Returns the range of each member, and its position in that range."""
    owner = np.arange(len(sizes)).repeat(sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]


def _groups(rows: np.ndarray, most_rows: int) -> Iterator[slice]:
    """Yields runs of parts whose `rows` of state fit together. A part that is too large makes a run of its own."""
    through, first = np.cumsum(rows), 0
    while first < len(rows):
        stop = int(np.searchsorted(through, through[first] - rows[first] + most_rows, "right"))
        stop = min(max(stop, first + 1), first + _MOST_TASKS)
        yield slice(first, stop)
        first = stop


def _placing_tasks(cases: np.ndarray) -> np.ndarray:
    """Returns rows of (slot, first, spacing), which share the expected `cases` of each slot among threads."""
    n_threads = np.ceil(cases / max(_CASES_A_THREAD, cases.sum() / _MOST_TASKS)).astype(np.int64)
    slot, first = _ranges(n_threads)
    return np.column_stack([slot, first, n_threads[slot]])


class Draws:
    """The null draws of some matrices. They are planned once, and queued for each block of replicates."""

    def __init__(
        self, space: Workspace, sampler: Sampler, items: np.ndarray, shape: tuple[int, int], state_rows: int
    ) -> None:
        """`items` are rows of (first row, source). `shape` holds the number of rows in a plane and in a matrix.

        Between launches, the draws keep about `state_rows` words for each lane.
        """
        self._space, self._sampler, self._items, self._shape = space, space.held(sampler), space.held(items), shape
        self._pieces: list[_Piece] = []
        if isinstance(sampler, Independent):
            return
        item, offset = _ranges(np.diff(sampler.first_part)[items[:, 1]])
        parts = np.column_stack([items[item, 0], sampler.first_part[items[item, 1]] + offset])
        if isinstance(sampler, Urns):
            self._plan_pulls(sampler, parts, state_rows)
        else:
            self._plan_spreading(sampler, parts, state_rows)

    def queue(self, counts: DeviceArray, stream: Stream) -> None:
        space, n_items, n_rows = self._space, len(self._items), self._shape[1]
        if isinstance(self._sampler, Independent):
            n_threads = n_items * math.ceil(len(self._sampler.mean) / REGIONS_TO_DRAW) * counts.shape[1]
            return space.launch("independent_thread", n_threads, counts, self._items, self._sampler, stream)
        words = counts.view(np.uint32) if space.device.load_bytes >= 4 else counts
        lanes = space.pack_lanes(words.itemsize)
        n_threads = n_items * math.ceil(n_rows / ROWS_TO_CLEAR) * words.shape[1] // lanes
        space.launch("clear_thread", n_threads, words, self._items, n_rows, lanes=lanes)
        for piece in self._pieces:
            piece((words, (words.itemsize // counts.itemsize).bit_length() - 1), stream)

    def _plan_spreading(self, sampler: Multinomial, parts: np.ndarray, state_rows: int) -> None:
        parts = parts[np.argsort(-sampler.heads[sampler.table[parts[:, 1]]], kind="stable")]
        used, split = np.unique(sampler.table[parts[:, 1]], return_inverse=True)
        spans = zip(sampler.first_rank[used].tolist(), sampler.heads[used].tolist(), strict=True)
        share_left = np.array([np.prod(1 - sampler.conditional[first : first + heads]) for first, heads in spans])
        heads, has_cells = sampler.heads[used][split], np.diff(sampler.cells_offset)[used][split] > 0
        left = sampler.total[parts[:, 1]] * share_left[split] + 1
        for group in _groups(np.full(len(parts), 2), state_rows):
            by_cells = _placing_tasks(left[group] * has_cells[group])
            by_alias = _placing_tasks(left[group] * np.where(has_cells[group], _SHARE_OF_SPARE_CELLS, 1))
            self._pieces.append(
                partial(self._spread, heads[group], *self._space.held((parts[group], by_cells, by_alias)))
            )

    def _spread(
        self,
        heads: np.ndarray,
        parts: DeviceArray,
        by_cells: DeviceArray,
        by_alias: DeviceArray,
        tally: Tally,
        stream: Stream,
    ) -> None:
        """Queues the multinomial draws of some parts, which must be sorted by falling number of `heads`."""
        space, lanes = self._space, len(stream.replicate)
        left, spare = space.room(_STATE, (2, len(parts), lanes), np.uint32)
        spreading = tally, parts, left, spare, self._sampler, stream
        for first in range(0, max(int(heads[0]), 1), tiles.MOST_STEPS):
            n_parts = int((heads > first).sum()) if first else len(parts)
            space.launch("heads_thread", n_parts * lanes, spreading, (first, first + tiles.MOST_STEPS))
        space.launch("cells_thread", len(by_cells) * lanes, spreading, by_cells)
        space.launch("alias_thread", len(by_alias) * lanes, spreading, by_alias)

    def _plan_pulls(self, urns: Urns, parts: np.ndarray, state_rows: int) -> None:
        parts = parts[urns.pulled[parts[:, 1]].any(axis=1)]
        pulled, urn = urns.pulled[parts[:, 1]], urns.urn[parts[:, 1]]
        n_entries, balls = np.diff(urns.start)[urn], np.diff(urns.cumulative[urns.start])[urn]
        gone, n_planes = np.cumsum(pulled, axis=1) - pulled, pulled.shape[1]
        is_by_region = ~is_pulled_one_by_one(pulled, gone, n_entries[:, None], balls[:, None]) & (pulled > 0)
        n_steps = np.where(is_by_region, n_entries[:, None], pulled)
        is_cut = n_steps.sum(axis=1) > tiles.MOST_STEPS // 2
        # A part with only one pull, which goes by region, needs no record of the balls that are gone.
        gone_rows = n_entries * (((pulled > 0).sum(axis=1) > 1) | ~is_by_region.any(axis=1))
        rows = gone_rows + 2 * n_planes * is_cut
        for group in _groups(rows, state_rows):
            members = np.arange(len(parts))[group]
            whole, cut = members[~is_cut[group]], members[is_cut[group]]
            pieces = [tiles.tiles_of(n_steps[part], is_by_region[part]) for part in cut]
            part = np.append(whole, cut.repeat([len(piece) for piece in pieces]))
            tile = np.vstack([np.tile([0, 0, n_planes, 0, tiles.MOST_STEPS], (len(whole), 1)), *pieces])
            stop_row = np.cumsum(rows[group])[part - group.start]
            gone_row = np.where(gone_rows[part] > 0, stop_row - gone_rows[part], NO_ROW)
            table = np.column_stack([parts[part], stop_row - rows[part], gone_row, gone[part, tile[:, 1]], tile[:, 1:]])
            order, waves = tiles.in_waves(tile[:, 0])
            self._pieces.append(partial(self._pull, self._space.held(table[order]), waves, int(rows[group].sum())))

    def _pull(self, table: DeviceArray, waves: list[slice], n_rows: int, tally: Tally, stream: Stream) -> None:
        space, lanes = self._space, len(stream.replicate)
        state = space.zeros(_STATE, (max(n_rows, 1), lanes), np.uint32)
        for wave in waves:
            some = table[wave]
            space.launch("urns_thread", len(some) * lanes, tally, some, state, self._shape[0], self._sampler, stream)
