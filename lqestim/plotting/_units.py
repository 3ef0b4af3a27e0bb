"""The units in which a display shows time and work."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

from lqestim._base import (
    check_positive,
    find_unit,
    long_unit_name,
    message,
    parameter,
    plural_unit_name,
    setting,
    unit_for_duration,
    unit_length,
)
from lqestim.plotting._text import plain

#: The name of the data's unit, or the size and the name of another unit to show them in.
UnitLike: TypeAlias = str | tuple[float, str] | None

#: Units of work whose names lose their "s" after "per".
_COUNTED_WORK = ("bytes", "bits", "packets")


class Unit(NamedTuple):
    """A unit of "time" or "work": its size in the data's own unit, and its name if known."""

    kind: str
    size: float = 1.0
    name: str = ""

    @classmethod
    def read(cls, kind: str, given: Any) -> Unit:
        """Check a :data:`UnitLike`."""
        if given is None or isinstance(given, str):
            return cls(kind, 1.0, given or "")
        if not (isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], str)):
            raise ValueError(
                f"{kind}_unit must be a name such as 's', or a size and a name such as "
                f"(0.001, 'ms'), got {given!r}."
            )
        return cls(kind, check_positive(f"The size of {kind}_unit", given[0]), given[1])

    @property
    def is_known(self) -> bool:
        return bool(self.name) or self.size != 1

    @property
    def is_time(self) -> bool:
        return find_unit(self.name) is not None

    def spell(self, amount: float) -> str:
        """Such as "90 s", for an amount in the data's unit. A time gets a unit that suits it."""
        if (unit := find_unit(self.name)) is None:
            return f"{amount / self.size:.3g} {self.label}"
        seconds = amount / self.size * unit_length(unit)
        unit = unit_for_duration(seconds, unit)
        return f"{seconds / unit_length(unit):.3g} {plural_unit_name(unit)}"

    @property
    def label(self) -> str:
        """Such as "bytes", ready to draw."""
        return plain(self.name, limit=24) or f"{self._multiple}units of {self.kind}"

    @property
    def per(self) -> str:
        """Such as "per byte", ready to draw."""
        if not self.name:
            return f"per {self.label}" if self._multiple else f"per unit of {self.kind}"
        unit = find_unit(self.name)
        is_plural = self.name in _COUNTED_WORK or (unit and self.name == f"{long_unit_name(unit)}s")
        return f"per {self.label[:-1] if is_plural else self.label}"

    @property
    def _multiple(self) -> str:
        return "" if self.size == 1 else f"{self.size:g} "


def against_stated(option: str, given: Any, stated: Any) -> UnitLike:
    """Return the unit to show data in, if the user names ``given`` and the data say ``stated``."""
    if not (isinstance(given, str) and stated and given != stated):
        return given
    shown, own = find_unit(given), find_unit(stated)
    if shown is None or own is None:
        raise ValueError(
            message(
                "{X} is in {stated!r}, so {given} needs its size in that unit too. Give "
                "{option}=(size, {name!r}), with size 1 if only the name is to change.",
                stated=stated,
                given=setting(option, given),
                option=parameter(option),
                name=given,
            )
        )
    return unit_length(shown, own), given
