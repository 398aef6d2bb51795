"""Splitting the shuffle of one data set's marks into short launches."""

import math

import numpy as np

from ..draws.deals import STATE_ROWS
from ..layout import Deal, Stream
from . import tiles
from .device import DeviceArray
from .threads import ROWS_TO_COPY
from .workspace import Workspace

_INDIVIDUALS_A_LAUNCH = 1 << 15


def copy_to_rows(space: Workspace, source: DeviceArray, target: DeviceArray, first_row: int, spacing: int) -> None:
    """Copies the rows of `source` to every `spacing`-th row of `target`, from `first_row` on."""
    n_threads = math.ceil(len(source) / ROWS_TO_COPY) * target.shape[1]
    space.launch("copy_thread", n_threads, source, target, (first_row, spacing))


def seat_rows(deal: Deal) -> int:
    """Returns how many rows of state each lane needs to deal these marks."""
    return len(deal.cell) + STATE_ROWS * len(deal.value) if len(deal.cell) else len(deal.seats)


class Dealer:
    def __init__(self, space: Workspace, deal: Deal) -> None:
        self._space, self._deal = space, space.held(deal)
        if len(deal.cell):
            found = tiles.tiles_of(np.full(len(deal.value), len(deal.cell)), np.ones(len(deal.value), bool))
            order, self._waves = tiles.in_waves(found[:, 0])
            self._tiles = space.held(found[order, 1:])

    def queue(self, sums: DeviceArray, seats: DeviceArray, stream: Stream) -> None:
        space, deal, lanes = self._space, self._deal, len(stream.replicate)
        seats.fill(0)
        copy_to_rows(space, deal.seats, seats, 0, 1)
        if len(deal.cell):
            for some in (self._tiles[wave] for wave in self._waves):
                space.launch("deal_by_cells_thread", len(some) * lanes, sums, seats, deal, stream, some)
        else:
            for first in range(0, deal.n_positions, _INDIVIDUALS_A_LAUNCH):
                span = first, min(first + _INDIVIDUALS_A_LAUNCH, deal.n_positions)
                space.launch("deal_thread", lanes, sums, seats, deal, stream, span)
