"""From the lines of ping's output to runs of requests. Their shapes decide, not their words."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from lqestim.io._cells import kind_of

WRAP = 2**16
#: A reply may be overtaken by this many others. A longer step back is a new start.
_LATEST = 1000
#: A run's first reply has no higher number, unless the first requests were lost.
FIRST_NUMBERS = 10

# "=12.5 ms", "<1ms" or "=12,5мс". A word before a further "=" is no unit.
_DELAY = re.compile(r"[=<] ?(\d+(?:[.,]\d+)?) ?[^\s\d.,=<(][^\s=<(]{0,3}(?![^\s(])(?! ?[=<])")
_FIELD = re.compile(r"(?<![^\s=:：,])([^\s=:：,]++) ?=(\d+)")
# A name or an address, perhaps the address after the name, and the mark that ends them.
_HOST = re.compile(
    r"(?<![\w.:%-])([\w.:%-]*\w)\b(?: ?\([\w.:%-]+\))?[^:：,\d]{0,12}+[:：,]\D*+$", re.ASCII
)
_ADDRESS = re.compile(r"\d+\.\d+\.\d+\.\d+|[\da-f]*::[\da-f]|(?:[\da-f]+:){7}[\da-f]+")
# What stands between a stamp and the host: "64 bytes from ", or on Windows "Reply from ".
_BYTES_FROM = re.compile(r"(?<![\d:.,/-])\d{1,5} \D*$")
_STAMP = re.compile(r".*\d(?: ?[AP]M\b|Z\b)?")
_FPING = re.compile(
    r"(.*?)(\S+?) ?: (duplicate for )?\[(\d+)\]\W+(?:\d+ bytes\W+(\d+(?:[.,]\d+)?) ?ms|timed out)"
)
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_COLONS = (":", "：")
_HEADER = re.compile(r"\bPING6?[ (]")
# Sent and received, the share lost, and on Linux the milliseconds taken.
_SUMMARY = re.compile(r"(\d+)[^\d,，]*[,，]\D*\d+[^\d,，]*[,，].*%(?:[^,，]*[,，]\D*(\d+))?")
_WINDOWS_SUMMARY = re.compile(r"= ?(\d+)[^\w\s]\D*= ?\d+[^\w\s]\D*= ?\d+")
# The mean gap and a moving average follow the round trips if ping paced itself by the replies.
_ADAPTIVE = re.compile(r"/\d+[.,]\d+/\d+[.,]\d+.*, \D+ (\d+[.,]\d+)/\d+[.,]\d+")


#: A line that answers a request, in the order of ``_Places``. Windows prints no number, and a
#: timeout has no delay. A named tuple for each line would slow the reader down by half.
Reply = tuple[str, str, int | None, float, bool]


@dataclass
class Run:
    """What one call of ping printed."""

    header: str = ""
    #: A line with a date above the header, as a loop of ``date; ping`` prints it.
    date: str = ""
    #: Each reply's prefix and milliseconds, by its host and its number, which does not wrap.
    replies: dict[tuple[str, int], tuple[str, float]] = field(default_factory=dict)
    last: dict[str, int] = field(default_factory=dict)
    duplicates: int = 0
    #: The lines that stand for a request each, where there are no numbers.
    lines: int = 0
    #: From the summary: the requests, their seconds, and the mean gap if that was not fixed.
    sent: int = 0
    duration: float = 0.0
    adaptive_gap: float = 0.0


class _Places(NamedTuple):
    """Where the parts of a reply stand in its line."""

    prefix: slice
    host: slice
    number: slice | None
    delay: slice | None
    is_marked: bool = False


def parse_reply(line: str) -> Reply | None:
    """Return the reply in a line of ping or fping, if it holds one."""
    line = " ".join((_COLOUR.sub("", line) if "\x1b" in line else line).split())
    # But for their digits, the lines of a file take only a few shapes.
    places = _find_places(line.encode().translate(_ZEROS))
    if places is None:
        return None
    prefix, host, number, delay, is_marked = places
    milliseconds = _number(line[delay]) if delay else math.nan
    return line[prefix], line[host], int(line[number]) if number else None, milliseconds, is_marked


@lru_cache(maxsize=1024)
def _find_places(shape: bytes) -> _Places | None:
    line = shape.decode()
    if match := _FPING.match(line):
        milliseconds = _at(match, 5) if match[5] else None
        return _Places(_at(match, 1), _at(match, 2), _at(match, 4), milliseconds, bool(match[3]))
    delay = _DELAY.search(line)
    if delay is None:
        return None
    head, tail = line[: delay.start()], line[delay.end() :]
    fields = list(_FIELD.finditer(head))
    keys = " ".join(match[1] for match in fields).lower()
    host = _HOST.search(head[: fields[0].start()] if fields else head)
    if host is None:
        return None
    before = head[: host.start()]
    stamp = _at(match, 0) if (match := _STAMP.match(before)) else slice(0)
    if "seq" in keys or (len(fields) > 1 and re.search("ttl|hlim", keys)):
        number = next((match for match in fields if "seq" in match[1]), fields[0])
        prefix = slice(count.start()) if (count := _BYTES_FROM.search(before)) else stamp
        return _Places(prefix, _at(host, 1), _at(number, 2), _at(delay, 1), "!" in tail)
    # Over IPv6, Windows prints nothing but the time.
    is_bare = ":" in host[1] and not (fields or tail or "seq" in head)
    if _ADDRESS.search(host[1]) and (is_bare or re.match(r" ?TTL ?=", tail)):
        return _Places(stamp, _at(host, 1), None, _at(delay, 1))
    return None


def _at(match: re.Match[str], group: int) -> slice:
    return slice(*match.span(group))


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def is_header(line: str) -> bool:
    """Tell whether a line begins a run. On Windows it has an address and a size, and a colon."""
    if line.rstrip().endswith(_COLONS) and (address := _ADDRESS.search(line)):
        return bool(re.search(r"\s\d+ ?\D+$", line[address.end() :]))
    return _HEADER.search(line) is not None


def parse_runs(text: str) -> list[Run]:
    """Return the runs in the output of one or more calls of ping."""
    runs, previous = [Run()], ""
    for line in filter(str.strip, text.split("\n")):
        run = runs[-1]
        if reply := parse_reply(line):
            if not _add(run, reply):
                runs.append(Run())
                _add(runs[-1], reply)
        elif is_header(line):
            is_date = kind_of(previous) in ("date", "clock") or re.fullmatch(
                r"[\d.]{10,}", previous
            )
            runs.append(Run(header=line, date=previous if is_date else ""))
        elif summary := _WINDOWS_SUMMARY.search(line):
            run.sent = int(summary[1])
        elif "%loss" not in line and (summary := _SUMMARY.search(line)):
            if run.sent:
                runs.append(run := Run())
            run.sent, run.duration = int(summary[1]), float(summary[2] or 0) / 1000
        elif adaptive := _ADAPTIVE.search(line):
            run.adaptive_gap = _number(adaptive[1]) / 1000
        elif _is_windows_error(run, line):
            run.lines += 1
        previous = line.strip()
    return [run for run in runs if run.replies or run.header or run.sent]


def _is_windows_error(run: Run, line: str) -> bool:
    """Tell a line that Windows prints in place of a reply, whatever the error and the language."""
    if run.sent or not (run.lines or run.header.rstrip().endswith(_COLONS)):
        return False
    # A stamp alone has few letters, and the title of the summary ends in a colon.
    return len(re.findall(r"[^\x00-@]", line)) > 3 and not line.rstrip().endswith(_COLONS)


def _add(run: Run, reply: Reply) -> bool:
    """Add a reply to a run, unless its number shows that ping was started again."""
    prefix, host, printed, milliseconds, is_marked = reply
    if printed is None:
        # Control-Break prints a summary in the middle of a run.
        number = run.lines = run.lines + 1
        run.sent = 0
    else:
        last = run.last.get(host, printed)
        step = (printed - last + WRAP // 2) % WRAP - WRAP // 2
        number = last + step
        is_first = printed <= FIRST_NUMBERS and not is_marked
        earlier = run.replies.get((host, number))
        # fping may print a reply after it has given up on it.
        is_repeat = earlier is not None and not math.isnan(earlier[1])
        if run.sent or step < -_LATEST or (is_first and (is_repeat or step < -FIRST_NUMBERS)):
            return False
        if is_repeat:
            run.duplicates += 1
            return True
        run.last[host] = number
    run.replies[host, number] = prefix, milliseconds
    return True
