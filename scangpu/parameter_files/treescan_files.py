"""Reads TreeScan's tree, count and control files, and its file of nodes that are not evaluated."""

import re

import pandas as pd

from ..errors import InputError, first_few, warn
from .records import Records
from .settings import Settings
from .treescan_settings import further_trees

_FIRST_TO_CHECK_TREES = 2, 2  # From this version on, TreeScan's stricter checks of a tree are on by default.


def records_of(settings: Settings, setting: str, *columns: str) -> Records:
    return Records(settings, setting, columns, ",")


def _checks_by_default(settings: Settings) -> bool:
    return settings.version("parameters-version") >= _FIRST_TO_CHECK_TREES


def read_tree(settings: Settings) -> pd.DataFrame:
    """Several tree files make one tree, in which a node may have a parent in each."""
    files = ["tree-filename", *filter(settings.has, further_trees(settings))]
    trees = [records_of(settings, setting, "node_id") for setting in files]
    for records in trees:
        records.warn_of_extra(
            3,
            "the name",
            "To leave nodes untested, list them in not-evaluated-nodes-file, and set restrict-evaluated-nodes=y.",
        )
    rows = pd.concat([records.frame for records in trees], ignore_index=True)
    # After the parent come a branch length and a name, which only TreeScan's pictures use.
    parents = [extra[0] if extra and extra[0] else None for extra in rows["extra"]]
    tree = pd.DataFrame({"node_id": rows["node_id"], "parent_id": parents}).drop_duplicates()
    children = tree["node_id"][tree["parent_id"].notna()]
    roots, shared = tree["node_id"][~tree["node_id"].isin(children)], children[children.duplicated()].unique()
    if len(shared) and not settings.switch("allow-multi-parent-nodes", not _checks_by_default(settings)):
        raise InputError(
            f"The tree has nodes with several parents: {first_few(shared)}. Set allow-multi-parent-nodes=y."
        )
    if len(roots) > 1 and not settings.switch("allow-multiple-roots", default=True):
        raise InputError(f"The tree has several roots: {first_few(roots)}. Set allow-multiple-roots=y.")
    return tree.reset_index(drop=True)


def read_counts(settings: Settings, setting: str, tree: pd.DataFrame | None, *columns: str) -> Records:
    """Reads a count or control file. All its columns become numbers, except `node_id` and `time`."""
    records = records_of(settings, setting, *(() if tree is None else ["node_id"]), *columns)
    censoring = " Times of censoring are not supported." * (columns[-1] == "time")
    records.refuse_extra(f"columns after {columns[-1]}", f"Remove them.{censoring}")
    values = {
        name: records.numbers(name, least=0) if name == "population" else records.counts(name)
        for name in columns
        if name != "time"
    }
    if tree is not None:
        nodes = records.frame["node_id"]
        unknown = ~nodes.isin(tree["node_id"].to_numpy(object))
        records.refuse(unknown, "node_id", "unknown nodes", "Add them to the tree file.")
        if settings.switch("data-only-on-leaves", _checks_by_default(settings)):
            inner = nodes.isin(tree["parent_id"].to_numpy(object)) & (sum(values.values()) > 0)
            records.refuse(inner, "node_id", "data on inner nodes", "Set data-only-on-leaves=n.")
    records.frame = records.frame.drop(columns="extra").assign(**values)
    return records


def nodes_not_evaluated(settings: Settings, tree: pd.DataFrame) -> list[str]:
    """The nodes that the scan must not test. In their file, an asterisk stands for any text."""
    if not settings.switch("restrict-evaluated-nodes"):
        return []
    records, ids = records_of(settings, "not-evaluated-nodes-file", "node_id"), dict.fromkeys(tree["node_id"])
    records.warn_of_extra(0, "the node", "Give each node a line of its own.")

    def matching(name: str) -> list[str]:
        if "*" not in name:
            return [name] * (name in ids)
        return list(filter(re.compile(".*".join(map(re.escape, name.split("*")))).fullmatch, ids))

    found = {name: matching(name) for name in records.frame["node_id"]}
    if idle := [name for name, nodes in found.items() if not nodes]:
        warn(f"{records.name} has {len(idle):,} line(s) that match no node: {first_few(idle)}.")
    return sorted({node for nodes in found.values() for node in nodes})
