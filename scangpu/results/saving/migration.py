"""An archive of an earlier format, as the current one would hold it."""

from ...tables.record import Stored


def _scan_from_format_1(scan: Stored) -> Stored:
    """It had no strata, and did not record which random stream drew the replicates."""
    return {"strata": None, "stream": None} | scan


def migrated(saved: Stored, version: int) -> Stored:
    if version > 1 or saved["kind"] == "alerts":
        return saved
    if saved["kind"] == "iterative":
        return saved | {"scans": [_scan_from_format_1(scan) for scan in saved["scans"]]}
    return _scan_from_format_1(saved)
