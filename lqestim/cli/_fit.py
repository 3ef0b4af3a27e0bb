"""``lqestim fit``: from readings of a delay, backlog or level to load and waits."""

from __future__ import annotations

import argparse

from lqestim.cli._output import deliver
from lqestim.cli._shared_flags import UNITS, add_groups, add_output, add_questions, add_reading

SUMMARY = "from readings of a delay, backlog or level to load and waits"
EXAMPLES = f"""examples:
  ping -D -i 0.05 -c 10000 HOST > ping.txt; lqestim fit ping.txt
  lqestim fit probes.csv --unit ms --delay --target-wait 200ms --what-if 1.25x
  lqestim fit router.csv --value backlog_bytes --service-rate 1.25e6
  lqestim fit levels.txt --grid-step 1day --service-rate 40/day --plot page.png
  lqestim fit all.csv --where host=alpha --json --save model.pkl
  lqestim fit all.csv --by host --every 1h --workers -1 --csv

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
        help="a table (CSV, JSON, Parquet, .xlsx, .npy) or the output of ping, fping, irtt or "
        "Prometheus; - is standard input",
    )
    group = parser.add_argument_group("the queue")
    add = group.add_argument
    add(
        "--unit",
        help="the unit of readings that are times, such as ms; results are then in seconds",
    )
    add(
        "--delay",
        action=argparse.BooleanOptionalAction,
        help="readings hold a base delay and jitter (implied by ping output, and by a column "
        "such as delay_ms that is never 0)",
    )
    add(
        "--service-rate",
        metavar="RATE",
        help="work served per unit of time, or auto (default 1 for delays and other times, and "
        "otherwise auto)",
    )
    add(
        "--servers",
        metavar="K",
        help="1 says that a count of messages is that of one server, with the message in service; "
        "the report asks where the readings cannot tell that from a pool",
    )
    add(
        "--buffer",
        metavar="SIZE",
        help="the most work that the queue holds, or none (default: a ceiling in the readings); "
        "if they show another size, the answers are for the one given",
    )
    add(
        "--baseline",
        metavar="DELAY",
        help="the base delay, in the readings' unit or as 26.6ms (default: found); implies --delay",
    )
    add(
        "--idle-tol",
        metavar="AMOUNT",
        help="the most above the base that still means idle, in the readings' unit",
    )
    group = parser.add_argument_group("sampling (by default judged from the times)")
    scheme = group.add_mutually_exclusive_group().add_argument
    scheme(
        "--sampling-rate",
        metavar="RATE",
        help="readings came at Poisson times with this rate",
    )
    scheme("--grid-step", metavar="TIME", help="readings came this far apart")
    scheme("--sampling", choices=("poisson", "grid"), help="how to treat the file's times")
    group.add_argument(
        "--method",
        default="auto",
        metavar="NAME",
        choices=("auto", "efficient", "two_step", "direct", "probe", "all_points"),
        help="the estimator: %(choices)s (default auto)",
    )
    group.add_argument(
        "--family",
        metavar="NAME",
        help="fit a family of input instead: mm1, mgamma1, gamma, inverse-gaussian or brownian",
    )
    add_questions(parser)
    add = add_reading(parser, "--value", "readings")
    add(
        "--interval",
        metavar="TIME",
        help="ping's -i, for output without time stamps",
    )
    add_groups(parser)
    add_output(parser)
