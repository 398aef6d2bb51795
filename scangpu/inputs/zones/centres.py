"""A table of points, such as a grid, around which circles grow in place of the regions' own centroids."""

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Column, open_table
from ...tables.coordinates import placed
from ...typing import TableLike
from ..points import point_ids
from ..regions import Regions
from ..zone_layouts import Centres

_ID_COLUMNS = "center", "centre", "center_id", "centre_id", "id", "location", "name"


def read_centres(given: TableLike, regions: Regions) -> Centres:
    """Reads and checks the centres. If the table has no ids, each centre is named by its coordinates."""
    axes = ("latitude", "longitude") if regions.spherical else ("x", "y")
    if isinstance(given, np.ndarray | list):
        raise InputError(
            f"centers must be a table with the columns {axes[0]} and {axes[1]}, so that the two cannot be mixed up."
        )
    table = open_table(given, "centers")
    if not all(map(table.has, axes)):
        raise InputError(
            f"centers needs the columns {axes[0]} and {axes[1]}, as the regions have. It has "
            f"{first_few(table.frame.columns, 10)}."
        )
    if not len(table):
        raise InputError("The centers table has no rows. Give one for each centre.")
    points = np.column_stack([table.column(name).numbers() for name in axes])
    if regions.spherical:
        points = points[:, ::-1]  # Longitude comes first, as in `Regions.points`.
    name = next(filter(table.has, _ID_COLUMNS), None)
    ids = (Column("centers", point_ids(table, axes)) if name is None else table.column(name)).ids()
    distinct = pd.DataFrame(points).assign(code=ids.codes).drop_duplicates().sort_values("code")
    if len(repeated := distinct["code"][distinct["code"].duplicated()].unique()):
        raise InputError(f"centers has several points for {first_few(ids.values[repeated])}. Give each its own id.")
    points = distinct[[0, 1]].to_numpy(float)
    kept = placed(points[:, 0], points[:, 1], ids.values, regions.spherical)
    low, high = regions.points.min(axis=0), regions.points.max(axis=0)
    width = (high - low).max()
    if width and not ((points >= low - width) & (points <= high + width)).all(axis=1).any():
        warn(
            f"Every centre lies far from the regions. Check that its {axes[0]} and {axes[1]} are in the regions' "
            "coordinate system, and are not swapped."
        )
    return Centres(ids.values[kept], points[kept])
