"""What the displays over time share: a path with holes, along a calendar or a plain axis."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any, ClassVar, Unpack
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_flat, check_numbers
from lqestim.plotting._display import Labels, Options, _Display
from lqestim.plotting._fitted import Clock
from lqestim.plotting._path_artists import PathArtists
from lqestim.plotting._paths import Path
from lqestim.plotting._text import legend_entry, plain
from lqestim.plotting._units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: Times that begin this many record lengths from zero, as Unix times do, count from their start.
_FAR = 100
#: Below this many seconds, matplotlib's dates are too coarse and their ticks too long.
_SHORTEST_CALENDAR = 10.0
#: The share of the height that is left free for the legend.
_HEADROOM = 0.14
#: The time from which each path's axis counts, so that paths on the same axes line up.
_ORIGINS: WeakKeyDictionary[Line2D, float] = WeakKeyDictionary()


class _TimeDisplay(_Display):
    """``start`` is the date of the first of ``times``, which are then seconds."""

    _size = (10.0, 3.0)
    # Dashes would blur a path.
    _beside: ClassVar[dict[str, Any]] = {"alpha": 0.8}

    def __init__(
        self,
        start: np.datetime64 | None,
        timezone: datetime.tzinfo | None,
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(**labels)
        self.start, self.timezone = start, timezone

    def _set_path(self, name: str, times: ArrayLike, values: ArrayLike, holes: ArrayLike) -> Array:
        """Check a path, keep its times and holes, and return its values, which have ``name``."""
        self.times = check_flat("times", check_numbers("times", times))
        checked = check_flat(name, check_numbers(name, values))
        self.holes = np.unique(np.asarray(holes, dtype=int))
        count = len(self.times)
        if not count or len(checked) != count:
            raise ValueError(
                f"times and {name} must have the same length, at least 1, got "
                f"{count} and {len(checked)}."
            )
        if (self.times[1:] < self.times[:-1]).any():
            raise ValueError("times must not fall. from_readings takes rows in any order.")
        if ((self.holes < 0) | (self.holes >= count - 1)).any():
            raise ValueError(f"holes must be positions from 0 to {count - 2}, got {self.holes}.")
        return checked

    def _measures(self) -> Any:
        return self.start is None

    def _draw_path(
        self, ax: Axes, time: Unit, y: Array, dotted: bool, line_kw: dict[str, Any]
    ) -> tuple[Line2D, str]:
        """Draw ``y`` at ``times``. Return the line, and the label of the axis of time."""
        origin = next((_ORIGINS[line] for line in ax.lines if line in _ORIGINS), self._origin())
        x, xlabel = self._lay_out_time(ax, time, origin)
        if self.name is not None:
            line_kw = {"label": legend_entry(self.name), **line_kw}
        artists = PathArtists(ax, Path(x, y, self.holes), dotted, line_kw)
        self.holes_, _ORIGINS[artists.line] = artists.shades, origin
        show_heights(ax, x, y)
        return artists.line, xlabel

    def _origin(self) -> float:
        first, last = self.times.min(), self.times.max()
        return float(first) if abs(first) > _FAR * (last - first) > 0 else 0.0

    def _lay_out_time(self, ax: Axes, time: Unit, origin: float) -> tuple[Array, str]:
        """Return the positions of ``times`` along the axis, and its label."""
        from matplotlib import dates

        if self.start is None:
            what = "Time since the start" if origin else "Time"
            return (self.times - origin) / time.size, f"{what} ({time.label})"
        zone = self.timezone or datetime.UTC
        ax.xaxis_date(zone)
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
        label = "Time" if self.timezone is None else f"Time ({plain(zone, limit=40)})"
        days = (self.times - self.times.min()) / dates.SEC_PER_DAY
        return dates.date2num(self.start) + days, label


def show_heights(ax: Axes, x: Array, y: ArrayLike) -> None:
    """Widen the view to these points and to zero, with room for the legend above."""
    low, high = min(np.min(y), 0.0), max(np.max(y), 0.0)
    ax.update_datalim([(x.min(), low), (x.max(), high + _HEADROOM * (high - low))])
    ax.margins(x=0.005)
    ax.autoscale_view()


def calendar_for(times: Array, clock: Clock | None, given: Options) -> dict[str, Any]:
    """A display's ``start`` and ``timezone``, unless elapsed time suits better or is asked for."""
    brief = times[-1] - times[0] < _SHORTEST_CALENDAR
    if clock is None or brief or given.get("time_unit") is not None:
        return {}
    return {"start": clock.start, "timezone": clock.zone}
