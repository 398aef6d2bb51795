"""Making argparse's flags, and a readable `--help`, from the subcommands' options."""

import argparse
import shutil
from collections.abc import Collection
from typing import Any

from .._version import __version__
from ..options import Option
from .subcommands import SUBCOMMANDS, Subcommand

_COMMON, _READING = "Most used", "Reading files"
_HEADINGS = (
    _COMMON,
    "Cases",
    "Places",
    "Tree",
    "Time",
    "Zones",
    "Fitting the feed",
    "What is sought",
    "Measurements, categories and survival",
    "Several data sets",
    "Alerts",
    "Scanning again",
    "The test",
    "Output",
    _READING,
    "Running",
)
_METAVARS: dict[object, str] = {int: "N", float: "NUMBER", str: "TEXT"}
_WIDEST, _HELP_COLUMN = 110, 32


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(
            prog, max_help_position=_HELP_COLUMN, width=min(shutil.get_terminal_size().columns - 2, _WIDEST)
        )


def _settings(option: Option) -> dict[str, Any]:
    """Returns the keywords of `add_argument` for an option, which follow from the option's type."""
    settings: dict[str, Any] = {"dest": option.name, "help": option.explanation}
    if option.choices:
        settings["choices"] = option.choices
        if "metavar" in (option.about.flag or {}):  # The choices are too long for the margin.
            settings["help"] += f" It is one of {', '.join(option.choices)}."
    elif bool in option.types:
        settings["action"] = "store_true" if option.default is False else argparse.BooleanOptionalAction
    elif str not in option.types and option.types[0] in (int, float):
        settings["type"] = option.types[0]
    settings |= {"help": settings["help"].replace("%", "%%"), **(option.about.flag or {})}
    if not option.choices and bool not in option.types and "metavar" not in settings:
        settings["metavar"] = _METAVARS[settings.get("type", str)]
    return settings


def _heading(option: Option) -> str:
    return _COMMON if option.about.is_common else getattr(option.group, "heading", _READING)


def _fill(parser: argparse.ArgumentParser, command: Subcommand) -> None:
    options = command.flags
    headings = dict.fromkeys([*_HEADINGS, *map(_heading, options)])
    sections = {heading: parser.add_argument_group(heading) for heading in headings}
    if command.argument is not None:
        name, metavar, explanation = command.argument
        sections[_COMMON].add_argument(name, metavar=metavar, help=explanation)
    for option in options:
        names = sorted(filter(None, (option.name, option.about.other_name)), key=lambda name: name != "cases")
        sections[_heading(option)].add_argument(*(f"--{name.replace('_', '-')}" for name in names), **_settings(option))
    parser.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)


def build_parser(wanted: Collection[str] = SUBCOMMANDS) -> argparse.ArgumentParser:
    """Returns a parser in which only the `wanted` subcommands have their flags.

    Flags that are not given are left out of what is parsed, so that the functions' own defaults apply.
    """
    parser = argparse.ArgumentParser(
        prog="scangpu",
        description="Exact scan statistics. For a subcommand's options, give --help after its name.",
        formatter_class=_Formatter,
    )
    parser.add_argument("--version", action="version", version=f"scangpu {__version__}")
    subcommands = parser.add_subparsers(dest="command", required=True, metavar="SUBCOMMAND", title="Subcommands")
    for name, command in SUBCOMMANDS.items():
        own = subcommands.add_parser(
            name,
            help=command.purpose,
            usage=f"%(prog)s {command.argument[1] + ' ' if command.argument else ''}[options]",
            description=f"example:\n  scangpu {name} {command.example}\n\n{command.purpose}",
            formatter_class=_Formatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,  # An abbreviation that works today could be ambiguous in a later release.
            add_help=False,
        )
        if name in wanted:
            _fill(own, command)
    return parser
