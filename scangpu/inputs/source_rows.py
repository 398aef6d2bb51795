"""The rows of the user's table that a scan's cases came from. They are kept in memory, and never saved."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tables import Table


class SourceRows(NamedTuple):
    """The row, node, region and time of each count that is not 0."""

    table: Table  # the user's table, as it was opened
    position: np.ndarray  # the position of each entry's row in the user's table
    node: np.ndarray
    region: np.ndarray | None = None
    time: np.ndarray | None = None

    def rows(self, entries: np.ndarray) -> pd.DataFrame:
        """Returns the user's rows for these entries, with all their columns, indexed by position from 0."""
        is_listed = np.isin(self.table.positions, self.position[entries])
        return self.table.frame[is_listed].set_axis(self.table.positions[is_listed])
