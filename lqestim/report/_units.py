"""The user's units: converting options into those of the data, and figures into words."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from lqestim._base import (
    SECONDS,
    find_unit,
    long_unit_name,
    message,
    parameter,
    plural_unit_name,
    unit_for_duration,
    unit_for_rate,
    unit_length,
)
from lqestim.persistence import Persistent
from lqestim.report._figures import exact, figure
from lqestim.report._values import Quantity

#: From this many of the file's own unit on, a longer one is shown.
_MOST_OF_A_UNIT = 1000


@dataclass(frozen=True)
class Units(Persistent):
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
    def of(cls, details: dict[str, Any], typed: str | None, stated: dict[str, str]) -> Units:
        """Return the units of a file, from its reader's ``attrs`` and the options' units."""
        time = details["time_unit"]
        if time is None and (typed or set(stated.values()) & set(SECONDS)):
            time = "s"
        per = stated.get("service_rate") or stated.get("premium") or stated.get("arrival_rate")
        return cls(time, "s" if typed else details["stated_unit"], typed, per)

    def preferring(self, per: str) -> Units:
        """Return these units with rates shown per ``per``, unless the user has chosen."""
        return self if self.per or self.time is None else replace(self, per=per)

    def to_time(self, given: Quantity | None) -> float | None:
        """Return a duration from an option in the data's unit."""
        return None if given is None else given.number * self._length(given.unit)

    def to_rate(self, given: Quantity | None) -> float | None:
        """Return a rate from an option per the data's unit of time."""
        return None if given is None else given.number / self._length(given.unit)

    def to_service_rate(self, given: Quantity, present: float = 1.0) -> float:
        """Return a service rate from an option. "500/s" counts work in the file's own unit."""
        if given.unit == "x":
            return given.number * present
        work = SECONDS[self.typed or "s"] if given.unit else 1.0
        return work * given.number / self._length(given.unit)

    def to_work(self, name: str, given: Quantity | None) -> float | None:
        """Return the amount of option ``name`` in the data's unit. Bare, it is in the file's."""
        if given is None:
            return None
        if given.unit is None:
            return given.number * SECONDS[self.typed or "s"]
        own = find_unit(self.work or "")
        if own is None:
            raise ValueError(
                message(
                    "{name} is given in {given}, but the data are not known to be times. If they "
                    "are, give {unit}. If not, give a plain number, in the data's own unit.",
                    name=parameter(name),
                    given=given.unit,
                )
            )
        return given.number * unit_length(given.unit, own)

    def typed_as(self, dimension: str, value: float) -> tuple[float, str]:
        """Return a value of the data's as a user would type it: a number, and its unit's suffix."""
        if dimension == "work":
            return value / SECONDS[self.typed or "s"], self.typed or ""
        if self.time is None:
            return value, ""
        if dimension == "time":
            size, name = self.time_scale(value)
            return value / size, name
        if dimension == "service_rate" and self.typed:
            return value, ""
        unit = self.per or self.time
        return value * self._length(unit), f"/{unit}"

    def _length(self, unit: str | None) -> float:
        return 1.0 if unit is None or self.time is None else unit_length(unit, self.time)

    def time_scale(self, typical: float) -> tuple[float, str]:
        """Return the length and the name of a unit that suits durations like ``typical``."""
        if self.time is None:
            return 1.0, ""
        typical = float(f"{typical:.3g}")
        if self.typed and 1 <= typical / self._length(self.typed) < _MOST_OF_A_UNIT:
            unit = self.typed
        else:
            # A whole second is shown as one, but other units begin at two.
            seconds = typical * SECONDS[self.time]
            unit = "s" if 1 <= seconds < 2 else unit_for_duration(seconds, self.typed or self.time)
        return self._length(unit), plural_unit_name(unit)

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
        unit = self.per or unit_for_rate(typical / SECONDS[self.time])
        return 1 / self._length(unit), f"per {long_unit_name(unit)}"

    def service_scale(self) -> tuple[float, str]:
        """Return the size and the name of the unit in which service rates are shown."""
        if self.time is None:
            return 1.0, f"{self.work or ''} per unit of time".strip()
        if self.typed or find_unit(self.work or "") == self.time:
            return 1.0, f"{self.work} of work per {long_unit_name(self.time)}"
        unit = self.per or self.time
        return 1 / self._length(unit), f"{self.work or ''} per {long_unit_name(unit)}".strip()

    def service(self, rate: float) -> str:
        """Return "1,250,000 bytes per second"."""
        size, name = self.service_scale()
        return f"{exact(float(f'{rate / size:.4g}'))} {name}"


def _spell(value: float, size: float, name: str) -> str:
    return figure(value) if math.isinf(value) else f"{figure(value / size)} {name}".strip()
