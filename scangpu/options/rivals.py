"""Rivals are options that set the same thing. Whoever overrides a file's option also overrides its rivals."""

from collections.abc import Iterable, Mapping
from typing import Any

from .units import RADIUS_OPTIONS

RIVALS = ("baseline_length", "start_date"), ("max_test_window_days", "max_window"), RADIUS_OPTIONS


def not_overridden(
    usual: Mapping[str, Any], given: Mapping[str, Any], rivals: Iterable[tuple[str, ...]]
) -> dict[str, Any]:
    """The `usual` options, without each group of `rivals` of which one is `given`."""
    overridden = {name for group in rivals if given.keys() & group for name in group}
    return {name: value for name, value in usual.items() if name not in overridden}
