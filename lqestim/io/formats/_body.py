"""The part of a text table that holds its rows."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lqestim.io._options import Remarks, count_of, quote
from lqestim.io.formats._layout import COMMENT, is_footer, split

LONGEST_LINE = 100_000
_FOOTER_LINES = 20


def count_byte(data: bytes | memoryview, character: str) -> int:
    """Several times faster than ``bytes.count``."""
    codes, code, step = np.frombuffer(data, np.uint8), ord(character), 2**16
    return sum(
        int(np.count_nonzero(codes[i : i + step] == code)) for i in range(0, len(data), step)
    )


class Body(NamedTuple):
    """The rows, from ``offset`` to the end of ``text``. A clean file is not copied."""

    text: bytes
    offset: int

    @classmethod
    def between(cls, text: bytes, offset: int, end: int, header: str) -> Body:
        """Return a part of ``text``, with empty lines for comments and repeats of the header."""
        # Files that were joined repeat their header. One letter is far quicker to look for.
        letter = re.search(r"[^\W\d]", header)
        repeats = letter is not None and text.find(letter[0].encode(), offset) >= 0
        repeats = repeats and text.find(f"\n{header}\n".encode(), offset) >= 0
        if text[end:] in (b"", b"\n") and not repeats and text.find(b"#", offset) < 0:
            return cls(text, offset)
        rows = text[offset:end]
        if repeats:
            rows = rows.replace(f"\n{header}\n".encode(), b"\n\n")
        return cls(re.sub(rb"(?m)^" + COMMENT.pattern.encode(), b"", rows), 0)

    def without(self, numbers: Iterable[int]) -> Body:
        """Return the rows with some lines, counted from 0, made empty."""
        lines = self.read().split(b"\n")
        for number in numbers:
            lines[number] = b""
        return Body(b"\n".join(lines), 0)

    def is_even(self, separator: str, width: int) -> bool:
        """Tell quickly that there are no quotes, and as many separators as ``width`` cells need."""
        rows = memoryview(self.text)[self.offset : len(self.text) - self.text.endswith(b"\n")]
        if separator == " " or self.text.find(b'"', self.offset) >= 0:
            return False
        return count_byte(rows, separator) == (count_byte(rows, "\n") + 1) * (width - 1)

    def stream(self) -> io.BytesIO:
        """Return the rows as an open file."""
        stream = io.BytesIO(self.text)
        stream.seek(self.offset)
        return stream

    def read(self, size: int = -1) -> bytes:
        """Return a copy of the rows, or of their first bytes, without the last line's end."""
        return self.stream().read(size).removesuffix(b"\n")


def end_of_rows(
    text: bytes, offset: int, separator: str, columns: list[int], remarks: Remarks
) -> int:
    """Return where the rows that begin at ``offset`` end, before any totals and remarks."""
    end = _end_of_whole_lines(text, offset, separator, columns, remarks)
    dropped: list[str] = []
    while len(dropped) < _FOOTER_LINES and (cut := text.rfind(b"\n", offset, end)) >= 0:
        line = text[cut + 1 : end].decode()
        row = [] if COMMENT.match(line) else split(line, separator)
        if not is_footer(row, columns):
            break
        if re.search(r"\w", "".join(row)):
            dropped.append(line.strip())
        end = cut
    if dropped:
        remarks.warnings.append(
            f"Left out {count_of(len(dropped), 'line')} below the table, from {quote(dropped[-1])}."
        )
    return end


def _end_of_whole_lines(
    text: bytes, offset: int, separator: str, columns: list[int], remarks: Remarks
) -> int:
    """Return where the text ends, without a last line that was still being written."""
    *_, before, last = [b"", b"", *text[max(offset, len(text) - LONGEST_LINE) :].rsplit(b"\n", 2)]
    widths = [len(split(line.decode(errors="replace"), separator)) for line in (last, before)]
    if not re.match(rb" *\d", last) or not widths[0] <= max(columns, default=0) < widths[1]:
        return len(text)
    remarks.warnings.append(f"Left out the last line, {quote(last.decode())}, which is cut short.")
    return len(text) - len(last) - 1
