"""A table of distances with a row for each pair of places: origin, destination and distance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Column, Table

ORIGINS = "origin", "from", "source", "origin_id", "from_id", "input_id"
DESTINATIONS = "destination", "to", "target", "destination_id", "to_id", "target_id", "dest"
DISTANCES = "distance", "length", "dist", "miles", "km", "travel_time", "time", "minutes", "duration", "cost"


class Pairs(NamedTuple):
    ids: np.ndarray
    origin: np.ndarray  # positions in `ids`, as is `destination`
    destination: np.ndarray
    distance: np.ndarray


def pair_names(table: Table) -> list[str] | None:
    """The names of the columns of origins, destinations and distances, or None if this is no table of pairs."""
    origin, destination, distance = (
        next(filter(table.has, choices), None) for choices in (ORIGINS, DESTINATIONS, DISTANCES)
    )
    if origin is None or destination is None:
        return None
    others = [str(name) for name in table.frame if name not in table.headers([origin, destination])]
    return [origin, destination, distance or (others[0] if len(others) == 1 else "distance")]


def read_pairs(table: Table, names: list[str]) -> Pairs:
    """A pair that is listed one way has the same distance back. Two places that are not listed are not connected."""
    if not len(table):
        raise InputError("distance_matrix has no rows. Give one for each pair of locations.")
    ends = [table.column(name).places() for name in names[:2]]
    ids = Column("distance_matrix's locations", [*ends[0].values, *ends[1].values]).ids()
    origin, destination = ids.codes[ends[0].codes], ids.codes[len(ends[0].values) + ends[1].codes]
    spellings = pd.Series(ids.values).astype(str).str.normalize("NFKC").str.casefold().str.strip(" .")
    if (is_twice := spellings.duplicated(keep=False).to_numpy()).any():
        warn(
            f"distance_matrix has locations that are spelled almost alike: {first_few(ids.values[is_twice])}. They are "
            "taken for different places, each with only its own rows. If they are one, spell it one way."
        )
    has_no_way = table.column(names[2]).rough_numbers() == np.inf
    kept = (origin != destination) & ~has_no_way
    table, origin, destination = table.only(kept), origin[kept], destination[kept]
    rows = pd.DataFrame({"origin": origin, "destination": destination, "distance": table.column(names[2]).numbers()})
    problems = {
        "is negative": rows["distance"] < 0,
        "differs from an earlier row's for the same pair": rows.duplicated(["origin", "destination"])
        & ~rows.duplicated(),
    }
    for problem, found in problems.items():
        if found.any():
            pairs = (f"{ids.values[one]} to {ids.values[other]}" for one, other, _ in rows[found].itertuples(False))
            raise InputError(
                f"distance_matrix has {found.sum():,} row(s) whose {names[2]} {problem}: {first_few(pairs)} (row "
                f"{first_few(table.row_numbers(found))}). Correct them."
            )
    back = rows.rename(columns={"origin": "destination", "destination": "origin"})
    rows = pd.concat([rows, back]).drop_duplicates(["origin", "destination"])
    return Pairs(ids.values, *(rows[name].to_numpy() for name in ("origin", "destination", "distance")))
