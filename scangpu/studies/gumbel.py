"""The Gumbel estimate of a p-value. It is withheld where the replicates do not support it."""

import math

import numpy as np

LEAST_GUMBEL_PVALUE = 1e-300
_FEWEST_REPLICATES = 99
_ENOUGH_TO_COUNT = 10  # So many replicates at or above a score can test the fit there, whatever their distribution.
_MOST_TIED = 0.2  # the largest share of the replicates that may have the same score
_MOST_SHORTFALL = 2  # The fit may be this many times smaller than `_tail`, which has an error of its own.
# Far out in the tail, the error of the fitted scale alone exceeds that factor. So only exponents are compared there.
_FAR_OUT, _MOST_EXPONENT_RATIO = 1e-12, 1.25
_MEAN_OF_A_LARGE_SCAN = 3.5  # about the mean of the highest of 150 independent scores


def _scale(simulated: np.ndarray) -> float:
    return float(simulated.std(ddof=1)) * math.sqrt(6) / math.pi


def fitted_quantile(level: float, simulated: np.ndarray) -> float:
    """The score whose fitted p-value is `level`. Infinite where there is nothing to fit."""
    if len(simulated) < 2 or np.ptp(simulated) < 1e-9:
        return math.inf
    standard = -math.log(-math.log1p(-min(level, 1 - 1e-12)))
    return float(simulated.mean()) + _scale(simulated) * (standard - np.euler_gamma)


def _fitted_pvalue(llr: float, simulated: np.ndarray) -> float:
    standard = (llr - float(simulated.mean())) / _scale(simulated) + np.euler_gamma
    return max(-math.expm1(-math.exp(min(-standard, 700))), LEAST_GUMBEL_PVALUE)


def _tail(llr: float, simulated: np.ndarray, reached: int) -> float:
    """Estimates the chance of reaching `llr` without the fit, so that the fit can be checked.

    The estimate is the share of replicates that `reached` the score, or else their top tenth continued as exp(-score),
    whichever is larger. A log likelihood ratio's tail falls at about that rate, whatever the scale of the bulk.
    """
    top = np.sort(simulated)[-(len(simulated) // 10) :]
    start = float(top.mean()) - 1  # An exponential's mean is 1 above its start.
    # A standard error is subtracted, so that two or three high replicates do not refute a good fit.
    return max(reached - math.sqrt(reached), len(top) * math.exp(min(start - llr, 0))) / len(simulated)


def _is_stepped(simulated: np.ndarray) -> bool:
    """Whether many replicates tie. Few cases allow few scores, and the chance of each is far above a smooth curve."""
    _, ties = np.unique(simulated.round(6), return_counts=True)
    return bool(ties.max() > _MOST_TIED * len(simulated))


def gumbel_pvalue(llr: float, simulated: np.ndarray) -> float | None:
    """The p-value of `llr` under a Gumbel fit to the replicates, never 0; None where it may be far too small."""
    if np.ptp(simulated) < 1e-9:
        return None
    reached = int(np.count_nonzero(simulated >= llr * (1 - 1e-9)))
    if reached < _ENOUGH_TO_COUNT and (len(simulated) < _FEWEST_REPLICATES or _is_stepped(simulated)):
        return None
    fitted, tail = _fitted_pvalue(llr, simulated), _tail(llr, simulated, reached)
    if tail < _FAR_OUT and simulated.mean() >= _MEAN_OF_A_LARGE_SCAN:
        tail **= _MOST_EXPONENT_RATIO
    return fitted if fitted * _MOST_SHORTFALL >= tail else None
