"""What the results of single and iterative Monte Carlo scans share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from ..tables.polygons import chosen_polygons
from ..typing import Figure, PlotKind, PlotType, PolygonsLike
from ..views.findings import Findings
from ..views.plots.scans import DETAILED_KINDS, chosen_kind, plot_findings
from ..views.terminal import MAX_SHOW, show
from ..views.words import cautions
from .base import Result


class TestedResult(Result):
    """A result with a Monte Carlo test. Each public attribute is also a key, as in R."""

    __iter__ = None  # Otherwise, Python would iterate by trying the keys 0, 1 and so on.

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and not name.startswith("_") and name in dir(self)

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return getattr(self, name)

    @abstractmethod
    def outline(self, n_clusters: int = 1, detailed: bool = False) -> Findings:
        """Findings that list only the leading clusters, and so are quick to make."""

    def print(self, max_show: int = MAX_SHOW) -> None:
        """Print the result, with lists cut at `max_show` entries; -1 shows all."""
        show(self.describe(max_show))

    def __repr__(self) -> str:
        return self.describe()

    def plot(
        self,
        kind: PlotKind | None = None,
        *,
        n_clusters: int = 1,
        overlap: bool = True,
        polygons: PolygonsLike | None = None,
        id_property: str | None = None,
        plot_type: PlotType = "plotly",
    ) -> Figure:
        """Draw the clusters, or the test behind them.

        Arguments:
            kind: the clusters' `"map"`, their branch of the `"tree"`, their cases over `"time"`, the `"timeline"`
                of all their periods, the `"comparison"` of their values with all others, or
                the `"null"` distribution; by default the first that suits the scan
            n_clusters: how many distinct clusters; an iterative result shows all its iterations
            overlap: draw a map for each cluster. If False, one map shows each region in its strongest cluster
            polygons: boundaries to draw on; by default those that the scan was given
            id_property: the polygons' property that holds the regions' ids (default: detected)
            plot_type: the library that draws

        Returns:
            A Plotly figure, or one of matplotlib's.
        """
        kind = chosen_kind(self.outline(), "map" if kind is None and polygons is not None else kind)
        findings = self.outline(n_clusters, detailed=kind in DETAILED_KINDS)
        if kind == "timeline":
            findings = replace(findings, clusters=self.findings().clusters)
        if kind == "map":
            findings = findings.on(chosen_polygons(polygons, self.polygons, id_property))
        return plot_findings(findings, kind, overlap, plot_type)

    def _with_record(self, findings: Findings) -> Findings:
        """Adds the record that the command prints as JSON."""
        assert findings.test is not None
        test, strongest = findings.test, self.strongest()
        record = {
            "most_likely_cluster": strongest and strongest | {"n_regions": len(strongest["region_ids"])},
            "pvalue": test.nulls[0].pvalue,
            "clusters": findings.clusters,
            "nsim": test.nsim,
            "seed": test.seed,
            "backend": test.backend,
            "warnings": cautions(findings),
            "n_replicates": len(test.nulls[0].simulated),
        }
        return replace(findings, record=record)
