"""The study behind the space-time scan: cases by node, location and step. A *cylinder* is a zone in a time window."""

from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..engine.channels import Counted, running_weights
from ..engine.geometry import KM_PER_MILE
from ..engine.memory import Allowance, check_fits
from ..engine.observed import Observed
from ..engine.paths import in_order_of_centres, without_empty_regions
from ..engine.periods import WindowKinds, running_sums, timed_layers, window_kinds, with_widths_for
from ..engine.permutation import DatedCases, PermutedDates
from ..engine.persontime import ByCells, ByCensuses, ByPersonTime
from ..engine.pruning import Pruning
from ..inputs.case_counts import CaseCounts
from ..inputs.distances import Neighbourhoods
from ..inputs.distances.sphere import Centroids
from ..inputs.over_time.dated import DatedCounts
from ..inputs.regions import Regions
from ..inputs.tree import Tree
from ..inputs.zone_layouts import Layout, restored_layout, stored_layout
from ..kernels.layout import Layers
from ..kernels.scanning.sums import NO_CAP
from ..kernels.schedule import Simulation, Timing
from ..options import Search
from ..record import Stored
from .clusters import Cluster
from .dispersion import MANY_PLACES, Wariness
from .nulls import adjusted_null, binomial_null, uniform_null
from .over_zones import OverZones
from .residuals import Cells, ResidualsOf, permuted_residuals
from .timed import TimedStudy
from .weights import layers_to_weigh
from .zoning import zoning_of

_BYTES_A_LAYER = 200


