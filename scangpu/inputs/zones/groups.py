"""Named groups of regions, such as a hospital's floors and services."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError, first_few
from ...options import listed
from ...tables import Column, match_ids, open_table
from ...tables.ids import plain_id, warn_of_alike_spellings
from ...typing import Id, ZonesLike
from ..regions import Regions
from ..zone_layouts import ZoneLists
from .ends import regions_to_keep

_GROUP_COLUMNS = "zone", "zone_id", "group", "group_id", "zone_name", "name"
_REGION_COLUMNS = "region_id", "location", "region", "member"


class GrowingLists(NamedTuple):
    """Zones as in SaTScan's neighbours file, where the first one, two or more entries of a row make a zone.

    An entry may name a group, whose members then enter the zone together.
    """

    rows: list[list[str]]
    groups: dict[str, list[str]]


def _text(given: Id) -> str:
    return str(plain_id(given))


def _as_groups(given: ZonesLike) -> dict[Id, list[Id]]:
    if isinstance(given, Mapping) and not given.keys() & {"region_id", "location"}:
        return {name: listed(members) for name, members in given.items()}
    table = open_table(given, "zones")
    if not len(table):
        return {}
    region, group = (next(filter(table.has, names), None) for names in (_REGION_COLUMNS, _GROUP_COLUMNS))
    others = [str(header) for header in table.frame if header not in table.headers(filter(None, [region, group]))]
    if len(others) == 1 and (region is None) != (group is None):
        region, group = region or others[0], group or others[0]
    if region is None or group is None:
        raise InputError(
            "The zones table needs a row for each region of each zone, and the columns 'zone' and 'region_id'. It has "
            f"{first_few(table.frame.columns, 10)}. Rename two of its columns to those names."
        )
    names, members = table.column(group).ids(), table.column(region).places()
    warn_of_alike_spellings(group, names.values)
    order = np.argsort(names.codes, kind="stable")
    by_group = np.split(members.values[members.codes[order]], np.cumsum(np.bincount(names.codes))[:-1])
    return dict(zip(names.values, map(list, by_group), strict=True))


class OpenGroups:
    """Named groups that have been read, but are not yet matched to the regions. A group may hold other groups."""

    def __init__(self, given: ZonesLike | GrowingLists) -> None:
        groups = given.groups if isinstance(given, GrowingLists) else _as_groups(given)
        self._rows = given.rows if isinstance(given, GrowingLists) else None
        if not (self._rows or groups):
            raise InputError("zones has no group. Give at least one, with its regions.")
        if empty := [name for name, members in groups.items() if not members]:
            raise InputError(
                f"zones has groups with no region: {first_few(empty)}. Give their regions, or remove them."
            )
        self._names = Column("The names of zones", list(groups)).ids().values
        if len(self._names) < len(groups):
            raise InputError("zones has two groups whose names read alike, such as 7 and '7'. Rename one.")
        entries = [member for members in [*groups.values(), *(self._rows or ())] for member in members]
        self._entries = Column("The regions of zones", entries).ids().values
        self._members = {_text(name): list(map(_text, members)) for name, members in groups.items()}

    def _is_a_group(self, member: str) -> bool:
        """Whether a member names another group, rather than a region.

        Groups and regions may both be numbered from 1, so a number stands for a region, except in `GrowingLists`.
        """
        is_itself = member in self._members.get(member, ())
        return member in self._members and not is_itself and (self._rows is not None or not member.isdecimal())

    @property
    def ids(self) -> np.ndarray:
        """The ids of the members that are not groups."""
        return self._entries[[not self._is_a_group(str(entry)) for entry in self._entries]]

    def among(self, regions: Regions) -> ZoneLists:
        found = match_ids(self._entries, regions.ids, None)
        is_region = (found >= 0) | [not self._is_a_group(str(entry)) for entry in self._entries]
        ids = self._entries[is_region]
        found = regions_to_keep(ids, regions.ids, "zones")
        region_of = dict(zip(map(str, ids), found.tolist(), strict=True))

        def regions_in(members: list[str], around: tuple[str, ...]) -> Iterator[int]:
            for member in members:
                if member in region_of:
                    if region_of[member] >= 0:
                        yield region_of[member]
                elif member in around:
                    raise InputError(
                        f"zones has groups that hold each other: {first_few([*around, member])}. Correct one."
                    )
                else:
                    yield from regions_in(self._members[member], (*around, member))

        if self._rows is None:
            names = self._names
            steps = [[regions_in(self._members[str(name)], (str(name),))] for name in names]
        else:
            names = np.array([row[0] for row in self._rows], object)
            steps = [[regions_in([entry], ()) for entry in row] for row in self._rows]
        start, index, rank = [0], list[int](), list[float]()
        for row in steps:
            ranks: dict[int, int] = {}
            for number, entering in enumerate(row):
                ranks |= dict.fromkeys(sorted(set(entering) - ranks.keys()), number)
            index += ranks
            rank += ranks.values()
            start.append(len(index))
        return ZoneLists(names, np.array(start), np.array(index, np.int64), np.array(rank, float))
