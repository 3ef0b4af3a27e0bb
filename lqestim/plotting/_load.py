"""The loads of many queues, side by side or period by period."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array
from lqestim.plotting._band import along
from lqestim.plotting._display import Labels, _Display, add_legend, label_axes
from lqestim.plotting._text import legend_entry, typeset
from lqestim.plotting._timeline import _TimeDisplay, show_heights
from lqestim.plotting._units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: So many series are named: over time, where each needs a colour, and side by side.
_NAMED_LINES, _NAMED_ROWS = 6, 20
#: The intervals of more series than this would cover each other.
_MOST_BANDS = 3
_OTHERS = "0.75"


class LoadDisplay(_TimeDisplay):
    """The loads of several queues: over time if they have periods, or else the highest in rows.

    It is the plot of ``analyze_workload(data, by=..., every=...)``. Over time, the six series with
    the highest peaks are named, and the others are grey. A period without a load leaves a gap.

    Parameters
    ----------
    series : sequence of str of length n
        The name of the queue that each load belongs to.
    loads : array-like of shape (n,)
    intervals : array-like of shape (n, 2), optional
        NaN where a load has none.
    periods : array-like of shape (n, 2), optional
        The start and the end of the time that each load is for.
    start, timezone, **labels
        As in :class:`WorkloadDisplay`. ``start`` is the date at which the earliest period begins.

    Attributes
    ----------
    ranking : list of str
        The series, from the highest load down.
    ax_, figure_, line_ : matplotlib Axes, Figure and Line2D

    Examples
    --------
    >>> from lqestim.plotting import LoadDisplay
    >>> periods = [[0, 60], [60, 120], [0, 60]]
    >>> LoadDisplay(["north", "north", "south"], [0.4, 0.7, 0.9], periods=periods).ranking
    ['south', 'north']
    """

    _size = (10.0, 4.2)

    def __init__(
        self,
        series: Sequence[str],
        loads: ArrayLike,
        intervals: ArrayLike | None = None,
        periods: ArrayLike | None = None,
        *,
        start: np.datetime64 | None = None,
        timezone: datetime.tzinfo | None = None,
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(start, timezone, **labels)
        self.series = [str(name) for name in series]
        count = len(self.series)
        if not count:
            raise ValueError("series is empty, so there is no load to draw.")
        self.loads = along("loads", loads, count)
        self.intervals = _pairs("intervals", intervals, count)
        self.periods = None if periods is None else _pairs("periods", periods, count)
        if self.periods is not None and not (np.diff(self.periods) > 0).all():
            raise ValueError("Each of the periods must end after it starts.")
        order = np.argsort(-self.loads, kind="stable")
        self.ranking = list(dict.fromkeys(self.series[row] for row in order))

    @property
    def times(self) -> Array:  # type: ignore[override]
        """The start and the end of each period in turn."""
        return np.empty(0) if self.periods is None else self.periods.ravel()

    def _can_share(self, other: _Display) -> bool:
        return False

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        if self.periods is None:
            return self._draw_rows(ax, line_kw)
        x, xlabel = self._lay_out_time(ax, time, self._origin())
        rows: dict[str, list[int]] = {name: [] for name in self.ranking}
        for row in np.argsort(x[::2], kind="stable").tolist():
            rows[self.series[row]].append(row)
        table = np.column_stack([x.reshape(-1, 2), self.loads, self.intervals])
        steps = [_steps(table[own]) for own in rows.values()]
        lines = []
        for name, (at, loads, low, high) in zip(self.ranking[:_NAMED_LINES], steps, strict=False):
            style: dict[str, Any] = {
                "label": legend_entry(name) if name else None,
                "linewidth": 1.4,
            }
            lines += ax.plot(at, loads, **style | line_kw)
            if len(steps) <= _MOST_BANDS:
                ax.fill_between(at, low, high, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
        if others := steps[_NAMED_LINES:]:
            label = f"{len(others):,} other{'s' * (len(others) > 1)}"
            ax.plot(*np.hstack(others)[:2], color=_OTHERS, linewidth=0.5, zorder=1, label=label)
        ax.axhline(1, color="0.2", linewidth=1, linestyle="--")
        show_heights(ax, x, np.append(self.loads, 1.0) * (1.1 if len(lines) > 3 else 1))
        label_axes(ax, xlabel, "Load", self.title)
        add_legend(ax, loc="upper right", ncols=4, borderaxespad=0.2)
        return lines[0]

    def _draw_rows(self, ax: Axes, line_kw: dict[str, Any]) -> Line2D:
        rows = np.argsort(-self.loads, kind="stable")[:_NAMED_ROWS]
        y = np.arange(len(rows))
        style: dict[str, Any] = {"marker": "o", "linestyle": "none"}
        (line,) = ax.plot(self.loads[rows], y, **style | line_kw)
        ax.hlines(y, *self.intervals[rows].T, color=line.get_color())
        ax.axvline(1, color="0.2", linewidth=1, linestyle="--")
        ax.set_yticks(y, [legend_entry(self.series[row]) for row in rows])
        for text in ax.get_yticklabels():
            typeset(text)
        ax.set(xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
        shown = f", the highest {len(rows)} of {len(self.loads):,}" * (len(rows) < len(self.loads))
        label_axes(ax, f"Load{shown}", "", self.title)
        return line


def _pairs(name: str, given: ArrayLike | None, count: int) -> Array:
    pairs = np.full((count, 2), np.nan) if given is None else np.array(given, dtype=float)
    if pairs.shape != (count, 2):
        raise ValueError(f"{name} must have the shape ({count}, 2), got {pairs.shape}.")
    return pairs


def _steps(table: Array) -> Array:
    """From rows of [start, end, values...], the times and values of steps that end in NaN."""
    corners = np.vstack([table[:, :2].ravel(), np.repeat(table[:, 2:].T, 2, axis=1)])
    waits = table[1:, 0] - table[:-1, 1] > (table[:-1, 1] - table[:-1, 0]) / 100
    return np.insert(corners, np.append(2 * np.flatnonzero(waits) + 2, 2 * len(table)), np.nan, 1)
