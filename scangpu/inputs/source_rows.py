"""The rows of the user's table that a scan's cases came from. They are kept in memory, and never saved."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tables import Table


class SourceRows(NamedTuple):
    """One entry for each count that is not 0."""

    table: Table  # as it was opened
    position: np.ndarray  # of the entry's row in the user's table
    node: np.ndarray
    region: np.ndarray | None = None
    time: np.ndarray | None = None

    def rows(self, entries: np.ndarray) -> pd.DataFrame:
        """With all the user's columns, labelled by their positions in the table, from 0."""
        is_listed = np.isin(self.table.positions, self.position[entries])
        return self.table.frame[is_listed].set_axis(self.table.positions[is_listed])
