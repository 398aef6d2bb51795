"""Compiling the same bodies for different machines."""

from collections.abc import Callable, Mapping, Sequence
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from . import lanes
from .bounds import excess, limiting, signed
from .draws import independent, multinomial, philox, samplers, urns
from .host import circles, preparation
from .scanning import mixing, scan, score, sums, sweep, windows

_DRAWING = philox, samplers, multinomial, urns, independent
BODIES = (lanes, score, *_DRAWING, sums, mixing, windows, excess, limiting, signed, scan, sweep, circles, preparation)


def bind(
    jit: Callable[[FunctionType], Any],
    loops: Sequence[ModuleType],
    replacements: Mapping[str, Any] | None = None,
    is_low: bool = False,
) -> SimpleNamespace:
    """Copies of every body, and of a driver's `loops` over them, that call each other through `jit`.

    The originals stay plain Python, so one process can hold several bindings. `replacements` swaps names
    throughout: that is how a driver brings its own pack of lanes. With `is_low`, the scan seeks deficits.
    """
    bound: dict[str, Any] = {}
    namespaces = []
    for module in (*BODIES, *loops):
        namespace = dict(vars(module))
        namespaces.append(namespace)
        for name, body in vars(module).items():
            if isinstance(body, FunctionType) and body.__module__ == module.__name__:
                bound[name] = jit(FunctionType(body.__code__, namespace, name))
    bound.update(replacements or {}, IS_LOW=is_low)
    for namespace in namespaces:
        namespace.update({name: bound[name] for name in namespace.keys() & bound.keys()})
    return SimpleNamespace(**bound)
