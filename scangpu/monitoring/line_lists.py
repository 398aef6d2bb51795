"""Each signal's rows of the user's table, with the new cases marked. Only these files hold patients' details."""

import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ..views.exports import as_csv
from .feed import Feed
from .files import write_if_changed

_MARK = "new_case"
_LISTS_COMPARED = 120  # A case id is looked for in at most this many of the signal's latest lists.


def line_list_path(signal: int, day: date) -> Path:
    """The list's path, relative to the history's folder."""
    return Path("line-lists", f"signal-{signal}", f"{day}.csv")


def _ids_in(content: bytes, header: object) -> pd.Series:
    """The case ids as the CSV text spells them, so that this day's ids can be compared with those of earlier lists."""
    rows = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, skip_blank_lines=False)
    return rows.get(str(header), pd.Series(dtype=str))


def _are_new(rows: pd.DataFrame, earlier: list[Path], feed: Feed, value: str, day: date) -> np.ndarray:
    """Whether each row is new to this signal. Case ids decide, or else report dates, or else the cases' own dates."""
    if not earlier:
        return np.ones(len(rows), bool)
    if feed.case_id is not None:
        listed = pd.concat([_ids_in(path.read_bytes(), feed.case_id) for path in earlier[-_LISTS_COMPARED:]])
        return ~_ids_in(as_csv(rows), feed.case_id).isin(listed[listed != ""]).to_numpy()
    series, last = feed.series[value], date.fromisoformat(earlier[-1].stem)
    since = series.known_from > feed.known_on(last)
    if series.reported is None:
        since = series.daily.date > np.datetime64(last)
    return np.isin(rows.index, series.daily.positions[series.daily.row[since]])


def write_line_list(folder: Path, signal: int, parts: list[pd.DataFrame], feed: Feed, value: str, day: date) -> None:
    """`parts` holds the rows of each of the signal's clusters, indexed by their positions in the user's table."""
    rows, path = pd.concat(parts).sort_index(), folder / line_list_path(signal, day)
    rows = rows[~rows.index.duplicated()]
    earlier = sorted(other for other in path.parent.glob("????-??-??.csv") if other.name < path.name)
    mark = _MARK
    while mark in rows.columns:
        mark += "_"
    marks = np.where(_are_new(rows, earlier, feed, value, day), "yes", "no")
    write_if_changed(path, as_csv(rows.assign(**{mark: marks})))
