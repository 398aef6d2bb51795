"""Converts an archive of an earlier format to the current format."""

import numpy as np

from ...record import Stored


def _scan_from_format_1(scan: Stored) -> Stored:
    """Format 1 had no strata, and did not record which random stream drew the replicates."""
    return {"strata": None, "stream": None} | scan


def _scan_from_format_2(scan: Stored) -> Stored:
    """Format 2 tested every node. Its only scan over time was the daily, prospective permutation."""
    scan = scan | {"untested": np.empty(0, np.int64), "listing": {}, "neighbours": None, "emptied": None}
    if scan["kind"] != "spacetime":
        return scan
    (node, region, days_ago, cases), (last_day, n_days, n_windows) = scan["rows"], scan["period"]
    last = int(last_day.astype(np.int64))
    timeline = {"first": last + 1 - n_days, "last": last, "step": ("day", 1), "analysis": "prospective"}
    data = {"node": node, "region": region, "time": last - days_ago, "stratum": 0 * node, "cases": cases}
    data["timeline"] = timeline | {"min_window": 1, "max_window": n_windows}
    return scan | {
        "radius": None,
        "data": data | {"day_of_week": scan["strata"] == 7, "labels": None, "censuses": None},
    }


def _scan_from_format_3(scan: Stored) -> Stored:
    """Format 3 read every dated population as censuses. It is still read so, and the result keeps its answer."""
    if scan["kind"] not in ("spacetime", "temporal"):
        return scan
    return scan | {"data": scan["data"] | {"exposure": None, "calendar": None}}


def _scan_from_format_4(scan: Stored) -> Stored:
    """In format 4, zones were circles or ellipses around the regions, and a scan had one data set of counts."""
    return scan | {"layout": None, "study": None}


_STEPS = _scan_from_format_1, _scan_from_format_2, _scan_from_format_3, _scan_from_format_4


def migrated(saved: Stored, version: int) -> Stored:
    saved = {"names": None} | saved
    if saved["kind"] == "iterative":
        return saved | {"scans": [migrated(scan, version) for scan in saved["scans"]]}
    if saved["kind"] == "alerts":
        return saved
    for step in _STEPS[version - 1 :]:
        saved = step(saved)
    return saved
