"""Ordering ids, and matching them between tables.

Ids stay as the user gave them. Their order depends on neither their rows nor their type.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import first_few, warn
from ..typing import Id
from .numerals import THOUSANDS_GAPS

_NUMBER_LIKE = re.compile(r"0*([0-9]+?)(?:\.0+)?")
_IN_THOUSANDS = re.compile(rf"[1-9][0-9]{{0,2}}([,{THOUSANDS_GAPS}])[0-9]{{3}}(?:\1[0-9]{{3}})*")
_WITH_EXPONENT = re.compile(r"([1-9])[.,]([0-9]+)[eE]\+([0-9]{2})")
_AS_R_WRITES = re.compile(r"[1-9](\.[0-9]*[1-9])?e\+(0[5-9]|1[0-4])")
# A code has a digit, or is a chapter's Roman numeral. `A00 - A09` and `15 to 19` are ranges, not a code and a name.
_CODE_AND_NAME = re.compile(
    r"\s*(?P<code>[A-Za-z]{0,4}[0-9](?:[\w.-]*\w)?|[IVX]+(?=\.))[.:]?\s+"
    r"(?!(?:[-\u2013/&+]|to|and|or|a|e|y)\s*[A-Z]?[0-9])(?:[-\u2013]\s+)?(?P<name>.*[^\W\d_].*)"
)
_MUNICIPALITY = re.compile(r"(1[1-7]|2[1-9]|3[1235]|4[1-3]|5[0-3])[0-9]{4,5}")  # It begins with the state's code.


class Ids(NamedTuple):
    values: np.ndarray  # the distinct ids, as Python objects, in `id_order`
    codes: np.ndarray  # for each row, a position in `values`; -1 if missing


def plain_id(value: Id) -> Id:
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def id_order(values: Iterable[Id]) -> np.ndarray:
    """The indices that sort the ids: as numbers if all consist of digits, and otherwise as text."""
    keys: list = [str(value) for value in values]
    if all(text.isascii() and text.isdigit() for text in keys):
        keys = [(len(text.lstrip("0")), text.lstrip("0"), text) for text in keys]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)


def factorize_ids(series: pd.Series) -> Ids:
    codes, distinct = pd.factorize(series)
    given = distinct.tolist()
    if set(map(type, given)) in ({int}, {str}) and all(map(str.strip, map(str, given))):  # No id needs converting.
        order = id_order(given)
        return Ids(np.array(given, object)[order], np.append(np.argsort(order), -1)[codes])
    given = [plain_id(value) for value in given]
    by_text = {str(value): value for value in given if str(value).strip()}  # 7 and "7" are one id.
    values = np.fromiter(by_text.values(), object, len(by_text))
    values = values[id_order(values)]
    position = {str(value): index for index, value in enumerate(values)}
    return Ids(values, np.array([position.get(str(value), -1) for value in given] + [-1], np.int64)[codes])


def loose_id(text: str) -> str:
    """The digits of a whole number, however a spreadsheet or R formatted it. Other text stays as it is."""
    if match := _NUMBER_LIKE.fullmatch(text):
        return match[1]
    if match := _IN_THOUSANDS.fullmatch(text):
        return text.replace(match[1], "")
    if _AS_R_WRITES.fullmatch(text) and len(text) < len(digits := f"{float(text):.0f}"):
        return digits  # R drops no digits, and writes an exponent only where that is shorter, as in 1e+05.
    if match := _WITH_EXPONENT.fullmatch(text):
        decimals, exponent = match[2], int(match[3])
        if len(decimals) >= exponent and not decimals[exponent:].strip("0"):  # Otherwise digits were rounded away.
            return match[1] + decimals[:exponent]
    return text


def code_and_name(text: str) -> tuple[str, str]:
    """Splits an id such as `01001 Autauga` into its code and its name.

    The name loses its case, accents, spaces and punctuation. An id without both parts is returned whole, with an
    empty name.
    """
    if (match := _CODE_AND_NAME.fullmatch(text)) is None:
        return text, ""
    return match["code"], re.sub(r"\W", "", unicodedata.normalize("NFKD", match["name"]).casefold())


def warn_of_alike_spellings(name: str, values: Iterable[object]) -> None:
    """Warns of labels that are spelled almost alike, because a slip in typing would split one group in two."""
    spellings: dict[str, list[str]] = {}
    for value in values:
        if isinstance(value, str):
            plain = " ".join(unicodedata.normalize("NFKC", value).casefold().split()).removesuffix(".")
            spellings.setdefault(plain, []).append(value)
    for alike in [own for own in spellings.values() if len(own) > 1][:3]:
        warn(
            f"{name} has the values {first_few(alike)}, which are scanned separately. If they mean the same, spell "
            "them alike."
        )


def _plain_spelling(text: str) -> str:
    """The text with its accents and spaces normalised. macOS stores accents apart, and the web has no-break spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _by_key(key: Callable[[str], str], wanted: list[str], known: list[str]) -> list[int]:
    """Matches ids that have the same `key`. A key that several known ids share matches nothing."""
    position: dict[str, int] = {}
    for text, index in {text: index for index, text in enumerate(known)}.items():
        position[key(text)] = -1 if key(text) in position else index
    return [position.get(key(text), -1) for text in wanted]


