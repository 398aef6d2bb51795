"""ICD-10 and ICD-10-CM: a code's place in the hierarchy, and its title."""

import re
from functools import cache
from importlib.util import find_spec
from types import ModuleType

from ..errors import import_extra
from ..options import one_of
from ..typing import CodeSystem, Id
from .tree import Tree

_PACKAGES = {"icd10": "simple_icd_10", "icd10cm": "simple_icd_10_cm"}
ICD_CODE = re.compile(r"[A-Z][0-9][0-9A-Z]{1,5}")
_BLOCK = re.compile(r"[A-Z][0-9][0-9A-Z]-[A-Z][0-9][0-9A-Z]")
_SPELLED = re.compile(rf"\s*\*?([A-Z][0-9][0-9A-Z]\.?[0-9A-Z]{{0,4}}|{_BLOCK.pattern})[*†+]?\s*", re.I)
_CATEGORY_LENGTH, _LONGEST_OF_WHO = 3, 5
# A few ids such as A01 and B02 could be any classification's.
_FEWEST_TO_TELL, _LEAST_KNOWN = 20, 0.8


def classification(system: CodeSystem) -> ModuleType:
    return import_extra(_PACKAGES[one_of("system", system, *_PACKAGES)], "icd", f"system={system!r}")


def icd_key(code: str) -> str:
    # Asterisks and daggers mark a code's kind, as in CDC WONDER's *U01.1, and are no part of it.
    return code.strip().strip("*†+").replace(".", "").upper()


@cache
def _spans(icd: ModuleType) -> list[tuple[str, str, str]]:
    """The first and last category of each block and chapter, the deepest first."""
    spans = []
    for node in filter(icd.is_chapter_or_block, icd.get_all_codes()):
        blocks = icd.get_children(node) if icd.is_chapter(node) else [node]
        ends = [end for block in blocks for end in block.split("-")]
        spans.append((min(ends), max(ends), node))
    return sorted(spans, key=lambda span: -len(icd.get_ancestors(span[2])))


def icd_ancestors(icd: ModuleType, key: str) -> list[str] | None:
    """Nearest first. None if the code has no place in the hierarchy."""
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
    """By key. ICD-10-CM's end with their range, which the id shows already."""
    icd = classification(system)
    return {
        code: re.sub(rf" \(({_BLOCK.pattern}|{code})\)$", "", title) if title.endswith(")") else title
        for code in icd.get_all_codes(False)
        for title in [icd.get_description(code)]
    }


def _recognised(ids: list[str], codes: dict[int, str]) -> CodeSystem | None:
    """`codes` are the keys of those `ids` that have the shape of a code or a block."""
    has_blocks = any("-" in key for key in codes.values())
    is_marked = has_blocks or any("." in ids[node] for node in codes)
    n_subcategories = sum(len(key) > _CATEGORY_LENGTH for key in codes.values())
    if 3 * len(codes) < len(ids) or not (is_marked or n_subcategories >= _FEWEST_TO_TELL):
        return None
    is_clinical = (has_blocks and any(map(str.isdecimal, ids))) or any(
        len(key) > _LONGEST_OF_WHO and "-" not in key for key in codes.values()
    )
    system: CodeSystem = "icd10cm" if is_clinical else "icd10"
    if find_spec(_PACKAGES[system]) is None:
        return None
    return system if sum(map(_titles(system).__contains__, codes.values())) >= _LEAST_KNOWN * len(codes) else None


def icd_titles(tree: Tree, system: CodeSystem | None) -> dict[Id, str]:
    """With no `system`, only for a tree that is plainly one of ICD-10, and only if the extra is installed."""
    ids = list(map(str, tree.ids))
    codes = {node: icd_key(text) for node, text in enumerate(ids) if _SPELLED.fullmatch(text)}
    if (system := system or _recognised(ids, codes)) is None:
        return {}
    titles, icd = _titles(system), classification(system)
    known = {node: key for node, key in codes.items() if key in titles}
    # The chapter I is not the codes that start with I, so a chapter is known by its children. It may be "Ch_I".
    for node in (node for node, children in enumerate(tree.children) if children and node not in codes):
        chapters = {
            icd.get_ancestors(known[child])[-1] for child in tree.children[node] if child in codes and child in known
        }
        if (number := re.split(r"[\s_]", ids[node])[-1]) in chapters:
            known[node] = number
    found = {node: titles[key] for node, key in known.items()}
    for node, key in codes.items():  # of another edition, or a national extension
        if node not in known and "-" not in key and (category := titles.get(key[:_CATEGORY_LENGTH])):
            found[node] = f"{category}, in part"
    if tree.depth.count(0) == 1 and len(ids) > 1:
        found.setdefault(tree.depth.index(0), "All codes")
    return {tree.ids[node]: title for node, title in found.items()}
