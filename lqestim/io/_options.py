"""What the caller says about a file, and what the reader says back."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import pandas as pd

from lqestim._base import Message, check_positive, check_unit, message

#: A column's name, or its number counted from 1.
Column: TypeAlias = str | int
Conditions: TypeAlias = str | Sequence[str] | Mapping[str, Any]

GUESSED_ENCODING = message(
    "The text is not UTF-8 and was read as Windows-1252. If names look wrong, pass {encoding=:s}.",
    encoding="NAME",
)
GUESSED_SPACING = message(
    "The readings of a record share one stamp, and are taken to be a second apart. If they are "
    "not, pass {interval=:s}.",
    interval="SECONDS",
)
#: The notes that name a parameter, by their plain text.
_NOTES_WITH_TERMS: dict[str, Message] = {
    str(note): note for note in [GUESSED_ENCODING, GUESSED_SPACING]
}


@dataclass
class Options:
    """The checked options that both readers share; see :func:`lqestim.read_workload`."""

    time: Column | None = None
    unit: str | None = None
    time_unit: str | None = None
    where: Conditions | None = None
    missing: Any = ()
    day_first: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: Column | None = None
    interval: float | None = None
    pool: bool = False
    #: The column of the readings or the sizes, which in nested records also decides the rows.
    value: Column | None = None
    value_option: str = "value"
    #: The columns of labels by which the table is to be split.
    by: tuple[Column, ...] = ()

    def __post_init__(self) -> None:
        if self.unit is not None:
            self.unit = check_unit("unit", self.unit)
        if self.time_unit not in (None, "excel"):
            self.time_unit = check_unit("time_unit", self.time_unit)
        if self.interval is not None:
            self.interval = check_positive("interval", self.interval)
        if self.decimal not in (None, ".", ","):
            raise ValueError(
                message("{decimal=} is no decimal mark. Use '.' or ','.", decimal=self.decimal)
            )
        self.separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(
            self.separator or "", self.separator
        )
        if self.separator is not None and not (
            len(self.separator) == 1 and self.separator.isascii() and self.separator not in '"\r\n'
        ):
            raise ValueError(
                message(
                    "{separator=} is not one character, 'tab' or 'space'.", separator=self.separator
                )
            )
        codes = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        self.missing = tuple(str(code).strip() for code in codes or ())
        self._check_names()

    def _check_names(self) -> None:
        try:
            if self.encoding is not None:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
        except LookupError:
            raise ValueError(
                message(
                    "{encoding=} is not known. Examples: 'utf-8', 'cp1252', 'cp932'.",
                    encoding=self.encoding,
                )
            ) from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (LookupError, OSError, ValueError):
            raise ValueError(
                message(
                    "{timezone=} is not known. Examples: 'UTC', 'Europe/Berlin'.",
                    timezone=self.timezone,
                )
            ) from None


@dataclass
class Remarks:
    """What the reader chose (``notes``), and what it left out or doubts (``warnings``)."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def notes_of(frame: pd.DataFrame) -> list[Message]:
    """Return a reader's notes as messages.

    ``attrs`` holds them as plain text, so that a stored frame loads without this package.
    """
    return [_NOTES_WITH_TERMS.get(note, Message(note)) for note in frame.attrs["notes"]]


def count_of(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shorten(text: object) -> str:
    """Return a user's text, cut to a length that suits a message."""
    text = str(text)
    return text if len(text) <= 60 else text[:57] + "..."


def quote(text: object) -> str:
    """Return a user's text for a message: quoted, without control characters, not too long."""
    return repr(shorten(text))


def quote_all(texts: Sequence[object], limit: int = 12) -> str:
    """Return the first few of ``texts``, quoted."""
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(map(quote, texts[:limit])) + rest
