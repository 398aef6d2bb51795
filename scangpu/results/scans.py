"""What a single scan returns. It keeps its study, and finds clusters in it on demand."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.names import Names
from ..options import Inference, one_of, whole_number
from ..options.checks import switch
from ..options.units import in_unit, share, stated_unit
from ..record import Stored
from ..studies.clusters import Cluster, fields_of
from ..studies.gumbel import LEAST_GUMBEL_PVALUE, gumbel_pvalue
from ..studies.pvalues import Simulated
from ..studies.study import Choice, Study, input_hash, stopping_rule
from ..studies.timed import TimedStudy
from ..typing import AnyModel, Direction, Distance, Share, SpatialOverlap
from ..views import text
from ..views.findings import Findings, MonteCarloTest, Null
from ..views.terminal import MAX_SHOW, show
from .describing import brief_finding, counts_people, finding_of, fringes, scope_of, top_branches
from .listing import GINI_CAPS, Chooser, GiniChoice, Listing, gini_rule
from .tested import TestedResult

_TOP_BRANCHES = 10


@dataclass(repr=False, eq=False)
class ScanResult(TestedResult):
    """A scan's most likely cluster, its p-value, and the null distribution behind it.

    Attributes:
        most_likely_cluster: a `Cluster`; None if nothing that is sought was found
        pvalue: that cluster's p-value, or 1 if there is no cluster
        simulated_llr: each replicate's highest statistic
        n_replicates: how many replicates ran; with `early_stop` they may be fewer than `nsim`
        seed: the seed that repeats the replicates. `stream` is the version of the rules that draw them from it
        backend: the backend that ran the replicates
        strata: the names of what the scan was adjusted for
    """

    study: Study
    inference: Inference  # with the seed that was used
    simulated_llr: np.ndarray
    backend: str
    stream: int | None  # the version of the random stream that drew the replicates; None if it was not recorded

    def __post_init__(self) -> None:
        study, inference = self.study, self.inference
        assert inference.seed is not None
        self.polygons = study.regions.polygons if study.regions else None
        self.scan_type: str = study.kind
        self.spatial_overlap: SpatialOverlap = study.default_overlap  # what `filter_clusters` uses by default
        self.listing = Listing()
        self.strata: list[str] = [] if study.strata_labels is None else list(study.strata_labels.columns)
        self.model: AnyModel = study.search.model
        self.direction: Direction = study.search.direction
        self.seed: int = inference.seed
        self.nsim: int = inference.nsim
        self.alpha: float = inference.alpha
        self.total_cases: int = study.total_cases
        self.total_population: float = float(study.population.sum())
        self.n_replicates: int = len(self.simulated_llr)
        rule = stopping_rule(study, inference.early_stop)
        has_stopped = rule is not None and rule.length(self.simulated_llr) is not None
        self._simulated = Simulated(self.simulated_llr, has_stopped, inference.pvalues == "gumbel")
        self._chooser = Chooser(study, self._simulated, inference.n_secondary)
        self.most_likely_cluster: Cluster | None = self._chooser.strongest
        self.pvalue: float = self.most_likely_cluster.pvalue if self.most_likely_cluster else 1.0

    @cached_property
    def secondary_clusters(self) -> pd.DataFrame:
        """The `n_secondary` best pairs of node and zone, the most likely first. They overlap freely."""
        return self.names.in_table(self.study.table_of(self._chooser.best(self.inference.n_secondary)))

    @cached_property
    def _cuts(self) -> pd.DataFrame | None:
        cuts = self.study.all_cuts(self._simulated)
        return None if cuts is None else self.names.in_table(cuts)

    @property
    def regions(self) -> pd.DataFrame | None:
        """The regions as they were read; None if the scan has none."""
        return self.study.regions.frame.copy() if self.study.regions else None

    @property
    def tree(self) -> pd.DataFrame | None:
        """The tree as it was read; None if the scan has none."""
        return self.study.tree.to_frame() if self.study.tree.is_given else None

    def cluster_rows(self, cluster: Cluster | pd.Series | None = None) -> pd.DataFrame:
        """List the rows of your table that hold a cluster's cases, with all their columns.

        Arguments:
            cluster: one of the result's clusters, or a row of `filter_clusters`; by default the most likely

        Returns:
            The rows, labelled by their positions in the table, from 0. With no cluster there are none.
        """
        study, cluster = self.study, self.most_likely_cluster if cluster is None else cluster
        if (source := study.source) is None:
            raise InputError(
                "This result has no table to list rows from: they are never saved with it. Run the scan on a table "
                "or a file, with nsim=0 if you only need the rows, and list them from that result."
            )
        if cluster is None:
            return source.rows(np.zeros(len(source.node), bool))
        is_inside = study.tree.in_branch(cluster["node_id"])[source.node]
        if study.regions is not None and source.region is not None:
            is_inside &= pd.Index(study.regions.ids).isin(cluster["region_ids"])[source.region]
        if study.timeline is not None and source.time is not None:
            is_inside &= study.timeline.holds(cluster["start_date"], cluster["end_date"], source.time)
        return source.rows(is_inside)

    def critical_value(self, alpha: float | None = None) -> float:
        """The statistic that a cluster must exceed for p < `alpha`; infinite if `nsim` is too small for that."""
        return self._simulated.critical_value(self._level(alpha))

    def _level(self, alpha: float | None) -> float:
        return self.alpha if alpha is None else Inference(alpha=alpha).alpha

    @property
    def critical_values(self) -> dict[float, float]:
        """The critical value at each of the usual significance levels that `nsim` can reach."""
        values = {alpha: self.critical_value(alpha) for alpha in (0.05, 0.01, 0.001, 0.0001)}
        return {alpha: value for alpha, value in values.items() if value < math.inf}

    @property
    def gumbel_pvalue(self) -> float | None:
        """An estimate of the most likely cluster's p-value, never 0; None where the replicates do not fit a Gumbel."""
        cluster = self.most_likely_cluster
        return None if cluster is None or not self.nsim else gumbel_pvalue(cluster.statistic, self.simulated_llr)

    def list_by(self, listing: Listing) -> None:
        """Sets how clusters are listed. If that leaves out the strongest, the first listed becomes the most likely."""
        self.listing, first = listing, self._chooser.strongest
        if listing.max_pop_pct is not None or listing.max_radius is not None or listing.is_gini_only:
            first = next(iter(self._chooser.distinct(None, self._choice(), 1)), None)
        self.most_likely_cluster, self.pvalue = first, first.pvalue if first else 1.0
        self.name_by(self.names)

    def name_by(self, names: Names) -> None:
        self.names = names = replace(names, has_own_centres=self.study.zone_kind in ("named", "lists", "centers"))
        if (top := self.most_likely_cluster) is not None:
            self.most_likely_cluster = replace(
                top, node_name=names.nodes.get(top.node_id), center_name=names.centres.get(top.center)
            )

    def reported_radius(self, given: Distance | None) -> float | None:
        """Converts `max_reported_radius` to the unit of a cluster's radius. By default it is the listing's limit."""
        if given is None:
            return self.listing.max_radius
        if self.study.zone_kind in (None, "named", "lists"):
            raise InputError(
                "max_reported_radius limits the radius of zones, and this scan's zones have none. Leave it out."
            )
        return in_unit("max_reported_radius", given, stated_unit(f"1 {self.study.radius_unit}"))

    def _choice(
        self,
        overlap: SpatialOverlap | None = None,
        by_period: bool | None = None,
        max_pop_pct: Share | None = None,
        max_radius: Distance | None = None,
    ) -> Choice:
        listing = self.listing
        rule = one_of(
            "spatial_overlap", self.spatial_overlap if overlap is None else overlap, *get_args(SpatialOverlap)
        )
        cap = listing.max_pop_pct if max_pop_pct is None else share("max_reported_pop_pct", max_pop_pct)
        if cap is not None and self.study.regions is None:
            raise InputError("max_reported_pop_pct limits zones, and this scan has none. Leave it out.")
        if listing.is_gini_only:
            rule, cap = "any", min(self._gini.cap, cap or 1)
        return Choice(
            rule,
            switch("by_period", listing.by_period if by_period is None else by_period),
            cap,
            listing.from_centres,
            self.reported_radius(max_radius),
        )

    def gini_choice(self, alpha: float | None, caps: Sequence[float] = GINI_CAPS) -> GiniChoice:
        largest = min(self.study.search.max_pop_pct, self.listing.max_pop_pct or 1)
        return self._chooser.by_gini(
            self._level(alpha), [cap for cap in caps if cap <= largest] or [largest], self.listing.max_radius
        )

    @property
    def _gini(self) -> GiniChoice:
        return self.gini_choice(self.listing.gini_alpha, self.listing.gini_caps)

    def distinct_clusters(
        self,
        alpha: float | None = None,
        overlap: SpatialOverlap | None = None,
        by_period: bool | None = None,
        max_pop_pct: Share | None = None,
        most: int | None = None,
        max_radius: Distance | None = None,
    ) -> list[Cluster]:
        """The clusters that `filter_clusters` puts in its table."""
        level, listing = self._level(alpha), self.listing
        choice = self._choice(overlap, by_period, max_pop_pct, max_radius)
        found = self._chooser.distinct(level, choice, most if listing.is_hierarchical or listing.gini_caps else 1)
        if listing.gini_caps and listing.is_hierarchical and self.nsim:
            by_gini = self._chooser.distinct(level, gini_rule(self._gini.cap, choice.max_radius), most)
            further = [one for one in by_gini if one not in found]
            found = sorted(found + further, key=lambda cluster: -cluster.statistic)[:most]
        return found

    def table_of(self, clusters: list[Cluster]) -> pd.DataFrame:
        table = self.names.in_table(self.study.table_of(clusters))
        if self.listing.gini_caps:
            chosen = self._gini.clusters
            table["gini"] = pd.Series([cluster in chosen for cluster in clusters], dtype=bool)
        return table

    def leading_clusters(self, most: int | None) -> list[Cluster]:
        """The distinct clusters, or else the most likely one, though it is not significant."""
        top = [self.most_likely_cluster] if self.most_likely_cluster else []
        return top if most == 1 else self.distinct_clusters(most=most) or top

    def _findings_of(
        self, leading: dict[int, Cluster], listed: list[Cluster], table: pd.DataFrame, detailed: bool
    ) -> Findings:
        """`leading` has the leading clusters by their number. `table` has a row for each of the `listed` clusters."""
        study, top, gumbel = self.study, self.most_likely_cluster, self.gumbel_pvalue
        null = Null(
            self.simulated_llr,
            top.statistic if top else None,
            self.pvalue,
            gumbel,
            gumbel == LEAST_GUMBEL_PVALUE,
            self.critical_values,
            self._simulated.has_stopped,
            self._simulated.is_gumbel,
        )
        described = listed if detailed and study.figure_names else []
        return Findings(
            study.title,
            scope_of(study),
            [finding_of(study, cluster, number, detailed) for number, cluster in leading.items()],
            table,
            self.provenance,
            study.regions.frame if study.regions else None,
            self.polygons,
            self.names,
            has_tree=study.tree.is_given,
            has_denominator=study.has_denominator,
            counts_people=counts_people(study),
            population_is_cases=not study.has_population,
            step=study.timeline.step if study.timeline else None,
            period=study.timeline.study_period if study.timeline else None,
            calendar=study.data.calendar if isinstance(study, TimedStudy) else None,
            test=MonteCarloTest(self.model, self.nsim, self.seed, self.backend, self.alpha, [null], self.direction),
            adjustments=study.adjustments + self.provenance.standardised_for,
            radius_unit=study.radius_unit,
            described=[brief_finding(study, one, at) for at, one in enumerate(described, 1)],
            zone_kind=study.zone_kind,
            words=study.model.words,
            dispersion=study.data.adjustment.dispersion if isinstance(study, TimedStudy) else None,
            top_branches=top_branches(study.tree, listed) if detailed and study.tree.is_given else [],
            by_region=list(map(study.by_region, listed)) if detailed else [],
        ).in_users_unit()

    def outline(self, n_clusters: int = 1, detailed: bool = False) -> Findings:
        leading = self.leading_clusters(whole_number("n_clusters", n_clusters, 1))
        table = self.names.in_table(self.study.table_of(leading))
        return self._findings_of(dict(enumerate(leading, 1)), leading, table, detailed)

    def findings(self, n_detailed: int = 0) -> Findings:
        listed = self.distinct_clusters()
        fringe_of = fringes(self.study.tree, listed)
        main = np.flatnonzero(fringe_of.isna())[: max(n_detailed, 1)].tolist()
        leading = {row + 1: listed[row] for row in main} or dict(enumerate(self.leading_clusters(1), 1))
        findings = replace(
            self._findings_of(leading, listed, self.table_of(listed).assign(fringe_of=fringe_of), n_detailed > 0),
            n_found=len(listed) * bool(self.nsim),
            caption=f"Distinct clusters ({f'p < {self.alpha:g}' if self.nsim else 'untested'})",
        )
        return self._with_record(findings)

    def describe(self, max_show: int = MAX_SHOW) -> str:
        return text.describe_scan(self.outline(), self._cuts, max_show)

    def summary(self, max_show: int = MAX_SHOW) -> None:
        """Print the result, the largest branches or all cuts, and the null distribution."""
        tree = self.study.tree
        totals = tree.sums(self.study.cases_by_node())
        largest = np.argsort(-totals, kind="stable")[:_TOP_BRANCHES]
        branches = [(self.names.node(tree.ids[node]), totals[node]) for node in largest if tree.is_given]
        show(text.summarise_scan(self.outline(), self._cuts, branches, max_show))

    def _repr_html_(self) -> str:
        findings = self.outline()
        return text.as_html(text.heading(findings), findings)

    def strongest(self) -> dict[str, Any] | None:
        return fields_of(self.most_likely_cluster) if self.most_likely_cluster else None

    def _options(self) -> dict[str, object]:
        return asdict(self.study.search) | asdict(self.inference)

    def identity(self) -> dict[str, Any]:
        return {
            "kind": self.scan_type,
            "zones": self.study.zone_kind,
            "options": self.provenance.options | self._options(),
            "seed": self.seed,
            "stream": self.stream,
            "strata": self.strata,
            "backend": self.backend,
            "inputs_sha256": input_hash(self.study),
            "most_likely_cluster": self.strongest(),
        }

    def stored(self) -> Stored:
        """The checked input and the replicates, from which a loaded result can answer all that this one can."""
        tree = self.study.tree
        return self.study.stored() | {
            "kind": self.scan_type,
            "study": self.study.stored_as,
            "options": self._options(),
            "node_ids": tree.ids,
            "edges": np.array(tree.edges, np.int64).reshape(-1, 2),
            "untested": np.flatnonzero(~tree.is_tested),
            "simulated_llr": self.simulated_llr,
            "stream": self.stream,
            "backend": self.backend,
            "spatial_overlap": self.spatial_overlap,
            "listing": self.listing._asdict(),
        }
