"""Read the output of ping: Linux, macOS, BusyBox and Windows."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from lqestim._base import Array, message
from lqestim.io._clocks import seconds_of
from lqestim.io._dates import read_dates
from lqestim.io._options import Options, Remarks, count_of, quote
from lqestim.io._table import Table

FORMAT = "ping output"

_WRAP = 2**16
# Groups: what precedes the reply, the host, the sequence number, the round trip.
_REPLY = re.compile(
    r"^(.*?)\b\d+ [^\W\d]+ (?:from|von|de|da|desde|van) (\S+?)(?: \(\S+\))? ?[:,] "
    r"(?:icmp_[sr]eq|seq)=(\d+) .*?[=<] ?(\d+(?:[.,]\d+)?) ?ms",
    re.MULTILINE,
)
_WINDOWS_LINE = re.compile(
    r"^(.*?)(?:Reply from (\S+): ()(?:.*?time[=<](\d+)ms)?|Request timed out|General failure)",
    re.MULTILINE,
)
_START = re.compile(r"^.*\b(?:PING6?[ (]|Pinging ).*\n", re.MULTILINE)
_SUMMARY = re.compile(r"(\d+) packets transmitted(?:.*time (\d+) ?ms)?")


def is_ping(text: bytes) -> bool:
    """Tell whether ``text`` is the output of ping."""
    sign = rb"(?m)^PING6?[ (].*bytes|^Pinging .* bytes|[:,] (icmp_[sr]eq|seq)=\d+ |Reply from \S+: "
    return re.search(sign, text[:20_000]) is not None


def read_ping(text: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the columns time, delay (both in seconds), host and run.

    The time is that of the request, because that is when the queue was seen. A lost request has
    a row with neither time nor delay.
    """
    if options.unit not in (None, "ms"):
        raise ValueError(
            message("ping prints milliseconds, so {unit=} cannot hold.", unit=options.unit)
        )
    options.unit = options.time_unit = "s"
    parts = _START.split(text.decode())
    runs = [run for part in parts if (run := _read_run(part, options, remarks)) is not None]
    if not runs:
        raise ValueError("The ping output holds no reply with a round-trip time.")
    cells = pd.concat([run.assign(run=i) for i, run in enumerate(runs, 1)], ignore_index=True)
    # Runs without stamps all start at 0, so they cannot be joined.
    labels = [2, 3] if len(runs) > 1 and min(run["time"].min() for run in runs) < 1e8 else [2]
    cells.columns, cells.index = range(4), pd.RangeIndex(1, len(cells) + 1)
    remarks.notes[:] = dict.fromkeys(remarks.notes)
    remarks.warnings[:] = dict.fromkeys(remarks.warnings)
    names = ["time", "delay", "host", "run"]
    return Table(
        cells,
        names,
        FORMAT,
        options,
        remarks,
        row_word="Request",
        labels=labels,
        time=0,
        value=1,
        delays=True,
    )


def _read_run(text: str, options: Options, remarks: Remarks) -> pd.DataFrame | None:
    found = _REPLY.findall(text) or [
        (prefix, host, str(number), delay)
        for number, (prefix, host, _, delay) in enumerate(_WINDOWS_LINE.findall(text), 1)
        if delay
    ]
    if not found:
        return None
    prefixes, hosts, numbers, delays = (
        np.array([reply[i] for reply in found], dtype=object) for i in range(4)
    )
    replies = pd.DataFrame(
        {
            "delay": np.array([float(delay.replace(",", ".")) for delay in delays]) / 1000,
            "host": hosts,
            "stamp": _stamps(prefixes, options, remarks),
        }
    )
    summary = _SUMMARY.search(text[-2000:])
    sent = int(summary[1]) if summary else 0
    replies["number"] = _unwrap(numbers.astype(np.int64), replies["stamp"].to_numpy())
    repeated = replies.duplicated(["host", "number"])
    if repeated.any():
        remarks.warnings.append(
            f"Left out {count_of(repeated.sum(), 'duplicate')} among the replies."
        )
        replies = replies[~repeated]
    duration = float(summary[2]) / 1000 if summary and summary[2] else 0.0
    replies = replies.assign(time=_request_times(replies, sent, duration, options, remarks))

    # An excerpt starts at any number, but a whole run at 0 (macOS) or 1 (Linux).
    span = int(replies["number"].max() - replies["number"].min()) + 1
    is_whole = replies["number"].min() <= 10
    lost = max(span, sent if is_whole else 0) - replies["number"].nunique()
    run = replies[["time", "delay", "host"]].reset_index(drop=True)
    if lost > 100 * len(run) + _WRAP:
        raise ValueError(f"ping got {len(run):,} replies and lost {lost:,}: too few to use.")
    return run.reindex(range(len(run) + lost)).fillna({"host": hosts[0]})


