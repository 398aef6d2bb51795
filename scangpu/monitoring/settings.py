"""Reads a monitor's settings file, and checks it against the options' own definitions."""

import hashlib
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..options import Boundaries, Option, ReadingOptions, options_of
from ..options.monitoring import Monitoring, refuse_model_of_individuals
from ..options.offered import offered_by, other_names
from ..options.rivals import RIVALS, not_overridden
from ..options.signatures import nearest_name
from ..parameter_files.moving import Moving, read_moving
from ..typing import PathLike
from ..views.exports import jsonable

# The text of these options may be a path, which starts from the folder of the settings file.
_PATHS = {
    "regions",
    "distance_matrix",
    "tree",
    "population",
    "denominator",
    "known_risks",
    "polygons",
    "network",
    "zones",
    "centers",
    "adjacency",
}
_WITH_PLACES = {"regions", "distance_matrix", "network", "zones"}
_RIVALS = (
    *RIVALS,
    ("regions", "distance_matrix"),
    ("population", "denominator"),
)
_NOT_FOR_A_MONITOR = {
    "detect_date": "The day is given when the monitor is run, with --detect-date.",
    "alpha": "Give recurrence, in days.",
    "client": "A monitor runs on one machine.",
    "checkpoint": "The history remembers each day.",
    "progress": "Only a replay has a progress bar, and it takes progress as an argument.",
}


class ScanSettings(NamedTuple):
    """The settings of the scan of one value of `by`."""

    options: dict[str, Any]
    reading: dict[str, Any]
    recurrence: float

    @property
    def has_places(self) -> bool:
        return bool(self.options.keys() & _WITH_PLACES)


@dataclass(frozen=True)
class Settings:
    path: Path
    own: Monitoring  # the keys that no scan has
    cases: Any  # a path, or the table of a parameter file
    history: Path
    usual: ScanSettings  # for each value that has no settings of its own
    by_value: dict[str, ScanSettings]
    moving: Moving | None
    as_written: dict[str, Any]  # the file's settings, under keys such as `values.measles.recurrence`

    @property
    def title(self) -> str:
        return self.own.title or self.path.stem

    def of(self, value: str) -> ScanSettings:
        return self.by_value.get(value, self.usual)


def _with_other_names(scan: str) -> dict[str, Option]:
    """The options that a monitor takes for a scan. With places, they include the polygons of its maps."""
    options = other_names(scan) | offered_by(scan)
    if scan == "spacetime_scan":
        options |= options_of(Boundaries)
    return {name: option for name, option in options.items() if name not in ("cases", "data")}


def _checked(option: Option, value: object, where: str) -> object:
    try:
        return option.checked(value)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def _path_from(folder: Path, given: str) -> Path:
    return folder / os.path.expanduser(given)


def _scan_settings(given: Mapping[str, Any], usual: ScanSettings, path: Path, prefix: str) -> ScanSettings:
    """The `usual` settings, overridden by those that are `given`. In a message, `prefix` goes before the key."""
    options = not_overridden(usual.options, given, _RIVALS)
    reading, recurrence, readers = dict(usual.reading), usual.recurrence, options_of(ReadingOptions)
    has_places = usual.has_places or bool(given.keys() & _WITH_PLACES)
    offered = _with_other_names("spacetime_scan" if has_places else "temporal_scan")
    for key, value in given.items():
        where = f"{path.name}, key {prefix}{key}"
        if key in _NOT_FOR_A_MONITOR:
            raise InputError(f"{where}: a monitor cannot take this. {_NOT_FOR_A_MONITOR[key]}")
        if key == "analysis" and value != "prospective":
            raise InputError(f"{where}: a monitor cannot take this. Its scan is always prospective.")
        if key == "model":
            refuse_model_of_individuals(value, where)
        if key == "recurrence":
            recurrence = float(_checked(options_of(Monitoring)[key], value, where))  # type: ignore[arg-type]
        elif key in readers:
            _checked(readers[key], value, where)
            reading[key] = value
        elif key in offered:
            _checked(offered[key], value, where)
            is_path = (
                key in _PATHS and isinstance(value, str) and _path_from(path.parent, value.partition("#")[0]).exists()
            )
            options[offered[key].name] = _path_from(path.parent, value) if is_path else value
        elif key in _with_other_names("spacetime_scan"):
            raise InputError(
                f"{where}: this needs regions, distance_matrix, network or zones. Without them the scan is over time "
                "alone."
            )
        elif key in options_of(Monitoring):
            raise InputError(f"{where}: this cannot differ between values. Put it at the top of the file.")
        else:
            raise InputError(
                f"{where}: there is no such setting.{nearest_name(key, [*offered, *readers, *options_of(Monitoring)])}"
            )
    return ScanSettings(options, reading, recurrence)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"The settings file cannot be read: {error}") from error
    except ValueError as error:
        raise InputError(
            f"{path.name} is not a settings file in TOML and UTF-8: {error}. Text goes in quotes, and a Windows path "
            "in single quotes. To write a first one from a table of cases, run scangpu monitor --init TABLE."
        ) from error


def read_settings(given: PathLike) -> Settings:
    written = _read_toml(path := Path(os.path.expanduser(given)))
    values, top = written.pop("values", {}), options_of(Monitoring)
    own = Monitoring.of(
        {key: _checked(top[key], value, f"{path.name}, key {key}") for key, value in written.items() if key in top}
    )
    if not isinstance(values, dict) or not all(isinstance(table, dict) for table in values.values()):
        raise InputError(f"{path.name}, key values: write a table such as [values.measles] for each value.")
    if values and own.by is None:
        raise InputError(f"{path.name}, key values: this needs by, the column that holds those values.")
    moving = None if own.parameter_file is None else read_moving(_path_from(path.parent, own.parameter_file))
    from_file = {
        name: value for name, value in (moving.analysis.arguments if moving else {}).items() if value is not None
    }
    cases = from_file.pop("cases", None)
    if own.cases is not None:
        cases = _path_from(path.parent, own.cases)
    if cases is None:
        raise InputError(f'{path.name} lacks the key cases. Name the table, as in cases = "counts.csv".')
    scans = {key: value for key, value in written.items() if key not in top}
    usual = _scan_settings(scans, ScanSettings(from_file, {}, own.recurrence), path, "")
    by_value = {value: _scan_settings(table, usual, path, f"values.{value}.") for value, table in values.items()}
    written |= {f"values.{value}.{key}": item for value, table in values.items() for key, item in table.items()}
    if own.parameter_file is not None:
        content = _path_from(path.parent, own.parameter_file).read_bytes()
        written["parameter_file"] += f" (SHA-256 {hashlib.sha256(content).hexdigest()[:8]})"
    history = _path_from(path.parent, own.history or path.stem)
    return Settings(path, own, cases, history, usual, by_value, moving, jsonable(written))
