"""The parser of the command line. Building it imports nothing of the scientific stack."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from lqestim import __version__
from lqestim.cli import _demo, _fit, _jobs, _simulate

_COMMANDS = {"fit": _fit, "jobs": _jobs, "simulate": _simulate, "demo": _demo}
_EXAMPLES = """examples:
  lqestim demo
  lqestim fit probes.csv --unit ms --delay
  lqestim jobs claims.csv --premium 800/year
  lqestim simulate --load 0.8 | lqestim fit -

Run "lqestim COMMAND --help" for a command's options."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **kwargs
        )

    def error(self, message: str) -> NoReturn:
        from lqestim.report import visible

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
    for name, command in _COMMANDS.items():
        summary = command.SUMMARY
        description = f"{summary[0].upper()}{summary[1:]}."
        own = commands.add_parser(
            name, help=summary, description=description, epilog=command.EXAMPLES
        )
        command.add_flags(own)
        own.set_defaults(run=command.run)
    return parser
