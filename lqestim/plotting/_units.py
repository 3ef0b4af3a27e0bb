"""The units in which a display shows time and work."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

from lqestim._base import check_positive
from lqestim.plotting._text import plain

#: The name of the data's unit, or the size and the name of another unit to show them in.
UnitLike: TypeAlias = str | tuple[float, str] | None

_PLURALS = {
    f"{name}s"
    for name in ("byte", "bit", "packet", "second", "minute", "hour", "day", "month", "year")
}
_DURATIONS = {"ns", "us", "ms", "s", "min", "h", "day", "seconds", "minutes", "hours", "days"}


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
    def label(self) -> str:
        """Such as "bytes", ready to draw."""
        return plain(self.name, limit=24) or f"{self._multiple}units of {self.kind}"

    @property
    def per(self) -> str:
        """Such as "per byte", ready to draw."""
        if not self.name:
            return f"per {self.label}" if self._multiple else f"per unit of {self.kind}"
        return f"per {self.label[:-1] if self.name in _PLURALS else self.label}"

    @property
    def _multiple(self) -> str:
        return "" if self.size == 1 else f"{self.size:g} "


def against_stated(option: str, given: Any, stated: Any) -> UnitLike:
    """Return the unit to show data in, if the user names ``given`` and the data say ``stated``."""
    if not (isinstance(given, str) and stated and given != stated):
        return given
    if not {given, stated} <= _DURATIONS:
        raise ValueError(
            f"X is in {stated!r}, so {option}={given!r} needs its size in that unit too. Give "
            f"{option}=(size, {given!r}), with size 1 if only the name is to change."
        )
    import pandas as pd

    return pd.Timedelta(1, given) / pd.Timedelta(1, stated), given
