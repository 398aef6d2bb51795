"""The names of regions and nodes, which are only for display. Names never change a result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..tables import Table, match_ids
from ..tables.polygons import Polygons
from ..typing import CodeSystem, Id, NamesLike
from .boundaries.join import match_features
from .icd import icd_titles
from .name_columns import Source, table_source
from .tree import Tree


@dataclass(frozen=True)
class Names:
    """The names by id, for the regions and nodes that have one."""

    regions: dict[Id, str] = field(default_factory=dict)
    areas: dict[Id, str] = field(default_factory=dict)  # a region's state or province, which tells namesakes apart
    nodes: dict[Id, str] = field(default_factory=dict)
    has_own_centres: bool = False  # If so, a centre is a group or a point, even if a region has the same id.

    @property
    def centres(self) -> dict[Id, str]:
        return {} if self.has_own_centres else self.regions

    def centre(self, centre: Id) -> str:
        return str(centre) if self.has_own_centres else self.place(centre)

    def place(self, region: Id) -> str:
        """Returns a region's name and area, without its id. A region with no name is called by its id."""
        name = self.regions.get(region, str(region))
        return f"{name}, {self.areas[region]}" if region in self.areas else name

    def region(self, region: Id) -> str:
        return f"{self.place(region)} ({region})" if region in self.regions else self.place(region)

    def node(self, node: Id) -> str:
        return f"{self.nodes[node]} ({node})" if node in self.nodes else str(node)

    def in_table(self, clusters: pd.DataFrame) -> pd.DataFrame:
        """Returns the table of clusters with columns for the names of their nodes and centres."""
        centres = "target" if "target" in clusters else "center"  # Alerts call a centre a "target".
        columns = ("node_name", "node_id", self.nodes), ("center_name", centres, self.centres)
        named = {
            name: pd.Series([names.get(one) for one in clusters[ids]], clusters.index, object)
            for name, ids, names in columns
            if ids in clusters
        }
        return clusters.assign(**named)


def _from_column(option: str, header: str, sources: list[Source]) -> dict[Id, str]:
    for source in sorted(sources, key=lambda source: header not in source.frame):
        if (table := Table(source.frame, option)).has(header):
            return source.read(source.frame[table.header(header)], option)
    columns = dict.fromkeys(name for source in sources for name in source.frame.columns)
    raise InputError(f"{option}={header!r} is no column of the tables. They have {first_few(columns, 20)}.")


def _from_values(option: str, given: NamesLike, tables: list[Source], ids: np.ndarray) -> dict[Id, str]:
    """Reads names from a mapping, or from an array with a name for each row of one of the `tables`.

    The `tables` must have their rows as the user gave them.
    """
    is_by_row = isinstance(given, pd.Series) and any(given.index.equals(source.frame.index) for source in tables)
    if isinstance(given, Mapping | pd.Series) and not is_by_row:
        keys, texts = np.fromiter(given.keys(), object, len(given)), [text for _, text in given.items()]
        if len(keys) and (match_ids(keys, ids, None) < 0).all():
            raise InputError(f"{option} has none of the ids, such as {first_few(ids, 3)}: it has {first_few(keys, 3)}.")
        return Source(pd.DataFrame(), "", ids, lambda: match_ids(keys, ids, None)).read(pd.Series(texts), option)
    cells = pd.Series(list(given), dtype=object) if isinstance(given, Iterable) else None
    found = [source.read(cells, option) for source in tables if cells is not None and len(source.frame) == len(cells)]
    if not found or any(names != found[0] for names in found):
        raise InputError(
            f"{option} must be a column's name, a mapping from ids to names, or a name for each row of one table. "
            + ("Here it could be for the rows of several." if found else "It fits the rows of none.")
        )
    return found[0]


def _surest(sources: list[Source], is_place: bool) -> dict[Id, str]:
    """Returns each id's name from the surest source that has one. Of equally sure sources, the first wins."""
    found = sorted((source.detected(is_place) for source in sources), key=lambda pair: -pair[0])
    return {one: name for _, names in reversed(found) for one, name in names.items()}


def with_region_names(
    names: Names, given: NamesLike | None, regions: pd.DataFrame, others: list[Source], polygons: Polygons | None = None
) -> Names:
    """Adds the regions' names. They come from the regions' own columns, the `others`, or else the polygons."""
    ids = regions["region_id"].to_numpy(object)
    sources = [Source(regions, "region_id", ids, lambda: np.arange(len(ids))), *others]
    found = _surest(sources, True) if given is None else {}
    if polygons is not None and not found:
        sources.insert(1, Source(polygons.properties, "", ids, lambda: match_features(polygons, regions).region))
        found = _surest(sources[1:2], True) if given is None else {}
    if isinstance(given, str):
        return replace(names, regions=_from_column("region_name", given, sources))
    if given is not None:
        return replace(names, regions=_from_values("region_name", given, others, ids))
    areas = next(filter(None, (source.areas() for source in sources)), {})
    areas = {
        one: area for one, area in areas.items() if found and "," not in found.get(one, "") and area != found.get(one)
    }
    return replace(names, regions=found, areas=areas)


def with_location_names(names: Names, given: NamesLike | None, regions: pd.DataFrame, *tables: Table | None) -> Names:
    """Adds the regions' names for counts over time, whose `tables` call a region a `location`."""
    ids = regions["region_id"].to_numpy(object)
    sources = [source for table in tables for source in table_source(table, None, "location", ids)]
    return with_region_names(names, given, regions, sources)


def node_names(given: NamesLike | None, tree: Tree, sources: list[Source], system: CodeSystem | None) -> Names:
    """Returns the nodes' names. `system` is the classification that the tree was built from, if any."""
    if given is None:
        return Names(nodes=icd_titles(tree, system) | _surest(sources, False))
    if not isinstance(given, str):
        return Names(nodes=_from_values("node_name", given, sources, tree.ids))
    for asked in get_args(CodeSystem):
        if given == asked and not any(given in source.frame for source in sources):
            return Names(nodes=icd_titles(tree, asked))
    return Names(nodes=_from_column("node_name", given, sources))


def with_names_of_polygons(names: Names, regions: pd.DataFrame | None, polygons: Polygons | None) -> Names:
    """Adds the names from polygons that are given after the scan, unless the regions have names already."""
    if names.regions or regions is None or polygons is None:
        return names
    return with_region_names(names, None, regions, [], polygons)
