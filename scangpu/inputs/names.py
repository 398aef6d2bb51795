"""What regions and nodes are called, for people. Names never change a result."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..tables import Column, Table, match_ids
from ..tables.cells import folded
from ..tables.column_names import names_in_use
from ..tables.polygons import Polygons
from ..typing import CodeSystem, Id, NamesLike
from .boundaries.join import match_features
from .icd import icd_titles
from .tree import Tree

# All of these are for headers as `folded` gives them.
_NAME = re.compile(r".*(name|nome|nombre|label|title|desc|description|descri[cç][aã]o)(lsad)?\d*|nm.+|.+\d\dnm|nom")
_PLACE = re.compile(r"county|borough|city|town|district|municip.*|admin2|region|area|place")
_AREA = re.compile(r"(state|st|province|provincestate|estado|uf)(name|abbr)?")
_NO_NAME = re.compile(
    r"(region|node|parent)id|location|date|geometry|parent.*|.*(patient|person|first|last|sur|family|given|full)name|"
    r".*(patient|address|email|note|comment).*"
)
_ID_ENDING = re.compile(r"(code|id|fips)$")
_WORD, _DIGIT = re.compile(r"[^\W\d_]{2}"), re.compile(r"\d")
_SAMPLE = 300  # rows that a column is judged by first
# Of names, the share that must differ. Counties share theirs, but a state's name is no county's.
_DISTINCT_IF_HEADED, _DISTINCT_OTHERWISE, _FEWEST_UNHEADED = 0.4, 0.9, 5


@dataclass(frozen=True)
class Names:
    """By id, for those that have one."""

    regions: dict[Id, str] = field(default_factory=dict)
    areas: dict[Id, str] = field(default_factory=dict)  # a region's state or province, which tells namesakes apart
    nodes: dict[Id, str] = field(default_factory=dict)

    def place(self, region: Id) -> str:
        """In full, but without its id."""
        name = self.regions.get(region, str(region))
        return f"{name}, {self.areas[region]}" if region in self.areas else name

    def region(self, region: Id) -> str:
        return f"{self.place(region)} ({region})" if region in self.regions else self.place(region)

    def node(self, node: Id) -> str:
        return f"{self.nodes[node]} ({node})" if node in self.nodes else str(node)

    def in_table(self, clusters: pd.DataFrame) -> pd.DataFrame:
        """With the names of its nodes and centres."""
        centres = "target" if "target" in clusters else "center"  # as alerts call them
        columns = ("node_name", "node_id", self.nodes), ("center_name", centres, self.regions)
        named = {
            name: pd.Series([names.get(one) for one in clusters[ids]], clusters.index, object)
            for name, ids, names in columns
            if ids in clusters
        }
        return clusters.assign(**named)


class Source:
    """A table that may hold names. Its rows are matched to the `ids` only if it has a column worth reading."""

    def __init__(self, frame: pd.DataFrame, id_header: Hashable, ids: np.ndarray, match: Callable[[], np.ndarray]):
        self.frame, self.id_header, self._ids, self._match = frame, id_header, ids, match

    @cached_property
    def _position(self) -> np.ndarray:
        return self._match()

    def _texts(self, cells: pd.Series) -> tuple[dict[Id, str], np.ndarray]:
        """Each id's first text, unless that is only the id again; and the ids that have several."""
        codes, values = pd.factorize(cells)
        texts = [str(value).strip() for value in values.tolist()]
        kept = (self._position >= 0) & np.array([*map(bool, texts), False])[codes]
        at, codes, first = self._position[kept], codes[kept], np.full(len(self._ids), -1)
        first[at[::-1]] = codes[::-1]
        pairs = zip(self._ids[first >= 0].tolist(), first[first >= 0].tolist(), strict=True)
        found = {one: texts[code] for one, code in pairs if texts[code] != str(one)}
        return found, self._ids[np.unique(at[first[at] != codes])]

    def read(self, cells: pd.Series, option: str) -> dict[Id, str]:
        texts, varying = self._texts(cells)
        if len(varying):
            warn(f"{option} varies within {first_few(varying)}. The first name of each is used.")
        return texts

    def _sample(self, number: int) -> list:
        return self.frame.iloc[:, number].array[:: 1 + len(self.frame) // _SAMPLE].tolist()

    @cached_property
    def _worded(self) -> list[tuple[Hashable, dict[Id, str]]]:
        """The columns of words that have one value for each id."""
        headers, found = self.frame.columns.tolist(), []
        for number, (header, dtype) in enumerate(zip(headers, self.frame.dtypes, strict=True)):
            if dtype.kind not in "OUT" or header == self.id_header or _NO_NAME.fullmatch(folded(header)):
                continue
            sample = {row: cell for row, cell in enumerate(self._sample(number)) if isinstance(cell, str)}
            if 2 * sum(_WORD.search(cell) is not None for cell in sample.values()) <= len(sample):
                continue
            if self.id_header in headers:  # most columns are ruled out here, before any row is matched
                ids = self._sample(headers.index(self.id_header))
                pairs = {(ids[row], cell) for row, cell in sample.items() if cell.strip() and pd.notna(ids[row])}
                if len(pairs) > len(dict(pairs)):
                    continue
            texts, varying = self._texts(self.frame.iloc[:, number])
            if texts and not len(varying):
                found.append((header, texts))
        return found

    def _merit(self, header: Hashable, texts: dict[Id, str], is_place: bool) -> tuple[int, float] | None:
        """None if the column is not taken for names."""
        key, distinct = folded(header), len(set(texts.values())) / len(texts)
        if key in map(folded, names_in_use().given.get("name", ())):
            return 3, distinct
        # CDC WONDER has "County" beside "County Code".
        is_headed = key == _ID_ENDING.sub("", folded(self.id_header)) or _NAME.fullmatch(key)
        if is_headed or (is_place and _PLACE.fullmatch(key)):
            return (2 if key == "name" else 1, distinct) if distinct >= _DISTINCT_IF_HEADED else None
        are_words = 2 * sum(_DIGIT.search(text) is not None for text in texts.values()) < len(texts)
        return (
            (0, distinct) if are_words and distinct >= _DISTINCT_OTHERWISE and len(texts) >= _FEWEST_UNHEADED else None
        )

    def detected(self, is_place: bool) -> tuple[int, dict[Id, str]]:
        """How sure its likeliest column of names is, and those names."""
        judged = [(merit, texts) for header, texts in self._worded if (merit := self._merit(header, texts, is_place))]
        if not judged:
            return -1, {}
        (sureness, _), texts = max(judged, key=lambda pair: pair[0])
        return sureness, texts

    def areas(self) -> dict[Id, str]:
        found = (texts for header, texts in self._worded if _AREA.fullmatch(folded(header)))
        return next((texts for texts in found if len(set(texts.values())) > 1), {})


def table_source(table: Table | None, given: object, default: str, ids: np.ndarray) -> list[Source]:
    """The table, if its rows can be told. `given` is the argument for their ids."""
    if table is None and isinstance(given, Sized) and not isinstance(given, str):
        table = Table(pd.DataFrame(index=range(len(given))), default)
    if table is None or (isinstance(given, str | None) and not table.has(given or default)):
        return []
    header = table.header(given or default) if isinstance(given, str | None) else default

    def match() -> np.ndarray:
        own = Column(default, table.frame[header] if isinstance(given, str | None) else given).ids(allow_missing=True)
        return np.append(match_ids(own.values, ids, None), -1)[own.codes]

    return [Source(table.frame, header, ids, match)]


def _from_column(option: str, header: str, sources: list[Source]) -> dict[Id, str]:
    for source in sorted(sources, key=lambda source: header not in source.frame):
        if (table := Table(source.frame, option)).has(header):
            return source.read(source.frame[table.header(header)], option)
    columns = dict.fromkeys(name for source in sources for name in source.frame.columns)
    raise InputError(f"{option}={header!r} is no column of the tables. They have {first_few(columns, 20)}.")


def _from_values(option: str, given: NamesLike, tables: list[Source], ids: np.ndarray) -> dict[Id, str]:
    """The `tables` have their rows as the user gave them."""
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
    """Later sources fill the gaps of those that are as sure."""
    found = sorted((source.detected(is_place) for source in sources), key=lambda pair: -pair[0])
    return {one: name for _, names in reversed(found) for one, name in names.items()}


def with_region_names(
    names: Names, given: NamesLike | None, regions: pd.DataFrame, others: list[Source], polygons: Polygons | None = None
) -> Names:
    """From the regions' own columns, the `others`, or else the polygons."""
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


def node_names(given: NamesLike | None, tree: Tree, sources: list[Source], system: CodeSystem | None) -> Names:
    """`system` is the one that the tree was built by, if any."""
    if given is None:
        return Names(nodes=icd_titles(tree, system) | _surest(sources, False))
    if not isinstance(given, str):
        return Names(nodes=_from_values("node_name", given, sources, tree.ids))
    for asked in get_args(CodeSystem):
        if given == asked and not any(given in source.frame for source in sources):
            return Names(nodes=icd_titles(tree, asked))
    return Names(nodes=_from_column("node_name", given, sources))


def with_names_of_polygons(names: Names, regions: pd.DataFrame | None, polygons: Polygons | None) -> Names:
    """For polygons that come after the scan. They name regions only where nothing else does."""
    if names.regions or regions is None or polygons is None:
        return names
    return with_region_names(names, None, regions, [], polygons)
