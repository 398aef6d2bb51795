"""The options that settle what a file leaves open, and the remedies for the faults of feeds."""

import codecs
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Literal, TypedDict

from ..errors import InputError
from ..typing import DatesMark, WeekCalendar
from .checks import switch, text, whole_number
from .definition import About


def _column_names(name: str, value: object) -> dict[str, list[str]]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map scangpu's names to yours, as in {{'location': 'FIPS'}}, not be {value!r}.")
    return {
        str(ours): [str(one) for one in (theirs if isinstance(theirs, list | tuple) else [theirs])]
        for ours, theirs in value.items()
    }


def _encoding(name: str, value: object) -> object:
    try:
        codecs.lookup(text(name, value))
    except LookupError:
        raise InputError(f"{name}={value!r} is unknown. Give one such as utf-8, cp1252 or shift_jis.") from None
    return value


class ReadingOptions(TypedDict, total=False):
    """Those left out stay as an enclosing block set them, and None restores the default."""

    columns: Annotated[
        Mapping[str, str | Sequence[str]] | None,
        About(
            "what your tables call a column, such as location=FIPS count=Deaths",
            _column_names,
            {"nargs": "+", "action": "extend", "metavar": "NAME=YOURS"},
        ),
    ]
    encoding: Annotated[
        str | None, About("of text files (default: by their mark, else UTF-8, else detected)", _encoding)
    ]
    sep: Annotated[str | None, About("between the fields of text files (default: detected)", text)]
    header_row: Annotated[
        int | None,
        About(
            "the line, from 1, that names the columns, in files with titles above it (default: detected)",
            partial(whole_number, least=1),
        ),
    ]
    decimal: Annotated[str | None, About("the decimal mark, where numbers such as 1.234 are ambiguous", text)]
    sheet: Annotated[
        str | None,
        About("the sheet, layer, zipped table or R object, in files that have several; or write FILE#NAME", text),
    ]
    date_format: Annotated[
        str | None, About("of ambiguous or unusual dates, such as %d/%m/%Y; or excel, for day numbers", text)
    ]
    dates_mark: Annotated[
        DatesMark | None,
        About("whether a date is the first or the last day of its week or longer step (default: by the column's name)"),
    ]
    week_calendar: Annotated[
        WeekCalendar | None, About("how weeks such as 2025-W10 are numbered; mmwr is for epidemiological weeks")
    ]
    code_separator: Annotated[
        str | None,
        About("where a tree of prefixes splits the codes, such as at a dot; '' for every character", text),
    ]
    cumulative: Annotated[bool | None, About("daily counts are running totals", switch)]
    suppressed: Annotated[
        int | None,
        About(
            "the count that stands in for suppressed cells, such as 0",
            partial(whole_number, least=0),
            {"metavar": "COUNT"},
        ),
    ]
    totals: Annotated[Literal["drop", "keep"] | None, About("what to do with rows of totals")]
    missing: Annotated[Literal["drop"] | None, About("what to do with rows that have a blank date, stratum or count")]
    negative: Annotated[
        Literal["zero", "subtract"] | None, About("whether negative counts become 0, or come off the days before")
    ]
    unplaced: Annotated[
        Literal["drop", "keep"] | None,
        About("what to do with rows that have no location or coordinates, or lie at 0,0"),
    ]
