"""The values that options take: numbers, perhaps with a unit of time."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from lqestim._base import SECONDS, find_unit, message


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
        raise ValueError(f"{text!r} is not a number")
    return value


def positive(text: str) -> float:
    """Parse a number above zero."""
    if number(text) <= 0:
        raise ValueError(f"{text} is not above zero")
    return float(text)


def not_negative(text: str) -> float:
    """Parse zero or a number above it."""
    if number(text) < 0:
        raise ValueError(f"{text} is negative")
    return float(text)


def count(least: int) -> Callable[[str], int]:
    """Return a parser of whole numbers from ``least`` on."""

    def parse(text: str) -> int:
        if number(text) % 1 or number(text) < least:
            raise ValueError(f"{text} is not a whole number of at least {least}")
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
        raise ValueError(f"{text} does not lie strictly between 0 and 100%")
    return round(value, 14)


def time_unit(text: str) -> str:
    """Parse the name of a unit of time."""
    unit = find_unit(text)
    if unit is None:
        raise ValueError(
            f"{text!r} is no unit of time ({', '.join(SECONDS)}). Work in another unit, such as "
            + message("bytes, needs no unit but a {service_rate}")
        )
    return unit


def with_unit(parse: Callable[[str], float]) -> Callable[[str], Quantity]:
    """Return a parser of "0.5", "50ms" or "2 years", whose number must suit ``parse``."""

    def parse_quantity(text: str) -> Quantity:
        match = re.fullmatch(r"(.*[\d.]) ?([^\W\d_]+)", text)
        if match is None:
            return Quantity(parse(text))
        return Quantity(parse(match[1]), time_unit(match[2]))

    return parse_quantity


duration = with_unit(positive)


def longest_gap(text: str) -> Quantity:
    """Parse a duration, or "inf"."""
    return Quantity(math.inf) if text == "inf" else duration(text)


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


def rate_or_auto(text: str) -> Quantity | str:
    """Parse a rate, or "auto"."""
    return text if text == "auto" else rate(text)


def size_or_none(text: str) -> Quantity | str:
    """Parse an amount, "auto" or "none"."""
    return text.lower() if text.lower() in ("auto", "none") else duration(text)


def growth(text: str) -> float:
    """Parse "30%", "0.3", "1.3x" or "1.3" into the factor 1.3."""
    if text.endswith("x") or (not text.endswith("%") and number(text) >= 1):
        return positive(text.removesuffix("x"))
    if share(text) <= -1:
        raise ValueError(f"{text} is not above -100%")
    return 1 + share(text)


def choice(*names: str) -> Callable[[str], str]:
    """Return a parser that takes only these ``names``."""

    def parse(text: str) -> str:
        if text not in names:
            raise ValueError(f"{text!r} is none of {', '.join(names)}")
        return text

    return parse
