"""How options are defined. Each is a field `name: Annotated[type, About(...)] = default` of a group, a dataclass."""

import ast
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Self, Union, get_args, get_origin

from .checks import one_of

# Settings for argparse that many flags share.
FILE, COLUMN, SEVERAL = {"metavar": "FILE"}, {"metavar": "COLUMN"}, {"nargs": "+", "action": "extend"}


@dataclass(frozen=True, eq=False)
class About:
    """An option's explanation, its check and its flag.

    `help` is written in whole sentences. The default is added to it, unless the default is None, False or empty.
    `check` works like the functions in `checks`. A `Literal` needs no check, and a table is checked when it is read.
    """

    help: str
    check: Callable[[str, Any], object] | None = None
    flag: Mapping[str, object] | None = None  # argparse's settings, beyond those that the type implies
    has_flag: bool = True
    is_common: bool = False  # If so, `--help` lists the option first.
    is_positional: bool = False  # If so, each function declares it, and it is not among the shared keywords.
    other_name: str | None = None  # a second name for the same option


class Option(NamedTuple):
    name: str
    type: Any
    default: object
    about: About
    group: type  # the class that defines the option

    @property
    def types(self) -> tuple[object, ...]:
        """The members of the option's type if that is a union, and otherwise the type alone."""
        return get_args(self.type) if get_origin(self.type) in (Union, UnionType) else (self.type,)

    @property
    def type_as_written(self) -> str:
        """The type as the source spells it. An alias such as `TableLike` says more than the union behind it."""
        written: Any = ast.parse(inspect.get_annotations(self.group)[self.name], mode="eval").body
        return ast.unparse(written.slice.elts[0])

    @property
    def choices(self) -> tuple[str, ...]:
        kinds = [kind for kind in self.types if kind is not NoneType]
        return get_args(kinds[0]) if len(kinds) == 1 and get_origin(kinds[0]) is Literal else ()

    @property
    def explanation(self) -> str:
        shown = " ".join(map(str, self.default)) if isinstance(self.default, tuple) else self.default
        if shown is None or shown is False or shown == "":
            return self.about.help
        return f"{self.about.help} Default: {'on' if shown is True else shown}."

    def checked(self, value: object) -> object:
        if value is None and NoneType in self.types:
            return None
        if self.choices:
            return one_of(self.name, value, *self.choices)
        return value if self.about.check is None else self.about.check(self.name, value)


@cache
def options_of(group: type) -> dict[str, Option]:
    options = {}
    for owner in reversed(group.__mro__):
        # With no locals, a field's default cannot hide a check or a type of the same name.
        for name, hint in inspect.get_annotations(owner, locals={}, eval_str=True).items():
            if get_origin(hint) is not ClassVar:
                kind, about = get_args(hint)
                options[name] = Option(name, kind, getattr(group, name, None), about, owner)
    return options


class Group:
    """The base of the frozen dataclasses that hold options. A group checks its values when it is made."""

    heading: ClassVar[str]  # the heading above the group's flags in `--help`

    def __post_init__(self) -> None:
        group: type = type(self)
        for name, option in options_of(group).items():
            object.__setattr__(self, name, option.checked(getattr(self, name)))

    @classmethod
    def of(cls, keywords: Mapping[str, object], **own: object) -> Self:
        """Makes the group from its options among a call's `keywords`, and from the function's `own` arguments."""
        group: type = cls
        return cls(**{name: keywords[name] for name in options_of(group) if name in keywords} | own)
