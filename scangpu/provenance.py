"""How a result was made: the call behind it, and the warnings that its input gave."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ._version import __version__
from .errors import collected_warnings
from .tables.column_names import warn_of_idle_column_names
from .tables.settings import options_in_force

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# These say where and how a scan runs, and change no result.
EXECUTION_OPTIONS = ("backend", "device", "n_cores", "progress", "max_memory", "client", "checkpoint", "verbose")


@dataclass
class Provenance:
    function: str | None = None  # None for a result that is only a step of another
    arguments: dict[str, Any] = field(default_factory=dict)  # those given as numbers, text or paths
    in_memory: list[str] = field(default_factory=list)  # those given as tables or arrays
    options: dict[str, Any] = field(default_factory=dict)  # the scan's own, defaults included
    reading: dict[str, Any] = field(default_factory=dict)
    command: list[str] = field(default_factory=list)  # the words after `scangpu`, if it was run that way
    warnings: list[str] = field(default_factory=list)
    version: str = __version__


def _split(arguments: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The arguments that can be written down, and the names of the rest."""
    written, others = {}, []
    for name, value in arguments.items():
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, np.datetime64) or hasattr(value, "isoformat"):
            value = str(value)[:10]
        elif isinstance(value, np.generic):
            value = value.item()
        if name in EXECUTION_OPTIONS:
            continue
        if isinstance(value, str | int | float | None):
            written[name] = value
        else:
            others.append(name)
    return written, others


def recorded(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Makes a public function leave its `Provenance` on its result."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def record(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with collected_warnings() as warnings:
            result: Any = function(*args, **kwargs)
            warn_of_idle_column_names()
        given = dict(zip(signature.parameters, args, strict=False)) | kwargs
        defaults = {name: item.default for name, item in signature.parameters.items()}
        # A function that only calls another scan keeps that one's options.
        options = result._provenance.options or _split(defaults | given)[0]
        result._provenance = Provenance(function.__name__, *_split(given), options, options_in_force(), [], warnings)
        return result

    return record
