"""The probability models.

Each has a file here, and its score and bounds in the file of that name in `kernels/models`.
"""

from .base import Model
from .categories import MULTINOMIAL, ORDINAL
from .counts import BINOMIAL, POISSON, UNIFORM
from .exponential import EXPONENTIAL
from .normal import NORMAL

MODELS: dict[str, Model] = {
    model.name: model for model in (POISSON, BINOMIAL, UNIFORM, NORMAL, ORDINAL, MULTINOMIAL, EXPONENTIAL)
}
