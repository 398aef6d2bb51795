"""The circular scan of marks, or of several data sets."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine.channels import Counted, Grid
from ..engine.memory import Allowance
from ..errors import InputError, about_a_data_set
from ..inputs.case_counts import CaseCounts
from ..inputs.marks import DataSets, Marks
from ..inputs.regions import Regions
from ..inputs.strata import Strata
from ..inputs.tree import Tree
from ..kernels.layout import Multinomial, Paths, Urns
from ..options import Search
from ..record import Stored
from .channels import InChannels, restored_channels, stored_channels
from .clusters import Cluster
from .weights import ByPopulation, ByStrata, Weights
from .zoned import CircularStudy, Rows, refuse_impossible_cases


class SpatialChannels(InChannels, CircularStudy):  # type: ignore[misc] # `observed` has another type here
    """With marks, the individuals are the population.

    Where each data set has a population of its own, the column of data sets is one of the strata's variables.
    """

    stored_as = "circular channels"

    def __init__(
        self,
        tree: Tree,
        regions: Regions,
        rows: Rows,
        search: Search,
        allowance: Allowance,
        marks: Marks | None = None,
        sets: DataSets | None = None,
    ) -> None:
        """None of the `rows` has a count of 0."""
        self.marks, self.sets, self._rows, self.has_population = marks, sets, rows, marks is None
        if marks is not None:
            individuals = np.bincount(rows.region, rows.cases, len(regions.frame))
            regions = replace(regions, frame=regions.frame.assign(population=individuals))
            if not individuals.any():
                raise InputError("The data has no individual. Give a row for each, or counts above 0.")
        self._strata = regions.strata
        super().__init__(tree, regions, rows, search, allowance)
        self._fit_threads()

    @property
    def _weight_noun(self) -> str:
        return "individuals" if self.marks else "expected cases"

    def _weights_of(self, data_set: int) -> Weights:
        assert self.sets is not None
        rows, strata = self._rows.at(self.sets.of_row == data_set), self._strata
        own = np.array([int(rows.cases.sum())])
        if strata is None or rows.stratum is None:
            return ByPopulation(self.population, own, self.search)
        if self.model.has_trials:  # The data set's rows are then all in one stratum.
            return ByPopulation(strata.population[rows.stratum[0]], own, self.search)
        by_stratum = np.bincount(rows.stratum, rows.cases, len(strata.labels)).astype(np.int64)
        return ByStrata(strata.population, by_stratum[None], self.tree, self.search)

    def _check_cases(self) -> None:
        if self.marks is not None or self.sets is None or not self.total_cases:
            return super()._check_cases()
        for at, data_set in enumerate(self._present):
            rows = self._rows.at(self.sets.of_row == data_set)
            counts = CaseCounts(self.tree, rows.node, rows.region, rows.cases, len(self.population))
            population = self._weights_of(data_set).pooled if self.model.has_trials else self.population
            with about_a_data_set(self._name_of(at)):
                refuse_impossible_cases(self.tree, counts, population, self.region_ids, self.model.has_trials)

    def _find_weights(self, strata: Strata | None) -> Weights:
        if self.marks is not None or not self.total_cases:
            return ByPopulation(self.population, self.counts.own, self.search)
        expected = sum(one.running_weight[0] * one.totals[0, 0] / one.totals[0, 1] for one in self._counted_sets)
        return ByPopulation(np.asarray(expected), self.counts.own, self.search)

    @cached_property
    def _counted_sets(self) -> list[Counted]:
        return [self._counted(data_set) for data_set in self._present]

    def _counted(self, data_set: int) -> Counted:
        assert self.sets is not None
        rows, weights = self._rows.at(self.sets.of_row == data_set), self._weights_of(data_set)
        cases, sampler = np.bincount(rows.region, rows.cases, len(self.population)), weights.sampler()
        assert isinstance(sampler, Multinomial | Urns)
        return Counted(sampler, cases[None], weights.pooled[None], np.array([[cases.sum(), weights.pooled.sum()]]))

    @property
    def _grid(self) -> Grid:
        return Grid(len(self.region_ids))

    @property
    def _paths(self) -> Paths:
        return self.zoning.paths

    @property
    def _cells_and_counts(self) -> tuple[np.ndarray, np.ndarray]:
        return self._rows.region, self._rows.cases

    def _regions_of(self, cluster: Cluster) -> np.ndarray:
        return np.array([self._row_of[region] for region in cluster.region_ids], np.int64)

    @cached_property
    def strata_labels(self) -> pd.DataFrame | None:
        if self._strata is None:
            return None
        labels = self._strata.labels.drop(columns=self.sets.column if self.sets else [], errors="ignore")
        return labels.drop_duplicates() if labels.shape[1] else None

    def defining_arrays(self) -> list[ArrayLike]:
        return [*super().defining_arrays(), *self._channel_arrays()]

    def _with_only(self, regions: Regions, rows: Rows, kept: np.ndarray) -> Self:
        marks, sets = self.marks and self.marks.at(kept), self.sets and self.sets.at(kept)
        return type(self)(self.tree, regions, rows, self.search, self.allowance, marks, sets)

    def stored(self) -> Stored:
        return super().stored() | stored_channels(self.marks, self.sets)

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        return cls(tree, *cls._regions_and_rows(saved), search, allowance, *restored_channels(saved))
