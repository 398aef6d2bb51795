"""Ids as the user gave them, in an order that depends on neither their rows nor their type."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import first_few, warn
from .numerals import THOUSANDS_GAPS

_NUMBER_LIKE = re.compile(r"0*([0-9]+?)(?:\.0+)?")
_IN_THOUSANDS = re.compile(rf"[1-9][0-9]{{0,2}}([,{THOUSANDS_GAPS}])[0-9]{{3}}(?:\1[0-9]{{3}})*")
_WITH_EXPONENT = re.compile(r"([1-9])[.,]([0-9]+)[eE]\+([0-9]{2})")


class Ids(NamedTuple):
    values: np.ndarray  # the distinct ids, as Python objects, in `id_order`
    codes: np.ndarray  # for each row, a position in `values`; -1 if missing


def plain_id(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def id_order(values: Any) -> np.ndarray:
    """By number if all are digits, else by text."""
    keys: list = [str(value) for value in values]
    if all(text.isascii() and text.isdigit() for text in keys):
        keys = [(len(text.lstrip("0")), text.lstrip("0"), text) for text in keys]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)


def factorize_ids(series: pd.Series) -> Ids:
    codes, distinct = pd.factorize(series)
    given = distinct.tolist()
    if set(map(type, given)) in ({int}, {str}) and all(map(str.strip, map(str, given))):  # nothing to merge or mend
        order = id_order(given)
        return Ids(np.array(given, object)[order], np.append(np.argsort(order), -1)[codes])
    given = [plain_id(value) for value in given]
    by_text = {str(value): value for value in given if str(value).strip()}  # 7 and "7" are one id
    values = np.fromiter(by_text.values(), object, len(by_text))
    values = values[id_order(values)]
    position = {str(value): index for index, value in enumerate(values)}
    return Ids(values, np.array([position.get(str(value), -1) for value in given] + [-1], np.int64)[codes])


def loose_id(text: str) -> str:
    """The digits of a whole number, however a spreadsheet formatted it. Other text stays as it is."""
    if match := _NUMBER_LIKE.fullmatch(text):
        return match[1]
    if match := _IN_THOUSANDS.fullmatch(text):
        return text.replace(match[1], "")
    if match := _WITH_EXPONENT.fullmatch(text):
        decimals, exponent = match[2], int(match[3])
        if len(decimals) >= exponent and not decimals[exponent:].strip("0"):  # else digits were rounded away
            return match[1] + decimals[:exponent]
    return text


def match_ids(wanted: Any, known: Any, what: str) -> np.ndarray:
    """Each wanted id's position in `known`, or -1. `1001` and `1001.0` match `01001` if that is unambiguous."""
    position = {str(value): index for index, value in enumerate(known)}
    found = np.array([position.get(str(value), -1) for value in wanted], np.int64)
    if (found >= 0).all():
        return found
    loose: dict[str, int] = {}
    for text, index in position.items():
        loose[loose_id(text)] = -1 if loose_id(text) in loose else index
    taken = set(found.tolist())
    mended = [row for row in np.flatnonzero(found < 0) if loose.get(loose_id(str(wanted[row])), -1) not in taken]
    found[mended] = [loose[loose_id(str(wanted[row]))] for row in mended]
    if mended:
        examples = first_few(f"{wanted[row]} as {known[found[row]]}" for row in mended)
        warn(f"{what}: matched {len(mended)} id(s) that differ only in leading zeros or number format: {examples}.")
    return found
