"""Which methods a record allows, and the errors and warnings for those that it does not."""

from __future__ import annotations

import numpy as np

from lqestim._base import Message, either, message, quantity, warn
from lqestim.methods._identification import CannotTell, times, why_not_a_queue, why_not_identified
from lqestim.methods._variance import half_width
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._efficient import EfficientCurve
from lqestim.methods.exponent._noisy import NoisyCurve
from lqestim.records import (
    DELAY_ADVICE,
    MIN_READINGS,
    Record,
    gaps_look_exponential,
    give_times,
    use_delay_step,
    warn_if_shuffled,
    warn_of_outliers,
)

_MIN_CYCLES = 5
# Increments and idle readings are compared once there are this many of each.
_MIN_TO_COMPARE = 50
_FOR_BROWNIAN = either(
    "'two_step' on Poisson times or ParametricEstimator", "readings at Poisson times"
)
_EFFICIENT = message("{method=}", method="efficient")


class Diagnosis:
    """A record, examined. Each public method stands for the choice of one kind of method.

    ``gap`` is the mean time between readings, and ``poisson`` says whether the gaps are random.
    The attribute ``record`` is without the readings that cannot be right.
    """

    def __init__(self, record: Record, service_rate: float, gap: float, poisson: bool) -> None:
        # In shuffled rows any fall may be impossible, so none is wilder than the rest.
        if not warn_if_shuffled(record, service_rate, gap, poisson):
            record = record.without_outliers(service_rate, gap)
        self.record = record
        self.service_rate, self._gap, self.poisson = service_rate, gap, poisson
        warn_of_outliers(record)
        self._idleness = record.assessment.idleness
        self.idle_usable = self._idleness.usable
        self._exactness = None
        if record.steps is not None:
            self._exactness = record.assessment.exactness(service_rate)
        if not record.values.any():
            warn(
                "all_idle",
                f"All readings are idle, so the estimate is that no work arrives, and its interval "
                f"has no width. A load below {3 / len(record.values):.2g} could easily go unseen.",
            )

    @property
    def is_noisy(self) -> bool:
        """Whether jitter, rounding or a base matter, so that only ``noisy_curve`` is valid."""
        return self.record.assessment.noise_model(self.service_rate) is not None

    def noisy_curve(self, any_input: bool = False) -> NoisyCurve:
        """The estimate that allows for the blur. For ``any_input``, only its load is valid."""
        poisson = self.poisson and (
            self.record.steps is None or gaps_look_exponential(self.record.gaps)
        )
        curve = NoisyCurve.of(
            self.record, self.service_rate, 1 / self._gap if poisson else None, any_input
        )
        noise = curve.noise
        if not curve.fit.has_evidence:
            return curve
        if not self.warn_of_wrong_drain(noise.reach) and curve.fit.loads_at_odds is not None:
            by_idle, by_drift = curve.fit.loads_at_odds
            finding = f"the load at {by_idle:.3g}, but the changes of the workload put it at "
            self._warn_of_disagreement(Message(f"{finding}{by_drift:.3g}"))
        if noise.base > 2 * noise.reach:
            warn(
                "base_delay",
                message(
                    "The readings rest at about {base:.4g}, which is taken as a base delay and not "
                    "as work. To take it off the readings themselves, {step}.",
                    base=quantity(noise.base, "work"),
                    step=use_delay_step(),
                ),
            )
        return curve

    def judge(self, curve: ExponentCurve | None = None) -> CannotTell | None:
        """Warn if the record does not tell the load, and return why.

        Without a ``curve`` the readings count as exact, and their gaps must be known.
        """
        if curve is None:
            verdict = why_not_a_queue(self.record, self.service_rate)
        else:
            verdict = why_not_identified(curve)
        if verdict is not None:
            warn("cannot_tell", verdict.reason + " " + verdict.remedy)
        return verdict

    @property
    def obstacle_to_increments(self) -> Message | None:
        """Why the exact input over some gaps cannot be read off this record, if it cannot."""
        self._require_workloads()
        if self._exactness is None:
            return message(
                "{X} has no times. {give_times}, or use 'two_step'.", give_times=give_times("Pass")
            )
        if self.idle_usable:
            return None
        if self._exactness.loses_work and self._comes_near_empty():
            return message(
                "the queue is never idle and its workload falls faster than {stated} allows. "
                "Either the input has a Brownian part, which needs {brownian}, or "
                "{service_rate} is too low. {delays}",
                stated=self._stated,
                brownian=_FOR_BROWNIAN,
                delays=DELAY_ADVICE,
            )
        if self._idleness.diffuse:
            return message(
                "the workload often comes very near 0 but is never idle. That points to a "
                "Brownian part in the input, which needs {brownian}. {delays}",
                brownian=_FOR_BROWNIAN,
                delays=DELAY_ADVICE,
            )
        if self._exactness.n_unreflected < max(MIN_READINGS - 1, self.record.n_transitions / 100):
            return message(
                "the queue is never idle, yet it could have emptied between nearly all "
                "readings at {stated}. Either the input has a Brownian part, which needs "
                "{brownian}, or {service_rate} is too high. {delays}",
                stated=self._stated,
                brownian=_FOR_BROWNIAN,
                delays=DELAY_ADVICE,
            )
        return None

    def efficient_curve(self, checked: bool = False) -> EfficientCurve:
        """The estimate from unreflected increments, if the record allows it.

        A resample has been ``checked`` with its record, and needs no warnings of its own.
        """
        if self.obstacle_to_increments is not None:
            raise ValueError(
                message(
                    "{refusal}: {obstacle}",
                    refusal=either(_EFFICIENT + " cannot be used", "No estimate is valid"),
                    obstacle=self.obstacle_to_increments,
                )
            )
        poisson = self.poisson and gaps_look_exponential(self.record.gaps)
        curve = EfficientCurve(self.record, self.service_rate, self.idle_usable, poisson)
        if checked:
            return curve
        self._warn_of_jitter()
        if not self.warn_of_wrong_drain() and self.idle_usable:
            self._compare_parts(curve)
        return curve

    def rely_on_idle_readings(self, method: str, advice: str) -> None:
        """Refuse a method that counts idle readings where it would return an exponent near 0."""
        self._require_workloads()
        if not self.idle_usable:
            cause = "no reading is idle (0)"
            if self._idleness.jittery:
                cause = "the idle readings are blurred: many are just above 0 rather than 0"
            raise ValueError(
                message(
                    "{method} needs idle readings, but {cause}. {delays} {advice}",
                    method=method,
                    cause=cause,
                    delays=DELAY_ADVICE,
                    advice=advice,
                )
            )
        self.warn_of_wrong_drain()
        self._warn_of_few_cycles(method)

    def do_without_idle_readings(self) -> None:
        """Allow a method that learns from the readings near empty, Brownian input or not."""
        self._require_workloads()
        if self._exactness is None or not self._exactness.loses_work:
            self._warn_of_jitter()
        record = self.record
        if record.values.min() > (record.before - record.after).max():
            warn(
                "few_cycles",
                "The queue never comes near empty, and this method learns from that, so neither "
                "the estimate nor its interval can be trusted. The default method needs no such "
                "readings, if it is given their times.",
            )

    def _require_workloads(self) -> None:
        """Refuse a method that takes the readings as they are, if they cannot be workloads."""
        self.record.assessment.reject_base_delay()
        if self.record.negatives is not None and self.is_noisy:
            raise ValueError(
                message(
                    "Negative values in data: noise takes the readings down to {low:.3g}, "
                    "which only the default method of the exponent estimators allows for. Or set "
                    "{idle_tol} to the size of the noise.",
                    low=quantity(self.record.negatives.min(), "work"),
                )
            )

    @property
    def _stated(self) -> Message:
        return message("{service_rate=:g}", service_rate=self.service_rate)

    def _comes_near_empty(self) -> bool:
        record = self.record
        return bool(np.quantile(record.values, 0.05) < (record.before - record.after).max())

    def _warn_of_jitter(self) -> None:
        if self._idleness.jittery:
            warn(
                "idle_level_unclear",
                "Many readings are just above 0 rather than idle, so a method that needs no idle "
                "readings was used, which is less accurate. " + DELAY_ADVICE,
            )

    def _warn_of_few_cycles(self, method: str) -> None:
        if self.record.n_cycles < _MIN_CYCLES and self.record.values.any():
            warn(
                "few_cycles",
                message(
                    "The queue is seen to empty only {times}, and {method} learns from that, "
                    "so neither the estimate nor its interval can be trusted. Take a longer "
                    "record. For a very busy queue, 'efficient' on frequent, timed readings needs "
                    "no such cycles.",
                    times=times(self.record.n_cycles),
                    method=method,
                ),
            )

    def warn_of_wrong_drain(self, jitter: float = 0.0) -> bool:
        """Warn if the workload does not fall at the service rate, by more than jitter explains."""
        if self.record.steps is None:
            return False
        drainage = self.record.assessment.drainage(self.service_rate, jitter)
        if drainage.fault in (None, "noise") or (jitter and drainage.fault == "lost_work"):
            return False
        seen = quantity(drainage.speed, "service_rate")
        other = "the readings are noisy, work is dropped, or the input has a Brownian part."
        finding = "The workload falls faster than {stated} allows, "
        if drainage.fault == "lost_work":
            finding += "on average by {shortfall:.1%} of it, "
        elif drainage.speed > self.service_rate:
            finding += "at about {seen:.4g}, "
        else:
            finding = "The workload often falls at the rate {seen:.4g} but never at {stated}, "
            other = "a steady flow takes up the difference, and {service_rate} should leave it out."
        advice = (
            "so the results are not valid. Check {service_rate} and the units of workload and "
            "time. If they are right, "
        )
        figures = {"stated": self._stated, "seen": seen, "shortfall": drainage.shortfall}
        warn("wrong_service_rate", message(finding + advice + other, **figures))
        return True

    def _compare_parts(self, curve: EfficientCurve) -> None:
        """Warn if idle readings and increments disagree: only the first scale with the rate."""
        assert self._exactness is not None
        if min(self._exactness.n_unreflected, self.record.n_cycles) < _MIN_TO_COMPARE:
            if self._exactness.n_unreflected < MIN_READINGS - 1:
                self._warn_of_few_cycles(either(_EFFICIENT, "the estimate"))
            return
        alpha, (by_idle, by_increments), influence = curve.disagreement()
        noise = half_width(influence[:, :1] - influence[:, 1:], 1 - 1e-6)[0]
        if abs(by_idle - by_increments) > max(noise, 0.05 * abs(by_idle)):
            finding = message(
                "the exponent at {by_idle:.4g} for {alpha=:.3g}, but the changes of the workload "
                "put it at {by_increments:.4g}",
                by_idle=quantity(alpha * by_idle, "rate"),
                alpha=alpha,
                by_increments=quantity(alpha * by_increments, "rate"),
            )
            self._warn_of_disagreement(finding)

    def _warn_of_disagreement(self, finding: Message) -> None:
        warn(
            "wrong_service_rate",
            message(
                "With {stated}, the idle readings put {finding}. Either {service_rate} is wrong, "
                "or the input changes over time or comes in bursts, so the results are not valid. "
                "{check} tells which.",
                stated=self._stated,
                finding=finding,
                check=either("check_model", "The model check"),
            ),
        )
