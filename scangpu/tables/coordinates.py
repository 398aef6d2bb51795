"""Checks for rows with no place, and for coordinates that mean "unknown" or are swapped."""

import numpy as np

from ..errors import InputError, first_few, warn
from .columns import DROP_UNPLACED
from .settings import reading_option
from .table import Table

_SWAP = "Exchange the columns, or name them the other way round: --columns latitude=longitude longitude=latitude."
_FAR = 10  # degrees


def with_locations(table: Table, name: str) -> Table:
    """The table without the rows whose column `name` is empty, if the user gave `unplaced="drop"`."""
    if reading_option("unplaced") != "drop":
        return table
    nameless = table.column(name).ids(allow_missing=True).codes < 0
    if nameless.any():
        rows = first_few(table.row_numbers(nameless))
        warn(f"{nameless.sum():,} row(s) of the {table.role} table have no {name}, and are left out (row {rows}).")
    return table.only(~nameless)


def _is_far_from_zero(east: np.ndarray, north: np.ndarray) -> bool:
    if not len(east):
        return False
    spread = np.median(np.hypot(east - np.median(east), north - np.median(north)))
    return bool(np.hypot(east, north).min() > max(_FAR, 3 * spread))


def placed(first: np.ndarray, second: np.ndarray, ids: np.ndarray, spherical: bool) -> np.ndarray:
    """Whether to keep each region. `first` and `second` are x and y, or longitude and latitude if `spherical`."""
    remedy, missing = reading_option("unplaced"), np.isnan(first) | np.isnan(second)
    at_zero = (first == 0) & (second == 0) & spherical & (remedy != "keep")
    elsewhere = ~missing & ~at_zero
    if at_zero.sum() == 1 and not _is_far_from_zero(first[elsewhere], second[elsewhere]):
        at_zero[:] = False  # A lone 0,0 near the other regions is a real place, such as the corner of a grid.
    if remedy == "drop" and (dropped := missing | at_zero).any():
        if dropped.all():
            raise InputError("No region has coordinates: all are missing or 0,0.")
        warn(f"{dropped.sum():,} region(s) with no coordinates, or at 0,0, are left out: {first_few(ids[dropped])}.")
    elif missing.any():
        first_name, second_name = ("longitude", "latitude") if spherical else ("x", "y")
        name = first_name if np.isnan(first).any() else second_name
        raise InputError(
            f"{name} has missing coordinates for {missing.sum():,} region(s): {first_few(ids[missing])}. Fill them "
            f"in. {DROP_UNPLACED}"
        )
    elif at_zero.any():
        warn(
            f"{at_zero.sum():,} region{'s lie' if at_zero.sum() > 1 else ' lies'} at 0,0, which often stands for "
            f"unknown: {first_few(ids[at_zero])}. "
            f"They are scanned there. {DROP_UNPLACED}"
        )
    if spherical and elsewhere.any():
        _check_degrees(second[elsewhere], first[elsewhere], ids[elsewhere])
    return ~(missing | at_zero) if remedy == "drop" else np.ones(len(ids), bool)


def _check_degrees(latitude: np.ndarray, longitude: np.ndarray, ids: np.ndarray) -> None:
    for name, values, lowest, highest in ("latitude", latitude, -90, 90), ("longitude", longitude, -180, 360):
        if (outside := (values < lowest) | (values > highest)).any():
            raise InputError(
                f"{name} is out of range ({lowest} to {highest}) for {outside.sum():,} region(s): "
                f"{first_few(ids[outside])}, with {first_few(values[outside])}. Latitude and longitude may be "
                f"swapped. {_SWAP} Give projected coordinates as x and y."
            )
    if ((latitude < -60) | (latitude > 75)).all() and (np.abs(longitude) < 60).all():
        warn(f"All {len(ids):,} regions lie near a pole, so latitude and longitude may be swapped. {_SWAP}")
    north, east = np.median(latitude), np.median(longitude)
    as_given, exchanged = np.hypot(latitude - north, longitude - east), np.hypot(longitude - north, latitude - east)
    usual = 3 * np.median(as_given)
    if (strays := (as_given > _FAR + 2 * usual) & (exchanged <= usual)).any():
        warn(
            f"{strays.sum():,} region(s) lie far from the rest, and would lie among them with latitude and longitude "
            f"swapped: {first_few(ids[strays])}. Correct those rows."
        )
