"""The inflow against time, beside the service rate."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_positive, message
from lqestim.models import TraceQueue
from lqestim.plotting._display import Labels, Options, Request, add_legend, label_axes
from lqestim.plotting._fitted import Clock, Fitted, clock_of, units_of
from lqestim.plotting._paths import Path
from lqestim.plotting._timeline import _TimeDisplay, calendar_for, show_heights
from lqestim.plotting._traces import check_trace, trace_of
from lqestim.plotting._units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: By default there are at most this many windows, which still show as steps on a page.
_WINDOWS = 150
#: And each holds this many jobs on average, so that chance alone moves it by about a quarter.
_JOBS_IN_A_WINDOW = 30
_MOST_WINDOWS = 1_000_000


class InflowDisplay(_TimeDisplay):
    """The work that arrives per unit of time, window by window, beside the service rate.

    Where the steps rise above the service rate, a backlog builds up. Each window holds the same
    amount of watched time, so a hole is shown as a hole and never as a lull.

    Parameters
    ----------
    times, inflows : array-like of shape (n,)
        The corners of the steps, in time order.
    holes : array-like of int, optional
        The positions of the corners that a hole follows.
    service_rate : float, optional
        That of all servers together.
    window : float, optional
        The time over which each step is a mean, for the legend.
    start, timezone, **labels
        As in :class:`WorkloadDisplay`.

    Attributes
    ----------
    ax_, figure_, line_ : matplotlib Axes, Figure and Line2D
    holes_ : matplotlib PolyCollection or None
    service_rate_ : matplotlib Line2D or None

    See Also
    --------
    WorkloadDisplay : The backlog that this inflow causes.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.TraceQueue([0, 1, 2, 12], sizes=[3, 3, 1, 1], spans=[[0, 20]])
    >>> display = lq.plotting.InflowDisplay.from_queue(queue, window=10, draw=False)
    >>> print(display.times, display.inflows)
    [ 0. 10. 10. 20.] [0.7 0.7 0.1 0.1]
    """

    _size = (10.0, 2.6)

    def __init__(
        self,
        times: ArrayLike,
        inflows: ArrayLike,
        holes: ArrayLike = (),
        *,
        service_rate: float | None = None,
        window: float | None = None,
        start: np.datetime64 | None = None,
        timezone: datetime.tzinfo | None = None,
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(start, timezone, **labels)
        self.inflows = self._set_path("inflows", times, inflows, holes)
        self.service_rate = (
            None if service_rate is None else check_positive("service_rate", service_rate)
        )
        self.window = None if window is None else check_positive("window", window)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        window: float | None = None,
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show the inflow that a log holds, or that readings imply.

        Parameters
        ----------
        estimator : estimator, pipeline or parameter search
            Fitted. It gives the service rate, and says how to read ``X``. The inflow is that of
            ``X`` itself, rebuilt from readings as by :class:`~lqestim.ReplayEstimator`, and not
            the constant one of a model.
        X : array-like
            What ``fit`` takes.
        window : float, optional
            In the data's unit of time, and stretched so that whole windows fill the record. By
            default there are 150 windows, or fewer if they would hold under 30 jobs each.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request, fitted = Request(ax, options), Fitted(estimator, X)
        clock = clock_of(X) if fitted.keeps_times else None
        labels = request.labels(fitted.units())
        return request.finish(cls._of(trace_of(fitted), window, clock, options, labels))

    @classmethod
    def from_queue(
        cls,
        queue: TraceQueue,
        X: Any = None,
        *,
        window: float | None = None,
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show the inflow of a :class:`~lqestim.TraceQueue`.

        Parameters
        ----------
        queue : TraceQueue
        X : array-like, optional
            The record that the queue was made from. It only lends its calendar and its units.
        window : float, optional
            As in :meth:`from_estimator`.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request = Request(ax, options)
        labels = request.labels(units_of(X))
        return request.finish(cls._of(check_trace(queue), window, clock_of(X), options, labels))

    @classmethod
    def _of(
        cls, trace: TraceQueue, window: Any, clock: Clock | None, given: Options, labels: Any
    ) -> Self:
        count = _count_windows(trace, window)
        path = _steps(trace, count)
        return cls(
            path.times,
            path.values,
            path.holes,
            service_rate=trace.service_rate * trace.servers,
            window=trace.duration / count,
            **calendar_for(path.times, clock, given),
            **labels,
        )

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        # Seconds of work per second need no scale, whichever units show work and time.
        is_share = bool(work.name) and work.is_time and time.is_time
        scale = 1.0 if is_share else time.size / work.size
        style: dict[str, Any] = {"linewidth": 1.1}
        if self.name is None and self.window is not None:
            style["label"] = f"Mean over {time.spell(self.window)}"
        line, xlabel = self._draw_path(ax, time, self.inflows * scale, False, style | line_kw)
        self.service_rate_ = None
        if self.service_rate is not None:
            height = self.service_rate * scale
            self.service_rate_ = ax.axhline(
                height, color="0.2", linewidth=1, linestyle="--", label="Service rate"
            )
            show_heights(ax, np.asarray(line.get_xdata()), height)
        unit = "s of work per s" if is_share else f"{work.label} {time.per}"
        label_axes(ax, xlabel, f"Inflow\n({unit})", self.title)
        add_legend(ax, loc="upper right", ncols=4, borderaxespad=0.2)
        return line


def _count_windows(trace: TraceQueue, window: float | None) -> int:
    if window is None:
        return min(_WINDOWS, max(int(np.count_nonzero(trace.sizes)) // _JOBS_IN_A_WINDOW, 1))
    count = trace.duration / check_positive("window", window)
    if count > _MOST_WINDOWS:
        raise ValueError(
            message(
                "{window=} would cut the record into {count:.3g} windows. It is in the data's own "
                "unit of time, seconds for dates.",
                window=window,
                count=count,
            )
        )
    return max(int(round(count, 9)), 1)


def _steps(trace: TraceQueue, count: int) -> Path:
    """The mean inflow in ``count`` windows of equal watched time, broken at the holes."""
    starts, ends = trace.spans.T
    watched: Array = np.append(0.0, np.cumsum(ends - starts))
    edges = np.linspace(0, watched[-1], count + 1)
    of_job = np.searchsorted(starts, trace.arrivals, side="right") - 1
    arrivals = np.minimum(watched[of_job] + trace.arrivals - starts[of_job], watched[-1])
    inflows = np.histogram(arrivals, edges, weights=trace.sizes)[0] * count / watched[-1]
    # Each piece lies within one window and one span.
    cuts = np.union1d(edges, watched)
    span = np.searchsorted(watched, cuts[:-1], side="right") - 1
    window = np.searchsorted(edges, cuts[:-1], side="right") - 1
    corners = np.column_stack([cuts[:-1], cuts[1:]]) + (starts - watched[:-1])[span, None]
    times = np.maximum.accumulate(corners.ravel())
    return Path(times, np.repeat(inflows[window], 2), 2 * np.flatnonzero(np.diff(span)) + 1)
