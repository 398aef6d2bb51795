"""Where a study's cases are expected: by population, or by each stratum's population."""

from types import ModuleType
from typing import Protocol

import numpy as np

from ..engine import sampling
from ..inputs.columns import MAX_CASES
from ..inputs.tree import Tree
from ..kernels import models
from ..kernels.layout import BOTH, HIGH, LOW, Layers, Mixture, Multinomial, Scoring, Urns
from ..kernels.schedule import with_rows_to_mix
from ..models import MODELS
from ..options import Search


class Weights(Protocol):
    pooled: np.ndarray  # each region's weight for all leaves together; `max_pop_pct` is a share of their sum
    extremes: np.ndarray  # [row, region]: every layer's weights are a mix of these

    def layers(self, nodes: np.ndarray, totals: np.ndarray) -> tuple[Layers, Mixture | None]:
        """A layer for each node, and the mixture of the rows of `extremes` if the layers' weights differ."""

    def sampler(self) -> Multinomial | Urns:
        """The sampler, which has a source for each node that has cases of its own."""


def scoring_of(search: Search, formulas: ModuleType | None = None) -> Scoring:
    """How the kernels score a zone. By default they use the model's formulas for counts over zones."""
    most = np.inf if search.max_relative_risk is None else search.max_relative_risk
    direction = {"high": HIGH, "low": LOW, "both": BOTH}[search.direction]
    risks = np.array([search.min_relative_risk or 0.0, most])
    model = MODELS[search.model]
    formulas = formulas or (model.formulas if search.conditional else model.unconditional_formulas)
    return Scoring(models.MODELS.index(formulas), search.min_cases, direction, risks)


def shared_layers(totals: np.ndarray, weight: np.ndarray, search: Search) -> Layers:
    """Layers that all have the same weights."""
    whole, no_rows = np.full(len(totals), weight.sum()), np.empty((0, 0), np.uint32)
    return Layers(totals.astype(np.int64), whole, weight[None].copy(), no_rows, scoring_of(search))


def layers_to_weigh(totals: np.ndarray, n_regions: int, search: Search) -> Layers:
    """Layers whose weights are not filled in yet. The weights are expected cases, made when they are needed."""
    return with_rows_to_mix(shared_layers(totals, np.zeros(n_regions), search)._replace(whole=totals.astype(float)), 0)


class ByPopulation(Weights):
    """Each source's cases fall in proportion to the population, or are drawn from the trials."""

    def __init__(self, population: np.ndarray, own: np.ndarray, search: Search) -> None:
        self.pooled, self.extremes, self._own, self._search = population, population[None], own, search

    def layers(self, nodes: np.ndarray, totals: np.ndarray) -> tuple[Layers, None]:
        return shared_layers(totals, self.pooled, self._search), None

    def sampler(self) -> Multinomial | Urns:
        draw = sampling.hypergeometric if MODELS[self._search.model].has_trials else sampling.multinomial
        return draw(self._own[self._own > 0], self.pooled)


class ByStrata(Weights):
    """Each source keeps its total in each stratum. Those cases fall in proportion to the stratum's population."""

    def __init__(self, population: np.ndarray, own: np.ndarray, tree: Tree, search: Search) -> None:
        """`population` is `[stratum, region]` and `own` is `[node, stratum]`, with at least one case."""
        with_cases = own.any(axis=0)
        self._population, self._own, self._tree, self._search = population[with_cases], own[:, with_cases], tree, search
        share = self._share = self._population / self._population.sum(axis=1, keepdims=True)
        # The strata are added one by one, because a matrix product adds in an order that differs between machines.
        self.pooled = sum((cases * row for cases, row in zip(self._own.sum(axis=0), share, strict=True)), 0 * share[0])
        self._is_mixed = len(share) > 1 and np.count_nonzero(own.any(axis=1)) > 1
        self.extremes = share if self._is_mixed else self.pooled[None]

    def layers(self, nodes: np.ndarray, totals: np.ndarray) -> tuple[Layers, Mixture | None]:
        if not self._is_mixed:
            return shared_layers(totals, self.pooled, self._search), None
        return layers_to_weigh(totals, len(self.pooled), self._search), self.mixture(nodes)

    def expected(self, nodes: np.ndarray) -> np.ndarray:
        """Each region's expected cases, out of those that are coded to these nodes themselves."""
        return self._own[nodes].sum(axis=0) @ self._share

    def mixture(self, nodes: np.ndarray) -> Mixture:
        return Mixture(self._tree.count_sums(self._own)[nodes].astype(float), np.ascontiguousarray(self._share))

    def sampler(self) -> Multinomial:
        return sampling.multinomial(self._own[self._own.any(axis=1)], self._population)


def most_cases(layers: Layers, search: Search) -> np.ndarray:
    """Each region's cap on a simulated sum: its trials under the binomial model, or else `MAX_CASES`."""
    trials = (
        np.minimum(layers.weight[0], MAX_CASES)
        if MODELS[search.model].has_trials
        else np.full(layers.weight.shape[1], MAX_CASES)
    )
    return trials.astype(np.uint32)
