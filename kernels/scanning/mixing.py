"""The weights of layers whose cases lie in several strata. They are made when needed, and not stored."""

from ..casts import i32, u64
from ..layout import UNDER_FIXED_POINT_ONE, Layers, Mixture


def mix_weights(mixture: Mixture, layer: int, regions: tuple[int, int], layers: Layers, row: int) -> None:
    """Writes the layer's expected cases into a `row` of the weights, over a span of `regions`."""
    first = u64(regions[0])
    size = regions[1] - regions[0]
    weight = layers.weight[row]
    fixed_share = layers.fixed_share[row]
    for at in range(size):
        weight[first + u64(at)] = 0.0
    for stratum in range(mixture.cases.shape[1]):
        cases, share = mixture.cases[layer, stratum], mixture.share[stratum]
        for at in range(size if cases > 0.0 else 0):
            weight[first + u64(at)] += cases * share[first + u64(at)]
    to_fixed_point = UNDER_FIXED_POINT_ONE / layers.whole[layer]
    for at in range(size):
        fixed_share[first + u64(at)] = i32(weight[first + u64(at)] * to_fixed_point)
