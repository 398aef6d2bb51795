"""The `name=value` lines of a parameter file, and the check that no setting is silently ignored."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, first_few, warn
from ..options import whole_number
from ..tables.lines import read_lines
from ..typing import PathLike

# Both programs start from this seed unless told otherwise, so a file gives the same result every time.
_DEFAULT_SEED = 12345678
_SWITCHES = {"y": True, "yes": True, "1": True, "true": True, "n": False, "no": False, "0": False, "false": False}
_WIZARD = re.compile(r"-source(type|fieldmap|delimiter|grouper|skip|firstrowheader|linelistfieldmap)$")
_NUMBER = re.compile(r"\d+")


class Only(NamedTuple):
    """The only values at which a setting is supported: off for a switch, blank for a file, or certain codes."""

    values: tuple[bool | str | int, ...]
    otherwise: str  # what any other value asks for
    has_remedy: bool = True  # False if a supported value would run a different study, so that it is no remedy


def off(otherwise: str) -> Only:
    return Only((False,), otherwise)


def blank(otherwise: str) -> Only:
    return Only(("",), otherwise)


class Settings:
    def __init__(self, path: PathLike) -> None:
        self.path = path = Path(os.path.expanduser(path))
        self._given: dict[str, tuple[str, str]] = {}
        for number, line in read_lines(path, f"The parameter file {path.name}"):
            line = line.strip()
            if line[0] in ";#" or (line[0] == "[" and line[-1] == "]"):
                continue
            name, equals, value = (part.strip() for part in line.partition("="))
            if not equals:
                raise InputError(
                    f"Line {number} of {path.name} is not name=value: {line[:60]!r}. "
                    "Give a parameter file saved by SaTScan or TreeScan."
                )
            if value.count('"') == 2 and value[0] == value[-1] == '"':  # Windows copies a path with quotes.
                value = value[1:-1]
            if self._given.setdefault(name.lower(), (name, value))[1] != value:
                raise InputError(f"{path.name} sets {name} twice, to different values. Keep one.")

    def change(self, values: dict[str, str]) -> None:
        self._given |= {name.lower(): (name, value) for name, value in values.items()}

    def has(self, name: str) -> bool:
        """Whether the file gives the setting a value that is not blank."""
        return bool(self.text(name, ""))

    def mentions(self, name: str) -> bool:
        """Whether the file has a line for the setting, even a blank one."""
        return name.lower() in self._given

    def version(self, name: str) -> tuple[float, ...]:
        """The program's version, from the setting `name`. A file without one counts as the latest version."""
        return tuple(map(float, _NUMBER.findall(self.text(name, "")))) or (math.inf,)

    def text(self, name: str, default: str | None = None) -> str:
        value = self._given.get(name.lower(), ("", ""))[1] or default
        if value is None:
            raise InputError(f"{self.path.name} does not set {name}, which this analysis needs. Add it.")
        return value

    def error(self, name: str, problem: str) -> InputError:
        return InputError(f"{self.path.name}: {name}={self.text(name, '')} {problem}")

    def switch(self, name: str, default: bool = False) -> bool:
        value = self.text(name, "y" if default else "n").lower()
        if value not in _SWITCHES:
            raise self.error(name, "must be y or n.")
        return _SWITCHES[value]

    def number(self, name: str, default: float | None = None, most: float = math.inf) -> float:
        text = self.text(name, None if default is None else str(default))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or not 0 <= value <= most:
            limit = "" if most == math.inf else f" and at most {most:g}"
            raise self.error(name, f"must be a number, at least 0{limit}.")
        return value

    def whole(self, name: str, default: int | None = None, least: int = 0) -> int:
        return whole_number(f"{self.path.name}: {name}", self.number(name, default), least)

    def numbers(self, name: str, default: str = "") -> list[float]:
        try:
            values = [float(part) for part in self.text(name, default).split(",") if part.strip()]
        except ValueError:
            values = [math.nan]
        if not all(0 < value < math.inf for value in values):
            raise self.error(name, "must be numbers above 0, with commas between.")
        return values

    def file(self, name: str) -> Path:
        """The file that a setting names. If it is not at that path, it is looked for beside the parameter file."""
        path = self.path.parent / os.path.expanduser(self.text(name).replace("\\", "/"))
        with suppress(OSError):  # The operating system may reject the name.
            if path.is_file():
                return path
        with suppress(OSError):
            alike = [
                near for near in self.path.parent.iterdir() if near.name.lower() == path.name.lower() and near.is_file()
            ]
            if len(found := [near for near in alike if near.name == path.name] or alike) == 1:
                warn(f"{name}={self.text(name)} is not there, so {found[0].name} beside {self.path.name} is read.")
                return found[0]
        raise self.error(name, "is not a file. Put it beside the parameter file, or give its path from that folder.")

    def run_options(self, replicates: str, processes: str, seed: str, drawn_seed: str) -> dict[str, object]:
        """The options that both programs have. The arguments are one program's names for those settings."""
        return {
            "nsim": self.whole(replicates, 999),
            "n_cores": self.whole(processes, 0) or None,
            "seed": None if self.switch(drawn_seed) else self.whole(seed, _DEFAULT_SEED),
        }

    def _refusal(self, name: str, only: Only) -> str | None:
        if not self.has(name):
            return None
        try:
            if isinstance(only.values[0], bool):
                is_supported, remedy = self.switch(name) in only.values, "set it to n"
            elif isinstance(only.values[0], str):
                is_supported, remedy = False, "leave it blank"
            else:
                is_supported = self.number(name) in only.values
                remedy = f"set it to {' or '.join(map(str, only.values))}"
        except InputError as error:
            return str(error).removeprefix(f"{self.path.name}: ").rstrip(".")
        advice = f" (to run without that, {remedy})" * only.has_remedy
        return None if is_supported else f"{name}={self.text(name)} asks for {only.otherwise}{advice}"

    def code(self, name: str, default: int) -> int:
        """Reads a code that decides which other settings act. A non-number returns `default`, and is refused later."""
        return int(text) if (text := self.text(name, "")).isdecimal() and len(text) < 9 else default

    def named_like(self, pattern: str) -> list[str]:
        return [name for name, _ in self._given.values() if re.fullmatch(pattern, name, re.I)]

    def refuse_unsupported(self, restricted: Mapping[str, Only], accepted: str) -> None:
        """Raises one error that names every unknown setting, and every setting outside its `restricted` values.

        `accepted` lists the other known settings, with white space between them.
        """
        problems = [found for name, only in restricted.items() if (found := self._refusal(name, only))]
        known = {name.lower() for name in (*restricted, *accepted.split())}
        if unknown := [name for key, (name, _) in self._given.items() if _WIZARD.sub("", key) not in known]:
            problems.append(f"unknown, so may change the answer: {first_few(unknown, 30)} (remove them if they do not)")
        if problems:
            raise InputError(
                f"{self.path.name} has settings that scangpu does not support:\n  " + "\n  ".join(problems)
            )
