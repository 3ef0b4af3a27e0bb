"""Units of time: their lengths, their spellings, their names, and which suits a figure."""

from __future__ import annotations

import math
import unicodedata

from lqestim._base._messages import Message, setting

_DAY = 86400.0
SECONDS = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365.25 / 12 * _DAY,
    "year": 365.25 * _DAY,
}
_OTHER_SPELLINGS = {
    "ns": "nsec nanos nanosecond nanoseconds",
    "us": "μs usec μsec micros microsecond microseconds",
    "ms": "msec millis millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "day": "d days",
    "week": "weeks",
    "month": "months",
    "year": "y yr years",
}
_LONG_NAMES = {
    "ns": "nanosecond",
    "us": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
}
#: The units in which figures are shown unasked. Weeks and months are less plain than days.
_SHOWN = ("ns", "us", "ms", "s", "min", "h", "day", "year")
_SPELLINGS = {
    word: unit for unit, words in _OTHER_SPELLINGS.items() for word in (unit, *words.split())
}


def find_unit(word: str) -> str | None:
    """Return the key of ``SECONDS`` that ``word`` spells, if any."""
    return _SPELLINGS.get(unicodedata.normalize("NFKC", word).strip().lower())


def check_unit(option: str, word: object) -> str:
    """Return the key of ``SECONDS`` that the value of an option spells."""
    unit = find_unit(word) if isinstance(word, str) else None
    if unit is None:
        raise ValueError(
            Message(setting(option, word), f" is no unit of time. Use {', '.join(SECONDS)}.")
        )
    return unit


def unit_length(unit: str, base: str = "s") -> float:
    """Return how many of ``base`` make one ``unit``."""
    return SECONDS[unit] / SECONDS[base]


def long_unit_name(unit: str) -> str:
    """Return the word that follows "per": "second" for "s"."""
    return _LONG_NAMES.get(unit, unit)


def plural_unit_name(unit: str) -> str:
    """Return what follows a number: "ms", "h" or "days"."""
    return unit if unit in _LONG_NAMES else f"{unit}s"


def unit_for_duration(seconds: float, default: str = "s") -> str:
    """Return the longest unit of which a duration is at least two, or else ``default``."""
    fitting = [unit for unit in _SHOWN if 2 * SECONDS[unit] <= seconds < math.inf]
    return fitting[-1] if fitting else default


def unit_for_rate(per_second: float) -> str:
    """Return the shortest unit, from the second up, in which half an event or more happens."""
    units = _SHOWN[_SHOWN.index("s") :]
    return next((unit for unit in units if per_second * SECONDS[unit] >= 0.5), units[-1])
