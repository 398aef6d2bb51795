"""How an option is written down: as a field `name: Annotated[type, About(...)] = default` of a group."""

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
    """`help` is in whole sentences. The default is added to it, unless that is None or False.

    `check` is one of `checks`. The choices of a `Literal` need none, and tables are checked as they are read.
    """

    help: str
    check: Callable[[str, Any], object] | None = None
    flag: Mapping[str, object] | None = None  # for argparse, beyond what the type implies
    has_flag: bool = True
    is_common: bool = False  # `--help` lists it first
    is_positional: bool = False  # each function spells it out, so it is not among the shared keywords
    other_name: str | None = None  # which it also answers to


class Option(NamedTuple):
    name: str
    type: Any
    default: object
    about: About
    group: type  # that defines it

    @property
    def types(self) -> tuple[object, ...]:
        """The members of its union."""
        return get_args(self.type) if get_origin(self.type) in (Union, UnionType) else (self.type,)

    @property
    def type_as_written(self) -> str:
        """With the names of aliases such as `TableLike`, which say more than what they stand for."""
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
    """The base of frozen dataclasses of options, which are checked as they are made."""

    heading: ClassVar[str]  # of its flags in `--help`

    def __post_init__(self) -> None:
        group: type = type(self)
        for name, option in options_of(group).items():
            object.__setattr__(self, name, option.checked(getattr(self, name)))

    @classmethod
    def of(cls, keywords: Mapping[str, object], **own: object) -> Self:
        """From those of a call's `keywords` that are its options, and the arguments that the function spells out."""
        group: type = cls
        return cls(**{name: keywords[name] for name in options_of(group) if name in keywords} | own)
