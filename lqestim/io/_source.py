"""From a path or a stream to bytes, and from bytes to UTF-8 text with plain line ends."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, TypeAlias

from lqestim import _limits
from lqestim._base import message
from lqestim.io._options import GUESSED_ENCODING, Remarks, count_of, quote, quote_all
from lqestim.io.formats._body import count_byte
from lqestim.io.formats._broken_lines import are_few, report_broken

Source: TypeAlias = "str | os.PathLike[str] | IO[Any]"

_BLOCK = 2**24
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls)",
    b"ARROW1": "an Arrow or Feather file",
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}


def read_bytes(source: Source) -> bytes:
    """Return the unpacked content of a file, a stream, or standard input (``"-"``)."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        size = path.stat().st_size
        _limits.check_bytes(size)
        with path.open("rb") as stream:
            # A pipe has no size, and may never end.
            data = stream.read() if size else _drain(stream)
    elif hasattr(source, "read"):
        data = _drain(source)
    else:
        raise ValueError(
            f"Expected a path, an open file, a frame or an array, got {type(source).__name__}."
        )
    try:
        return _unpack(data)
    except (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as e:
        raise ValueError(f"The packed file is damaged or cut short ({e}). Copy it again.") from None


def _drain(stream: IO[Any]) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK):
        blocks.append(block.encode(errors="replace") if isinstance(block, str) else block)
        size += len(blocks[-1])
        _limits.check_bytes(size)
    return b"".join(blocks)


def _unpack(data: bytes) -> bytes:
    for magic, opener in _PACKED.items():
        if data.startswith(magic):
            with opener(io.BytesIO(data)) as stream:
                return _drain(stream)
    if not is_zip(data):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
        if "[Content_Types].xml" in names:
            return data
        if len(names) != 1:
            raise ValueError(
                f"The archive holds {quote_all(names, 5) or 'nothing'}. Unpack it and pass one "
                "file, or save it as CSV or .xlsx if it is a spreadsheet."
            )
        return archive.read(names[0])


def is_zip(data: bytes) -> bool:
    """Tell whether ``data`` is a zip archive, as an .xlsx workbook is."""
    return data.startswith(b"PK\x03\x04")


def as_text(data: bytes, encoding: str | None, remarks: Remarks) -> bytes:
    """Return ``data`` as UTF-8 with ``\\n`` between lines."""
    for magic, name in _UNREAD_FORMATS.items():
        if data.startswith(magic):
            raise ValueError(f"The file is {name}, which is not read. Save it as CSV or .xlsx.")
    encoding = _marked_encoding(data) or encoding
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise ValueError(
                message(
                    "The file is not valid {name} ({error}). It may be cut short; otherwise name "
                    "its encoding with {encoding=:s}.",
                    name=encoding,
                    error=error,
                    encoding="NAME",
                )
            ) from None
    elif not data.isascii():
        data = _from_unmarked(data, remarks)
    # A crash leaves zeros at the end of a log, and DOS ends its files with Ctrl-Z.
    data = data.rstrip(b"\x00\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\x00" in data:
        data = _without_zeros(data, remarks)
    if not data or data.isspace():
        raise ValueError("The file is empty.")
    _limits.check_rows(count_byte(data, "\n") - 1)
    return data


def _without_zeros(data: bytes, remarks: Remarks) -> bytes:
    """Empty the few lines in which a crash has left zero bytes."""
    lines = data.split(b"\n")
    broken = {i: line.decode() for i, line in enumerate(lines, 1) if b"\x00" in line}
    if not are_few(len(broken), len(lines) - len(broken)):
        line = min(broken)
        raise ValueError(
            f"The file is not text: it begins with {quote(data[:16].decode(errors='replace'))} and "
            f"has a zero byte in line {line}. Give a table, ping output, JSON, Parquet, .npy "
            "or .xlsx."
        )
    report_broken(broken, remarks)
    return b"\n".join(b"" if i in broken else line for i, line in enumerate(lines, 1))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 3 and 0 not in head[low::2]:
            return encoding
    return None


def _from_unmarked(data: bytes, remarks: Remarks) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError:
        patched = data.decode(errors="replace")
        faults = patched.count("\ufffd")
        if len(patched) - len(data.decode("ascii", errors="ignore")) > 5 * faults:
            # Text in a code page hardly ever passes for UTF-8, so these are stray bytes.
            remarks.notes.append(f"Replaced {count_of(faults, 'stray byte')} in the UTF-8 text.")
            return patched.encode()
        # Digits are the same in every Windows code page, so a wrong guess can only garble names.
        remarks.notes.append(GUESSED_ENCODING)
        return data.decode("cp1252", errors="replace").encode()
    return data
