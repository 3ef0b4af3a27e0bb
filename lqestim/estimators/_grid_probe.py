"""The exponent from readings at regular or uneven times."""

from __future__ import annotations

from typing import Any

from lqestim._base import (
    Seed,
    check_choice,
    check_count,
    check_generator,
    check_positive,
    message,
)
from lqestim.estimators._exponent import _ExponentEstimator
from lqestim.estimators._workload import Task
from lqestim.methods import ExponentCurve, ProbeCurve, estimate_curve
from lqestim.records import Columns, Diagnosis, SampledRecord, prepare

#: The rows of the table of methods that each choice tries, in order.
_METHODS = {
    "auto": ("censored", "noisy", "efficient"),
    "probe": ("probe",),
    "all_points": ("all_points",),
    "efficient": ("censored", "efficient"),
}


class GridProbeExponentEstimator(_ExponentEstimator):
    """Estimate the exponent of a queue's input from workloads read at regular or uneven times.

    The input must have no Brownian part; ``fit`` refuses a record that shows one.

    Parameters
    ----------
    grid_step : float, optional
        The time between readings, Δ. Required if ``X`` has no times.
    sampling_rate : float, optional
        The rate of the Poisson times that "probe" rounds to the grid. By default one per step.
    method : {"auto", "probe", "all_points", "efficient"}, default "auto"
        - "probe": (8) of Nieman, Mandjes and Ravner (arXiv 2205.09980), on a random subset of
          the readings.
        - "all_points": the limit of "probe" on a long record as ``n_resamples`` grows.
        - "efficient": adds the exact input over each gap in which the queue cannot have emptied.
          It works on unstable queues.
        - "auto": "probe" if ``sampling_rate`` is given, else "efficient". Where jitter, rounding
          or a base blur the readings, it uses "noisy", which allows for them.

        With a buffer, "auto" and "efficient" become "censored", and the others are refused.
    n_resamples : int, default 1
        How many draws of the Poisson times "probe" averages over.
    random_state : int, Generator, RandomState or None, default 0
        Draws those times.
    service_rate : float or "auto", default 1.0
        Work served per unit of time. "auto" estimates it, and its error enters the intervals.
    idle_tol : float, default 0.0
        Readings within this of zero count as idle.
    buffer : float or "auto", optional
        The most work that the queue holds; the rest is lost. "auto" looks for a ceiling in the
        readings, and changes nothing if there is none.

    Attributes
    ----------
    load_, load_standard_error_ : float
        The inflow as a share of the service rate, and its standard error.
    queue_ : LevyQueue
        A true Lévy queue fitted to the estimate, to simulate or to ask for waits.
    method_ : str
        The method that was used.
    grid_step_ : float
        The step, or the mean gap between uneven times.
    service_rate_, service_rate_standard_error_ : float
        The service rate that was used, and its standard error if it was estimated.
    buffer_ : float or None
        The buffer, if any. ``load_`` is then the offered load, and ``queue_`` has the buffer.
    noise_ : ReadingNoise or None
        The jitter, rounding step and base that "noisy" allowed for.
    diagnosis_ : Diagnosis
        What the record shows of itself, with the findings that ``fit`` warned of.
    set_aside_ : ndarray
        The times of the readings that cannot be right, and were left out.
    cannot_tell_ : CannotTell or None
        Why the record does not tell the load, if it does not. Then only the intervals hold.
    n_observations_, n_cycles_ : int
        The number of readings, and how often they show the queue emptying.

    See Also
    --------
    PoissonProbeExponentEstimator : For Poisson times, and for a Brownian part.
    ReplayEstimator : For bursts and cycles.
    check_model : Tests the assumptions.

    Notes
    -----
    A fitted estimator keeps its record, so that it can answer at any α. To pass on the result
    without the data, save ``queue_``.

    References
    ----------
    Nieman, Mandjes and Ravner (2022). Input estimation from discrete workload observations in a
    Lévy-driven storage system. arXiv:2205.09980.

    Examples
    --------
    >>> import numpy as np
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.GammaProcess(shape=3.0, rate=2.5), service_rate=2.0)
    >>> X = queue.simulate(0.25 * np.arange(20_000), random_state=0)
    >>> model = lq.GridProbeExponentEstimator(grid_step=0.25, service_rate=2.0).fit(X)
    >>> model.method_, round(model.load_, 1)
    ('efficient', 0.6)
    """

    def __init__(
        self,
        grid_step: float | None = None,
        sampling_rate: float | None = None,
        method: str = "auto",
        n_resamples: int = 1,
        random_state: Seed = 0,
        *,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        buffer: float | str | None = None,
    ) -> None:
        self.grid_step = grid_step
        self.sampling_rate = sampling_rate
        self.method = method
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.service_rate = service_rate
        self.idle_tol = idle_tol
        self.buffer = buffer

    def _check_settings(self) -> None:
        check_choice("method", self.method, tuple(_METHODS))
        check_count("n_resamples", self.n_resamples)
        if self.sampling_rate is not None:
            check_positive("sampling_rate", self.sampling_rate)

    def _prepare(self, X: Any, columns: Columns) -> SampledRecord:
        return prepare(X, "grid", grid_step=self.grid_step, idle_tol=self.idle_tol)

    def _methods(self, diagnosis: Diagnosis) -> tuple[tuple[str, ...], str | None]:
        method = "probe" if self.method == "auto" and self.sampling_rate else self.method
        return _METHODS[method], None if method == "auto" else message("{method=}", method=method)

    def _fit_curve(self, task: Task) -> ExponentCurve:
        diagnosis = task.diagnosis
        if task.method != "probe":
            return estimate_curve(diagnosis, task.method)
        rate = float(self.sampling_rate or 1 / diagnosis.gap)
        seed = int(check_generator(self.random_state).integers(2**32))
        return ProbeCurve(
            diagnosis.record, diagnosis.service_rate, rate, int(self.n_resamples), seed
        )
