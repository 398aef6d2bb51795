"""What the iterative scan returns."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.names import Names
from ..options import whole_number
from ..record import Stored
from ..studies.clusters import Cluster
from ..views import text
from ..views.findings import Findings
from ..views.terminal import MAX_SHOW
from .describing import fringes
from .kinds import restored_scan
from .scans import ScanResult
from .tested import TestedResult

_STORED = ("clusters", "alpha", "scan_type", "seed", "nsim", "backend")


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Holm's adjusted p-values, in the order given."""
    order, adjusted = np.argsort(pvalues, kind="stable"), np.empty(len(pvalues))
    adjusted[order] = np.minimum(np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1)), 1)
    return adjusted.round(15)  # Rounding error must not put 5 x 0.01 below 0.05.


class IterativeResult(TestedResult):
    """One cluster for each iteration, with Holm's adjustment over all of them."""

    def __init__(self, scans: list[ScanResult]) -> None:
        """If the last of the `scans` found no cluster, it does not count as an iteration."""
        first = self._first = scans[0]
        super().__init__(polygons=first.polygons, names=first.names)
        self.iterations: list[ScanResult] = [scan for scan in scans if scan.most_likely_cluster]
        self.regions: pd.DataFrame | None = first.regions
        self.tree: pd.DataFrame | None = first.tree
        self.alpha: float = first.alpha
        self.scan_type: str = first.scan_type
        self.seed: int = first.seed
        self.nsim: int = first.nsim
        self.n_replicates: int = first.n_replicates  # in the first scan; each of the `iterations` has its own count
        self.backend: str = first.backend
        self.stream: int | None = first.stream
        self.strata: list[str] = first.strata
        table = first.study.table_of([scan.most_likely_cluster for scan in scans if scan.most_likely_cluster])
        table.insert(0, "iteration", np.arange(1, len(table) + 1))
        table["pvalue_adjusted"] = holm(table["pvalue"].to_numpy())
        table["significant"] = table["pvalue_adjusted"] < self.alpha
        later = [item.name for item in fields(Cluster) if item.kw_only and item.name in table]
        later += first.study.figure_names
        self.clusters: pd.DataFrame = table[[*table.columns.drop(later), *later]]

    def name_by(self, names: Names) -> None:
        for scan in self._first, *self.iterations:
            scan.name_by(names)
        self.names, self.clusters = self._first.names, self._first.names.in_table(self.clusters)

    @property
    def n_iter(self) -> int:
        """The number of iterations that found a cluster."""
        return len(self.iterations)

    def cluster_rows(self, iteration: int = 1) -> pd.DataFrame:
        """List the rows of your table that hold an iteration's cluster, without the rows of earlier clusters.

        Arguments:
            iteration: the iteration's number, from 1

        Returns:
            The rows, as from `ScanResult.cluster_rows`.
        """
        if not self.iterations:
            return self._first.cluster_rows()
        scans = self.iterations[: whole_number("iteration", iteration, 1, self.n_iter)]
        *earlier, rows = (self._first.cluster_rows(scan.most_likely_cluster) for scan in scans)
        return rows[~rows.index.isin([position for taken in earlier for position in taken.index])]

    def outline(self, n_clusters: int = 1, detailed: bool = False) -> Findings:
        """The findings have every iteration, whatever `n_clusters` is."""
        parts = [scan.outline(1, detailed) for scan in self.iterations or [self._first]]
        tests = [part.test for part in parts if part.test]
        leading = [
            replace(
                part.leading[0], number=row.iteration, pvalue_adjusted=row.pvalue_adjusted, significant=row.significant
            )
            for part, row in zip(parts, self.clusters.itertuples(), strict=False)
        ]
        return replace(
            parts[0],
            leading=leading,
            clusters=self.clusters,
            provenance=self.provenance,
            adjustments=parts[0].adjustments + self.provenance.standardised_for,
            polygons=self.polygons,
            test=tests[0]._replace(nulls=[test.nulls[0] for test in tests], n_iterations=self.n_iter),
            described=[one for part in parts for one in part.described],
            top_branches=[branch for part in parts for branch in part.top_branches],
            by_region=[counts for part in parts for counts in part.by_region],
            n_found=int(self.clusters["significant"].sum()),
        ).in_users_unit()

    def findings(self, n_detailed: int = 0) -> Findings:
        findings = self.outline(detailed=n_detailed > 0)
        listed = [scan.most_likely_cluster for scan in self.iterations if scan.most_likely_cluster]
        clusters = self.clusters.assign(fringe_of=fringes(self._first.study.tree, listed))
        return self._with_record(replace(findings, clusters=clusters))

    def describe(self, max_show: int = MAX_SHOW) -> str:
        return text.describe_iterations(self.findings(), max_show)

    def summary(self, max_show: int = MAX_SHOW) -> None:
        """Print the result, as `print` does."""
        self.print(max_show)

    def _repr_html_(self) -> str:
        findings = self.outline()
        return text.as_html(text.iterative_title(findings), findings)

    def strongest(self) -> dict[str, Any] | None:
        return self._first.strongest()

    def identity(self) -> dict[str, Any]:
        first = self._first.identity()
        return first | {"kind": "iterative", "options": self.provenance.options | first["options"]}

    def stored(self) -> Stored:
        scans = [scan.stored() for scan in self.iterations or [self._first]]
        return {name: getattr(self, name) for name in _STORED} | {"kind": "iterative", "scans": scans}

    @classmethod
    def restored(cls, saved: Stored) -> "IterativeResult":
        result = cls([restored_scan(scan) for scan in saved["scans"]])
        # Fields that clusters have gained since the result was saved come from its scans.
        clusters = result.clusters.assign(**dict(saved["clusters"].items()))
        vars(result).update({name: saved[name] for name in _STORED} | {"clusters": clusters})
        return result