class SpaceTimeStudy(TimedStudy, OverZones):
    """A layer is a node in a window, weighted by its expected cases."""

    kind = "spacetime"

    def __init__(
        self,
        tree: Tree,
        places: Neighbourhoods | Centroids,
        radius: float | None,
        data: DatedCounts,
        search: Search,
        allowance: Allowance,
        layout: Layout | None = None,
    ) -> None:
        """`radius` limits zones on centroids (in km on the globe) or on a network. Lists of neighbours come cut."""
        super().__init__(tree, data, search, allowance)
        self.places, self.radius, self.region_ids, n_regions = places, radius, places.ids, len(places.ids)
        self._is_permuted = not self.has_population and not self.model.is_by_own_past
        given = self._population()
        self.population = np.bincount(data.region, data.cases, n_regions) if given is None else given
        regions = Regions.of_places(places)
        regions = replace(regions, frame=regions.frame.assign(population=self.population), layout=layout)
        weight, weight_noun = self._zone_weights()
        zoning = self.zoning = zoning_of(regions, weight, weight_noun, search, radius)
        self.max_threads = self._threads_that_fit(zoning.n_steps, n_regions)
        needs_others = not self.model.is_by_own_past  # whether a zone needs other places to be compared with
        self.can_have_excess = tree.tests_any(self.own) and bool(np.count_nonzero(weight) > needs_others)
        if data.adjustment.keeps_steps:
            self.can_have_excess &= bool((data.steps_ago < self.timeline.n_planes).any())
        if data.adjustment.keeps_steps or self.model.is_by_own_past:
            n_windows = len(self.timeline.windows[0]) if data.adjustment.keeps_steps else self.timeline.max_window
            size = _BYTES_A_LAYER * len(self.own) * n_windows
            check_fits(allowance.size, {("windows of all nodes", "max_window, or take a longer time_step"): size})
        if self.total_cases:
            held = zoning.paths.region
            self.can_have_excess &= bool(len(held) and (weight.all() or (weight > 0)[held].any()))
            self._refuse_flexible_deficits_of_common_cases(self.total_cases, weight.sum())
        self._last_sums = -1, np.empty(0)

    def _zone_weights(self) -> tuple[np.ndarray, str]:
        """Each region's weight for `max_pop_pct`, and what messages call those weights."""
        if self.total_cases and self.has_population:
            return self._unpermuted_null.pooled, "expected cases"
        return np.bincount(self.data.region, self.data.cases, len(self.region_ids)), "cases"

    def _threads_that_fit(self, steps: float, n_regions: int) -> int:
        data, n_planes = self.data, self.timeline.n_planes
        n_groups = len(np.unique(data.group))
        n_profiles = len(np.unique(data.node * (data.group.max(initial=0) + 1) + data.group))
        if data.cells is not None:
            n_profiles = n_groups * min(n_planes, n_regions)
        elif data.censuses is not None:
            n_profiles = n_groups * len(data.censuses.times)
        return self.allowance.threads_that_fit(
            steps=steps,
            rows=(n_planes + 1) * n_regions,
            n_nodes=len(self.own),
            n_rows=len(data.cases),
            profiles=n_profiles * (n_planes + len(self.own) * (data.cells is not None)),
            n_strata=n_groups if self.has_population else 0,
        )

    @property
    def title(self) -> str:
        model = "permutation" if self._is_permuted and self.model.sample is None else self.model.title
        return f"Space-time {model} scan{self._zones_in_a_title}"

    @property
    def adjustments(self) -> list[str]:
        margins = [] if self.has_population else ["each place's usual level"]
        if self._is_permuted:
            margins.append("the trend that all places share")
        return super().adjustments + margins

    @property
    def radius_unit(self) -> str | None:
        return "miles" if self._measures_in_km else super().radius_unit

    @property
    def _measures_in_km(self) -> bool:
        """Zones on centroids are made in km, but the scan's arguments and results are in miles."""
        return self.regions.spherical and self._is_by_centroids

    def _in_unit_of_zones(self, radius: float) -> float:
        return radius * KM_PER_MILE if self._measures_in_km else radius

    @cached_property
    def _unpermuted_null(self) -> ByPersonTime:
        """The null of every model but the permutation."""
        (groups, cases), data, n_planes = self._cases_by_group(), self.data, self.timeline.n_planes
        source, allowed = self._source[data.node], self.allowance.size
        if self.model.has_trials:
            return binomial_null(data, source, allowed)
        if self.model.is_by_own_past:
            return uniform_null(data, source, len(self.region_ids), allowed)
        if data.adjustment.changes_the_null:
            cells = data.frame.person_time(data.censuses, allowed).cells if data.censuses else data.cells
            assert cells is not None
            return adjusted_null(data, source, cases[self.own > 0], cells[groups], allowed)
        if data.cells is not None:
            return ByCells(cases[self.own > 0], data.cells[groups], n_planes)
        assert data.censuses is not None
        return ByCensuses(cases[self.own > 0], *self._people_and_days(groups, data.censuses), n_planes)

    @cached_property
    def _null(self) -> PermutedDates | ByPersonTime:
        data, step = self.data, self.timeline.step
        if not self._is_permuted:
            return self._unpermuted_null
        rows = DatedCases(self._source[data.node], data.stratum, data.weekday, data.region, data.steps_ago, data.cases)
        return PermutedDates(rows, len(self.region_ids), self.timeline.n_planes, weekdays_share_steps=step.days > 1)

    @cached_property
    def _kinds(self) -> WindowKinds:
        return window_kinds(*self.timeline.windows, self._null)

    @cached_property
    def _pruning(self) -> Pruning:
        paths = self.zoning.paths
        if self.zoning.flexible is None:  # In a flexible zone, an empty region can still connect others.
            paths = without_empty_regions(paths, self.zone_weight == 0)
        n_layers = len(self.nodes) * len(self._kinds.windows.near)
        return self._pruning_of(paths, n_layers, self._null.extremes, self._kinds.slack)

    def _layers(self, nodes: np.ndarray, totals: np.ndarray) -> tuple[Layers, Timing]:
        like = layers_to_weigh(totals, len(self.region_ids), self.search)
        branches = [self._branch(node) for node in nodes.tolist()]
        layers, timing = timed_layers(self._null, self._kinds, branches, totals, like, self.zoning.paths)
        return layers, timing if self.zoning.flexible is None else timing._replace(by_length=None)

    @cached_property
    def _tested_cases(self) -> CaseCounts:
        """The cases in the steps that windows cover. Each pair of region and step takes the place of a region."""
        data, n_planes = self.data, self.timeline.n_planes
        tested = data.steps_ago < n_planes
        cells = data.region[tested] * n_planes + data.steps_ago[tested]
        return CaseCounts(self.tree, data.node[tested], cells, data.cases[tested], n_planes * len(self.region_ids))

    def _planes_of(self, position: int) -> np.ndarray:
        """The cases of `nodes[position]`, as `[steps ago, region]`."""
        return self._tested_cases.of(self.nodes[[position]]).reshape(len(self.region_ids), -1).T

    def _counts_of(self, layers: np.ndarray) -> np.ndarray:
        (near, far), n_regions = self.timeline.windows, len(self.region_ids)
        position, window = np.divmod(layers, len(near))
        counts = np.empty((len(layers), n_regions))
        for one in np.unique(position).tolist():
            if (last := self._last_sums)[0] != one:
                last = self._last_sums = one, np.ascontiguousarray(running_sums(self._planes_of(one).T).T)
            rows = position == one
            counts[rows] = last[1][far[window[rows]]] - last[1][near[window[rows]]]
        return counts

    @cached_property
    def observed(self) -> Observed:
        layers, timing = self._layers(self._plan.observed_nodes, self._plan.observed_totals)
        sides = self._pruning.of(layers, timing, is_observed=True)
        return self._observed_type(
            self.zoning.paths, sides, layers, self._counts_of, None, timing, self._planes_of, self._dispersion_of
        )

    @property
    def _wariness(self) -> Wariness | None:
        return None if self._is_permuted and self.timeline.is_prospective else MANY_PLACES

    def _residuals(self, node: int) -> ResidualsOf:
        data, rows, n_regions, n_steps = self.data, self._rows_under(node), len(self.region_ids), self.timeline.n_steps
        if self._is_permuted:
            part = data.node[rows] * (data.group.max() + 1) + data.group[rows]
            places, place = np.unique(data.region[rows], return_inverse=True)
            return partial(permuted_residuals, (part, place, data.steps_ago[rows], data.cases[rows]), len(places))
        observed = np.bincount(
            data.steps_ago[rows] * n_regions + data.region[rows], data.cases[rows], n_steps * n_regions
        )
        return Cells(
            observed.reshape(n_steps, n_regions),
            self._unpermuted_null.expected_by_cell(self._branch(node)),
            data.adjustment.keeps_steps,
            data.adjustment.keeps_places or self.model.is_by_own_past,
            self._trials,
        ).residuals

    def expected_totals(self) -> np.ndarray | None:
        if self._is_permuted or self.data.adjustment.keeps_steps:
            return None
        every_source, everywhere = np.arange(np.count_nonzero(self.own)), np.ones(len(self.region_ids), bool)
        return self._null.expected_by_step(every_source, everywhere, self.timeline.n_steps)

    def simulation(self) -> Simulation:
        matrices, nodes, totals, *_ = self._plan
        layers, timing = (
            (self.observed.layers, self.observed.timing) if self.tree.is_forest else self._layers(nodes, totals)
        )
        matrices = with_widths_for(matrices, self._null, self._kinds.windows)
        cap = np.full(self.timeline.n_planes * len(self.region_ids), NO_CAP, np.uint32)
        if self._trials is not None:
            cap = np.minimum(self._trials.ravel()[: len(cap)], NO_CAP).astype(np.uint32)
        return Simulation(
            self._pruning.of(layers, timing),
            layers,
            self._null.sampler(),
            matrices,
            cap,
            None,
            timing,
            self.zoning.flexible,
        )

    def as_counted(self) -> Counted:
        layers, timing = self._layers(self._plan.observed_nodes, self._plan.observed_totals)
        totals = np.column_stack([layers.total, layers.whole])[timing.windows.kind]
        weights = running_weights(timing.expectation, len(self.region_ids))
        return Counted(self._null.sampler(), self._planes_of(0), weights, totals)

    def defining_arrays(self) -> list[ArrayLike]:
        if not self.total_cases:
            return super().defining_arrays()
        paths = self.zoning.paths
        if self._measures_in_km and self._is_permuted and self.zone_kind == "circles":
            paths = in_order_of_centres(paths)  # Checkpoints rely on this order, which lists of neighbours have.
        return [
            *super().defining_arrays(),
            paths.end,
            paths.region,
            paths.closes,
            *(layout.defining_arrays() if (layout := self.regions.layout) else ()),
        ]

    def _window(self, layer: int) -> tuple[int, int]:
        near, far = self.timeline.windows
        return int(near[layer % len(near)]), int(far[layer % len(near)])

    def steps_between(self, one: int, other: Any) -> Any:
        (near, far), (all_near, all_far) = self._window(one), self.timeline.windows
        window = other % len(all_near)
        return np.maximum(near - all_far[window], all_near[window] - far)

    def completed(self, cluster: Cluster, layer: int, members: np.ndarray) -> Cluster:
        if cluster.radius and self._measures_in_km:
            cluster = replace(cluster, radius=cluster.radius / KM_PER_MILE)
        if self.model.is_by_own_past:
            cluster = self._by_own_past(cluster, round(cluster.population))
        return self._in_period(cluster, *self._window(layer), float(self.population[members].sum()), members)

    def window_of(self, cluster: Cluster) -> int:
        steps_ago, (near, far) = np.flatnonzero(self._steps_of(cluster)[::-1]), self.timeline.windows
        return int(np.flatnonzero((near == steps_ago[0]) & (far == steps_ago[-1] + 1))[0])

    def _expected_by_step(self, cluster: Cluster) -> np.ndarray:
        branch = self._branch(self.tree.index(cluster.node_id))
        return self._null.expected_by_step(branch, self._zone_of(cluster), self.timeline.n_steps)

    def stored(self) -> Stored:
        places, is_list = self.places, isinstance(self.places, Neighbourhoods)
        names = [part.name for part in fields(Neighbourhoods)] if is_list else Centroids._fields
        own = {"neighbourhoods" if is_list else "centroids": {name: getattr(places, name) for name in names}}
        return own | {"radius": self.radius, "data": self.data.stored(), "layout": stored_layout(self.regions.layout)}

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self:
        places, layout = cls._places_and_layout(saved)
        return cls(tree, places, saved["radius"], DatedCounts.restored(saved["data"]), search, allowance, layout)

    @staticmethod
    def _places_and_layout(saved: Stored) -> tuple[Neighbourhoods | Centroids, Layout | None]:
        places = Centroids(**saved["centroids"]) if "centroids" in saved else Neighbourhoods(**saved["neighbourhoods"])
        return places, restored_layout(saved["layout"])