def _by_code(wanted: list[str], known: list[str]) -> list[int]:
    """Matches ids with the same code, if only one has a name after the code or both have the same name.

    Wanted ids that would share a position get none.
    """
    by_code: dict[str, list[tuple[int, str, str]]] = {}
    for index, (code, name) in enumerate(map(code_and_name, known)):
        by_code.setdefault(loose_id(code), []).append((index, code, name))
    found = {}
    for text in wanted:
        code, name = code_and_name(text)
        alike = by_code.get(loose_id(code), [])
        alike = [entry for entry in alike if entry[1] == code] or alike
        fitting = [index for index, _, other in alike if (name == other if name and other else name or other)]
        found[text] = fitting[0] if len(fitting) == 1 else -1
    claims = Counter(found.values())
    return [found[text] if claims[found[text]] == 1 else -1 for text in wanted]


def _by_municipality(wanted: list[str], known: list[str]) -> list[int]:
    """Brazil's municipalities have six digits in DATASUS's files, and a seventh, a check digit, in IBGE's."""
    codes = [[code_and_name(text)[0] for text in texts] for texts in (wanted, known)]
    own, theirs = ({len(code) for code in side if _MUNICIPALITY.fullmatch(code)} for side in codes)
    if sorted([*own, *theirs]) != [6, 7] or len(own) != 1 or not all(map(_MUNICIPALITY.fullmatch, codes[1])):
        return [-1] * len(wanted)
    found = _by_key(lambda code: code[:6] if _MUNICIPALITY.fullmatch(code) else code, *codes)
    claims = Counter(found)
    return [position if claims[position] == 1 else -1 for position in found]


def match_ids(wanted: Sequence[Id] | np.ndarray, known: Sequence[Id] | np.ndarray, what: str | None) -> np.ndarray:
    """Each wanted id's position in `known`, or -1.

    `1001`, `1001.0` and `01001 Autauga` match `01001` if that is unambiguous. Such an inexact match causes a warning,
    in which `what` names the ids. If `what` is None, there is no warning.
    """
    known_texts = list(map(str, known))
    position = {text: index for index, text in enumerate(known_texts)}
    texts = (str(plain_id(value) if type(value) is float else value) for value in wanted)
    found = np.array([position.get(text, -1) for text in texts], np.int64)
    for match, how in (
        (partial(_by_key, loose_id), "that differ only in leading zeros or number format"),
        (partial(_by_key, _plain_spelling), "that differ only in spaces or in how accents are stored"),
        (partial(_by_key, lambda text: _plain_spelling(text).casefold()), "that differ only in case"),
        (_by_code, "by the code before the name"),
        (_by_municipality, "as Brazil's municipality codes, with and without the check digit"),
    ):
        if not len(rows := np.flatnonzero(found < 0)):
            break
        matched = np.array(match([str(wanted[int(row)]) for row in rows], known_texts), np.int64)
        free = ~np.isin(matched, found)
        found[mended := rows[free]] = matched[free]
        if len(mended) and what is not None:
            examples = first_few(f"{wanted[int(row)]} as {known_texts[found[row]]}" for row in mended)
            warn(f"{what}: matched {len(mended)} id(s) {how}: {examples}.")
    return found
