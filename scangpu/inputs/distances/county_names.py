"""US counties that a table gives by name, such as `MD_Allegany` or `Allegany County, Maryland`."""

import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Table
from .census import BUILT_IN, state_spellings

_KINDS = re.compile(r" (county|co|parish|city and borough|borough|census area|municipality|municipio)$")
_FIRST_CITY_CODE = 510  # In the states below, codes from this one up are cities outside any county.
_STATES_WITH_CITIES = "MD", "MO", "NV", "VA"


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub(r"\bsaint(e?)\b", r"st\1", " ".join(re.sub(r"['.]", "", letters).replace("-", " ").split()))


class _County(NamedTuple):
    code: str
    state: str
    is_city: bool


class _Counties:
    def __init__(self, places: pd.DataFrame) -> None:
        self._states = state_spellings()
        self._by_name: dict[str, list[_County]] = defaultdict(list)
        for code, name, state in zip(places.iloc[:, 0], places["name"], places["state"], strict=True):
            is_city = state in _STATES_WITH_CITIES and int(code[2:]) >= _FIRST_CITY_CODE
            self._by_name[_plain(name).replace(" ", "")].append(_County(code, state, is_city))

    def _split(self, text: str) -> tuple[str, str | None]:
        """The county, and the state if the text names one."""
        first, _, rest = text.partition("_")
        before, _, last = text.removesuffix(")").replace("(", ",").rpartition(",")
        for county, state in (rest, first), (before, last):
            if county and state.strip().lower() in self._states:
                return county, self._states[state.strip().lower()]
        return text, None

    def named(self, text: str, state: str) -> list[_County]:
        """The counties that `text` may mean. `state` is the row's state, or is empty."""
        county, own_state = self._split(text)
        wanted, name = own_state or self._states.get(state.strip().lower()), _plain(county.replace("_", " "))
        city = name.removesuffix(" city").removeprefix("city of ")
        for key, kinds in (name, (False, True)), (_KINDS.sub("", name), (False,)), (city, (True,)):
            alike = self._by_name.get(key.replace(" ", ""), [])
            if found := [one for one in alike if wanted in (None, one.state) and one.is_city in kinds]:
                return found
        return []


def with_county_codes(table: Table, name: str, places: object) -> Table:
    """Replaces county names in the column `name` by their FIPS codes, if the `places` are the built-in counties."""
    if getattr(places, "attrs", {}).get(BUILT_IN) != "counties" or not table.has(name):
        return table
    cells = table.frame[table.header(name)]
    if cells.dtype.kind != "O":
        return table
    names = {one for one in cells.dropna().unique() if not re.search(r"\d", str(one))}
    if not names:
        return table
    states = (
        table.frame[table.header("state")].astype(str).fillna("") if table.has("state") else pd.Series("", cells.index)
    )
    codes, pairs = pd.MultiIndex.from_arrays([cells.astype(object).fillna(""), states]).factorize()
    assert isinstance(places, pd.DataFrame)
    counties = _Counties(places)
    found = [counties.named(str(text), state) if text in names else [] for text, state in pairs]
    taken = {alike[0].code for alike in found if len(alike) == 1}
    ids = []
    for (text, _), alike in zip(pairs, found, strict=True):
        if len({one.state for one in alike}) > 1:
            raise InputError(
                f"{name} has {text!r}, which names a county in several states: "
                f"{first_few(one.state for one in alike)}. Give state= or --state, a column of states, or names such "
                f"as '{text}, {alike[0].state}'."
            )
        if len(free := [one for one in alike if one.code not in taken] or alike) > 1:
            warn(f"{name}: {text!r} is taken for the county, {free[0].code}. For the city, write it with 'City'.")
        ids.append(free[0].code if free else text or None)
    return table.with_column(name, np.array(ids, object)[codes])
