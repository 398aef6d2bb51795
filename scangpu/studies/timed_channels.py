"""The space-time and the temporal scan of marks, or of several data sets.

Each data set of counts has a study of its own, called a *part*. A part's zones are not scanned. It only supplies the
data set's null, with every adjustment.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine.channels import Counted, Grid
from ..engine.memory import Allowance
from ..errors import InputError
from ..inputs.distances import Neighbourhoods
from ..inputs.distances.sphere import Centroids
from ..inputs.marks import DataSets, Marks
from ..inputs.over_time.dated import DatedCounts, pooled
from ..inputs.tree import Tree
from ..inputs.zone_layouts import Layout
from ..kernels.layout import Paths, Windows
from ..options import Search
from ..record import Stored
from .channels import InChannels, restored_channels, stored_channels
from .clusters import Cluster
from .cylinders import SpaceTimeStudy
from .dispersion import Variation
from .temporal import TemporalStudy
from .timed import TimedStudy


def _are_equal(arrays: list[np.ndarray]) -> bool:
    return all(np.array_equal(arrays[0], one) for one in arrays)


class _TimedChannels(InChannels, TimedStudy):
    _by_set: list[DatedCounts]

    def _keep_and_pool(self, by_set: list[DatedCounts], marks: Marks | None, sets: DataSets | None) -> DatedCounts:
        """Keeps the data sets. Returns all their rows end to end, in the order of `marks` and `sets`."""
        self._by_set, self.marks, self.sets, data = by_set, marks, sets, pooled(by_set)
        if marks is not None and not len(data.cases):
            raise InputError("No individual lies in the study period. Check start_date and detect_date.")
        return data

    @abstractmethod
    def _study_of(self, data: DatedCounts) -> TimedStudy: ...

    @cached_property
    def parts(self) -> dict[object, TimedStudy]:
        sets = () if self.marks else enumerate(self._present)
        return {self._name_of(at): self._study_of(self._by_set[data_set]) for at, data_set in sets}

    @property
    def _counted_sets(self) -> list[Counted]:
        return [part.as_counted() for part in self.parts.values()]

    @property
    def _dispersion(self) -> Callable[[], float] | None:
        return None if self.data.adjustment.dispersion is None else self._asked_dispersion

    def _asked_dispersion(self) -> float:
        asked = self.data.adjustment.dispersion
        return self.variation(0).dispersion if asked == "estimate" else float(asked or 1)

    def variation(self, node: int) -> Variation:
        """The variation of the data set that varies most."""
        return max((part.variation(0) for part in self.parts.values()), default=Variation())

    @property
    def adjustments(self) -> list[str]:
        return next((part.adjustments for part in self.parts.values()), []) + self._adjusting_sets

    def _population(self) -> np.ndarray | None:
        """The population that the data sets share, or else the sum of their populations."""
        own = [people for data in self._by_set if (people := data.population()) is not None]
        if not own:
            return None
        return own[0] if _are_equal(own) else np.sum(own, axis=0)

    def _denominator(self, near: int, far: int, regions: np.ndarray) -> float:
        cells = [data.cells for data in self._by_set if data.cells is not None]
        shared = cells[:1] if _are_equal(cells) else cells
        return float(sum(one[:, near:far, regions].sum() for one in shared))

    def _by_own_past(self, cluster: Cluster, in_study: float) -> Cluster:
        """Changes nothing, since each data set's expected cases come from its own past already."""
        return cluster

    def daily_counts(self, cluster: Cluster) -> pd.DataFrame:
        """Sums the data sets that add to the cluster. With marks, it counts individuals and `expected` is NaN."""
        if self.marks is not None:
            return super().daily_counts(cluster)
        own = [self.parts[name].daily_counts(cluster) for name in cluster["data_sets"]]
        return own[0].assign(**{name: sum(daily[name] for daily in own) for name in ("observed", "expected")})

    def _expected_by_step(self, cluster: Cluster) -> np.ndarray:
        return np.full(self.timeline.n_steps, np.nan)

    def defining_arrays(self) -> list[ArrayLike]:
        return [*super().defining_arrays(), *self._channel_arrays()]

    def stored(self) -> Stored:
        by_set = {"data": None, "by_set": [data.stored() for data in self._by_set]}
        return super().stored() | by_set | stored_channels(self.marks, self.sets)  # type: ignore[safe-super]


