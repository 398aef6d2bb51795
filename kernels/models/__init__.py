"""Each probability model's score and bounds, one module a model. `usual.py` says what a module must define."""

from functools import cache
from types import ModuleType

from . import (
    binomial,
    exponential,
    multinomial,
    normal,
    ordinal,
    poisson,
    unconditional_binomial,
    unconditional_poisson,
    uniform,
    uniform_series,
    usual,
    weighted_normal,
)

# A `Scoring` names its model by the position here. The first is the default.
MODELS = (
    poisson,
    binomial,
    unconditional_poisson,
    unconditional_binomial,
    uniform,
    uniform_series,
    normal,
    weighted_normal,
    multinomial,
    ordinal,
    exponential,
)


@cache
def formulas_of(number: int) -> ModuleType:
    """A model's own definitions, and the usual ones where it has none."""
    merged = ModuleType(MODELS[number].__name__)
    vars(merged).update(vars(usual) | vars(MODELS[number]))
    return merged
