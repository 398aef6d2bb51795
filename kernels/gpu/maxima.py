"""Folding the rows of maxima that the scans of flexible zones and of channels keep, one for each task."""

from .device import DeviceArray
from .workspace import Workspace

_FOLDED_ROWS = 128


def fold(space: Workspace, best: DeviceArray) -> None:
    """Leaves each lane's maximum over all rows of `best` in its first row."""
    for n_kept in _FOLDED_ROWS, 1:
        if len(best) > n_kept:
            space.launch("fold_thread", n_kept * best.shape[1], best, n_kept)
            best = best[:n_kept]
