"""The one way in for users' tables: files, frames and arrays to typed columns."""

from .columns import Column, check_coordinates
from .ids import Ids, id_order, match_ids
from .table import Table, open_table, pick_column

__all__ = [
    "Column",
    "Ids",
    "Table",
    "check_coordinates",
    "id_order",
    "match_ids",
    "open_table",
    "pick_column",
]
