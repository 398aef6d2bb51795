"""The reference's lists of options, made from their definitions, so that each is explained once."""

import inspect
from collections.abc import Iterable, Iterator, Mapping

import scangpu
from scangpu.cli.subcommands import SUBCOMMANDS
from scangpu.options import Option, ReadingOptions, options_of
from scangpu.options.monitoring import Monitoring
from scangpu.options.offered import GROUPS_BY_SCAN, offered_by


def _literals(names: Iterable[str]) -> str:
    return ", ".join(f"``{name}``" for name in names)


def _explanation(option: Option) -> str:
    sentences = [option.explanation]
    if option.choices:
        sentences.append(f"Choices: {_literals(option.choices)}.")
    if option.about.other_name:
        sentences.append(f"It is also called ``{option.about.other_name}``.")
    return " ".join(sentences)


def _entry(term: str, by_user: Mapping[str, Option]) -> Iterator[str]:
    """A paragraph for each meaning that the option has, with the functions or subcommands in which it has that one."""
    meanings: dict[str, list[str]] = {}
    for user, option in by_user.items():
        meanings.setdefault(_explanation(option), []).append(user)
    yield f"``{term}``"
    for explanation, users in meanings.items():
        is_in_all = users == list(GROUPS_BY_SCAN)
        yield from (f"   {explanation} *In {'every scan' if is_in_all else ', '.join(users)}.*", "")


def _by_name(offers: Mapping[str, Iterable[Option]]) -> dict[str, dict[str, Option]]:
    by_name: dict[str, dict[str, Option]] = {}
    for user, options in offers.items():
        for option in options:
            by_name.setdefault(option.name, {})[user] = option
    return by_name


def _of_scans() -> Iterator[str]:
    by_heading: dict[str, list[str]] = {}
    for name, by_scan in _by_name({scan: offered_by(scan).values() for scan in GROUPS_BY_SCAN}).items():
        heading = getattr(next(iter(by_scan.values())).group, "heading", "Alerts")
        by_heading.setdefault(heading, []).extend([f".. _option-{name}:", "", *_entry(name, by_scan)])
    for heading, lines in by_heading.items():
        yield from (heading, "~" * len(heading), "", *lines)


def _of_group(group: type) -> Iterator[str]:
    for name, option in options_of(group).items():
        yield from (f"``{name}``", f"   {_explanation(option)}", "")


def _of_command() -> Iterator[str]:
    of_scans = {(name, option.about) for scan in GROUPS_BY_SCAN for name, option in offered_by(scan).items()}
    further = {
        name: [option for option in command.further if (option.name, option.about) not in of_scans]
        for name, command in SUBCOMMANDS.items()
    }
    for name, by_command in _by_name(further).items():
        yield from _entry(f"--{name.replace('_', '-')}", by_command)


def option_list(which: str) -> list[str]:
    """Returns one list of options, as lines of reStructuredText."""
    lists = {
        "scans": _of_scans(),
        "reading": _of_group(ReadingOptions),
        "monitor": _of_group(Monitoring),
        "command": _of_command(),
    }
    return list(lists[which])


def links_to_options(scan: str) -> str:
    """Returns the links that a scan's entry has in place of explanations. An option's other name links to it too."""
    options = offered_by(scan)
    owners = {option.about.other_name: name for name, option in options.items()} | {name: name for name in options}
    names = inspect.signature(getattr(scangpu, scan)).parameters
    return ", ".join(f":ref:`{name} <option-{owners[name]}>`" for name in names)
