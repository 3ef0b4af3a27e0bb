"""The workload against time."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any, Self, Unpack
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_choice, check_flat, check_numbers, check_positive
from lqestim.plotting._display import Labels, Options, Request, _Display, add_legend, label_axes
from lqestim.plotting._fitted import Clock, Fitted, clock_of, column_name, units_of
from lqestim.plotting._path_artists import PathArtists
from lqestim.plotting._paths import Path, path_of_readings
from lqestim.plotting._text import legend_entry, plain
from lqestim.plotting._units import Unit
from lqestim.records import JobLog, Replay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_KINDS = ("readings", "numbered", "jobs")
#: Times that begin this many record lengths from zero, as Unix times do, count from their start.
_FAR = 100
#: Below this many seconds, matplotlib's dates are too coarse and their ticks too long.
_SHORTEST_CALENDAR = 10.0
#: The time from which each path's axis counts, so that paths on the same axes line up.
_ORIGINS: WeakKeyDictionary[Line2D, float] = WeakKeyDictionary()


class WorkloadDisplay(_Display):
    """The workload against time, with holes in the record shown as holes.

    The line breaks at each hole, which is shaded and has a red tick beneath it. A long record is
    drawn from the first, lowest, highest and last reading in each of 2,048 columns, which loses no
    peak. Zooming in brings the other readings back.

    Parameters
    ----------
    times, workloads : array-like of shape (n,)
        The points of the path, in time order.
    holes : array-like of int, optional
        The positions of the points that a hole follows.
    kind : {"readings", "numbered", "jobs"}, default "readings"
        "numbered" if ``times`` only counts the readings; "jobs" if the points are the corners of
        an exact path.
    start : numpy.datetime64, optional
        The date of the first point. The axis is then a calendar, and ``times`` are seconds.
    timezone : datetime.tzinfo, optional
        The zone of the calendar. With it, ``start`` is in UTC.
    **labels
        ``name``, ``title``, ``time_unit`` and ``work_unit``, as in :mod:`lqestim.plotting`.

    Attributes
    ----------
    ax_, figure_, line_ : matplotlib Axes, Figure and Line2D
    holes_ : matplotlib PolyCollection or None
        The shades over the holes.

    Examples
    --------
    >>> from lqestim.plotting import WorkloadDisplay
    >>> X = [[0, 1.5], [1, 0.5], [2, 0.0], [3, 2.0], [4, float("nan")], [5, 0.0]]
    >>> display = WorkloadDisplay.from_readings(X, time_unit="s", work_unit="MB", draw=False)
    >>> print(display.times[display.holes])
    [3.]
    """

    _size = (10.0, 3.0)

    def __init__(
        self,
        times: ArrayLike,
        workloads: ArrayLike,
        holes: ArrayLike = (),
        *,
        kind: str = "readings",
        start: np.datetime64 | None = None,
        timezone: datetime.tzinfo | None = None,
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(**labels)
        self.times = check_flat("times", check_numbers("times", times))
        self.workloads = check_flat("workloads", check_numbers("workloads", workloads))
        self.holes = np.unique(np.asarray(holes, dtype=int))
        self.kind = check_choice("kind", kind, _KINDS)
        self.start, self.timezone = start, timezone
        count = len(self.times)
        if not count or len(self.workloads) != count:
            raise ValueError(
                "times and workloads must have the same length, at least 1, got "
                f"{count} and {len(self.workloads)}."
            )
        if (self.times[1:] < self.times[:-1]).any():
            raise ValueError("times must not fall. from_readings takes rows in any order.")
        if ((self.holes < 0) | (self.holes >= count - 1)).any():
            raise ValueError(f"holes must be positions from 0 to {count - 2}, got {self.holes}.")

    @classmethod
    def from_readings(cls, X: Any, *, ax: Axes | None = None, **options: Unpack[Options]) -> Self:
        """Show readings as they are, before any fit.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Readings in order, or rows of [time, reading] in any order. A NaN leaves a hole, and
            so does a gap that is too long for the sampling scheme. Dates give a calendar axis,
            unless ``time_unit`` is given.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`. ``name`` defaults to the name of the column.
        """
        request = Request(ax, options)
        path, timed = path_of_readings(X)
        labels = request.labels({**units_of(X), "name": column_name(X)})
        kind = "readings" if timed else "numbered"
        return request.finish(cls._of(path, kind, clock_of(X), options, labels))

    @classmethod
    def from_jobs(
        cls,
        X: Any,
        service_rate: float = 1.0,
        *,
        max_gap: float | str = "auto",
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show the exact workload that a log of jobs causes in a queue that starts empty.

        Parameters
        ----------
        X : array-like of shape (n, 2)
            Rows of [arrival time, size] in any order.
        service_rate : float, default 1.0
        max_gap : "auto" or float, default "auto"
            A longer gap is a hole in the log, as for :class:`~lqestim.MG1Estimator`.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request = Request(ax, options)
        replay = Replay(JobLog.from_table(X), check_positive("service_rate", service_rate))
        labels = request.labels({**units_of(X), "name": column_name(X)})
        path = Path(*replay.path(max_gap))
        return request.finish(cls._of(path, "jobs", clock_of(X), options, labels))

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, ax: Axes | None = None, **options: Unpack[Options]
    ) -> Self:
        """Show a record as a fitted estimator sees it.

        Parameters
        ----------
        estimator : estimator, pipeline or parameter search
            Fitted. ``X`` passes through a pipeline's transformers first. The estimator tells
            readings from jobs, and gives the step of an untimed grid.
        X : array-like
            What ``fit`` takes.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request, fitted = Request(ax, options), Fitted(estimator, X)
        final, kind = fitted.estimator, "readings"
        if fitted.reads_job_log:
            replay = Replay(JobLog.from_table(fitted.data()), final.service_rate_)
            path, kind = Path(*replay.path(final.max_gap)), "jobs"
        else:
            step = getattr(final, "grid_step_", None)
            path, timed = path_of_readings(fitted.data(), poisson=step is None)
            if not timed and step is None:
                kind = "numbered"
            elif not timed:
                path = path._replace(times=path.times * step)
        name, clock = (column_name(X), clock_of(X)) if fitted.keeps_times else (None, None)
        labels = request.labels({**fitted.units(), "name": name})
        return request.finish(cls._of(path, kind, clock, options, labels))

    @classmethod
    def _of(cls, path: Path, kind: str, clock: Clock | None, given: Options, labels: Any) -> Self:
        brief = path.times[-1] - path.times[0] < _SHORTEST_CALENDAR
        if clock is None or brief or given.get("time_unit") is not None:
            return cls(*path, kind=kind, **labels)
        return cls(*path, kind=kind, start=clock.start, timezone=clock.zone, **labels)

    def _measures(self) -> Any:
        return self.start is None, self.kind == "numbered"

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        origin = self._origin_on(ax)
        x, xlabel = self._lay_out_time(ax, time, origin)
        y = self.workloads / work.size
        if self.name is not None:
            line_kw = {"label": legend_entry(self.name), **line_kw}
        artists = PathArtists(ax, Path(x, y, self.holes), self.kind != "jobs", line_kw)
        self.holes_, _ORIGINS[artists.line] = artists.shades, origin
        # The room at the top is for the legend.
        low, high = min(y.min(), 0.0), max(y.max(), 0.0)
        ax.update_datalim([(x[0], low), (x[-1], high + 0.1 * (high - low))])
        ax.margins(x=0.005)
        ax.autoscale_view()
        label_axes(ax, xlabel, f"Workload ({work.label})", self.title)
        add_legend(ax, loc="upper right", ncols=4, borderaxespad=0.2)
        return artists.line

    def _origin_on(self, ax: Axes) -> float:
        first, last = self.times[[0, -1]]
        own = float(first) if abs(first) > _FAR * (last - first) > 0 else 0.0
        return next((_ORIGINS[line] for line in ax.lines if line in _ORIGINS), own)

    def _lay_out_time(self, ax: Axes, time: Unit, origin: float) -> tuple[Array, str]:
        """Return the points' positions along the axis, and its label."""
        from matplotlib import dates

        if self.kind == "numbered":
            return self.times, "Number of the reading"
        if self.start is not None:
            zone = self.timezone or datetime.UTC
            ax.xaxis_date(zone)
            locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
            label = "Time" if self.timezone is None else f"Time ({plain(zone, limit=40)})"
            days = (self.times - self.times[0]) / dates.SEC_PER_DAY
            return dates.date2num(self.start) + days, label
        what = "Time since the start" if origin else "Time"
        return (self.times - origin) / time.size, f"{what} ({time.label})"
