"""Compiling the same bodies for different machines. A *binding* is a copy of them for one driver and one model."""

from collections.abc import Callable, Mapping, Sequence
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from . import lanes
from .bounds import excess, limiting, signed
from .channels import walk
from .draws import deals, independent, multinomial, philox, samplers, urns
from .flexible import ceilings, search
from .host import circles, preparation
from .models import MODELS, formulas_of, own_past, spread, terms, usual
from .scanning import mixing, scan, score, sums, sweep, windows

BODIES = (
    *(lanes, terms, own_past, spread, score),
    *(philox, samplers, multinomial, urns, independent, deals),
    *(sums, mixing, windows, excess, limiting, signed, scan, sweep),
    *(walk, ceilings, search, circles, preparation),
)


def bind(
    jit: Callable[[FunctionType], Any],
    loops: Sequence[ModuleType],
    replacements: Mapping[str, Any] | None = None,
    is_low: bool = False,
    model: int = 0,
) -> SimpleNamespace:
    """Returns copies of every body, and of a driver's `loops`. The copies go through `jit`, and call each other.

    The originals stay plain Python, so one process can hold several bindings. `replacements` swaps names in all the
    copies, which is how a driver brings its own pack of lanes. With `is_low`, the scan seeks deficits. `model` is the
    position in `MODELS` of the model that gives the scores.
    """
    copies: dict[FunctionType, Any] = {}
    namespaces = []
    for module in (*BODIES, *loops, usual, MODELS[model]):
        namespace = dict(vars(module))
        namespaces.append(namespace)
        for name, body in vars(module).items():
            if isinstance(body, FunctionType) and body.__module__ == module.__name__:
                copies[body] = jit(FunctionType(body.__code__, namespace, name))
    formulas = ModuleType(MODELS[model].__name__)
    vars(formulas).update(vars(formulas_of(model)))
    swapped = {**(replacements or {}), "IS_LOW": is_low, "model": formulas}
    for namespace in (*namespaces, vars(formulas)):
        bodies = {name: one for name, one in namespace.items() if isinstance(one, FunctionType) and one in copies}
        namespace.update({name: copies[body] for name, body in bodies.items()})
        namespace.update({name: swapped[name] for name in namespace.keys() & swapped.keys()})
    return SimpleNamespace(**{body.__name__: copy for body, copy in copies.items()} | swapped)
