"""The commands, their flags and their help. Nothing here imports the scientific stack."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from lqestim import __version__
from lqestim._limits import LIMITS
from lqestim.cli import _values as values
from lqestim.cli._messages import visible
from lqestim.cli._shared_flags import add_output, add_questions, add_reading
from lqestim.cli._simulate_flags import add_simulation

_EXAMPLES = """examples:
  lqestim demo
  lqestim fit probes.csv --unit ms --delay
  lqestim jobs claims.csv --premium 800/year
  lqestim simulate --load 0.8 | lqestim fit -

Run "lqestim COMMAND --help" for a command's options."""
_UNITS = f"""units:
  Rates and times are in the unit of the file's times, which is seconds for
  dates and with --unit. Or give a unit: 800/year, 20/s, 50ms, 2h.

limits:
  {LIMITS}."""
_FIT_EXAMPLES = f"""examples:
  ping -D -i 0.05 -c 10000 HOST > ping.txt; lqestim fit ping.txt
  lqestim fit probes.csv --unit ms --delay --target-wait 200ms --what-if 1.25x
  lqestim fit router.csv --value backlog_bytes --service-rate 1.25e6
  lqestim fit levels.txt --grid-step 1day --service-rate 40/day --plot page.png
  lqestim fit all.csv --where host=alpha --json --save model.pkl

{_UNITS}"""
_JOBS_EXAMPLES = f"""examples:
  lqestim jobs requests.csv --unit ms --target-wait 1s
  lqestim jobs packets.txt --service-rate 1.25e6 --what-if 2x
  lqestim jobs sizes.txt --unit min --arrival-rate 12/h
  lqestim jobs claims.csv --premium 800/year --plot ruin.png
  lqestim jobs claims.csv --loading 20% --reserve 100 500 --horizon 5years

{_UNITS}"""
_SIMULATE_EXAMPLES = """examples:
  lqestim simulate --load 0.8 -o queue.csv
  lqestim simulate --input gamma --shape 3 --grid-step 0.5 -n 50000 | lqestim fit -
  lqestim simulate --input pareto --jobs | lqestim jobs -"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **kwargs
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {visible(message)}. See --help.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(
        prog="lqestim",
        description="Estimate what flows into a queue from occasional readings of how full it is.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"lqestim {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, summary, epilog, add_flags in (
        (
            "fit",
            "from readings of a delay, backlog or level to load and waits",
            _FIT_EXAMPLES,
            _fit,
        ),
        (
            "jobs",
            "from a log of jobs or claims to waits, busy periods and ruin",
            _JOBS_EXAMPLES,
            _jobs,
        ),
        (
            "simulate",
            "write readings of a simulated queue as CSV",
            _SIMULATE_EXAMPLES,
            add_simulation,
        ),
        (
            "demo",
            "fit a recording of a real queue, beside the truth",
            "examples:\n  lqestim demo --plot demo.png",
            add_output,
        ),
    ):
        description = f"{summary[0].upper()}{summary[1:]}."
        add_flags(commands.add_parser(name, help=summary, description=description, epilog=epilog))
    return parser


def _fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table (CSV, TSV, .xlsx, .npy), ping output or Prometheus JSON; - is standard input",
    )
    group = parser.add_argument_group("the queue")
    add = group.add_argument
    add(
        "--unit",
        type=values.time_unit,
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
        type=values.rate,
        metavar="RATE",
        help="work served per unit of time (default 1, which is right for delays)",
    )
    add(
        "--baseline",
        type=values.number,
        metavar="DELAY",
        help="the base delay, in the readings' unit (default: found); implies --delay",
    )
    add(
        "--idle-tol",
        type=values.not_negative,
        metavar="AMOUNT",
        help="the most above the base that still means idle, in the readings' unit",
    )
    group = parser.add_argument_group("sampling (by default judged from the times)")
    scheme = group.add_mutually_exclusive_group().add_argument
    scheme(
        "--sampling-rate",
        type=values.rate,
        metavar="RATE",
        help="readings came at Poisson times with this rate",
    )
    scheme("--grid-step", type=values.duration, metavar="TIME", help="readings came this far apart")
    scheme("--sampling", choices=("poisson", "grid"), help="how to treat the file's times")
    group.add_argument(
        "--method",
        default="auto",
        metavar="NAME",
        choices=("auto", "efficient", "two_step", "direct", "probe", "all_points"),
        help="the estimator: %(choices)s (default auto)",
    )
    add_questions(parser)
    add = add_reading(parser, "--value", "readings")
    add(
        "--interval",
        type=values.positive,
        metavar="SECONDS",
        help="ping's -i, for output without time stamps",
    )
    add_output(parser)


def _jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table (CSV, TSV, .xlsx, .npy) of arrival times and sizes; - is standard input",
    )
    group = parser.add_argument_group("the queue")
    add = group.add_argument
    add(
        "--unit",
        type=values.time_unit,
        help="the unit of sizes that are times, such as ms; results are then in seconds",
    )
    capacity = group.add_mutually_exclusive_group().add_argument
    capacity(
        "--service-rate",
        type=values.rate,
        metavar="RATE",
        help="work served per unit of time (default 1, which is right for service times)",
    )
    capacity(
        "--load",
        type=values.share,
        metavar="SHARE",
        help="take the service rate that gives this load",
    )
    capacity(
        "--premium",
        type=values.rate,
        metavar="RATE",
        help="for claims: the premium income, such as 800/year",
    )
    capacity(
        "--loading",
        type=values.share,
        metavar="SHARE",
        help="for claims: take a premium this far above the claims, such as 20%%",
    )
    add(
        "--arrival-rate",
        type=values.rate,
        metavar="RATE",
        help="jobs per unit of time, if the file has only sizes",
    )
    add(
        "--sizes",
        choices=("observed", "erlang"),
        default="observed",
        help="the law of the sizes (default observed)",
    )
    add(
        "--erlang-shape",
        type=values.count(1),
        metavar="N",
        help="the number of phases (default: fitted); implies --sizes erlang",
    )
    add(
        "--max-gap",
        type=_longest_gap,
        metavar="TIME",
        help="longer gaps between arrivals are holes in the log",
    )
    add = add_questions(parser)
    add(
        "--reserve",
        type=values.not_negative,
        nargs="+",
        metavar="AMOUNT",
        help="the reserves of the ruin curve, in the sizes' unit",
    )
    add(
        "--horizon",
        type=values.duration,
        metavar="TIME",
        help="count ruin within this time only, such as 5years (default: for ever)",
    )
    add_reading(parser, "--size", "sizes")
    add_output(parser)


def _longest_gap(text: str) -> values.Quantity:
    return values.Quantity(float("inf")) if text == "inf" else values.duration(text)
