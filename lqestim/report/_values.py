"""The values that flags take: numbers, perhaps with a unit of time."""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import NamedTuple

from lqestim._base import SECONDS, find_unit


class Quantity(NamedTuple):
    """A number and the unit of time typed with it. The unit "x" marks a multiple."""

    number: float
    unit: str | None = None


def number(text: str) -> float:
    """Parse a finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number")
    return value


def positive(text: str) -> float:
    """Parse a number above zero."""
    if number(text) <= 0:
        raise ArgumentTypeError(f"{text} is not above zero")
    return float(text)


def not_negative(text: str) -> float:
    """Parse zero or a number above it."""
    if number(text) < 0:
        raise ArgumentTypeError(f"{text} is negative")
    return float(text)


def count(least: int) -> Callable[[str], int]:
    """Return a parser of whole numbers from ``least`` on."""

    def parse(text: str) -> int:
        if number(text) % 1 or number(text) < least:
            raise ArgumentTypeError(f"{text} is not a whole number of at least {least}")
        return int(number(text))

    return parse


def share(text: str) -> float:
    """Parse "0.2" or "20%"."""
    return number(text[:-1]) / 100 if text.endswith("%") else number(text)


def probability(text: str) -> float:
    """Parse "0.95", "95%" or "95"."""
    value = share(text)
    value = value / 100 if value > 1 and not text.endswith("%") else value
    if not 0 < value < 1:
        raise ArgumentTypeError(f"{text} does not lie strictly between 0 and 100%")
    return round(value, 14)


def time_unit(text: str) -> str:
    """Parse the name of a unit of time."""
    unit = find_unit(text)
    if unit is None:
        raise ArgumentTypeError(
            f"{text!r} is no unit of time ({', '.join(SECONDS)}). Work in another unit, such as "
            "bytes, needs no unit but a --service-rate"
        )
    return unit


def duration(text: str) -> Quantity:
    """Parse "0.5", "50ms" or "2 years"."""
    match = re.fullmatch(r"(.*[\d.]) ?([^\W\d_]+)", text)
    if match is None:
        return Quantity(positive(text))
    return Quantity(positive(match[1]), time_unit(match[2]))


def rate(text: str) -> Quantity:
    """Parse "800" or "800/year"."""
    amount, slash, unit = text.partition("/")
    return Quantity(positive(amount), time_unit(unit) if slash else None)


def other_rate(text: str) -> Quantity:
    """Parse a rate, or a multiple of the present one: "1.25x" or "+25%"."""
    if text.endswith("x"):
        return Quantity(positive(text[:-1]), "x")
    if text.endswith("%"):
        multiple = share(text) + text.startswith(("+", "-"))
        return Quantity(positive(repr(multiple)), "x")
    return rate(text)
