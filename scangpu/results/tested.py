"""What the results of single and iterative Monte Carlo scans share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import pandas as pd

from ..tables.polygons import chosen_polygons
from ..typing import Figure, PlotKind, PlotType, PolygonsLike
from ..views.findings import Findings
from ..views.plots.scans import DETAILED_KINDS, chosen_kind, plot_findings
from ..views.terminal import MAX_SHOW, show
from .base import Result


class TestedResult(Result):
    """Each public attribute is also a key, as in R."""

    __iter__ = None  # or Python would try the keys 0, 1 and so on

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
        """Draw the clusters' `"map"`, their branch of the `"tree"`, their `"time"` or the `"null"` distribution.

        `"timeline"` shows the period of every distinct cluster.
        An iterative result shows all its iterations. With `overlap` each cluster has a map of its own. `polygons`
        are boundaries to draw on, and `id_property` is their property that names the regions.
        """
        kind = chosen_kind(self.outline(), "map" if kind is None and polygons is not None else kind)
        findings = self.outline(n_clusters, detailed=kind in DETAILED_KINDS)
        if kind == "timeline":
            findings = replace(findings, clusters=self.findings().clusters)
        if kind == "map":
            findings = replace(findings, polygons=chosen_polygons(polygons, self.polygons, id_property))
        return plot_findings(findings, kind, overlap, plot_type)

    def _with_clusters(self, findings: Findings, clusters: pd.DataFrame, n_significant: int) -> Findings:
        """`findings` with `clusters` as the listed ones."""
        assert findings.test is not None
        test, strongest = findings.test, self.strongest()
        record = {
            "most_likely_cluster": strongest and strongest | {"n_regions": len(strongest["region_ids"])},
            "pvalue": test.nulls[0].pvalue,
            "clusters": clusters,
            "nsim": test.nsim,
            "seed": test.seed,
            "backend": test.backend,
        }
        return replace(findings, clusters=clusters, n_significant=n_significant, record=record)
