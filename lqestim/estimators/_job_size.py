"""The arrival rate and the job sizes of an M/G/1 queue, from readings of its workload."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Array,
    Seed,
    check_amounts,
    check_choice,
    check_positive,
    message,
)
from lqestim.estimators._queue import kept_half_width
from lqestim.estimators._summary import Rows, job_rows
from lqestim.estimators._workload import Task, _WorkloadEstimator
from lqestim.methods import (
    Jobs,
    assess_rises,
    best_curve,
    busy_share_influence,
    by_censoring,
    by_decompounding,
    by_exponent,
    by_likelihood,
    is_noisy_for_sizes,
    jump_exponent,
    load_influence,
    through_noise,
    why_no_load,
)
from lqestim.models import CompoundPoisson, ExcessSizes, LevyQueue
from lqestim.records import Columns, Diagnosis, Record, Scheme

_METHODS = ("auto", "likelihood", "blend", "hansen_pitts", "exponent")
_SMOOTHINGS = ("grenander", "kernel")


class JobSizeEstimator(_WorkloadEstimator):
    """Estimate how often jobs arrive and how large they are, without seeing any job.

    Jobs must arrive at Poisson times with independent sizes. No form is assumed for their law.

    Parameters
    ----------
    grid_step : float, optional
        The time between readings. If ``X`` has no times, this or ``sampling_rate`` is required,
        except by "hansen_pitts".
    method : {"auto", "likelihood", "blend", "hansen_pitts", "exponent"}, default "auto"
        - "likelihood": from the exact input over each gap in which the queue cannot have
          emptied. It works on unstable queues. At Poisson times that were not recorded those gaps
          are not known, and it uses the exact law of each reading given the one before.
        - "blend": adds the likelihood of the other readings, which matters under light load and
          when readings are far apart. It needs a stable queue and idle readings. On untimed
          Poisson data there are no other readings to add, so it means "likelihood".
        - "hansen_pitts": decompounding of the stationary workload, as in Hansen and Pitts
          (Bernoulli, 2006). It ignores the times and the order of the readings.
        - "exponent": (75) and (76) of Ravner, Boxma and Mandjes (Bernoulli, 2019).
        - "auto": "blend" if the queue empties often enough, else "likelihood".
    sampling_rate : float, optional
        The rate of readings that were taken at Poisson times. With times, a lower value thins them.
    service_rate : float or "auto", default 1.0
        Work served per unit of time. "auto" estimates it, and its error enters the load's interval.
    idle_tol : float, default 0.0
        Readings within this of zero count as idle.
    buffer : float or "auto", optional
        The most work that the queue holds; the rest is lost. "auto" looks for a ceiling in the
        readings. With a buffer the estimate is of the offered jobs, as a smooth law, and ``method``
        must be "auto".
    smoothing : {"grenander", "kernel"}, default "grenander"
        How "hansen_pitts" takes the slope of the excess law: from its least concave majorant, or
        with a normal kernel that is corrected at zero.
    lattice_step, bandwidth : float, optional
        The step h of "hansen_pitts" and the kernel's standard deviation, in units of work. By
        default both follow the scale and the number of the readings.
    alpha_max : float, optional
        α₊ of "exponent". By default it balances bias and variance.
    random_state : int, Generator, RandomState or None, default 0
        Chooses the readings that thinning keeps.

    Attributes
    ----------
    arrival_rate_ : float
        Jobs per unit of time.
    size_, excess_ : law
        The law F of a job's size, and its stationary excess law, with density (1 − F)/mean. Both
        have ``cdf``, ``sf``, ``pdf``, ``ppf``, ``isf``, ``mean``, ``var`` and ``rvs``.
    load_ : float
        The arrival rate times the mean size, over the service rate.
    queue_ : LevyQueue
        The M/G/1 queue with these jobs.
    tail_ : TailAssessment or None
        Whether the sizes are heavy-tailed, and which answers are then only lower limits. None with
        a buffer, or if the time between readings is unknown.
    buffer_ : float or None
        The buffer, if any. ``load_`` is then the offered load, and ``queue_`` has the buffer.
    diagnosis_ : Diagnosis
        What the record shows of itself, with the findings that ``fit`` warned of.
    cannot_tell_ : CannotTell or None
        Why the record does not tell the load, if it does not. Then only ``load_interval`` holds.
    method_ : str
        The method that was used; "censored" with a buffer, and "noisy" where jitter or rounding
        blur the readings. Both give a smooth law.
    resolution_ : float
        Work below this could not be told from rounding, jitter or an idle reading.
    lattice_ : object or None
        For "hansen_pitts", its raw estimates: ``step``, ``load``, ``workload_masses``,
        ``excess_masses``, and ``workload_cdf`` and ``excess_cdf`` at ``edges``. Its
        ``excess_covariance(sizes)`` is the covariance of the last, by their Theorem 2.
    bandwidth_, alpha_max_ : float or None
        The values used, where the method has them.
    grid_step_, sampling_rate_ : float or None
        The mean gap, or the rate if the times are Poisson.
    service_rate_ : float
        The service rate that was used.
    n_observations_, n_cycles_ : int
        The number of readings, and how often they show the queue emptying.

    See Also
    --------
    ParametricEstimator : Needs fewer readings if the family is known.
    MG1Estimator : For a log of the jobs.

    Notes
    -----
    Hansen and Pitts print F as a product of two slopes of the excess law; it is 1 − Fₑ′(x)/Fₑ′(0).
    Their estimate of Fₑ is cut where it first reaches 1, which keeps it stable at high load.

    The likelihood is that of the binned compound Poisson sums. Where many gaps hold one job it
    starts from their histogram, which keeps edges and atoms; elsewhere the law is a Gamma density
    times a smooth correction. A constant amount in every gap, such as a probe's own size, is taken
    off. "blend" weights each reading by (1 − r)/(1 + r), for the rank correlation r of neighbours.
    Untimed Poisson readings need idle ones among them, and give no atoms.

    For "hansen_pitts" the default step is 1.5 s/∛m (with a kernel, an eighth of the bandwidth) and
    the bandwidth is 0.8 s/m^0.2, for a rough mean size s and m = nρ(1 − ρ). All of F hangs on the
    slope at 0, where an idle reading that counts as busy passes for a tiny job. It warns if its
    arrival rate is over 25% from the one that the changes show. "exponent" doubles α₊ until the
    rate stops rising, or its standard error passes the bias that exponential sizes would leave.

    ``size_`` ends at about the largest job that the record shows. Noise above a quarter of a
    typical rise is refused, and so is Brownian input. Input that flows all the time has no arrival
    rate, and draws a warning.

    References
    ----------
    Hansen and Pitts (2006). Nonparametric inference from the M/G/1 workload. Bernoulli.

    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import numpy as np
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(0.4, stats.gamma(3)), service_rate=2.0)
    >>> X = queue.simulate(0.5 * np.arange(50_000), random_state=0)
    >>> model = lq.JobSizeEstimator(grid_step=0.5, service_rate=2.0).fit(X)
    >>> print(f"{model.arrival_rate_:.1f} jobs per unit of time, of size {model.size_.mean():.1f}")
    0.4 jobs per unit of time, of size 3.0
    """

    def __init__(
        self,
        grid_step: float | None = None,
        method: str = "auto",
        *,
        sampling_rate: float | None = None,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        buffer: float | str | None = None,
        smoothing: str = "grenander",
        lattice_step: float | None = None,
        bandwidth: float | None = None,
        alpha_max: float | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.grid_step = grid_step
        self.method = method
        self.sampling_rate = sampling_rate
        self.service_rate = service_rate
        self.idle_tol = idle_tol
        self.buffer = buffer
        self.smoothing = smoothing
        self.lattice_step = lattice_step
        self.bandwidth = bandwidth
        self.alpha_max = alpha_max
        self.random_state = random_state

    def _check_settings(self) -> None:
        check_choice("method", self.method, _METHODS)
        check_choice("smoothing", self.smoothing, _SMOOTHINGS)
        for name in ("lattice_step", "bandwidth", "alpha_max"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))

    def _sampling(self, columns: Columns) -> Scheme:
        return "any" if self.method == "hansen_pitts" and not self.buffer else "either"

    def _methods(self, diagnosis: Diagnosis) -> tuple[tuple[str, ...], str | None]:
        if self.method == "auto":
            return ("jumps",), None
        row = "hansen_pitts" if self.method == "hansen_pitts" else "unlimited_jumps"
        return (row,), message("{method=}", method=self.method)

    def _estimate(self, task: Task) -> Record:
        diagnosis, verdict = task.diagnosis, task.diagnosis.cannot_tell
        record, buffer = diagnosis.record, diagnosis.buffer
        is_timed = bool(diagnosis.sampling_rate or diagnosis.grid_step)
        jobs = by_censoring(diagnosis) if buffer else None
        if is_timed and is_noisy_for_sizes(diagnosis):
            curve = best_curve(diagnosis)
            if (verdict := why_no_load(diagnosis, curve)) is None:
                jobs = through_noise(curve, self.method)
        if jobs is None:
            jobs = self._from_exact_readings(diagnosis, task.warm_start)
        if jobs.load_curve is None:
            centre, influence = None, busy_share_influence(record.values)
        else:
            centre, influence = load_influence(jobs.load_curve, task.rate)

        self.arrival_rate_, self.size_, self.excess_ = jobs.rate, jobs.size, ExcessSizes(jobs.size)
        queue = LevyQueue(CompoundPoisson(jobs.rate, jobs.size), diagnosis.service_rate)
        self.queue_, self.load_ = queue.with_buffer(buffer.size if buffer else None), queue.load
        self.cannot_tell_, self.tail_ = verdict, None
        if is_timed and buffer is None:
            self.tail_ = assess_rises(record, diagnosis.service_rate, self.load_, diagnosis.gap)
        self._curve_load, self._load_influence = centre, influence
        self.method_, self.resolution_ = jobs.method, max(jobs.floor, float(self.idle_tol))
        self.lattice_, self.bandwidth_ = jobs.lattice, jobs.bandwidth
        self.alpha_max_, self._curve, self._start = jobs.alpha_max, jobs.curve, jobs.start
        return record

    def _from_exact_readings(self, diagnosis: Diagnosis, warm_start: Any) -> Jobs:
        if self.method == "hansen_pitts":
            kernel = self.smoothing == "kernel"
            return by_decompounding(diagnosis, kernel, self.lattice_step, self.bandwidth)
        if self.method == "exponent":
            return by_exponent(diagnosis, self.alpha_max)
        return by_likelihood(diagnosis, self.method, self.idle_tol, warm_start)

    def follow(self, original: Self) -> Self:
        """Let the next fit, to a resample, start from the fit to the whole record.

        If that found a smooth law by likelihood, so does this.
        :func:`lqestim.bootstrap` calls this before it fits each replicate.

        Parameters
        ----------
        original : JobSizeEstimator
            Fitted to the whole record, or itself following such a fit.

        Returns
        -------
        self
        """
        self._warm_start: Any = vars(original).get("_warm_start") or original._start
        return self

    @cached_property
    def _start(self) -> Any:
        """What ``follow`` hands on. A pickle does not keep it."""
        return None

    def size_transform(self, alpha: ArrayLike) -> Any:
        """Estimate E exp(−α · size).

        For "exponent" this is (76) of Ravner, Boxma and Mandjes, 1 − (cα − φ̂(α))/λ̂, which is 0 at
        ``alpha_max_`` and need not be the transform of a law. Otherwise it is that of ``size_``.

        Parameters
        ----------
        alpha : float or array
            Values of α ≥ 0, per unit of work.

        Returns
        -------
        float or ndarray
            In the shape of ``alpha``.
        """
        check_is_fitted(self)
        points = check_amounts("alpha", alpha)
        if self._curve is None or not points.size:
            return self.size_.transform(points)
        jumps = jump_exponent(self._curve, points.ravel()).reshape(points.shape)
        return (1 - jumps / self.arrival_rate_)[()]

    def tail_points(self) -> tuple[Array, Array]:
        """Return the data of Hansen and Pitts's tail plots: sizes x, and log(1 − F(x)).

        A straight line against x suggests an exponential tail, and one against log x a power law.

        Returns
        -------
        sizes, log_tail : ndarray
            The positive sizes at which the estimate of F has a corner, short of the largest.
        """
        check_is_fitted(self)
        sizes = np.unique(np.append(self.size_.lower, self.size_.upper))
        sizes = sizes[(sizes > 0) & (self.size_.sf(sizes) > 0)]
        return sizes, np.log(self.size_.sf(sizes))

    def _load_interval(self, level: float) -> tuple[float, float]:
        if self.cannot_tell_ is not None:
            return self.cannot_tell_.load_range
        width = kept_half_width(self._load_influence, level)
        if self._curve_load is None:
            return max(self.load_ - width, 0.0), self.load_ + width
        # The likelihoods have no variance formula. The exponent from the same record has.
        low, high = max(self._curve_load - width, 0.0), self._curve_load + width
        return min(low, self.load_), max(high, self.load_)

    def _summary_rows(self, level: float) -> Rows:
        return [*job_rows(self.arrival_rate_, self.size_), *super()._summary_rows(level)]

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        state.setdefault("random_state", 0)
        state.setdefault("buffer", None)
        if "queue_" in state:
            state.update(_curve_load=None, _load_influence=None, buffer_=None, tail_=None)
            state["cannot_tell_"] = None

    def _expected_next(self, workload: Array) -> Array:
        if self._scheme() == (None, None):
            raise ValueError(
                message(
                    "predict needs the time to the next reading. Fit with {grid_step}, with "
                    "{sampling_rate}, or on [time, workload]."
                )
            )
        return super()._expected_next(workload)
