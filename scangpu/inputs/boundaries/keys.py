"""The names and codes that polygons and regions have in common.

A *key* is a name or code in a standard spelling. A *link* is a property and a column that share some keys.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...tables.cells import folded
from ...tables.ids import code_and_name, loose_id, plain_id
from ...typing import Id

# What GIS programs and databases call the number that they give each row.
_ROW_NUMBER = re.compile(r"(objectid|[fog]id|ogcfid|ogrfid|cartodbid|rowid|row(number|num|no)|index|unnamed:)\d*")
_MEASURES = ("population", "x", "y", "longitude", "latitude")

Keys = list[str | None]


def _key(value: Id) -> str:
    """Returns a name or code without what differs between sources: case, kinds of space, and how accents are stored."""
    return loose_id(" ".join(unicodedata.normalize("NFC", str(plain_id(value))).casefold().split()))


def _is_text(keys: Iterable[str]) -> bool:
    return any(re.search(r"[^\d.,e+-]|^e+$", key) for key in keys)


def _stems(keys: Keys) -> Keys:
    """Returns the names without accents, punctuation, and the words that most of them have, such as "County"."""
    plain = {key: re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", key)) for key in set(keys) if key}
    words = {key: re.findall(r"\w+", text) for key, text in plain.items()}
    tally = Counter(word for own in words.values() for word in set(own))
    stems = {key: "".join(word for word in own if 2 * tally[word] <= len(words)) for key, own in words.items()}
    return [stems[key] or None if key else None for key in keys]


@dataclass(eq=False)
class Link:
    """A property of the features and a column of the regions that have values in common."""

    property_name: Hashable
    column: Hashable
    feature_keys: Keys
    region_keys: Keys
    shared: set[str]
    is_exact: bool = True  # If False, only the names' stems match. That can check a join but not make one.

    @property
    def rule(self) -> str:
        return f"{self.property_name} = {self.column}"

    @cached_property
    def is_text(self) -> bool:
        return _is_text(self.shared)

    @property
    def has_same_header(self) -> bool:
        return folded(self.property_name) == folded(self.column)

    @property
    def is_row_number(self) -> bool:
        """Whether the property only numbers the file's rows, and so says nothing about a place."""
        return not self.is_text and bool(_ROW_NUMBER.fullmatch(folded(self.property_name)))

    @property
    def is_measure(self) -> bool:
        return self.column in _MEASURES

    @cached_property
    def may_be_chance(self) -> bool:
        """Whether the keys may match by chance. Any two numberings from 1 match, and a count may equal a code."""
        if self.is_text:
            return False
        most = max(len(self.feature_keys), len(self.region_keys))
        are_small = all(key.isdecimal() and int(key) <= most for key in self.shared)
        is_patchy = 2 * len(self.shared) < min(len(set(self.feature_keys)), len(set(self.region_keys)))
        is_stray_column = is_patchy and self.column != "region_id" and not self.has_same_header
        return are_small or is_stray_column or self.is_row_number or self.is_measure

    @cached_property
    def is_unique(self) -> bool:
        """Whether no two regions have the same key."""
        keys = list(filter(None, self.region_keys))
        return len(set(keys)) == len(keys)

    @cached_property
    def codes(self) -> tuple[np.ndarray, np.ndarray]:
        """A number for each feature's key and for each region's. It is -1 for a key that the other side lacks."""
        code: dict[str | None, int] = {key: index for index, key in enumerate(self.shared)}
        features, regions = ([code.get(key, -1) for key in keys] for keys in (self.feature_keys, self.region_keys))
        return np.array(features), np.array(regions)

    @property
    def is_balanced(self) -> bool:
        """Whether at least half as many features as regions have a shared key.

        This rules out one county that has the name of the state which all the regions are in.
        """
        features, regions = self.codes
        return bool(2 * (features >= 0).sum() >= (regions >= 0).sum())

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the features and the regions of all pairs that have the same key."""
        features, regions = (pd.DataFrame({"code": codes})[codes >= 0].reset_index() for codes in self.codes)
        both = features.merge(regions, on="code")
        return both["index_x"].to_numpy(), both["index_y"].to_numpy()

    def agrees(self, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (self.codes[0][features] == self.codes[1][rows]) & (self.codes[1][rows] >= 0)


def keys_of(table: pd.DataFrame) -> dict[Hashable, Keys]:
    keys: dict[Hashable, Keys] = {
        name: [None if pd.isna(value) is True else _key(value) or None for value in values.tolist()]
        for name, values in table.items()
        if name != "geometry"
    }
    parts = [code_and_name(key or "") for key in keys.get("region_id", ())]
    if parts and all(name for _, name in parts):  # TabNet writes a code and a name in one cell.
        keys["the code in region_id"] = [loose_id(code) for code, _ in parts]
    return keys


def links_between(properties: dict[Hashable, Keys], columns: dict[Hashable, Keys]) -> list[Link]:
    def stems(table: dict[Hashable, Keys]) -> dict[Hashable, Keys]:
        return {name: _stems(keys) for name, keys in table.items() if _is_text(filter(None, keys[:100]))}

    links = []
    for is_exact, theirs, ours in (True, properties, columns), (False, stems(properties), stems(columns)):
        distinct = {column: set(filter(None, keys)) for column, keys in ours.items()}
        links += [
            Link(name, column, keys, ours[column], shared, is_exact)
            for name, keys in theirs.items()
            for column in ours
            if (shared := distinct[column].intersection(keys))
        ]
    return [link for link in links if link.is_exact or link.is_text]
