"""Finds the column of a table that holds the names of its ids."""

import re
from collections.abc import Callable, Hashable, Sized
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import first_few, warn
from ..tables import Column, Table, match_ids
from ..tables.cells import folded
from ..tables.column_names import names_in_use
from ..typing import Id

# The patterns from here to `_ID_ENDING` match headers after `folded`.
_NAME = re.compile(r".*(name|nome|nombre|label|title|desc|description|descri[cç][aã]o)(lsad)?\d*|nm.+|.+\d\dnm|nom")
_PLACE = re.compile(r"county|borough|city|town|district|municip.*|admin2|region|area|place")
_STATE = re.compile(r"(state|st|province|provincestate|estado|uf)(name|abbr)?")
_NO_NAME = re.compile(
    r"(region|node|parent)id|location|date|geometry|parent.*|.*(patient|person|first|last|sur|family|given|full)name|"
    r".*(patient|address|email|note|comment).*"
)
_ID_ENDING = re.compile(r"(code|id|fips)$")
_WORD, _DIGIT = re.compile(r"[^\W\d_]{2}"), re.compile(r"\d")
_MOST_COLUMNS = 200  # A wider table has a column for each day, cause or place.
_SAMPLE = 300  # A column is first judged by a sample of at most this many rows.
# This share of a column's names must differ. Some counties share a name, but a column of their states repeats far more.
# A column is *headed* if its header suggests names.
_DISTINCT_IF_HEADED, _DISTINCT_OTHERWISE = 0.4, 0.9
_FEWEST_UNHEADED = 5  # Any other column needs this many names.
# How surely a column holds names, from the least sure to the surest.
_NOT_FOUND, _UNHEADED, _HEADED, _CALLED_NAME, _CHOSEN_BY_USER = range(5)


class Source:
    """A table that may hold names.

    `match` returns each row's position among the `ids`, or -1. It is called only if a column is worth reading.
    """

    def __init__(self, frame: pd.DataFrame, id_header: Hashable, ids: np.ndarray, match: Callable[[], np.ndarray]):
        self.frame, self.id_header, self._ids, self._match = frame, id_header, ids, match

    @cached_property
    def _position(self) -> np.ndarray:
        return self._match()

    def _texts(self, cells: pd.Series) -> tuple[dict[Id, str], np.ndarray]:
        """Returns each id's first text, unless that only repeats the id. Also returns the ids with several texts."""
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
    def _columns_of_words(self) -> list[tuple[Hashable, dict[Id, str]]]:
        """The columns of words that have one value for each id."""
        headers, found = self.frame.columns[:_MOST_COLUMNS].tolist(), []
        for number, (header, dtype) in enumerate(zip(headers, self.frame.dtypes, strict=False)):
            if dtype.kind not in "OUT" or header == self.id_header or _NO_NAME.fullmatch(folded(header)):
                continue
            sample = {row: cell for row, cell in enumerate(self._sample(number)) if isinstance(cell, str)}
            if 2 * sum(_WORD.search(cell) is not None for cell in sample.values()) <= len(sample):
                continue
            if self.id_header in headers:  # This rules out most columns before any row is matched.
                ids = self._sample(headers.index(self.id_header))
                pairs = {(ids[row], cell) for row, cell in sample.items() if cell.strip() and pd.notna(ids[row])}
                if len(pairs) > len(dict(pairs)):
                    continue
            texts, varying = self._texts(self.frame.iloc[:, number])
            if texts and not len(varying):
                found.append((header, texts))
        return found

    def _merit(self, header: Hashable, texts: dict[Id, str], is_place: bool) -> tuple[int, float] | None:
        """Returns how surely a column holds names, and the share of them that differ. None means it holds none."""
        key, distinct = folded(header), len(set(texts.values())) / len(texts)
        if key in map(folded, names_in_use().given.get("name", ())):
            return _CHOSEN_BY_USER, distinct
        # CDC WONDER has "County" beside "County Code".
        is_headed = key == _ID_ENDING.sub("", folded(self.id_header)) or _NAME.fullmatch(key)
        if is_headed or (is_place and _PLACE.fullmatch(key)):
            return (_CALLED_NAME if key == "name" else _HEADED, distinct) if distinct >= _DISTINCT_IF_HEADED else None
        are_words = 2 * sum(_DIGIT.search(text) is not None for text in texts.values()) < len(texts)
        if are_words and distinct >= _DISTINCT_OTHERWISE and len(texts) >= _FEWEST_UNHEADED:
            return _UNHEADED, distinct
        return None

    @property
    def _lists_people(self) -> bool:
        """Whether the rows are dated cases, mostly at places of their own such as homes.

        Any names in such a table would be the patients'.
        """
        headers = set(map(folded, self.frame.columns[:_MOST_COLUMNS]))
        dates = {"date", *map(folded, names_in_use().given.get("date", ()))}
        is_dated = self.id_header in self.frame and bool(headers & dates)
        return is_dated and "count" not in headers and 2 * self.frame[self.id_header].nunique() > len(self.frame)

    def detected(self, is_place: bool) -> tuple[int, dict[Id, str]]:
        """Returns how sure the likeliest column of names is, and its names."""
        if is_place and self._lists_people:
            return _NOT_FOUND, {}
        judged = [
            (merit, texts)
            for header, texts in self._columns_of_words
            if (merit := self._merit(header, texts, is_place))
        ]
        if not judged:
            return _NOT_FOUND, {}
        (sureness, _), texts = max(judged, key=lambda pair: pair[0])
        return sureness, texts

    def areas(self) -> dict[Id, str]:
        """Returns each id's state or province, if the table has more than one."""
        found = (texts for header, texts in self._columns_of_words if _STATE.fullmatch(folded(header)))
        return next((texts for texts in found if len(set(texts.values())) > 1), {})


def table_source(table: Table | None, given: object, default: str, ids: np.ndarray) -> list[Source]:
    """Returns the table as a list of one source, or an empty list if its rows have no ids.

    `given` is the user's argument for the ids, and `default` is the usual name of their column.
    """
    if table is None and isinstance(given, Sized) and not isinstance(given, str):
        table = Table(pd.DataFrame(index=range(len(given))), default)
    if table is None or (isinstance(given, str | None) and not table.has(given or default)):
        return []
    header = table.header(given or default) if isinstance(given, str | None) else default

    def match() -> np.ndarray:
        own = Column(default, table.frame[header] if isinstance(given, str | None) else given).ids(allow_missing=True)
        return np.append(match_ids(own.values, ids, None), -1)[own.codes]

    return [Source(table.frame, header, ids, match)]