class SpaceTimeChannels(_TimedChannels, SpaceTimeStudy):  # type: ignore[misc] # `observed` has another type here
    stored_as = "spacetime channels"

    def __init__(
        self,
        tree: Tree,
        places: Neighbourhoods | Centroids,
        radius: float | None,
        by_set: list[DatedCounts],
        search: Search,
        allowance: Allowance,
        layout: Layout | None,
        marks: Marks | None,
        sets: DataSets | None,
    ) -> None:
        super().__init__(tree, places, radius, self._keep_and_pool(by_set, marks, sets), search, allowance, layout)
        if marks is not None:  # Even a single place can be compared with its other periods.
            self.can_have_excess = len(self.zoning.paths.region) > 0
        self._fit_threads()

    def _study_of(self, data: DatedCounts) -> SpaceTimeStudy:
        each = np.arange(len(self.region_ids))
        alone = Neighbourhoods(self.region_ids, np.append(each, len(each)), each, 0.0 * each)
        search = Search(self.search.model, direction=self.search.direction, max_pop_pct=1)
        return SpaceTimeStudy(self.tree, alone, None, data, search, self.allowance)

    def _zone_weights(self) -> tuple[np.ndarray, str]:
        if not self.has_population or not self.total_cases:
            return np.bincount(self.data.region, self.data.cases, len(self.region_ids)), f"{self.model.words.unit}s"
        expected = (part.zone_weight * (part.total_cases / part.zone_weight.sum()) for part in self.parts.values())
        return np.sum(list(expected), axis=0), "expected cases"

    @cached_property
    def _grid(self) -> Grid:
        near, far = self.timeline.windows
        return Grid(len(self.region_ids), Windows(near, far, 0 * near, 1), is_timed=True)

    @property
    def _paths(self) -> Paths:
        return self.zoning.paths

    @cached_property
    def _cells_and_counts(self) -> tuple[np.ndarray, np.ndarray]:
        data, grid = self.data, self._grid
        return np.minimum(data.steps_ago * grid.n_regions + data.region, grid.n_cells), data.cases

    def _regions_of(self, cluster: Cluster) -> np.ndarray:
        return np.flatnonzero(self._zone_of(cluster))

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        (places, layout), by_set = cls._places_and_layout(saved), list(map(DatedCounts.restored, saved["by_set"]))
        return cls(tree, places, saved["radius"], by_set, search, allowance, layout, *restored_channels(saved))


class TemporalChannels(_TimedChannels, TemporalStudy):  # type: ignore[misc] # `observed` has another type here
    stored_as = "temporal channels"

    def __init__(
        self,
        tree: Tree,
        by_set: list[DatedCounts],
        search: Search,
        allowance: Allowance,
        marks: Marks | None,
        sets: DataSets | None,
    ) -> None:
        super().__init__(tree, self._keep_and_pool(by_set, marks, sets), "node", search, allowance)
        self._fit_threads()

    def _study_of(self, data: DatedCounts) -> TemporalStudy:
        return TemporalStudy(self.tree, data, "node", self.search, self.allowance)

    @property
    def _grid(self) -> Grid:
        return Grid(self.timeline.n_steps)

    @property
    def _paths(self) -> Paths:
        return self._window_paths

    @property
    def _cells_and_counts(self) -> tuple[np.ndarray, np.ndarray]:
        return self._step, self.data.cases

    def _regions_of(self, cluster: Cluster) -> np.ndarray:
        return np.flatnonzero(self._steps_of(cluster))

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        return cls(tree, list(map(DatedCounts.restored, saved["by_set"])), search, allowance, *restored_channels(saved))
