"""The workload against time."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_choice
from lqestim.estimators import LogReplay
from lqestim.models import TraceQueue
from lqestim.plotting._display import Labels, Options, Request, add_legend, label_axes
from lqestim.plotting._fitted import Clock, Fitted, clock_of, column_name, units_of
from lqestim.plotting._paths import Path, path_of_readings
from lqestim.plotting._timeline import _TimeDisplay, calendar_for
from lqestim.plotting._traces import check_trace, trace_of
from lqestim.plotting._units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_KINDS = ("readings", "numbered", "jobs")
#: Marks the lines that are paths of the workload.
_PATH = "workload"


class WorkloadDisplay(_TimeDisplay):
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
        super().__init__(start, timezone, **labels)
        self.workloads = self._set_path("workloads", times, workloads, holes)
        self.kind = check_choice("kind", kind, _KINDS)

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
            Rows of [arrival time, size] in any order. A missing size is drawn from the others.
        service_rate : float, default 1.0
        max_gap : "auto" or float, default "auto"
            A longer gap is a hole in the log, after which the queue is empty. "auto" takes those
            that are plainly holes, nights or closures.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request = Request(ax, options)
        replay = LogReplay(service_rate=service_rate, max_gap=max_gap).fit(X)
        labels = request.labels({**units_of(X), "name": column_name(X)})
        path = Path(*replay.queue_.path())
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
            path, kind = Path(*trace_of(fitted).path()), "jobs"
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
    def from_queue(
        cls, queue: TraceQueue, X: Any = None, *, ax: Axes | None = None, **options: Unpack[Options]
    ) -> Self:
        """Show the exact path of a :class:`~lqestim.TraceQueue`, such as a what-if's.

        Parameters
        ----------
        queue : TraceQueue
        X : array-like, optional
            The record that the queue was made from. It only lends its calendar and its units, so
            that this path lines up with the recorded one on the same axes.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request = Request(ax, options)
        path, labels = Path(*check_trace(queue).path()), request.labels(units_of(X))
        return request.finish(cls._of(path, "jobs", clock_of(X), options, labels))

    @classmethod
    def _of(cls, path: Path, kind: str, clock: Clock | None, given: Options, labels: Any) -> Self:
        labels |= calendar_for(path.times, clock, given)
        return cls(path.times, path.values, path.holes, kind=kind, **labels)

    def _measures(self) -> Any:
        return super()._measures(), self.kind == "numbered"

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        y = self.workloads / work.size
        # The lower of two paths lies on top, or it would be hidden.
        heights = [np.nanmax(line.get_ydata()) for line in ax.lines if line.get_gid() == _PATH]
        depth = sum(1 if y.max() <= height else -1 for height in heights)
        style = {"gid": _PATH, "zorder": 2 + depth / 100} | line_kw
        line, xlabel = self._draw_path(ax, time, y, self.kind != "jobs", style)
        label_axes(ax, xlabel, f"Workload ({work.label})", self.title)
        add_legend(ax, loc="upper right", ncols=4, borderaxespad=0.2)
        return line

    def _lay_out_time(self, ax: Axes, time: Unit, origin: float) -> tuple[Array, str]:
        if self.kind == "numbered":
            return self.times, "Number of the reading"
        return super()._lay_out_time(ax, time, origin)
