"""The artists of a workload path, which are thinned anew whenever the view changes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lqestim.plotting._paths import COLUMNS, Path, thin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOLE_COLOUR = "tab:red"
#: Up to this many readings in view are each marked with a dot.
_FEW_READINGS = 150


class PathArtists:
    """A line that breaks at holes, a shade over each hole, and a tick under it.

    The ticks show the holes that are too short for their shade to be seen.
    """

    def __init__(self, ax: Axes, path: Path, dotted: bool, line_kw: dict[str, Any]) -> None:
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.collections import PolyCollection
        from matplotlib.lines import Line2D

        self._path, self._dotted = path, dotted
        style: dict[str, Any] = {"linewidth": 0.7, "marker": "." if dotted else "", "markersize": 3}
        (self.line,) = ax.plot([], [], **style | normalize_kwargs(line_kw, Line2D))
        self.shades = self._ticks = None
        if count := len(path.holes):
            across = ax.get_xaxis_transform()
            self.shades = PolyCollection(
                [], transform=across, facecolor=_HOLE_COLOUR, edgecolor="none", alpha=0.12
            )
            ax.add_collection(self.shades, autolim=False)
            self._ticks = Line2D([], [], transform=across, color=_HOLE_COLOUR, linestyle="none")
            self._ticks.set(marker="|", markersize=5, markeredgewidth=0.7)
            # A what-if has the holes of its record, which the legend has counted.
            if not any(line.get_color() == _HOLE_COLOUR for line in ax.lines):
                self._ticks.set_label(f"{count:,} hole{'s' * (count > 1)}")
            ax.add_artist(self._ticks)
        self._show(path.times[0], path.times[-1])
        # The registry keeps a bound method only weakly, but keeps a callable object alive.
        ax.callbacks.connect("xlim_changed", self)

    def __call__(self, ax: Axes) -> None:
        self._show(*sorted(ax.get_xlim()))

    def _show(self, start: float, end: float) -> None:
        times, values, holes = thin(self._path, start, end)
        shown = np.insert(values, holes + 1, np.nan)
        self.line.set_data(np.insert(times, holes + 1, times[holes]), shown)
        if not self._dotted or len(times) <= _FEW_READINGS:
            self.line.set_markevery(None)
        else:  # A reading between two holes has no line to show it.
            absent = np.isnan(np.concatenate([[np.nan], shown, [np.nan]]))
            self.line.set_markevery(np.flatnonzero(absent[:-2] & absent[2:]).tolist())
        if self.shades is None or self._ticks is None:
            return
        spans = zip(times[holes], times[holes + 1], strict=True)
        self.shades.set_verts([[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in spans])
        every = self._path
        middles = (every.times[every.holes] + every.times[every.holes + 1]) / 2
        middles = middles[(middles >= start) & (middles <= end)]
        if len(middles) > COLUMNS:
            column = ((middles - start) / ((end - start) or 1.0) * COLUMNS).astype(int)
            middles = middles[np.diff(column, prepend=-1) > 0]
        self._ticks.set_data(middles, np.full(len(middles), 0.02))
