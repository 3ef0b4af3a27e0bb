"""``lqestim demo``: fit a recording of a real queue, beside the truth."""

from __future__ import annotations

import argparse

from lqestim.cli._output import deliver
from lqestim.cli._shared_flags import add_output

SUMMARY = "fit a recording of a real queue, beside the truth"
EXAMPLES = "examples:\n  lqestim demo --plot demo.png"


def run(args: argparse.Namespace) -> None:
    """Run the command."""
    deliver(args)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_output(parser)
