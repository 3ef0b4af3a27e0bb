"""A test that establishes that the load is below 1."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lqestim._base import (
    Array,
    Notice,
    check_choice,
    check_positive,
    check_probability,
    message,
    notice,
    pass_on,
    quantity,
    setting,
    warn,
)
from lqestim.methods import (
    best_curve,
    check_service_rate,
    critical_load_ratio,
    load_influence,
    resolve_service_rate,
    standard_error,
)
from lqestim.persistence import Persistent
from lqestim.records import (
    MIN_READINGS,
    JobLog,
    NoiseModel,
    Record,
    SampledRecord,
    check_buffer_setting,
    diagnose,
    find_ceiling,
    on_a_moving_base,
    outlier_finding,
    prepare,
    rank_correlation,
    use_delay_step,
)

#: A change counts in full if it starts this many mean falls above zero.
_FULL_WEIGHT = 6.0
#: Beyond this share of idle readings, they carry the evidence.
_OFTEN_IDLE = 0.2
#: Hill's estimate of 1 / (tail index) is capped here: at 1 the mean input would be infinite.
_HEAVIEST = 0.8
#: Unless a p-value is below this, a base delay or noise draws a warning.
_CLEAR = 0.01
#: Noise cancels within runs of changes, so their scatter is taken over this many runs.
_N_RUNS = 100
#: Readings remember a queue if their rank correlation exceeds this, or this many standard errors.
_SOME_MEMORY, _MEMORY_BY_CHANCE = 0.3, 3.0
#: Readings without memory are a queue only if the noise hides at most this share of the busy ones.
_MOST_HIDDEN = 0.15
#: The weights of a noisy record start at its base, or at this quantile if that is lower.
_LOWEST_SHARE = 0.01
_METHODS = ("drift", "likelihood_ratio")
_DELAY_STEP = use_delay_step("put the readings through DelayToWorkload first")


@dataclass(frozen=True, repr=False)
class StabilityResult(Persistent):
    """The outcome of :func:`stability_test`.

    Attributes
    ----------
    statistic : float
        The drift of the workload in standard errors. It is negative if the queue drains.
    pvalue : float
        For the hypothesis that the load is 1 or more. Small if stability is established.
    overload_pvalue : float
        For the hypothesis that the load is 1 or less. Small if overload is established.
    reason : str
        What keeps the record from telling, if that is known. Otherwise it is empty.
    """

    statistic: float
    pvalue: float
    overload_pvalue: float
    reason: str = ""

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        state["reason"] = ""

    def verdict(self, level: float = 0.05) -> str:
        """Return "stable" or "unstable" if that is established at ``level``, else "undecided"."""
        if check_probability("level", level) >= 0.5:
            raise ValueError(
                message("{level} is a risk of error, such as 0.05, but got {given:g}.", given=level)
            )
        if self.pvalue < level:
            return "stable"
        return "unstable" if self.overload_pvalue < level else "undecided"

    def __repr__(self) -> str:
        return (
            f"StabilityResult(statistic={self.statistic:.3g}, pvalue={self.pvalue:.3g}, "
            f"overload_pvalue={self.overload_pvalue:.3g})"
        )


class _Drift(NamedTuple):
    """A sum whose mean is 0 at load 1, with its scatter and its largest term."""

    total: float
    variance: float
    largest: float
    #: How many more terms like the largest may be missing by chance.
    unseen: float
    n_terms: int


def stability_test(
    X: Any,
    *,
    job_log: bool = False,
    service_rate: float | str = 1.0,
    sampling_rate: float | None = None,
    grid_step: float | None = None,
    idle_tol: float = 0.0,
    arrival_rate: float | None = None,
    max_gap: float | str = "auto",
    buffer: float | str | None = None,
    method: str = "drift",
) -> StabilityResult:
    """Test the hypothesis that the load is 1 or more. A small p-value establishes stability.

    Parameters
    ----------
    X : array-like of shape (n,), (n, 1) or (n, 2)
        Workloads in order, or ``[time, workload]``. Measured delays go through
        ``DelayToWorkload`` first. With ``job_log``, what ``MG1Estimator`` takes.
    job_log : bool, default=False
        Whether ``X`` holds ``[arrival time, size]`` for each job.
    service_rate : float or "auto", default=1.0
        Work done per unit of time. Only a job log and a ``buffer`` need it.
    sampling_rate, grid_step : float, optional
        As on the estimators. They are checked, but "drift" holds for any sampling scheme, so
        only a ``buffer`` needs one.
    idle_tol : float, default=0.0
        Workloads up to this count as 0.
    arrival_rate, max_gap
        For a job log, as on ``MG1Estimator``.
    buffer : float or "auto", optional
        As on the estimators. A queue with a buffer never grows without end, so the test is then of
        the offered load: its estimate, less 1, in standard errors.
    method : {"drift", "likelihood_ratio"}, default="drift"
        "likelihood_ratio" is the test that Ravner, Boxma and Mandjes propose for exact readings
        at Poisson times. It has more power, but keeps its level less well under a heavy tail.

    Returns
    -------
    StabilityResult
        With ``statistic`` and ``pvalue``. A large p-value does not show overload, as the record
        may be too short to tell; a small ``overload_pvalue`` does. ``verdict()`` gives a word.

    See Also
    --------
    check_model : Bursts make this test too confident, as does a tail index of 1.5 or less.

    Notes
    -----
    Ravner, Boxma and Mandjes (2019), section 7, suggest a rule based on the mean change of the
    workload above a threshold. This is such a rule. At a load of 1 or more, no change has a
    negative mean given the past, whatever the input, the start and the gaps. So neither has
    Yᵢ = w(Vᵢ₋₁)(Vᵢ − Vᵢ₋₁), where w rises from 0 at an empty queue to 1 at six mean falls, and

        z = (Σ Yᵢ + gM) / √(Σ Yᵢ² + M²)

    is held against Student's law. The weight leaves out only a vanishing share of a critical
    path, so the limit is normal, though that of the mean workload is not. M is the largest Yᵢ:
    a record with too few large jobs looks both stable and calm, so the test allows for one more
    (g = 1), or for several if Hill's estimate of the tail index is below 3. The test for overload
    needs no such allowance, and has g = 0.

    If over a fifth of the readings are idle, w is 1 and each of them counts as a mean fall,
    which is less than the service that went unused. For a job log the numerator is the work
    that arrived less the work that the server could do.

    Jitter alone makes a high reading fall. So on a noisy record w is taken from the reading
    before Vᵢ₋₁, whose error is not in the change, and pure noise gives "undecided".

    "likelihood_ratio" extends the likelihood of their section 4, that a reading is idle given the
    one before, to the whole of the reading, since idleness alone cannot show a load below 1. It
    is exact for M/M/1 and Brownian input, and its sign is right for any input. The statistic is
    the signed root of the ratio against a load of 1.

    The power comes from the duration of the record, not from the number of readings.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> times = lq.poisson_times(1.0, 5000, random_state=0)
    >>> for load in (0.9, 1.1):
    ...     queue = lq.LevyQueue(lq.CompoundPoisson(load, 1.0))
    ...     workload = queue.simulate(times, initial=0.0, random_state=1)
    ...     result = lq.stability_test(workload)
    ...     print(load, f"{result.pvalue:.2f}", result.verdict())
    0.9 0.00 stable
    1.1 1.00 unstable
    """
    check_choice("method", method, _METHODS)
    stated = check_service_rate(service_rate)
    if job_log:
        if stated is None or method != "drift":
            name, value = ("service_rate", "auto") if stated is None else ("method", method)
            raise ValueError(
                message(
                    "{given} needs readings of the workload, not a log.", given=setting(name, value)
                )
            )
        check_buffer_setting(buffer)  # A log shows the offered load, whatever is lost.
        return _test_drift(_job_drift(JobLog.from_table(X), stated, arrival_rate, max_gap))
    if arrival_rate is not None:
        raise ValueError(
            message(
                "{arrival_rate} describes a job log. Pass {job_log=}, or leave it out.",
                job_log=True,
            )
        )
    if sampling_rate is not None:
        check_positive("sampling_rate", sampling_rate)
    sampled = prepare(X, grid_step=grid_step, idle_tol=idle_tol)
    if sampled.record.steps is None:
        sampled = sampled._replace(sampling_rate=sampling_rate)
    if check_buffer_setting(buffer) is not None:
        result = _test_offered_load(sampled, service_rate, buffer, method)
        if result is not None:
            return result

    record = sampled.record.without_outliers()
    pass_on(*filter(None, [outlier_finding(record)]))
    # A wrong rate can make exact readings look noisy, which costs only power.
    noisy = record.assessment.noise_model(None) or record.assessment.noise_model(stated)
    if noisy is not None and not record.mean_change:
        noisy = None
    if method == "likelihood_ratio":
        result = _test_likelihood_ratio(record, noisy, on_grid=sampled.grid_step is not None)
    else:
        result = _test_drift(
            _workload_drift(record) if noisy is None else _noisy_drift(record, noisy)
        )
    if _is_noise_alone(record, noisy, result):
        reason = (
            "No reading is clearly idle, and neighbouring readings have little in common, so they "
            "cannot be told from noise."
        )
        return _cannot_tell(notice("lost_in_noise", reason, "Read the queue more often."))
    if result.statistic < 0 and (cause := _other_cause_of_falls(record, noisy)):
        return _cannot_tell(cause)
    if min(result.pvalue, result.overload_pvalue) > _CLEAR:
        _warn_of_base_delay(record)
        if noisy is not None:
            return replace(result, reason="Noise may hide the drift. " + noisy.noise.description)
    return result


def _cannot_tell(finding: Notice) -> StabilityResult:
    pass_on(finding)
    return StabilityResult(0.0, 0.5, 0.5, finding.text)


def _other_cause_of_falls(record: Record, noisy: NoiseModel | None) -> Notice | None:
    """What, other than spare capacity, keeps the readings from growing."""
    falls, speed = record.before - record.after, 0.0
    if record.steps is not None and (timed := (falls > 0) & (record.gaps > 0)).any():
        speed = float(np.median(falls[timed] / record.gaps[timed]))
    if ceiling := find_ceiling(record, speed):
        text = "The readings stop at a ceiling of {size:.4g}, so they cannot grow at any load."
        advice = "To test the offered load, set {buffer=} and the right {service_rate}."
        size = quantity(ceiling.size, "work")
        return notice("work_lost", message(text, size=size), message(advice, buffer="auto"))
    moves = noisy and on_a_moving_base(record)
    return moves.finding if moves else None


def _shows_idle_readings(noisy: NoiseModel) -> bool:
    """Whether the lowest readings form a mode that the others cannot be the tail of."""
    mode = noisy.idle_mode
    if mode is None or not mode.is_sharp:
        return False
    return not noisy.independent or mode.hidden <= _MOST_HIDDEN * (1 - mode.below)


def _is_noise_alone(record: Record, noisy: NoiseModel | None, result: StabilityResult) -> bool:
    """Whether the record shows neither idle readings nor more than a trace of memory."""
    if noisy is None:
        if record.assessment.idleness.usable:
            return False
    elif noisy.counts or _shows_idle_readings(noisy):
        return False
    elif noisy.independent and min(result.pvalue, result.overload_pvalue) > _CLEAR:
        return True
    if not (np.ptp(record.before) and np.ptp(record.after)):
        return False
    memory = rank_correlation(record.before, record.after)
    return bool(memory < min(_SOME_MEMORY, _MEMORY_BY_CHANCE / math.sqrt(record.n_transitions)))


def _test_drift(drift: _Drift) -> StabilityResult:
    error = math.sqrt(drift.variance + drift.largest**2)
    if error == 0:  # Every job is empty.
        return StabilityResult(-math.inf, 0.0, 1.0)
    statistic = float(drift.total + drift.unseen * drift.largest) / error
    sides = [statistic, -drift.total / error]
    return StabilityResult(statistic, *special.stdtr(drift.n_terms - 1, sides).tolist())


def _normal_result(statistic: float) -> StabilityResult:
    return StabilityResult(statistic, *special.ndtr([statistic, -statistic]).tolist())


def _test_likelihood_ratio(
    record: Record, noisy: NoiseModel | None, on_grid: bool
) -> StabilityResult:
    if on_grid or noisy is not None or not record.mean_change:
        fault = "These are not at Poisson times." if on_grid else "These never change."
        raise ValueError(
            message(
                "{given} needs exact readings at Poisson times. {fault} Use {method=}.",
                given=setting("method", "likelihood_ratio"),
                fault=fault if on_grid or noisy is None else noisy.noise.description,
                method="drift",
            )
        )
    return _normal_result(critical_load_ratio(record))


def _test_offered_load(
    sampled: SampledRecord, service_rate: float | str, buffer: float | str | None, method: str
) -> StabilityResult | None:
    """The test for a queue with a buffer. None if "auto" finds none."""
    if sampled.gap is None:
        raise ValueError(
            message("{buffer} needs the times in {X}, or {grid_step} or {sampling_rate}.")
        )
    rate = resolve_service_rate(service_rate, sampled.record, sampled.gap)
    diagnosis = diagnose(sampled, rate.value, rate.method, buffer)
    if diagnosis.buffer is None:
        return None
    if method != "drift":
        raise ValueError(message("{method=} is for an unlimited queue.", method=method))
    pass_on(*diagnosis.findings)
    load, influence = load_influence(best_curve(diagnosis), rate)
    return _normal_result((load - 1) / float(standard_error(influence)[0]))


def _warn_of_base_delay(record: Record) -> None:
    """A queue that rests above zero never seems to empty, so the test cannot see it drain."""
    base = record.assessment.idleness.base
    if base is not None:
        warn(
            "base_delay",
            message(
                "No reading is idle (0), but {resting:.0%} rest at about {base}, as if on a base "
                "delay, which hides a stable queue from this test. If they are measured delays, "
                "{step}.",
                resting=np.mean(record.values < base + record.mean_change / 2),
                base=quantity(base, "work"),
                step=_DELAY_STEP,
            ),
        )


def _workload_drift(record: Record) -> _Drift:
    changes = (record.after - record.before) / (record.mean_change or 1.0)
    falls = -changes[changes < 0]
    fall = falls.mean() if falls.size else 1.0
    idle = record.after == 0
    if idle.mean() > _OFTEN_IDLE:
        terms = changes - fall * idle
    elif not changes.any():
        raise ValueError(
            message(
                "The workload never changes: it stays at {level}. If that is a base delay, {step}.",
                level=quantity(record.after.max(), "work"),
                step=_DELAY_STEP,
            )
        )
    elif not falls.size:
        terms = changes
    else:
        full = _FULL_WEIGHT * fall * record.mean_change
        terms = changes * np.minimum(record.before / full, 1)
    largest = terms.max(initial=0.0)
    return _Drift(terms.sum(), terms @ terms, largest, _unseen_jobs(changes), len(terms))


def _noisy_drift(record: Record, noisy: NoiseModel) -> _Drift:
    """The drift of readings with jitter, rounding or a base."""
    if noisy.noise.step:
        record = _read_less_often(record)
    if noisy.idle_mode is not None and _shows_idle_readings(noisy):
        return _workload_drift(
            replace(record, values=np.maximum(record.values - noisy.idle_mode.top, 0))
        )
    changes = (record.after - record.before) / (record.mean_change or 1.0)
    lowest = min(noisy.noise.base, float(np.quantile(record.values, _LOWEST_SHARE)))
    heights = (record.before[:-1] - lowest) / (record.mean_change or 1.0)
    follows = record.after[:-1] == record.before[1:]
    terms = changes[1:] * np.clip(heights / _FULL_WEIGHT, 0, 1) * follows
    sums = np.add.reduceat(terms, np.arange(0, len(terms), -(-len(terms) // _N_RUNS)))
    # Without any term, the evidence is none rather than endless.
    return _Drift(
        sums.sum(),
        float(sums @ sums) or 1.0,
        terms.max(initial=0.0),
        _unseen_jobs(changes),
        len(sums),
    )


def _read_less_often(record: Record) -> Record:
    """Drop readings until most busy ones differ from the next, so that rounding errors do too."""
    while record.n_transitions >= 2 * MIN_READINGS:
        busy = record.before > 0
        if 2 * np.count_nonzero(busy & (record.after == record.before)) <= np.count_nonzero(busy):
            break
        linked, pairs = record.linked, (len(record.values) - 1) // 2
        if linked is not None:
            linked = linked[: 2 * pairs : 2] & linked[1 : 2 * pairs : 2]
            if linked.sum() < MIN_READINGS:
                break
        record = Record(record.values[::2], None, linked)
    return record


def _job_drift(
    log: JobLog, service_rate: float, arrival_rate: float | None, max_gap: float | str
) -> _Drift:
    sizes = log.sizes
    if len(sizes) < 2:
        raise ValueError(
            message("{X} is too short: it has {n} job sizes. At least 2 are needed.", n=len(sizes))
        )
    if arrival_rate is None:
        gaps = log.recorded_gaps(max_gap)
        mean_gap = gaps.mean()
        # Rounded times hide the gaps' scatter, so it counts as at least that of Poisson arrivals.
        gap_variance = max(np.var(gaps / mean_gap), 1.0) / len(gaps)
    else:
        mean_gap, gap_variance = 1 / check_positive("arrival_rate", arrival_rate), 0.0
    loads = sizes / (service_rate * mean_gap)
    variance = gap_variance + loads.var(ddof=1) / len(loads)
    largest = loads.max() / len(loads)
    return _Drift(loads.mean() - 1, variance, largest, _unseen_jobs(loads), len(loads))


def _unseen_jobs(amounts: Array) -> float:
    """How many more amounts like the largest to allow for, in place of those not yet seen."""
    rises = amounts[amounts > 0]
    if rises.size < 25:
        return 1.0
    count = math.isqrt(rises.size)
    top = np.partition(rises, -count - 1)[-count - 1 :]
    heaviness = min(np.log(top[1:] / top[0]).mean(), _HEAVIEST)
    # A Pareto law exceeds any level by heaviness / (1 − heaviness) times that level on average.
    # Twice that allows for the records whose largest amount happens to be small.
    return max(float(2 * heaviness / (1 - heaviness)), 1.0)
