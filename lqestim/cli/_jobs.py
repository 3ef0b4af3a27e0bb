"""``lqestim jobs``: from a log of jobs or claims to waits, busy periods and ruin."""

from __future__ import annotations

import argparse

from lqestim.cli._output import deliver
from lqestim.cli._shared_flags import UNITS, add_groups, add_output, add_questions, add_reading

SUMMARY = "from a log of jobs or claims to waits, busy periods and ruin"
EXAMPLES = f"""examples:
  lqestim jobs requests.csv --unit ms --target-wait 1s
  lqestim jobs packets.txt --service-rate 1.25e6 --what-if 2x
  lqestim jobs sizes.txt --unit min --arrival-rate 12/h
  lqestim jobs claims.csv --premium 800/year --plot ruin.png
  lqestim jobs claims.csv --loading 20% --reserve 100 500 --horizon 5years

{UNITS}"""


def run(args: argparse.Namespace) -> None:
    """Run the command."""
    deliver(args)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table (CSV, JSON, Parquet, .xlsx, .npy) of arrival times and sizes, an access log "
        "or a Standard Workload file; - is standard input",
    )
    group = parser.add_argument_group("the queue")
    add = group.add_argument
    add(
        "--unit",
        help="the unit of sizes that are times, such as ms; results are then in seconds",
    )
    capacity = group.add_mutually_exclusive_group().add_argument
    capacity(
        "--service-rate",
        metavar="RATE",
        help="work served per unit of time (default 1, which is right for service times)",
    )
    capacity(
        "--load",
        metavar="SHARE",
        help="take the service rate that gives this load",
    )
    capacity(
        "--premium",
        metavar="RATE",
        help="for claims: the premium income, such as 800/year",
    )
    capacity(
        "--loading",
        metavar="SHARE",
        help="for claims: take a premium this far above the claims, such as 20%%",
    )
    add("--servers", metavar="K", help="how many share the queue, each at the service rate")
    add("--buffer", metavar="SIZE", help="the most work that the queue holds; more is lost")
    add(
        "--arrival-rate",
        metavar="RATE",
        help="jobs per unit of time, if the file has only sizes",
    )
    add(
        "--sizes",
        choices=("auto", "observed", "erlang", "pareto_tail"),
        help="the law of the sizes (default: observed, with a Pareto tail if theirs is heavy)",
    )
    add(
        "--erlang-shape",
        metavar="N",
        help="the number of phases (default: fitted); implies --sizes erlang",
    )
    add(
        "--max-gap",
        metavar="TIME",
        help="longer gaps between arrivals are holes in the log",
    )
    add = add_questions(parser)
    add(
        "--reserve",
        nargs="+",
        metavar="AMOUNT",
        help="the reserves of the ruin curve, in the sizes' unit",
    )
    add(
        "--horizon",
        metavar="TIME",
        help="count ruin within this time only, such as 5years (default: for ever)",
    )
    add = add_reading(parser, "--size", "sizes")
    add("--wait", metavar="COLUMN", help="the column of waits or starts of service, or none")
    add_groups(parser)
    add_output(parser)
