"""How an option is written down: as a field `name: Annotated[type, About(...)] = default` of a group."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from .checks import one_of

_Function = TypeVar("_Function", bound=Callable[..., object])


@dataclass(frozen=True, eq=False)
class About:
    """`check` is one of `checks`. The choices of a `Literal` need none, and tables are checked as they are read."""

    help: str
    check: Callable[[str, Any], object] | None = None
    flag: Mapping[str, object] | None = None  # for argparse, beyond what the type implies
    has_flag: bool = True


class Option(NamedTuple):
    name: str
    types: tuple[object, ...]  # the members of its union
    default: object
    about: About

    @property
    def choices(self) -> tuple[str, ...]:
        kinds = [kind for kind in self.types if kind is not NoneType]
        return get_args(kinds[0]) if len(kinds) == 1 and get_origin(kinds[0]) is Literal else ()

    @property
    def explanation(self) -> str:
        choices = f": {' or '.join(self.choices)}" if self.choices else ""
        shown = " ".join(map(str, self.default)) if isinstance(self.default, tuple) else self.default
        default = "" if shown is None or shown is False or shown == "" else f" (default {shown})"
        return self.about.help + choices + default

    def checked(self, value: object) -> object:
        if value is None and NoneType in self.types:
            return None
        if self.choices:
            return one_of(self.name, value, *self.choices)
        return value if self.about.check is None else self.about.check(self.name, value)


@cache
def options_of(group: type) -> dict[str, Option]:
    options = {}
    for name, hint in get_type_hints(group, include_extras=True).items():
        kind, about = get_args(hint)
        types = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
        options[name] = Option(name, types, getattr(group, name, None), about)
    return options


class Group:
    """The base of frozen dataclasses of options, which are checked as they are made."""

    def __post_init__(self) -> None:
        group: type = type(self)
        for name, option in options_of(group).items():
            object.__setattr__(self, name, option.checked(getattr(self, name)))


def explained(*groups: type) -> Callable[[_Function], _Function]:
    """Adds to a docstring's "Arguments:" the explanation of each that it lacks and one of the `groups` defines."""
    options = {name: option for group in reversed(groups) for name, option in options_of(group).items()}

    def explain(function: _Function) -> _Function:
        parameters = inspect.signature(function).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        before, heading, result = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns:")
        about, _, own = before.partition("\n\nArguments:")
        written = {entry.split(":")[0].strip(" *"): entry for entry in re.split(r"\n(?=    \S)", own)[1:]}
        fill = textwrap.TextWrapper(100, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False).fill
        lines = [
            written.get(name) or fill(f"{name}: {options[name].explanation}")
            for name in [*parameters, *(options if takes_any else ())]
            if name in written or name in options
        ]
        function.__doc__ = "\n".join([about, "", "Arguments:", *lines]) + heading + result
        return function

    return explain
