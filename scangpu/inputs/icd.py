"""ICD-10 and ICD-10-CM: a code's place in the hierarchy, and its title."""

import re
from functools import cache
from importlib.util import find_spec
from types import ModuleType

import numpy as np

from ..errors import import_extra
from ..options import one_of
from ..typing import CodeSystem, Id
from .tree import Tree

_PACKAGES = {"icd10": "simple_icd_10", "icd10cm": "simple_icd_10_cm"}
ICD_CODE = re.compile(r"[A-Z][0-9][0-9A-Z]{1,5}")
_BLOCK = re.compile(r"[A-Z][0-9][0-9A-Z]-[A-Z][0-9][0-9A-Z]")
_SPELLED = re.compile(rf"\s*\*?([A-Z][0-9][0-9A-Z]\.?[0-9A-Z]{{0,4}}|{_BLOCK.pattern})[*†+]?\s*", re.I)
_CATEGORY_LENGTH = 3
_LONGEST_OF_WHO = 5  # A longer code, without its dot, belongs to ICD-10-CM and not to WHO's ICD-10.
_FEWEST_TO_TELL = 20  # A few ids such as A01 and B02 could belong to any classification.
_LEAST_KNOWN = 0.8  # This share of a tree's codes must be in the system.
_SAMPLE = 300


def classification(system: CodeSystem) -> ModuleType:
    return import_extra(_PACKAGES[one_of("system", system, *_PACKAGES)], "icd", f"system={system!r}")


def icd_key(code: str) -> str:
    """Returns the code in capitals and without dots, so that its spellings compare equal."""
    # Asterisks and daggers mark a code's kind, as in CDC WONDER's *U01.1, and are no part of it.
    return code.strip().strip("*†+").replace(".", "").upper()


@cache
def _spans(icd: ModuleType) -> list[tuple[str, str, str]]:
    """Returns the first category, the last category and the name of each block and chapter, deepest first."""
    spans = []
    for node in filter(icd.is_chapter_or_block, icd.get_all_codes()):
        blocks = icd.get_children(node) if icd.is_chapter(node) else [node]
        ends = [end for block in blocks for end in block.split("-")]
        spans.append((min(ends), max(ends), node))
    return sorted(spans, key=lambda span: -len(icd.get_ancestors(span[2])))


def icd_ancestors(icd: ModuleType, key: str) -> list[str] | None:
    """Returns a code's ancestors, nearest first, or None if the code has no place in the hierarchy."""
    if icd.is_valid_item(key):
        return icd.get_ancestors(key)
    if not ICD_CODE.fullmatch(key):
        return None
    for length in range(len(key) - 1, _CATEGORY_LENGTH - 1, -1):
        if icd.is_valid_item(key[:length]):
            return [icd.add_dot(key[:length]), *icd.get_ancestors(key[:length])]
    category = key[:_CATEGORY_LENGTH]
    for first, last, node in _spans(icd):
        if first <= category <= last:
            return [category, node, *icd.get_ancestors(node)]
    return None


@cache
def _titles(system: CodeSystem) -> dict[str, str]:
    """Returns the title of each code and block, under its spellings with and without a dot.

    Some titles of ICD-10-CM end with their range. That is cut off, because the id shows it already.
    """
    icd, titles = classification(system), {}
    for code in filter(_SPELLED.fullmatch, icd.get_all_codes()):
        title = icd.get_description(code)
        titles[code] = titles[icd_key(code)] = title.removesuffix(f" ({code})")
    return titles


def _recognised(tree: Tree) -> CodeSystem | None:
    """Returns the system that the tree plainly follows, if any.

    It judges by a sample of the ids, and by the ids near the root, where the chapters and blocks are.
    """
    sample = list(map(str, tree.ids[:: 1 + len(tree.ids) // _SAMPLE]))
    codes, top = list(filter(_SPELLED.fullmatch, sample)), list(map(str, tree.ids[np.less(tree.depth, 3)][:_SAMPLE]))
    keys, has_blocks = list(map(icd_key, codes)), any(map(_BLOCK.fullmatch, top + codes))
    n_subcategories = sum(len(key) > _CATEGORY_LENGTH for key in keys)
    if 3 * len(codes) < len(sample) or not (has_blocks or "." in "".join(codes) or n_subcategories >= _FEWEST_TO_TELL):
        return None
    has_long_codes = any(len(key) > _LONGEST_OF_WHO and "-" not in key for key in keys)
    system: CodeSystem = "icd10cm" if has_long_codes or (has_blocks and any(map(str.isdecimal, top))) else "icd10"
    if find_spec(_PACKAGES[system]) is None:
        return None
    return system if sum(map(_titles(system).__contains__, keys)) >= _LEAST_KNOWN * len(keys) else None


def _other_title(tree: Tree, node: int, system: CodeSystem) -> str | None:
    """Returns the title of a node whose id is not spelled as in the classification."""
    text, titles, icd = str(tree.ids[node]), _titles(system), classification(system)
    if _SPELLED.fullmatch(text):
        category = None if "-" in text else titles.get(icd_key(text)[:_CATEGORY_LENGTH])
        # An unknown code, such as one of a national extension, is a part of its category.
        return titles.get(icd_key(text)) or (category and f"{category}, in part")
    # The id "I" may be chapter I or a prefix of codes, so its children decide. A chapter may also be written "Ch_I".
    keys = [key for child in tree.children[node] if (key := icd_key(str(tree.ids[child]))) in titles]
    if (number := re.split(r"[\s_]", text)[-1]) in {icd.get_ancestors(key)[-1] for key in keys}:
        return re.sub(rf" \({_BLOCK.pattern}\)$", "", icd.get_description(number))
    return "All codes" if tree.children[node] and tree.depth[node] == 0 and tree.depth.count(0) == 1 else None


def icd_titles(tree: Tree, system: CodeSystem | None) -> dict[Id, str]:
    """Returns the nodes' titles by id.

    With no `system`, there are titles only if the tree is plainly ICD-10 or ICD-10-CM and its package is installed.
    """
    if (system := system or _recognised(tree)) is None:
        return {}
    titles = _titles(system)
    found = ((one, titles.get(one) or _other_title(tree, node, system)) for node, one in enumerate(tree.ids.tolist()))
    return {one: title for one, title in found if title}
