"""The options that say how to read a file, and what to do about faults in its data."""

import codecs
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Literal, TypedDict

from ..errors import InputError
from ..typing import DatesMark, WeekCalendar
from .checks import at_least_one, switch, text, whole_number
from .definition import SEVERAL, About


def _column_names(name: str, value: object) -> dict[str, list[str]]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map scangpu's names to yours, as in {{'location': 'FIPS'}}. It is {value!r}.")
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
    """An option that is left out keeps the value that an enclosing block gave it. None restores the default."""

    columns: Annotated[
        Mapping[str, str | Sequence[str]] | None,
        About(
            "Your own headers for the columns that scangpu looks for, as in region_id=FIPS cases=Deaths.",
            _column_names,
            SEVERAL | {"metavar": "NAME=YOURS"},
            is_common=True,
        ),
    ]
    encoding: Annotated[str | None, About("The encoding of text files. By default it is detected.", _encoding)]
    sep: Annotated[str | None, About("The separator between fields in text files. By default it is detected.", text)]
    header_row: Annotated[
        int | None,
        About("The line number of the header, which names the columns. By default it is detected.", at_least_one),
    ]
    decimal: Annotated[
        str | None, About("The decimal mark: a point or a comma. Give it if numbers such as 1.234 are ambiguous.", text)
    ]
    sheet: Annotated[
        str | None,
        About(
            "The sheet, layer, zipped table or R object to read from a file that has several. You can also add #NAME "
            "to the file's path.",
            text,
        ),
    ]
    date_format: Annotated[
        str | None, About("How dates are written, as in %d/%m/%Y. Give excel for a spreadsheet's day numbers.", text)
    ]
    dates_mark: Annotated[
        DatesMark | None,
        About(
            "Whether each date is the first or the last day of its week, or of its longer time step. By default the "
            "column's header decides."
        ),
    ]
    week_calendar: Annotated[
        WeekCalendar | None, About("How weeks such as 2025-W10 are numbered. Give mmwr for epidemiological weeks.")
    ]
    code_separator: Annotated[
        str | None,
        About(
            "The text that separates a code's levels, when the tree is built from prefixes. If it is empty, each "
            "character is a level.",
            text,
        ),
    ]
    cumulative: Annotated[
        bool | None, About("Read the counts over time as cumulative, that is, as running totals.", switch)
    ]
    suppressed: Annotated[
        int | None,
        About(
            "The count to use in place of a suppressed count, such as <5. By default suppressed counts are refused.",
            partial(whole_number, least=0),
        ),
    ]
    totals: Annotated[
        Literal["drop", "keep"] | None,
        About("Drop the rows that hold totals of other rows, or keep them as data. By default they are refused."),
    ]
    missing: Annotated[
        Literal["drop"] | None,
        About("Drop rows that have a blank date, stratum or count. By default they are refused."),
    ]
    negative: Annotated[
        Literal["zero", "subtract"] | None,
        About(
            "What to do with negative counts. With zero, they become 0. With subtract, they are taken off the days "
            "before. By default they are refused."
        ),
    ]
    unplaced: Annotated[
        Literal["drop", "keep"] | None,
        About(
            "With drop, leave out the rows that have no region or no coordinates, or that lie at latitude and "
            "longitude 0,0. With keep, treat 0,0 as a real place."
        ),
    ]
