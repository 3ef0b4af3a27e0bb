"""Read the output of ping (Linux, macOS, BusyBox and Windows, in any language) and of fping."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from lqestim import _limits
from lqestim._base import Array, message
from lqestim.io._clocks import seconds_of
from lqestim.io._dates import read_dates
from lqestim.io._options import Options, Remarks, count_of, quote
from lqestim.io._table import Table
from lqestim.io.formats._ping_lines import FIRST_NUMBERS, WRAP, Run, parse_reply, parse_runs

FORMAT = "ping output"

_SNIFFED_BYTES, _LONGEST_LINE = 20_000, 400


def is_ping(text: bytes) -> bool:
    """Tell whether ``text`` is the output of ping."""
    head = text[:_SNIFFED_BYTES]
    if re.search(rb"(?m)^PING6?[ (].*\d\(\d+\)|^PING6?[ (].*bytes|^Pinging .* bytes", head):
        return True
    if not re.search(rb"[=<] ?\d|: \[\d+\]", head) or head.lstrip().startswith((b"{", b"[{")):
        return False
    lines = head.decode(errors="replace").split("\n")
    return any(parse_reply(line) for line in lines if len(line) < _LONGEST_LINE)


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
    runs = parse_runs(text.decode())
    if duplicates := sum(run.duplicates for run in runs):
        remarks.warnings.append(f"Left out {count_of(duplicates, 'duplicate')} among the replies.")
    is_loop = len(runs) > 1 and all(max(len(run.replies), run.sent, run.lines) < 2 for run in runs)
    replies, lost = _requests(runs, is_loop)
    if replies["delay"].isna().all():
        raise ValueError("The ping output holds no reply with a round-trip time.")
    if len(lost) > 100 * len(replies) + WRAP:
        raise ValueError(
            f"ping got {len(replies):,} replies and lost {len(lost):,}: too few to use."
        )

    stamps = replies["stamp"] = _stamps(replies["prefix"].to_numpy(), options, remarks)
    if is_loop and np.isnan(stamps).all() and any(run.date for run in runs):
        remarks.notes.append("Times are those of the lines above the runs.")
        dates = np.array([run.date for run in runs], dtype=object)[replies["number"]]
        replies["time"] = _stamps(dates, options, remarks)
    elif (stamps % 1 > 0).any() or (is_loop and (np.diff(stamps) > 0).all()):
        remarks.notes.append(
            "ping stamps the reply, so each time is the stamp minus the round trip."
        )
        replies["time"] = stamps - replies["delay"]
    else:
        replies["time"] = pd.concat(
            _paced_times(part, Run() if is_loop else runs[number - 1], options, remarks)
            for number, part in replies.groupby("run")
        )
    names = ["time", "delay", "host", "run"]
    cells = pd.concat([replies[names], lost], ignore_index=True) if len(lost) else replies[names]
    # Runs without stamps all start at 0, so they cannot be joined.
    labels = [2, 3] if replies["run"].nunique() > 1 and np.isnan(stamps).all() else [2]
    cells.columns, cells.index = range(4), pd.RangeIndex(1, len(cells) + 1)
    remarks.notes[:] = dict.fromkeys(remarks.notes)
    remarks.warnings[:] = dict.fromkeys(remarks.warnings)
    table = Table(cells, names, FORMAT, options, remarks, row_word="Request", labels=labels)
    table.time, table.value, table.delays = 0, 1, True
    return table


def _requests(runs: list[Run], is_loop: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the replies, and the host and run of each request that left no line of its own.

    A loop of single requests counts as one run, in which their places are their numbers.
    """
    hosts = list(dict.fromkeys(host for run in runs for host, _ in run.replies))
    rows: list[tuple[int, int, str, str, float]] = []
    lost: list[tuple[str, int]] = []
    for place, run in enumerate(runs):
        label = 1 if is_loop else place + 1
        by_host: dict[str, list[int]] = defaultdict(list)
        for (host, number), (prefix, milliseconds) in run.replies.items():
            by_host[host].append(number)
            position = place if is_loop else number
            rows.append((label, position, prefix, host, milliseconds / 1000))
        for host, numbers in by_host.items():
            # An excerpt starts at any number, but a whole run at 0 (macOS) or 1 (Linux).
            sent = max(run.sent, run.lines) if min(numbers) <= FIRST_NUMBERS or run.header else 0
            count = max(max(numbers) - min(numbers) + 1, sent) - len(numbers)
            lost += [(host, label)] * min(count, _limits.MAX_ROWS)
        if hosts and not by_host:
            named = (host for host in hosts if host in re.split(r"[\s()\[\]]", run.header))
            count = min(max(run.sent, run.lines, is_loop), _limits.MAX_ROWS)
            lost += [(next(named, hosts[0]), label)] * count
        _limits.check_rows(len(lost))
    return (
        pd.DataFrame(rows, columns=["run", "number", "prefix", "host", "delay"]),
        pd.DataFrame(lost, columns=["host", "run"]),
    )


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


def _paced_times(replies: pd.DataFrame, run: Run, options: Options, remarks: Remarks) -> pd.Series:
    """Return the times of one run's requests from their numbers."""
    stamps, delays, numbers = (replies[key].to_numpy() for key in ("stamp", "delay", "number"))
    stamped = ~np.isnan(stamps - delays)
    # ping keeps a least interval, so that it has a fixed pace if no round trip comes near it.
    if 0 < run.adaptive_gap < 2 * np.nanmax(delays) and options.interval is None:
        raise ValueError(
            "ping ran with -A or -f, and so sent each request as the reply before it came in. "
            "Without stamps of fractions of a second, their times are unknown. Record with ping -D "
            "and a fixed interval, as in ping -D -i 0.05."
        )
    counts = numbers - numbers.min()
    starts = (stamps - delays)[stamped]
    if options.interval is not None:
        interval, origin = options.interval, "as given"
    elif stamped.sum() > 2 and np.ptp(starts) >= 10 and np.ptp(counts[stamped]):
        interval = np.polyfit(counts[stamped], starts - starts[0], 1)[0]
        origin = "fitted to the stamps, which have whole seconds only"
    elif run.duration and run.sent > 1:
        interval, origin = run.duration / (run.sent - 1), "worked out from ping's summary line"
    else:
        interval, origin = 1.0, "ping's default"
        remarks.warnings.append(
            message(
                "The ping output does not show how often requests were sent, so one a second is "
                "assumed. If ping ran with -i, or fping with -p, pass that value as {interval=:s}.",
                interval="SECONDS",
            )
        )
    remarks.notes.append(
        f"Times are sequence numbers times an interval of {interval:.4g} s ({origin})."
    )
    start = np.mean(starts - interval * counts[stamped]) if stamped.any() else 0.0
    return pd.Series(start + interval * counts, replies.index)
