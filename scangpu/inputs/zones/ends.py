"""Reads tables that have a row for each pair of places, and matches their ids to the regions.

The two places of a row are its *ends*.
"""

from typing import NamedTuple

import numpy as np

from ...errors import InputError, first_few, warn
from ...tables import Column, Table, match_ids
from ..distances.pairs import DESTINATIONS, DISTANCES, ORIGINS

_FIRST = (*ORIGINS, "focal", "u", "node1", "location")
_SECOND = (*DESTINATIONS, "neighbor", "neighbour", "neighbor_id", "neighbour_id", "v", "node2")


class Ends(NamedTuple):
    ids: np.ndarray
    pairs: np.ndarray  # [row, 2]: positions among the ids


def end_names(table: Table) -> list[str]:
    """Returns the names of the two columns that hold the ends.

    A table of just two columns may have any headers, unless they look like ids and so are a row of data.
    """
    first, second = (next(filter(table.has, names), None) for names in (_FIRST, _SECOND))
    if first is not None and second is not None:
        return [first, second]
    headers = list(map(str, table.frame.columns))
    is_data = any(header[:1].isdigit() or (table.frame.astype(str) == header).any(axis=None) for header in headers[:2])
    if len(headers) != 2 or is_data or any(map(table.has, DISTANCES)):
        raise InputError(
            f"The {table.role} table needs a row for each pair, and the columns 'from' and 'to'. It has "
            f"{first_few(headers, 10)}. " + ("Add a first line that names them." if is_data else "Rename two.")
        )
    return headers


def ends_of(one: Column, other: Column) -> Ends:
    first, second = one.places(), other.places()
    spelled = second.values
    # One of the columns may have lost its leading zeros, so the second takes the spellings of the first.
    if any(isinstance(end, str) for end in (*first.values, *spelled)):
        same = match_ids(spelled, first.values, None)
        spelled = np.where(same < 0, spelled, np.append(first.values, np.array([None]))[same])
    ids = Column(one.name, [*first.values, *spelled]).ids()
    return Ends(ids.values, np.column_stack([ids.codes[first.codes], ids.codes[len(first.values) + second.codes]]))


def regions_named(ids: np.ndarray, region_ids: np.ndarray, role: str) -> np.ndarray:
    """Returns each id's position among the regions, or -1."""
    found = match_ids(ids, region_ids, role)
    if len(ids) and (found < 0).all():
        raise InputError(
            f"{role} names none of the regions: it has {first_few(ids, 3)}, and they are {first_few(region_ids, 3)}. "
            "Use the same ids in both."
        )
    is_a_numbering = set(map(str, ids)) in ({str(first + row) for row in range(len(region_ids))} for first in (0, 1))
    if is_a_numbering and (found < 0).any():
        raise InputError(
            f"{role} seems to number the regions by their rows, from {ids[0]} to {ids[-1]}, but their ids are "
            f"{first_few(region_ids, 3)}. Make it again with the regions' own ids."
        )
    return found


def regions_to_keep(ids: np.ndarray, region_ids: np.ndarray, role: str) -> np.ndarray:
    """Returns the same as `regions_named`, and warns that the ids which match no region are left out."""
    found = regions_named(ids, region_ids, role)
    if (found < 0).any():
        warn(
            f"{role} names {(found < 0).sum():,} region(s) that the scan lacks, which are left out: "
            f"{first_few(ids[found < 0])}."
        )
    return found
