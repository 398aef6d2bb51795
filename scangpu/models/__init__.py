"""The probability models.

This folder holds each model's words and figures. Its score and bounds are in `kernels/models`.
"""

from .base import Model
from .categories import MULTINOMIAL, ORDINAL
from .counts import BINOMIAL, POISSON, UNIFORM
from .exponential import EXPONENTIAL
from .normal import NORMAL

MODELS: dict[str, Model] = {
    model.name: model for model in (POISSON, BINOMIAL, UNIFORM, NORMAL, ORDINAL, MULTINOMIAL, EXPONENTIAL)
}
_SAMPLES = [model.sample for model in MODELS.values() if model.sample]
# The views take the models' own columns from these, so that a new model needs no change there.
MODEL_FIGURES = tuple(dict.fromkeys(name for sample in _SAMPLES for name in sample.figure_names))
MODEL_HEADINGS = {name: heading for sample in _SAMPLES for name, heading in sample.headings.items()}
