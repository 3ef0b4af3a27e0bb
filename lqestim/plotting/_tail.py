"""The tail of a wait, a workload, a busy period or the ruin probability, on a log scale."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, Seed, check_choice, check_positive, either, message
from lqestim.exceptions import UnstableQueueError
from lqestim.methods import Timeline
from lqestim.models import Queue, TraceQueue
from lqestim.plotting._band import BandRequest, check_points
from lqestim.plotting._display import Labels, Options, Request, add_legend, label_axes
from lqestim.plotting._fitted import Fitted, queue_of
from lqestim.plotting._survival import SCALES, _SurvivalDisplay, check_law
from lqestim.plotting._traces import trace_of
from lqestim.plotting._units import Unit
from lqestim.records import read_record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: For each quantity: the kind of its unit, and the labels of the two axes.
_QUANTITIES = {
    "waiting_time": ("time", "Wait", "Probability of a longer wait"),
    "sojourn_time": ("time", "Time in the system", "Probability of a longer stay"),
    "busy_period": ("time", "Busy period", "Probability of a longer one"),
    "workload": ("work", "Workload", "Probability of more work"),
    "ruin": ("work", "Reserve", "Probability of ruin"),
}
_POINTS = 41
_RAREST = 1e-3
_FOR_EVER = 1e300
#: A tail that falls by this factor over its last step ends at a wall, such as a buffer. It gets
#: further points, at these shares of that step before the end.
_PLUNGE, _APPROACH = 3, 0.6 ** np.arange(1, 11)
#: The tail of a replayed log is traced at these probabilities, which reach its longest wait.
_LEVELS = np.append(np.linspace(1 - 1e-9, 0.1, 200), np.geomspace(0.1, 1e-8, 300))


class TailDisplay(_SurvivalDisplay):
    """P(X > x) on a log scale, with its confidence band and the tail that the data show.

    Parameters
    ----------
    x, probability : array-like of shape (p,)
        Rising points, and the probability of exceeding each.
    low, high : array-like of shape (p,), optional
        The limits of the band. NaN leaves a gap in it.
    quantity : str, default "waiting_time"
        "waiting_time", "sojourn_time", "busy_period", "workload" or "ruin". It sets the labels,
        and whether ``x`` is a time or an amount of work.
    band_name : str, optional
        The band's entry in the legend.
    sample : array-like of shape (n,), optional
        Observed values, whose own tail is drawn in steps.
    sample_name : str, default "Observed"
    sample_weight : array-like of shape (n,), optional
        How much each observed value counts, such as the time that it stands for.
    xscale : {"linear", "log"}, default "linear"
        An exponential tail is straight on the first, and a power law on the second.
    **labels
        ``name``, ``title``, ``time_unit`` and ``work_unit``, as in :mod:`lqestim.plotting`.

    Attributes
    ----------
    observed : (ndarray, ndarray) or None
        Values of the sample, and the share of it above each.
    ax_, figure_, line_ : matplotlib Axes, Figure and Line2D
    band_ : matplotlib Polygon or None
    observed_ : matplotlib Line2D or None

    Notes
    -----
    An observed tail far above the fitted one means that real waits are longer than the model says,
    usually from bursts. Its last stretch rests on a few busy periods, and the band does not apply
    to it. The band of a parameter search leaves out the luck of the search.

    Examples
    --------
    >>> import lqestim as lq
    >>> jobs = lq.datasets.load_kernel_queue().jobs
    >>> fitted = lq.MG1Estimator(sizes="erlang").fit(jobs)
    >>> display = lq.plotting.TailDisplay.from_estimator(
    ...     fitted, jobs, x=[0.0, 0.5], n_resamples=39, random_state=0, draw=False
    ... )
    >>> print(display.probability.round(2), display.low < display.probability)
    [0.69 0.03] [ True  True]
    """

    def __init__(
        self,
        x: ArrayLike,
        probability: ArrayLike,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        *,
        quantity: str = "waiting_time",
        band_name: str | None = None,
        sample: ArrayLike | None = None,
        sample_name: str = "Observed",
        sample_weight: ArrayLike | None = None,
        xscale: str = "linear",
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(
            x,
            probability,
            low,
            high,
            band_name,
            sample,
            sample_name,
            xscale,
            sample_weight,
            **labels,
        )
        self.quantity = check_choice("quantity", quantity, _QUANTITIES)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        quantity: str = "waiting_time",
        x: ArrayLike | None = None,
        over: str | None = None,
        horizon: float = math.inf,
        xscale: str = "linear",
        observed: bool = True,
        band: str | None = "pointwise",
        confidence_level: float = 0.95,
        n_resamples: int = 199,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
        bootstrap_result: Any = None,
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show a tail of a fitted estimator's ``queue_``.

        Parameters
        ----------
        estimator : estimator, pipeline or parameter search
            Fitted.
        X : array-like, optional
            What ``fit`` was given. Without it there is no band and no observed tail.
        quantity : str, default "waiting_time"
            "waiting_time", "sojourn_time", "busy_period", "workload" or "ruin".
        x : array-like of shape (p,), optional
            Rising points. By default they reach the 99.9th percentile, or further under a light
            load.
        over : {"jobs", "time"}, optional
            Whose waiting time is meant. By default a job's for a log, and for readings that of a
            probe at a random time, which is what they show.
        horizon : float, default inf
            For "ruin", the time span.
        xscale : {"linear", "log"}, default "linear"
        observed : bool, default True
            Also draw the tail that ``X`` itself shows. Readings show the workload and the wait,
            each weighted by the time that it stands for. A log of jobs is served in
            order, and shows all but ruin; that is left out where it is the curve itself.
        band : {"pointwise", "simultaneous", None}, default "pointwise"
            Whether the band holds at each point on its own, or at all at once. A replicate with a
            load of 1 or more counts with probability 1, so the band shows that risk.
        confidence_level : float, default 0.95
        n_resamples, n_jobs, random_state, progress
            As for :func:`~lqestim.bootstrap`. With ``n_resamples=0`` nothing is bootstrapped.
        bootstrap_result : BootstrapResult, optional
            A finished bootstrap of the probabilities at ``x``, to take the band from.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.

        Raises
        ------
        UnstableQueueError
            If the fitted load is 1 or more, except for a queue with a buffer, for busy
            periods, and for ruin within a finite horizon.
        """
        request, fitted = Request(ax, options), Fitted(estimator, X)
        wanted = BandRequest(
            band, confidence_level, n_resamples, n_jobs, random_state, progress, bootstrap_result
        )
        wanted.require_points("x", x)
        check_choice("quantity", quantity, _QUANTITIES)
        if horizon != math.inf:
            check_positive("horizon", horizon)
            if quantity != "ruin":
                raise ValueError(
                    message(
                        "{horizon} has no meaning for {quantity=}, only 'ruin'.", quantity=quantity
                    )
                )
        labels = request.labels({**fitted.units(), "name": _name(queue_of(estimator))})
        over = over or ("jobs" if fitted.reads_job_log else "time")
        law = _law(queue_of(estimator), quantity, over, horizon)
        points = _points(law, x, xscale)
        extras = _sample(fitted, quantity, over) if observed and X is not None else {}
        extras |= wanted.by_bootstrap(fitted, partial(_tail, quantity, over, horizon, points))
        display = cls(points, law.sf(points), quantity=quantity, xscale=xscale, **extras, **labels)
        return request.finish(display)

    @classmethod
    def from_law(
        cls,
        law: Any,
        x: ArrayLike | None = None,
        *,
        quantity: str = "waiting_time",
        xscale: str = "linear",
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show the tail of a law, such as ``queue.waiting_time("saddlepoint")``.

        Parameters
        ----------
        law : law
            Anything with ``sf`` and ``isf``.
        x : array-like of shape (p,), optional
            Rising points. Beside another display, pass its ``x``.
        quantity : str, default "waiting_time"
            What the law is of, for the labels and the unit.
        xscale : {"linear", "log"}, default "linear"
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request = Request(ax, options)
        check_law(law)
        points, labels = _points(law, x, xscale), request.labels()
        display = cls(points, law.sf(points), quantity=quantity, xscale=xscale, **labels)
        return request.finish(display)

    @classmethod
    def from_queue(
        cls,
        queue: Queue,
        x: ArrayLike | None = None,
        *,
        quantity: str = "waiting_time",
        over: str | None = None,
        xscale: str = "linear",
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show a tail of any queue, such as a what-if's.

        Parameters
        ----------
        queue : LevyQueue or TraceQueue
        x, quantity, xscale, ax, **options
            As in :meth:`from_law`.
        over : {"jobs", "time"}, optional
            Whose waiting time is meant. By default as in ``queue.waiting_time()``.
        """
        if not isinstance(queue, Queue):
            raise ValueError(
                f"queue must be a LevyQueue or a TraceQueue, got {type(queue).__name__}. For a "
                "fitted estimator use from_estimator."
            )
        law = _law(queue, check_choice("quantity", quantity, _QUANTITIES), over, math.inf)
        return cls.from_law(law, x, quantity=quantity, xscale=xscale, ax=ax, **options)

    def _shown_kinds(self) -> tuple[str, ...]:
        return _QUANTITIES[self.quantity][:1]

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        kind, xlabel, ylabel = _QUANTITIES[self.quantity]
        unit = time if kind == "time" else work
        line = self._draw_survival(ax, unit.size, line_kw)
        label_axes(ax, f"{xlabel} ({unit.label})", ylabel, self.title)
        add_legend(ax, loc="best")
        return line


def _name(queue: Queue) -> str:
    return "Replay" if isinstance(queue, TraceQueue) else "Fitted queue"


def _law(queue: Any, quantity: str, over: str | None, horizon: float) -> Any:
    if quantity == "waiting_time":
        return queue.waiting_time() if over is None else queue.waiting_time(over=over)
    if quantity != "ruin":
        return getattr(queue, quantity)()
    if isinstance(queue, TraceQueue):
        raise ValueError("A replay is one path, and gives no chance of ruin. That takes a model.")
    if queue.buffer is not None:
        raise ValueError("A queue with a buffer has no ruin curve. Show its workload instead.")
    if math.isinf(horizon) and not queue.is_stable:
        raise UnstableQueueError(
            f"At a load of {queue.load:.4g}, ruin is certain in the long run, whatever the reserve."
            + either(" Give from_estimator a horizon, or pass workload_at(horizon) to from_law.")
        )
    # By duality, as in LevyQueue.ruin_probability.
    return queue.workload() if math.isinf(horizon) else queue.workload_at(horizon)


def _tail(quantity: str, over: str, horizon: float, x: Array, model: Any) -> Array:
    """The tail of one replicate, which may be unstable."""
    try:
        return _law(queue_of(model), quantity, over, horizon).sf(x)
    except UnstableQueueError:
        return np.ones(len(x))


def _points(law: Any, x: ArrayLike | None, xscale: str) -> Array:
    check_choice("xscale", xscale, SCALES)
    if x is not None:
        return check_points("x", x)
    # In an overloaded queue some busy periods never end, and the tail levels off at their share.
    endless = float(law.sf(_FOR_EVER)) if math.isinf(law.isf(_RAREST)) else 0.0
    busy = float(law.sf(0.0)) - endless
    end = float(law.isf(endless + min(_RAREST, busy / 100))) if busy else 0.0
    if not 0 < end < math.inf:
        raise ValueError(
            "The law has no positive and finite 99.9th percentile to end at." + either(" Give x.")
        )
    if xscale == "log":
        start = min(law.isf(endless + 0.9 * busy), end / 100) or end / 100
        points = np.geomspace(start, end, _POINTS)
    else:
        # The points crowd near 0, where a tail bends most.
        points = end * np.linspace(0, 1, _POINTS) ** 1.5
    if law.sf(points[-2]) > _PLUNGE * law.sf(end):
        points = np.concatenate([points[:-1], end - (end - points[-2]) * _APPROACH, [end]])
    return points


def _sample(fitted: Fitted, quantity: str, over: str) -> dict[str, Any]:
    """The display's keywords for what the data show of ``quantity``, if they show it."""
    final = fitted.estimator
    if fitted.reads_job_log:
        return {} if isinstance(final.queue_, TraceQueue) else _of_log(fitted, quantity, over)
    if quantity not in ("workload", "waiting_time"):
        return {}
    poisson = getattr(final, "grid_step_", None) is None
    record = read_record(fitted.data(), getattr(final, "idle_tol", 0.0), poisson=poisson, minimum=2)
    work, times = Timeline(record, final.service_rate_).levels_over_time()
    sample = work if quantity == "workload" else work / final.service_rate_
    return {"sample": sample, "sample_weight": times, "sample_name": "Readings"}


def _of_log(fitted: Fitted, quantity: str, over: str) -> dict[str, Any]:
    if quantity == "ruin":
        return {}
    try:
        law = _law(trace_of(fitted), quantity, over, math.inf)
    except ValueError:  # The log allows no replay, is overloaded, or shows no busy period.
        return {}
    # Each value stands for the share between it and the one before.
    x = np.unique(law.isf(_LEVELS))
    shares = np.maximum(-np.diff(law.sf(x[:-1]), prepend=1.0, append=0.0), 0.0)
    return {"sample": x, "sample_weight": shares, "sample_name": "The log, served in order"}