def _stamps(prefixes: Array, options: Options, remarks: Remarks) -> Array:
    """Return the times in front of the replies in seconds, or NaN if there are none."""
    texts = pd.Series([prefix.strip("[]:|-,;> \t") for prefix in prefixes], dtype=object)
    texts = texts.where(texts != "")
    if texts.isna().all():
        return np.full(len(texts), np.nan)
    if re.fullmatch(r"\d+([.,]\d+)?", texts.dropna().iloc[0]):
        stamps = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
        return stamps / 1000 if np.nanmedian(stamps) > 1e11 else stamps
    cells = pd.DataFrame({0: texts}).set_axis(range(1, len(texts) + 1))
    table = Table(cells, ["text before the reply"], FORMAT, options, remarks, row_word="Reply")
    if table.kinds[0] == "text":
        remarks.notes.append(
            f"The text before the replies, {quote(texts.dropna().iloc[0])}, is no time."
        )
        return np.full(len(texts), np.nan)
    return seconds_of(read_dates(table, 0))


def _unwrap(numbers: Array, stamps: Array) -> Array:
    """Undo the wrap of 16-bit sequence numbers. A small step back is a late reply."""
    steps = (np.diff(numbers) + _WRAP // 2) % _WRAP - _WRAP // 2
    late = 1000
    restarts = (steps < -late) | ((steps < -10) & (numbers[1:] <= 1))
    if restarts.any() and np.isnan(stamps).all():
        at = restarts.argmax()
        raise ValueError(
            f"The sequence numbers jump from {numbers[at]} to {numbers[at + 1]}, and without time "
            "stamps the gap is unknown. Split the file there, or record with ping -D."
        )
    steps[restarts] = 1
    return numbers[0] + np.concatenate([[0], np.cumsum(steps)])


def _request_times(
    replies: pd.DataFrame, sent: int, duration: float, options: Options, remarks: Remarks
) -> Array:
    stamps, delays, numbers = (replies[key].to_numpy() for key in ("stamp", "delay", "number"))
    stamped = ~np.isnan(stamps)
    if stamped.any() and (stamps[stamped] % 1).any():
        remarks.notes.append(
            "ping stamps the reply, so each time is the stamp minus the round trip."
        )
        return stamps - delays

    counts = numbers - numbers.min()
    starts = (stamps - delays)[stamped]
    if options.interval is not None:
        interval, origin = options.interval, "as given"
    elif stamped.sum() > 2 and np.ptp(starts) >= 10 and np.ptp(counts[stamped]):
        interval = np.polyfit(counts[stamped], starts - starts[0], 1)[0]
        origin = "fitted to the stamps, which have whole seconds only"
    elif duration and sent > 1:
        interval, origin = duration / (sent - 1), "worked out from ping's summary line"
    else:
        interval, origin = 1.0, "ping's default"
        remarks.warnings.append(
            message(
                "The ping output does not show how often requests were sent, so one a second is "
                "assumed. If ping ran with -i, pass that value as {interval=:s}.",
                interval="SECONDS",
            )
        )
    remarks.notes.append(
        f"Times are sequence numbers times an interval of {interval:.4g} s ({origin})."
    )
    start = np.mean(starts - interval * counts[stamped]) if stamped.any() else 0.0
    return start + interval * counts
