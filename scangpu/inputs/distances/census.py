"""Centroids of US geographies, as tables of location, latitude and longitude, and as built-in regions."""

from pathlib import Path
from typing import TypeVar

import pandas as pd

from ...datasets import load
from ...errors import InputError, first_few
from ...options import listed
from ...tables.ids import plain_id
from ...typing import Counties, States

_Source = TypeVar("_Source")
BUILT_IN = "scangpu_built_in"  # the key in `attrs` under which a table of built-in regions holds its level


def _load(name: str) -> pd.DataFrame:
    return load(name).rename(columns=str.lower)


def _listed(values: States | Counties) -> list[str]:
    return [str(plain_id(value)).strip() for value in listed(values)]


def _in_states(places: pd.DataFrame, st: States | None, option: str = "st") -> pd.DataFrame:
    wanted = ["US"] if st is None else [state.upper() for state in _listed(st)]
    if wanted == ["US"]:
        return places
    known = set(places["state"])
    if not wanted or set(wanted) - known:
        raise InputError(
            f"{option} has no centroids for {first_few(sorted(set(wanted) - known))}. "
            f"Give 'US', or postal abbreviations among {', '.join(sorted(known))}."
        )
    return places[places["state"].isin(wanted)]


def _centroids(places: pd.DataFrame, location: pd.Series) -> pd.DataFrame:
    return places[["latitude", "longitude"]].assign(location=location).sort_values("location")


def _with_abbreviations(places: pd.DataFrame) -> pd.DataFrame:
    known = _load("counties")
    abbreviations = {"72": "PR"} | dict(zip(known["state_fips"], known["state"], strict=True))
    return places.assign(state=places["statefp"].astype(str).map(abbreviations))


def counties(st: States | None) -> pd.DataFrame:
    places = _in_states(_load("counties"), st)
    return _centroids(places, places["fips"])


def _placed_zip_codes() -> pd.DataFrame:
    places = _load("zipcodes")
    return places[~places["latitude"].isin(["NULL"]) & places["latitude"].notna()]


def zip_codes(st: States | None) -> pd.DataFrame:
    places = _in_states(_placed_zip_codes(), st)
    return _centroids(places, places["zip_code"])


def states(st: States | None) -> pd.DataFrame:
    places = _in_states(_with_abbreviations(_load("state2020")), st)
    return _centroids(places, places["state"])


def _county_code(county: str, state_fips: str) -> str:
    if county.isdigit():
        return county.removeprefix(state_fips) if len(county) == 5 else county.zfill(3)
    named = _load("county2020").query("statefp == @state_fips")
    names = named["couname"].str.lower()
    codes = named["countyfp"][(names == county.lower()) | (names + " county" == county.lower())].tolist()
    if len(codes) > 1:
        raise InputError(
            f"county={county!r} names several counties: {first_few(codes)}. Give the FIPS code of the one that you "
            "mean."
        )
    return codes[0] if codes else county


def tracts(st: States | None, county: Counties | None) -> pd.DataFrame:
    places = _in_states(_with_abbreviations(_load("tract2020")), st)
    if county is not None:
        if places["statefp"].nunique() > 1:
            raise InputError("county picks counties within one state. Give that state as st.")
        codes = [_county_code(name, places["statefp"].iloc[0]) for name in _listed(county)]
        if unknown := sorted(set(codes) - set(places["countyfp"])):
            raise InputError(f"county: {st} has no {first_few(unknown)}. Give three-digit FIPS codes or names.")
        places = places[places["countyfp"].isin(codes)]
    return _centroids(places, places["statefp"] + places["countyfp"] + places["tractce"])


def _county_regions() -> pd.DataFrame:
    places = _with_abbreviations(_load("county2020"))
    return places.assign(id=places["statefp"] + places["countyfp"], name=places["couname"])


def _tract_regions() -> pd.DataFrame:
    places = _load("tract2020").merge(_county_regions()[["statefp", "countyfp", "id", "name", "state"]])
    number = (places["tractce"].astype(int) / 100).map("{:.2f}".format).str.removesuffix(".00")
    return places.assign(id=places["id"] + places["tractce"], name=places["name"] + " tract " + number)


def _zip_regions() -> pd.DataFrame:
    """Codes with no residents, such as post boxes, have a negative population in the source."""
    places = _placed_zip_codes().astype({"latitude": float, "longitude": float})
    population = pd.to_numeric(places["pop"], errors="coerce").fillna(0).clip(lower=0)
    return places.assign(id=places["zip_code"], population=population.astype(float))


_LEVELS = {"counties": _county_regions, "tracts": _tract_regions, "zips": _zip_regions}


def state_spellings() -> dict[str, str]:
    """Maps each state's name, FIPS code and postal abbreviation, all in lower case, to its abbreviation."""
    known = _load("counties").drop_duplicates("state")
    spellings = dict.fromkeys(["puerto rico", "72", "pr"], "PR")
    for column in "state_name", "state_fips", "state":
        spellings |= dict(zip(known[column].str.lower(), known["state"], strict=True))
    return spellings


def _abbreviated(states: States) -> list[str]:
    spellings = state_spellings()
    return [spellings.get(one.lower().zfill(2), one) for one in _listed(states)]


def built_in_or(source: _Source, state: States | None, id_column: str) -> _Source | pd.DataFrame:
    """The regions that a word such as `us-counties` names. Any other source, or a file of that name, is unchanged."""
    level = source.removeprefix("us-") if isinstance(source, str) else ""
    if level not in _LEVELS or Path(str(source)).is_file():
        if state is not None:
            raise InputError(
                "state chooses among the built-in regions, but the regions are not us-counties, us-tracts or us-zips, "
                "or a file has that name. Give one of those, or leave state out."
            )
        return source
    places = _in_states(_LEVELS[level](), None if state is None else _abbreviated(state), "state")
    places = places.filter(["id", "name", "state", "population", "latitude", "longitude"])
    places = places.rename(columns={"id": id_column}).reset_index(drop=True)
    places.attrs[BUILT_IN] = level
    return places
