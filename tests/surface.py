"""Lists the public surface, with a line for each name, argument and flag. `make options` records the list."""

import inspect
from pathlib import Path

import scangpu as sg
from scangpu.cli.parser import build_parser

from .examples import OVER_TIME, SCANS

RECORD = Path(__file__).with_name("public_surface.txt")


def arguments(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({'**' if parameter.kind is parameter.VAR_KEYWORD else parameter.name}{default}){place}"


def functions():
    for name in sg.__all__:
        public = getattr(sg, name)
        yield from arguments(name, public) if inspect.isfunction(public) else [name]
    for name in sg.datasets.__all__:
        yield from arguments(f"datasets.{name}", getattr(sg.datasets, name))


def flags():
    (subcommands,) = build_parser()._subparsers._group_actions
    for command, parser in subcommands.choices.items():
        for action in parser._actions:
            takes = f"{getattr(action.type, '__name__', 'text')} x{'1' if action.nargs is None else action.nargs}"
            for flag in action.option_strings or [action.metavar]:
                yield f"scangpu {command} {flag} {takes}"
                yield from (f"scangpu {command} {flag}={choice}" for choice in action.choices or ())


def attributes(instance):
    for name in dir(instance):
        if not name.startswith("_"):
            member, path = getattr(instance, name), f"{type(instance).__name__}.{name}"
            yield from arguments(path, member) if inspect.ismethod(member) else [path]


def surface():
    results = [scan() for scan in (SCANS | OVER_TIME).values()]
    clusters = [result.most_likely_cluster for result in results if isinstance(result, sg.ScanResult)]
    return {*functions(), *flags(), *(line for instance in results + clusters for line in attributes(instance))}


if __name__ == "__main__":
    # Lines are only added, so that the test still fails if a promise is broken.
    RECORD.write_text("\n".join(sorted(surface() | set(RECORD.read_text().splitlines()))) + "\n")
