"""Builds a tree from the codes themselves, by their prefixes or by the ICD-10 hierarchies."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import whole_number
from ..tables import Column
from ..tables.settings import reading_option, spelled
from ..typing import CodeSystem, Id, Values
from .icd import classification, icd_ancestors, icd_key

_SEPARATORS = " | ", "|", " > ", ">", " / ", "/"
_LONGEST_PREFIX = 12
# Codes in which each character is a level: those of ICD-9, ICD-10 and ATC, and numbers such as industry codes.
_BY_CHARACTER = re.compile(r"[A-Z]\d[\dA-Z]\.?[\dA-Z]{0,4}|E?\d{3}\.\d\d?|\d\d\.\d\d?|0\d+|\d{3,}")

# A code and its ancestors, nearest first. Each is a pair of a key, which ignores spelling, and a name.
# The name becomes the node's id, unless one of the user's codes has the same key.
Lineage = list[tuple[str, str]]


def _by_separator(code: str, separator: str) -> Lineage:
    parts = code.split(separator)
    prefixes = [separator.join(parts[:length]) for length in range(len(parts) - 1, 0, -1)]
    return [(text, text) for text in (code, *prefixes) if text.strip()]


def _by_prefixes(code: str, lengths: list[int]) -> Lineage:
    ends = [position + 1 for position, character in enumerate(code) if character != "."]
    prefixes = [code[: ends[length - 1]] for length in lengths if length < len(ends)]
    return [(text.replace(".", ""), text) for text in (code, *prefixes) if text.strip()]


def _by_icd(codes: list[str], system: CodeSystem) -> list[Lineage]:
    icd = classification(system)
    dotted = any("." in code for code in codes)
    lineages, placed, unknown = [], [], []
    for code in codes:
        key = icd_key(code)
        ancestors = icd_ancestors(icd, key)
        if ancestors is None:
            unknown.append(code)
            continue
        # In ICD-10-CM, a block of one category has that category's name. The two become one node.
        above = {icd_key(name): name if dotted else icd_key(name) for name in ancestors if name != key}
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
    """Build a tree that holds the codes, spelled as given, and their ancestors.

    Give one of `prefix_lengths`, `separator` and `system`. A code that is another's ancestor is an inner node.

    Arguments:
        codes: the leaves, such as a column of the cases; they may repeat
        prefix_lengths: a code's ancestors are its first so many characters, not counting dots
        separator: a code's ancestors are its text up to each of these
        system: `"icd10"` or `"icd10cm"`, for that classification's categories, blocks and chapters
        root: the name of a node above all; None leaves it out

    Returns:
        A table of `node_id` and `parent_id`.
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


def _splits_a_number(codes: list[str]) -> tuple[str, str] | None:
    """Returns a node and a code that lies under it only because one number begins another, as `BA.12` under `BA.1`."""
    known, beginnings = set(codes), Counter(code[:end] for code in codes for end in range(1, len(code)))
    for code in codes:
        for end in range(1, len(code)):
            has_levels = re.search(r"[-._:]\d+$", code[:end]) is not None and beginnings[code[:end]] > 1
            if code[end - 1 : end + 1].isdigit() and (code[:end] in known or has_levels):
                return code[:end], code
    return None


def _likely_separator(codes: list[str]) -> str:
    """Guesses the text that separates a code's levels. It is empty if each character is a level, as in ICD codes."""
    for separator in _SEPARATORS:
        if 2 * sum(separator in code for code in codes) > len(codes):
            return separator
    are_by_character = 2 * sum(_BY_CHARACTER.fullmatch(code) is not None for code in codes) > len(codes)
    if not are_by_character and any(code.count(".") > 1 for code in codes):
        return "."
    doubtful = [code for code in codes if _BY_CHARACTER.fullmatch(code) is None]
    if pair := _splits_a_number(doubtful):
        marks = [mark for mark in ".-_: " if mark in pair[1]]
        remedy = (
            f"If the levels are split at {marks[0]!r}, give {spelled('code_separator', marks[0])}"
            if marks
            else "If it is not, give a table of the tree"
        )
        warn(
            f"The tree takes each character of a code for a level, so {pair[1]!r} lies under {pair[0]!r}. {remedy}. "
            "If it is right, give code_separator='' or --code-separator ''."
        )
    return ""


def tree_by_prefixes(codes: list[Id]) -> pd.DataFrame:
    """Builds a tree by splitting the codes at the user's separator, at a likely one, or else at every character."""
    separator = reading_option("code_separator")
    if separator := _likely_separator(list(map(str, codes))) if separator is None else separator:
        return tree_from_codes(codes, separator=separator)
    return tree_from_codes(codes, prefix_lengths=range(1, _LONGEST_PREFIX + 1))
