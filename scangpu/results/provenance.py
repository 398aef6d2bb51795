"""How a result was made: the call behind it, and the warnings that its input gave."""

import functools
import inspect
import os
from collections.abc import Callable
from datetime import datetime
from typing import ParamSpec, TypeVar

import numpy as np

from ..errors import collected_warnings
from ..options import Execution, options_of
from ..options.signatures import under_either_name, with_shared_options
from ..tables.column_names import warn_of_idle_column_names
from ..tables.settings import options_in_force
from ..views.findings import Provenance
from .base import Result

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Result)
# These say where and how a scan runs, and change no result.
_UNRECORDED = (*options_of(Execution), "verbose")
# These lists are options and not data, so they are recorded up to these lengths. A longer `strata` holds rows' labels.
_MOST_LISTED = dict.fromkeys(
    ["skip_levels", "skip_nodes", "window_starts", "window_ends", "ellipse_shapes", "ellipse_angles", "state"], 1000
) | {"strata": 8}


def _split(arguments: dict[str, object]) -> tuple[dict[str, object], list[str]]:
    """The arguments that can be written down, and the names of the rest."""
    written: dict[str, object] = {}
    others = []
    for name, value in arguments.items():
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, np.datetime64) or hasattr(value, "isoformat"):
            value = str(value)[:10]
        elif isinstance(value, np.generic):
            value = value.item()
        if name in _UNRECORDED:
            continue
        if (
            isinstance(value, list | tuple)
            and len(value) <= _MOST_LISTED.get(name, -1)
            and all(isinstance(item, str if name == "strata" else str | int | float) for item in value)
        ):
            written[name] = list(value)
        elif isinstance(value, str | int | float | None):
            written[name] = value
        else:
            others.append(name)
    return written, others


def recorded(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Decorates a public function, so that its result records the call in a `Provenance`."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def record(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with collected_warnings() as warnings:
            result = function(*args, **kwargs)
            warn_of_idle_column_names()
        given = dict(zip(signature.parameters, args, strict=False)) | kwargs
        defaults = {name: item.default for name, item in signature.parameters.items()}
        # A function that only calls another scan keeps that scan's options.
        options = result.provenance.options or _split(defaults | given)[0]
        arguments, in_memory = _split(given)
        result.provenance = Provenance(
            function=function.__name__,
            arguments=arguments,
            in_memory=in_memory,
            options=options,
            reading=options_in_force(),
            warnings=warnings,
            standardised_for=result.provenance.standardised_for,
            run_at=datetime.now().astimezone().isoformat(timespec="seconds"),
        )
        return result

    return record


def public_scan(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Decorates a scan, so that it shows and checks its options from `options/offered.py`, and records its calls."""
    return under_either_name(recorded(with_shared_options(function)))
