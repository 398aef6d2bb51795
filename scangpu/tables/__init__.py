"""The one reader of users' tables. It turns files, frames and arrays into typed columns."""

from .columns import Column
from .dates import parse_date
from .ids import Ids, id_order, match_ids
from .settings import reading_options
from .table import Table, open_table, pick_column

__all__ = [
    "Column",
    "Ids",
    "Table",
    "id_order",
    "match_ids",
    "open_table",
    "parse_date",
    "pick_column",
    "reading_options",
]
