"""Checks of flags' values, by the analysis's own parsers, which load only once one is needed."""

from __future__ import annotations

from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any


def positive(text: str) -> float:
    """Parse a number above zero."""
    from lqestim.report import positive

    return _parsed(positive, text)


def count(least: int) -> Callable[[str], int]:
    """Return a parser of whole numbers from ``least`` on."""

    def parse(text: str) -> int:
        from lqestim.report import count

        return _parsed(count(least), text)

    return parse


def _parsed(parse: Callable[[str], Any], text: str) -> Any:
    try:
        return parse(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
