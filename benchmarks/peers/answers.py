"""What each program found, in one form, so that times are compared only where the answers agree."""

import json
import math
from typing import Any, NamedTuple

from ..workloads import Workload, reference_folder


class Finding(NamedTuple):
    regions: frozenset[str]
    cases: int
    score: float  # the LLR, or an alert's gap


# A scan's most likely cluster, or every alert. Nodes are left out: peers name a tie's parent, scangpu its child.
Answer = list[Finding]


class PeerRun(NamedTuple):
    seconds: float
    answer: Answer
    version: str


def finding(regions: Any, cases: Any, score: Any) -> Finding:
    return Finding(frozenset(map(str, regions)), int(cases), float(score))


def answer_of(result: Any) -> Answer:
    if hasattr(result, "most_likely_cluster"):
        cluster = result.most_likely_cluster
        return [] if cluster is None else [finding(cluster.region_ids, cluster.cases, cluster.llr)]
    members = result.cluster_location_counts.groupby("target")["location"].agg(list)
    alerts = result.cluster_alert_table.itertuples()
    return [finding(members[alert.target], alert.observed, alert.alert_gap) for alert in alerts]


def recorded_answer(workload: Workload) -> Answer | None:
    folder = reference_folder()
    if folder is not None and workload.scan == "run_parameter_file":
        top = json.loads(workload.load()["path"].with_suffix(".json").read_text())["clusters"][0]
        return [
            finding(
                top.get("locations", []), top.get("cases") or top["Cases in Window"], top.get("llr") or top["statistic"]
            )
        ]
    if folder is None or workload.recorded_answer is None:
        return None
    recorded = json.loads((folder / "expected" / f"{workload.recorded_answer}.json").read_text())
    if "cuts" in recorded:
        return [finding([], recorded["cuts"][0]["cases"], recorded["cuts"][0]["llr"])]
    if "clusters" in recorded:
        return [finding(*(recorded["clusters"][0][name] for name in ("locations", "observed", "llr")))]
    return [finding(*(recorded["most_likely_cluster"][name] for name in ("region_ids", "cases", "llr")))]


def _shown(found: Finding) -> str:
    return f"{found.cases} cases in {len(found.regions)} regions, score {found.score:.6f}"


def difference(ours: Answer, theirs: Answer) -> str | None:
    """The first disagreement, in words. Scores may differ by the rounding of a peer's printed result."""
    if len(ours) != len(theirs):
        return f"scangpu has {len(ours)} cluster(s), the peer {len(theirs)}"
    ours, theirs = (sorted(answer, key=lambda found: sorted(found.regions)) for answer in (ours, theirs))
    for our, their in zip(ours, theirs, strict=True):
        same_score = math.isclose(our.score, their.score, rel_tol=1e-8, abs_tol=1e-5)
        if (our.regions, our.cases) != (their.regions, their.cases) or not same_score:
            return f"scangpu has {_shown(our)}; the peer {_shown(their)}, {len(our.regions & their.regions)} shared"
    return None
