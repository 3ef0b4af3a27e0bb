"""The user's units: converting flags into those of the data, and figures into words."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

from lqestim._base import SECONDS, find_unit
from lqestim.cli._values import Quantity

_SHOWN = ("ns", "us", "ms", "s", "min", "h", "day", "year")
_LONG = {"s": "second", "min": "minute", "h": "hour"}
_COUNTED = ("day", "week", "month", "year")


def figure(value: float, digits: int = 3) -> str:
    """Return a number with a few significant digits, and with an exponent only if extreme."""
    if math.isinf(value):
        return "unbounded"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def exact(value: float) -> str:
    """Return a number that the user gave, or a round one, without padding it with zeros."""
    return f"{float(f'{value:.6g}'):,.12g}"


def percent(share: float) -> str:
    """Return a share as a percentage. Anything but certainty stays below 100%."""
    return ">99.9%" if 0.9995 <= share < 1 else f"{figure(100 * share)}%"


@dataclass(frozen=True)
class Units:
    """The units of the data as fitted, and those in which the user thinks.

    ``time`` is a key of ``SECONDS``, or None if the file does not say. ``work`` is a label.
    ``typed`` is the unit in which the file has its work, if that is a time and was converted.
    ``per`` is the unit of time in which the user stated a rate.
    """

    time: str | None
    work: str | None = None
    typed: str | None = None
    per: str | None = None

    @classmethod
    def of(cls, details: dict[str, Any], typed: str | None, args: Namespace) -> Units:
        """Return the units of a file, given the ``attrs`` that its reader gave."""
        stated = {name: v.unit for name, v in vars(args).items() if isinstance(v, Quantity)}
        time = details["time_unit"]
        if time is None and (typed or set(stated.values()) & set(SECONDS)):
            time = "s"
        per = stated.get("service_rate") or stated.get("premium") or stated.get("arrival_rate")
        return cls(time, "s" if typed else details["stated_unit"], typed, per)

    def preferring(self, per: str) -> Units:
        """Return these units with rates shown per ``per``, unless the user has chosen."""
        return self if self.per or self.time is None else replace(self, per=per)

    def to_time(self, given: Quantity | None) -> float | None:
        """Return a duration from a flag in the data's unit."""
        return None if given is None else given.number * self._length(given.unit)

    def to_rate(self, given: Quantity | None) -> float | None:
        """Return a rate from a flag per the data's unit of time."""
        return None if given is None else given.number / self._length(given.unit)

    def to_service_rate(self, given: Quantity, present: float = 1.0) -> float:
        """Return a service rate from a flag. "500/s" counts work in the file's own unit."""
        if given.unit == "x":
            return given.number * present
        work = self.to_work(1.0) if given.unit else 1.0
        return work * given.number / self._length(given.unit)

    def to_work(self, amount: float) -> float:
        """Return an amount in the file's unit of work in that of the data."""
        return amount * SECONDS[self.typed or "s"]

    def _length(self, unit: str | None) -> float:
        return 1.0 if unit is None or self.time is None else SECONDS[unit] / SECONDS[self.time]

    def time_scale(self, typical: float) -> tuple[float, str]:
        """Return the length and the name of a unit that suits durations like ``typical``."""
        if self.time is None:
            return 1.0, ""
        fitting = [unit for unit in _SHOWN if 2 * self._length(unit) <= typical < math.inf]
        unit = fitting[-1] if fitting else self.typed or self.time
        if self.typed and 0.1 <= typical / self._length(self.typed) < 10_000:
            unit = self.typed
        return self._length(unit), unit + "s" * (unit in _COUNTED)

    def work_scale(self, typical: float) -> tuple[float, str]:
        """Return the size and the name of a unit that suits amounts of work like ``typical``."""
        return self.time_scale(typical) if self.typed else (1.0, self.work or "")

    def duration(self, value: float) -> str:
        """Return "12.5 ms"."""
        return _spell(value, *self.time_scale(value))

    def amount(self, value: float) -> str:
        """Return "1,500 bytes"."""
        return _spell(value, *self.work_scale(value))

    def frequency_scale(self, typical: float) -> tuple[float, str]:
        """Return the size and the name of a unit, such as "per hour", that suits a rate."""
        if self.time is None:
            return 1.0, "per unit of time"
        units = [unit for unit in _SHOWN[3:] if typical * self._length(unit) >= 0.5]
        unit = self.per or (units[0] if units else "year")
        return 1 / self._length(unit), f"per {_LONG.get(unit, unit)}"

    def service_scale(self) -> tuple[float, str]:
        """Return the size and the name of the unit in which service rates are shown."""
        if self.time is None:
            return 1.0, f"{self.work or ''} per unit of time".strip()
        if self.typed or find_unit(self.work or "") == self.time:
            return 1.0, f"{self.work} of work per {_LONG.get(self.time, self.time)}"
        unit = self.per or self.time
        return 1 / self._length(unit), f"{self.work or ''} per {_LONG.get(unit, unit)}".strip()

    def service(self, rate: float) -> str:
        """Return "1,250,000 bytes per second"."""
        size, name = self.service_scale()
        return f"{exact(float(f'{rate / size:.4g}'))} {name}"


def _spell(value: float, size: float, name: str) -> str:
    return figure(value) if math.isinf(value) else f"{figure(value / size)} {name}".strip()
