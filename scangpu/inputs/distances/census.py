"""Centroids of US geographies, as tables of location, latitude and longitude."""

import pandas as pd

from ...datasets import load
from ...errors import InputError, first_few
from ...options import listed
from ...typing import Counties, States


def _load(name: str) -> pd.DataFrame:
    return load(name).rename(columns=str.lower)


def _listed(values: States | Counties) -> list[str]:
    return [str(value).strip() for value in listed(values)]


def _in_states(places: pd.DataFrame, st: States | None) -> pd.DataFrame:
    wanted = ["US"] if st is None else [state.upper() for state in _listed(st)]
    if wanted == ["US"]:
        return places
    known = set(places["state"])
    if not wanted or set(wanted) - known:
        raise InputError(
            f"st has no centroids for {first_few(sorted(set(wanted) - known))}. "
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


def zip_codes(st: States | None) -> pd.DataFrame:
    places = _in_states(_load("zipcodes"), st)
    places = places[~places["latitude"].isin(["NULL"]) & places["latitude"].notna()]  # codes with no centroid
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
        raise InputError(f"county={county!r} names several counties: {first_few(codes)}. Give one's code.")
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
