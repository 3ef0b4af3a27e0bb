"""Units of time, as people spell them."""

from __future__ import annotations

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
