"""The flags that several commands have."""

from __future__ import annotations

import argparse
from typing import Any

from lqestim._limits import LIMITS

UNITS = f"""units:
  Rates and times are in the unit of the file's times, which is seconds for
  dates and with --unit. Or give a unit: 800/year, 20/s, 50ms, 2h.

limits:
  {LIMITS}."""


def add_questions(parser: argparse.ArgumentParser) -> Any:
    """Add the flags that ask about the queue; return the means to add more to their group."""
    group = parser.add_argument_group("questions")
    add, target = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add(
        "--answers",
        choices=("auto", "model", "replay"),
        help="from the model, or from a replay of the traffic (default: the model if it fits)",
    )
    add(
        "--percentiles",
        nargs="+",
        metavar="P",
        help="of the wait (default 50 90 95 99)",
    )
    target(
        "--target-wait",
        metavar="TIME",
        help="find the service rate that keeps waits within this",
    )
    target(
        "--target-level",
        metavar="AMOUNT",
        help="or that keeps the backlog within this; for claims, the premium for this reserve",
    )
    add(
        "--target-percentile",
        metavar="P",
        help="with this chance (default 99)",
    )
    add(
        "--target-loss",
        metavar="P",
        help="find the buffer that loses at most this share of the work, such as 1%%",
    )
    add("--growth", metavar="SHARE", help="also give the waits with more traffic: 30%% or 1.3x")
    add(
        "--what-if",
        metavar="RATE",
        help="also give the waits at this service rate, or at a multiple such as 1.25x",
    )
    add(
        "--alpha",
        nargs="+",
        metavar="A",
        help="where to give the exponent, per unit of work (per second with --unit)",
    )
    add(
        "--confidence",
        metavar="LEVEL",
        help="of the intervals (default 0.95)",
    )
    return add


def add_reading(parser: argparse.ArgumentParser, flag: str, noun: str) -> Any:
    """Add the flags of the readers, with ``flag`` for the column of ``noun``."""
    group = parser.add_argument_group("reading the file (needed only where it is ambiguous)")
    add = group.add_argument
    flags = dict.fromkeys([flag, "--value"])
    add(
        *flags,
        metavar="COLUMN",
        help=f"the column of {noun}: a name, a part of one, or a number from 1",
    )
    add("--time", metavar="COLUMN", help="the column of times, or none")
    add(
        "--time-unit",
        metavar="UNIT",
        help="the unit of times that are plain numbers, or excel for day numbers",
    )
    add(
        "--where",
        action="append",
        metavar="CONDITION",
        help="keep only rows such as host=alpha or 'time>=2024-03-01'; may be repeated",
    )
    add(
        "--missing",
        action="append",
        default=[],
        metavar="CODE",
        help="what stands for a missing value, such as -9999; may be repeated",
    )
    order = group.add_mutually_exclusive_group().add_argument
    order("--day-first", action="store_true", default=None, help="01/02/2024 is 1 February")
    order(
        "--month-first",
        action="store_false",
        default=None,
        dest="day_first",
        help="01/02/2024 is 2 January",
    )
    add("--date-format", metavar="FORMAT", help="the spelling of dates, such as %%y%%m%%d")
    add("--timezone", metavar="ZONE", help="the zone of local times, such as Europe/Berlin")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--separator", metavar="CHARACTER", help="between columns: a character, tab or space")
    add("--encoding", metavar="NAME", help="of the text, such as cp1251")
    add("--pool", action="store_true", default=None, help="read all rows as one series")
    add("--sheet", metavar="NAME", help="of an .xlsx workbook")
    return add


def add_groups(parser: argparse.ArgumentParser) -> None:
    """Add the flags that make a table of reports."""
    add = parser.add_argument_group("many queues, or a queue over time").add_argument
    add(
        "--by",
        action="append",
        metavar="COLUMN",
        help="a row for each series that this column tells apart; may be repeated",
    )
    add("--every", metavar="TIME", help="a row for each period of this length, such as 1h")
    add("--scheduler", metavar="ADDRESS", help="do the work on this Dask cluster")


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what to write and how hard to work."""
    group = parser.add_argument_group("output and effort")
    add, form = group.add_argument, group.add_mutually_exclusive_group().add_argument
    form("--json", action="store_true", help="print one JSON object instead of the report")
    form("--csv", action="store_true", help="print the main figures as CSV, a row for each series")
    add("--plot", metavar="FILE", help="write a page of plots: .png, .pdf or .svg")
    add("--html", metavar="FILE", help="write the report and its plots as one web page")
    add(
        "--save",
        metavar="FILE",
        help="write the fitted model as a pickle, in the units that --json states",
    )
    add(
        "--resamples",
        dest="n_resamples",
        metavar="N",
        help="bootstrap replicates; 0 skips them (default: 199, or 999 for the model of a job "
        "log; fewer for long files, and none for a table)",
    )
    add(
        "--workers",
        metavar="N",
        help="processes, or -1 for all cores (default 1); the result stays the same",
    )
    add("--seed", metavar="N", help="of the bootstrap (default 0)")
    add("--quiet", action="store_true", help="show no progress")
