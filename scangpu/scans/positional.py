"""treeSS's order of arguments, so that its scripts translate line by line."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar

from ..errors import InputError
from ..tables import open_table

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_TREE_ARGUMENTS = ("tree", "tree_node_id", "tree_parent_id")


def _is_table(value: object) -> bool:
    return isinstance(value, str | os.PathLike | Mapping) or hasattr(value, "columns")


def _is_first_of_treess(value: object, name: str, keywords: dict[str, object]) -> bool:
    """Whether a lone positional argument is treeSS's first, and not the table `data`."""
    if name != "tree":
        return not _is_table(value) and (isinstance(value, Iterable) and getattr(value, "ndim", 1) == 1)
    has_tree = any(keywords.get(other) is not None for other in _TREE_ARGUMENTS)
    return not has_tree and _is_table(value) and open_table(value, "tree").has("parent_id")


def in_treess_order(order: str) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Lets a function whose only positional argument is `data` also take those named in `order`."""
    names = order.split()

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @functools.wraps(function)
        def translate(*args: Any, **keywords: Any) -> _Result:
            if not args or (len(args) == 1 and not _is_first_of_treess(args[0], names[0], keywords)):
                return function(*args, **keywords)
            # As in R, the positions fill the arguments that were not named.
            free = [name for name in names if name not in keywords]
            if len(args) > len(free) or names[0] in keywords or not _is_first_of_treess(args[0], names[0], keywords):
                raise InputError(
                    f"{function.__name__} takes one table and then keywords, such as "
                    f"{', '.join(f'{name}=' for name in names[:7])}; or, as in treeSS, "
                    "those in that order with no table."
                )
            return translate(**dict(zip(free, args, strict=False)), **keywords)

        return translate

    return decorate
