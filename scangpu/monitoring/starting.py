"""`scangpu monitor --init`, which writes a first settings file, with comments, for a table of cases."""

import json
import os
import re
import textwrap
from pathlib import Path

from ..errors import InputError
from ..inputs.points import axes_of
from ..options import Option, options_of
from ..options.monitoring import Monitoring
from ..options.offered import offered_by
from ..tables import Table, open_table
from ..tables.time_columns import time_headers, time_names
from ..typing import PathLike

# For each key, a pattern of the headers that its column often has.
_GUESSES = {
    "by": "disease|condition|syndrome|diagnosis|pathogen|organism",
    "case_id": "(case|event|record|visit|encounter) ?(id|number|no)",
    "report_date": "(report(ed)?|received|entry|created?) ?(date|on)?|date ?(of )?(report(ed)?|received)",
    "date": ".*(date|day|week|onset).*",
    "region_id": ".*(county|fips|zip|tract|region|district|municipality|ward|place).*",
    "count": "n|cases|visits|total|number|deaths",
}


def _guess(table: Table, key: str, taken: list[str | None]) -> str | None:
    headers = [header for header in map(str, table.frame.columns) if header not in taken]
    return next(
        (one for one in headers if re.fullmatch(_GUESSES[key], re.sub(r"[_.]", " ", one).lower().strip())), None
    )


def _entry(key: str, explanation: str, value: object, is_set: bool = True) -> str:
    comment = textwrap.fill(explanation, 110, initial_indent="# ", subsequent_indent="# ")
    return f"{comment}\n{'# ' * (not is_set)}{key} = {json.dumps(value, ensure_ascii=False)}\n"


def write_first_settings(table_path: PathLike) -> Path:
    """Writes the settings file beside the table and under the table's name. Returns its path."""
    source = Path(os.path.expanduser(table_path))
    if source.suffix == ".toml":
        raise InputError("--init takes the table of cases, and writes the settings beside it. Give the table's path.")
    table, stem = open_table(source, "cases"), source.name.partition(".")[0]
    if (path := source.with_name(f"{stem}.toml")).exists():
        raise InputError(f"{path} is there already, and is left as it is. Edit it, or remove it first.")
    found: dict[str, str | None] = {}
    for key in _GUESSES:
        found[key] = _guess(table, key, list(found.values()))
    own: dict[str, Option] = options_of(Monitoring)
    scan = offered_by("spacetime_scan")
    entries = [
        "# Settings for scangpu monitor. Try them on past days with scangpu replay.\n",
        _entry("title", own["title"].about.help, stem.replace("_", " ").capitalize()),
        _entry("cases", own["cases"].about.help, source.name),
        _entry("history", own["history"].about.help, f"{stem}-history"),
    ]
    if not time_names(table) and not time_headers(table):
        if found["date"] is None:
            raise InputError(f"{source.name} has no column of dates. Call it date, and try again.")
        entries.append(_entry("columns.date", "The column of the dates that are scanned.", found["date"]))
    for key in ("region_id", "count"):
        if not table.has(key) and found[key] is not None:
            entries.append(
                _entry(key, offered_by("circular_scan")["cases" if key == "count" else key].about.help, found[key])
            )
    has_points = axes_of(table) is not None
    places = (
        "A table of region_id, latitude and longitude, or one of us-counties, us-tracts and us-zips. Without it, "
        "places are added up and the scan is over time alone."
    )
    entries += [
        _entry("regions", places, source.name if has_points else "places.csv", has_points),
        _entry("max_radius", "The largest radius of a zone. By default it is 15 miles.", "25 miles", False),
        *(
            _entry(key, own[key].about.help, found[key] or key, found[key] is not None)
            for key in ("by", "case_id", "report_date")
        ),
        *(_entry(key, own[key].about.help, own[key].default) for key in ("lag", "recurrence", "min_shown")),
        *(
            _entry(key, scan[key].about.help, scan[key].default, False)
            for key in ("baseline_length", "max_test_window_days")
        ),
        _entry("incomplete", scan["incomplete"].about.help, "drop", False),
        "# Any other option of the scan, and any reading option, can be given too.\n"
        "# With by, a value can have settings of its own:\n# [values.measles]\n# recurrence = 30\n",
    ]
    try:
        path.write_text("\n".join(entries), "utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error}") from error
    return path
