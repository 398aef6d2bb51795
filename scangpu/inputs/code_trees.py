"""A tree from the codes themselves: by their prefixes, or by the ICD-10 hierarchies."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from types import ModuleType

import pandas as pd

from ..errors import InputError, first_few, import_extra, warn
from ..options import one_of, whole_number
from ..tables import Column
from ..typing import CodeSystem, Id, Values

_ICD_PACKAGES = {"icd10": "simple_icd_10", "icd10cm": "simple_icd_10_cm"}
_ICD_CODE = re.compile(r"[A-Z][0-9][0-9A-Z]{1,5}")
_CATEGORY_LENGTH = 3

# From a code up to the top: each node's key, which ignores spelling, and its name if the user gave it none.
Lineage = list[tuple[str, str]]


def _by_separator(code: str, separator: str) -> Lineage:
    parts = code.split(separator)
    prefixes = [separator.join(parts[:length]) for length in range(len(parts) - 1, 0, -1)]
    return [(text, text) for text in (code, *prefixes) if text.strip()]


def _by_prefixes(code: str, lengths: list[int]) -> Lineage:
    ends = [position + 1 for position, character in enumerate(code) if character != "."]
    prefixes = [code[: ends[length - 1]] for length in lengths if length < len(ends)]
    return [(text.replace(".", ""), text) for text in (code, *prefixes) if text.strip()]


def _icd_key(code: str) -> str:
    # Asterisks and daggers mark a code's kind, as in CDC WONDER's *U01.1, and are no part of it.
    return code.strip().strip("*†+").replace(".", "").upper()


@cache
def _icd_spans(icd: ModuleType) -> list[tuple[str, str, str]]:
    """The first and last category of each block and chapter, the deepest first."""
    spans = []
    for node in filter(icd.is_chapter_or_block, icd.get_all_codes()):
        blocks = icd.get_children(node) if icd.is_chapter(node) else [node]
        ends = [end for block in blocks for end in block.split("-")]
        spans.append((min(ends), max(ends), node))
    return sorted(spans, key=lambda span: -len(icd.get_ancestors(span[2])))


def _icd_ancestors(icd: ModuleType, key: str) -> list[str] | None:
    """Nearest first. None if the code has no place in the hierarchy."""
    if icd.is_valid_item(key):
        return icd.get_ancestors(key)
    if not _ICD_CODE.fullmatch(key):
        return None
    for length in range(len(key) - 1, _CATEGORY_LENGTH - 1, -1):
        if icd.is_valid_item(key[:length]):
            return [icd.add_dot(key[:length]), *icd.get_ancestors(key[:length])]
    category = key[:_CATEGORY_LENGTH]
    for first, last, node in _icd_spans(icd):
        if first <= category <= last:
            return [category, node, *icd.get_ancestors(node)]
    return None


def _by_icd(codes: list[str], system: CodeSystem) -> list[Lineage]:
    icd = import_extra(_ICD_PACKAGES[one_of("system", system, *_ICD_PACKAGES)], "icd", f"system={system!r}")
    dotted = any("." in code for code in codes)
    lineages, placed, unknown = [], [], []
    for code in codes:
        key = _icd_key(code)
        ancestors = _icd_ancestors(icd, key)
        if ancestors is None:
            unknown.append(code)
            continue
        # A block of one category has that category's name in ICD-10-CM: they are one node here.
        above = {_icd_key(name): name if dotted else _icd_key(name) for name in ancestors if name != key}
        lineages.append([(key, code), *above.items()])
        if not icd.is_valid_item(key):
            placed.append(f"{code} under {next(iter(above.values()))}")
    if unknown:
        raise InputError(
            f"codes has {len(unknown)} value(s) with no place in {system}: {first_few(unknown)}. "
            "Correct or remove them, or build the tree with prefix_lengths."
        )
    if placed:
        warn(
            f"{len(placed)} code(s) are not in this edition of {system}, and are placed by their category: "
            f"{first_few(placed)}."
        )
    return lineages


def _lineages(
    codes: list[str], prefix_lengths: int | Iterable[int] | None, separator: str | None, system: CodeSystem | None
) -> list[Lineage]:
    if sum(way is not None for way in (prefix_lengths, separator, system)) != 1:
        raise InputError("Give exactly one of prefix_lengths, separator and system.")
    if system is not None:
        return _by_icd(codes, system)
    if separator is not None:
        if not isinstance(separator, str) or not separator:
            raise InputError(f"separator must be text of at least one character, not {separator!r}.")
        return [_by_separator(code, separator) for code in codes]
    given = prefix_lengths if isinstance(prefix_lengths, Iterable) else [prefix_lengths]
    lengths = sorted({whole_number("prefix_lengths", length, 1) for length in given}, reverse=True)
    return [_by_prefixes(code, lengths) for code in codes]


def tree_from_codes(
    codes: Values,
    *,
    prefix_lengths: int | Iterable[int] | None = None,
    separator: str | None = None,
    system: CodeSystem | None = None,
    root: str | None = "Root",
) -> pd.DataFrame:
    """A table of `node_id` and `parent_id` that holds `codes`, spelled as given, and their ancestors.

    Give one of `prefix_lengths` (dots are not counted), `separator`, or `system` (`"icd10"` or `"icd10cm"`).
    A code that is another's ancestor is an inner node. `root` names a node above all; None leaves it out.
    """
    if isinstance(codes, set | frozenset | range):
        codes = list(codes)
    values = Column("codes", codes).ids().values.tolist()
    if not values:
        raise InputError("codes is empty. Give the column of codes, or a list of them.")
    lineages = _lineages([str(value) for value in values], prefix_lengths, separator, system)

    spellings = defaultdict(list)
    for value, lineage in zip(values, lineages, strict=True):
        spellings[lineage[0][0]].append(value)
    if repeated := [" and ".join(map(str, same)) for same in spellings.values() if len(same) > 1]:
        raise InputError(f"codes spells one code in several ways: {first_few(repeated)}. Use one spelling.")

    name_of = {key: same[0] for key, same in spellings.items()}
    parent_of: dict[Id, Id] = {}
    for lineage in lineages:
        parent = root
        for key, name in reversed(lineage):
            node = name_of.setdefault(key, name)
            parent_of.setdefault(node, parent)
            parent = node
    if root is not None:
        if str(root) in map(str, parent_of):
            raise InputError(f"root={root!r} is also a code or a prefix of one. Give root another name.")
        parent_of = {root: None} | parent_of
    return pd.DataFrame({"node_id": list(parent_of), "parent_id": list(parent_of.values())}, dtype=object)
