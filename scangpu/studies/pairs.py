"""Studies whose candidates are pairs of a layer and a zone.

A *pair* is a row with the columns that `engine/pairs.py` lists. A *layer* is a node, or one time window of a node.
"""

from abc import abstractmethod
from functools import cache, cached_property
from itertools import islice
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from ..engine.memory import check_fits
from ..engine.observed import Observed
from ..engine.pairs import CASES, LAYER, LLR, SIZE, WEIGHT, ObservedPairs
from ..typing import Id
from .choosing import distinct_pairs, members_of, ranked
from .clusters import Cluster, relative_risk, with_rate
from .pvalues import Simulated
from .study import Choice, Study
from .zoning import shapes_of

_BYTES_A_CLUSTER, _BYTES_AN_ID = 1000, 8


class PairStudy(Study):
    clashes_by_holding_a_centre: ClassVar[bool] = False
    zones_are_periods: ClassVar[bool] = False
    region_ids: np.ndarray
    zone_weight: np.ndarray  # each region's weight; `max_pop_pct` is a share of their sum

    @property
    @abstractmethod
    def observed(self) -> ObservedPairs: ...

    @property
    def _observed_counts(self) -> Observed:
        """`observed`, typed as a search of counts. A study of channels overrides every method that uses this."""
        return cast(Observed, self.observed)

    @property
    @abstractmethod
    def nodes(self) -> np.ndarray:
        """The nodes that `observed` has layers for."""

    @property
    def centre_ids(self) -> np.ndarray:
        return self.region_ids

    @cached_property
    def anchors(self) -> np.ndarray:
        """For each centre, the region that stands for it."""
        return np.arange(len(self.region_ids))

    def radius_of(self, centre: int, farthest: int, squeeze: np.ndarray) -> float | None:
        return None

    def node_of(self, layer: float) -> int:
        return int(self.nodes[int(layer) // self.observed.n_windows])

    def steps_between(self, one: int, other: Any) -> Any:
        """The steps between the period of layer `one` and that of each `other` layer; negative where they overlap."""
        return -1

    def window_of(self, cluster: Cluster) -> int:
        return 0

    def _zone_of(self, cluster: Cluster) -> np.ndarray:
        """For each region of the data, whether the cluster holds it."""
        return pd.Index(self.region_ids).isin(cluster.region_ids)

    def by_region(self, cluster: Cluster) -> np.ndarray:
        if not cluster.region_ids:
            return np.empty((0, 2))
        position = np.flatnonzero(self.nodes == self.tree.index(cluster.node_id))[:1]
        layer = position * self.observed.n_windows + self.window_of(cluster)
        ((_, cases, weights),) = self.observed.rows_of(layer)
        members = [self._row_of[region] for region in cluster.region_ids]
        return np.column_stack([cases[members], self._observed_counts.expected(layer, weights[members])])

    @cached_property
    def _row_of(self) -> dict[Id, int]:
        return {region: row for row, region in enumerate(self.region_ids.tolist())}

    def completed(self, cluster: Cluster, layer: int, members: np.ndarray) -> Cluster:
        """The cluster with the fields that this kind of study adds or corrects."""
        return cluster

    @cached_property
    def _strongest(self) -> np.ndarray:
        """The best pair. It is cached, since early stopping needs it before the replicates and the result after."""
        return ranked(self, self.observed.best_pairs(1))[:1]

    def best(self, count: int, simulated: Simulated) -> list[Cluster]:
        observed = self.observed
        if count > 1:  # About half of all pairs have an excess.
            self._check_table_fits(min(count, observed.n_pairs // 2), 0)
        pairs = self._strongest if count == 1 else ranked(self, observed.best_pairs(count))[:count]
        if count > 1:
            nodes = self.nodes[pairs[:, LAYER].astype(np.int64) // observed.n_windows]
            n_leaves = self.tree.sums(self.tree.is_leaf * 1.0)[nodes]
            self._check_table_fits(len(pairs), pairs[:, SIZE].sum() + n_leaves.sum())
        return self._as_clusters(pairs, simulated)

    def distinct(self, floor: float, choice: Choice, most: int | None, simulated: Simulated) -> list[Cluster]:
        pairs = np.array(list(islice(distinct_pairs(self, floor, choice), most))).reshape(-1, LLR + 1)
        return self._as_clusters(pairs, simulated)

    def _check_table_fits(self, n_clusters: int, n_ids: float) -> None:
        size = _BYTES_A_CLUSTER * n_clusters + _BYTES_AN_ID * n_ids
        check_fits(self.allowance.size, {("secondary clusters", "n_secondary"): size})

    def _figures_of(self, pairs: np.ndarray) -> list[dict[str, Any]]:
        """For each pair, the fields of its cluster that depend on the model."""
        layers, observed = pairs[:, LAYER].astype(np.int64), self._observed_counts
        facts = pairs[:, CASES], pairs[:, WEIGHT], observed.expected(layers, pairs[:, WEIGHT]), observed.totals(layers)
        return [
            {
                "cases": int(cases),
                "expected": expected,
                "population": weight,
                "rr": cases / expected,
                "relative_risk": relative_risk(cases, expected, total),
                "excess_cases": cases - expected,
            }
            for cases, weight, expected, total in np.column_stack(facts).tolist()
        ]

    def _as_clusters(self, pairs: np.ndarray, simulated: Simulated) -> list[Cluster]:
        has_tree, leaf_ids, shapes = self.tree.is_given, cache(self.tree.leaf_ids), shapes_of(self.search)
        layers, penalties = pairs[:, LAYER].astype(np.int64), shapes.penalties(self.search.penalty).tolist()
        facts = (
            self._figures_of(pairs),
            simulated.pvalues(pairs[:, LLR]).tolist(),
            self.observed.dispersions(layers).tolist(),
        )
        clusters, squeezes = [], shapes.squeezes()
        for pair, figures, pvalue, dispersion in zip(pairs, *facts, strict=True):
            layer, centre, *_, statistic = pair.tolist()
            node = self.node_of(layer)
            members = members_of(self, pair)
            shape, site = divmod(int(centre), len(self.centre_ids))
            farthest = int(self.observed.members(pair)[-1])
            cluster = Cluster(
                node_id=self.tree.ids[node] if has_tree else None,
                leaf_ids=leaf_ids(node).copy() if has_tree else [],
                region_ids=self.region_ids[members].tolist(),
                center=self.centre_ids[site],
                llr=statistic * dispersion / penalties[shape],
                pvalue=pvalue,
                statistic=statistic,
                axis_ratio=float(shapes.ratio[shape]) if len(penalties) > 1 else None,
                angle=float(shapes.angle[shape]) if len(penalties) > 1 else None,
                radius=self.radius_of(site, farthest, squeezes[shape]),
                **figures,
            )
            clusters.append(self.completed(cluster, int(layer), members))
        return list(map(with_rate, clusters)) if self.has_rates else clusters
