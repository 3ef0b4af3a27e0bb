"""``lqestim simulate``: readings or jobs of a simulated queue, as CSV."""

from __future__ import annotations

import argparse
import sys

from lqestim._limits import MAX_ROWS
from lqestim.cli import _values as values
from lqestim.cli._files import check_destinations, replacing

SUMMARY = "write readings of a simulated queue as CSV"
EXAMPLES = """examples:
  lqestim simulate --load 0.8 -o queue.csv
  lqestim simulate --input gamma --shape 3 --grid-step 0.5 -n 50000 | lqestim fit -
  lqestim simulate --input pareto --jobs | lqestim jobs -"""
_INPUTS = (
    "exponential",
    "gamma",
    "constant",
    "pareto",
    "gamma-process",
    "inverse-gaussian",
    "brownian",
)


def run(args: argparse.Namespace) -> None:
    """Run the command."""
    from lqestim.cli._simulated_table import simulated_table
    from lqestim.report import Progress

    check_destinations([], {"--output": args.output})
    if args.rows > MAX_ROWS:
        raise ValueError(f"--rows is limited to {MAX_ROWS:,}, got {args.rows:,}.")
    if args.shape is not None and args.input not in ("gamma", "pareto"):
        raise ValueError(f"--shape is for gamma and pareto sizes, not for --input {args.input}.")
    with Progress(quiet=False) as progress:
        progress.stage("simulating")
        table = simulated_table(args)
        progress.stage("writing")
        if args.output in (None, "-"):
            table.to_csv(sys.stdout, index=False, lineterminator="\n")
        else:
            with replacing(args.output) as stream:
                table.to_csv(stream, index=False, lineterminator="\n")


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe the queue and the readings."""
    add = parser.add_argument
    add(
        "--input",
        choices=_INPUTS,
        default="exponential",
        metavar="KIND",
        help="jobs with exponential (default), gamma, constant or pareto sizes, or "
        "gamma-process, inverse-gaussian or brownian input",
    )
    add(
        "--load",
        type=values.positive,
        default=0.7,
        help="inflow over service rate (default 0.7); from 1 on the queue starts empty",
    )
    add(
        "--mean-size",
        type=values.positive,
        default=1.0,
        metavar="SIZE",
        help="of a job; for input without jobs, its variance over its mean (default 1)",
    )
    add(
        "--shape",
        type=values.positive,
        help="of gamma sizes (default 2) or pareto sizes (default 2.5)",
    )
    add(
        "--service-rate",
        type=values.positive,
        default=1.0,
        metavar="RATE",
        help="work served per unit of time (default 1)",
    )
    scheme = parser.add_mutually_exclusive_group().add_argument
    scheme(
        "--sampling-rate",
        type=values.positive,
        metavar="RATE",
        help="read at Poisson times with this rate (default: once per mean service time)",
    )
    scheme("--grid-step", type=values.positive, metavar="TIME", help="read this far apart")
    scheme("--jobs", action="store_true", help="write a log of the jobs instead of readings")
    add(
        "-n",
        "--rows",
        type=values.count(1),
        default=10_000,
        metavar="N",
        help="how many rows (default 10000)",
    )
    add("--seed", type=values.count(0), default=0, metavar="N", help="(default 0)")
    add("-o", "--output", metavar="FILE", help="where to write (default: standard output)")
