"""Shows the shared options in a public function's signature and docstring, and checks the names in a call."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, ParamSpec, TypeVar

from .definition import Option, options_of
from .offered import offered_by, other_names

_Function = TypeVar("_Function", bound=Callable[..., object])
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# The default of an argument that a caller may give under its other name. A signature shows no default for it.
UNDER_EITHER_NAME: Any = inspect.Parameter.empty


def _explain(function: Callable[..., object], names: Iterable[str], explanations: Mapping[str, str]) -> None:
    """Lists the `names` under the docstring's "Arguments:". An entry that is already written there is kept."""
    before, heading, result = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns:")
    about, _, own = before.partition("\n\nArguments:")
    written = {entry.split(":")[0].strip(" *"): entry for entry in re.split(r"\n(?=    \S)", own)[1:]}
    fill = textwrap.TextWrapper(100, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False).fill
    lines = [
        written.get(name) or fill(f"{name}: {explanations[name]}")
        for name in names
        if name in written or name in explanations
    ]
    function.__doc__ = "\n".join([about, "", "Arguments:", *lines]) + heading + result


def explained(*groups: type) -> Callable[[_Function], _Function]:
    """Decorates a function that declares its own arguments. Adds the `groups`' explanations to its docstring."""
    explanations = {name: one.explanation for group in reversed(groups) for name, one in options_of(group).items()}

    def explain(function: _Function) -> _Function:
        parameters = inspect.signature(function).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        _explain(function, [*parameters, *(explanations if takes_any else ())], explanations)
        return function

    return explain


def _add_keywords(function: Any, options: Mapping[str, Option], are_other_names: bool = False) -> None:
    """Replaces `**options` in the function's signature with those `options` that it does not declare itself."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind is not parameter.VAR_KEYWORD]
    added = {name: option for name, option in options.items() if name not in signature.parameters}
    keywords = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None if are_other_names else option.default,
            annotation=option.type_as_written,
        )
        for name, option in added.items()
    ]
    function.__signature__ = signature.replace(parameters=own + keywords)
    hints = {name: hint for name, hint in function.__annotations__.items() if name != "options"}
    function.__annotations__ = hints | {name: option.type for name, option in added.items()}


def with_shared_options(function: _Function) -> _Function:
    """Makes the signature of a scan that takes `**options` show each option, with its type and default."""
    _add_keywords(function, offered_by(function.__name__))
    return function


def nearest_name(name: str, known: Iterable[str]) -> str:
    """Returns a sentence that suggests the nearest `known` name, or empty text if none is near."""
    return "".join(f" Did you mean {close!r}?" for close in get_close_matches(name, known, 1, 0.4))


def _advice_on_polygons(scan: str) -> str:
    """The sentence to add to a message when a scan is given `polygons` and does not take them."""
    offered = offered_by(scan)
    if "regions" not in offered:
        return " This scan has no zones and no map, so leave the polygons out."
    for_zones = ", and for flexible zones as adjacency" if "adjacency" in offered else ""
    return f" Give the polygons to the result's plot or save{for_zones}."


def under_either_name(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Lets a scan take its options under their other names too, and refuses any unknown name."""
    scan, parameters = function.__name__, inspect.signature(function).parameters
    others = other_names(scan)

    @functools.wraps(function)
    def translate(*args: Any, **keywords: Any) -> _Result:
        for name in keywords.keys() - parameters.keys() - others.keys():
            advice = _advice_on_polygons(scan) if name == "polygons" else nearest_name(name, [*parameters, *others])
            raise TypeError(f"{scan}() got an unexpected keyword argument {name!r}.{advice}")
        taken, named = set(list(parameters)[: len(args)]), {}
        # In a scan over time, `cases` is the table. If the table is already given, `cases` names the column of counts.
        for name in sorted(keywords, key=parameters.__contains__):
            own = others[name].name if name in others and (name not in parameters or name in taken) else name
            if keywords[name] is None and own != name:
                continue
            if own in taken and keywords[name] is not None:
                other = offered_by(scan)[own].about.other_name
                also_called = f", which is also called {other!r}" if other else ""
                raise TypeError(f"{scan}() got multiple values for {own!r}{also_called}.")
            if own not in taken:
                named[own] = keywords[name]
                taken.add(own)
        return function(*args, **named)

    _add_keywords(translate, others, are_other_names=True)
    explanations = {name: f"Another name for {option.name}." for name, option in others.items()}
    explanations |= {name: option.explanation for name, option in offered_by(scan).items()}
    _explain(translate, inspect.signature(translate).parameters, explanations)
    return translate
