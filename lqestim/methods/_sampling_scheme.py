"""A record and its sampling scheme, for estimators that take both Poisson and grid data."""

from __future__ import annotations

from typing import Any, NamedTuple

from lqestim._base import Seed, message
from lqestim.methods._applicability import Diagnosis
from lqestim.methods.buffer._ceiling import Buffer
from lqestim.methods.buffer._censored import CensoredCurve
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._two_step import TwoStepCurve
from lqestim.methods.psi._likelihood import LikelihoodPsi
from lqestim.records import (
    Record,
    gaps_look_exponential,
    give_times,
    grid_record,
    poisson_record,
    read_record,
)

TIMES_ADVICE = "For a very busy queue, give the times of the readings."


class SampledRecord(NamedTuple):
    """A record, with the rate of its Poisson times or else its mean step, where known."""

    record: Record
    sampling_rate: float | None = None
    grid_step: float | None = None
    #: The rate of the readings before they were thinned to ``sampling_rate``.
    unthinned_rate: float | None = None

    @property
    def gap(self) -> float:
        """The mean time between readings."""
        if self.sampling_rate is not None:
            return 1 / self.sampling_rate
        assert self.grid_step is not None
        return self.grid_step

    def diagnose(self, service_rate: float) -> Diagnosis:
        return Diagnosis(self.record, service_rate, self.gap, self.sampling_rate is not None)

    def require_input(self) -> None:
        """Refuse a record that shows no input at all."""
        if not self.record.values.any():
            raise ValueError(
                message(
                    "Every reading is idle, so the load is estimated as 0 and no input was seen. "
                    "Record for longer, or lower {idle_tol}."
                )
            )
        if not (self.record.after > self.record.before).any():
            raise ValueError("The workload never rises, so no input was seen. Record for longer.")

    def exponent_curve(self, service_rate: float, buffer: Buffer | None = None) -> ExponentCurve:
        """The most accurate estimate of the exponent of an input without a Brownian part."""
        return self.curve_of(self.diagnose(service_rate), buffer)

    def curve_of(self, diagnosis: Diagnosis, buffer: Buffer | None) -> ExponentCurve:
        """That estimate, on readings that ``diagnosis`` has examined and that count as exact."""
        service_rate = diagnosis.service_rate
        if buffer is not None:
            diagnosis.warn_of_wrong_drain()
            return CensoredCurve(diagnosis.record, service_rate, buffer, self.gap)
        if self.record.steps is not None:
            require_increments(diagnosis)
            return diagnosis.efficient_curve()
        diagnosis.rely_on_idle_readings("Without times, this estimator", TIMES_ADVICE)
        return self.two_step_curve(service_rate)

    def two_step_curve(self, service_rate: float) -> TwoStepCurve:
        """The two-step estimate with ψ by maximum likelihood, which needs idle readings."""
        psi = LikelihoodPsi(self.record, 1 / self.gap, service_rate)
        return TwoStepCurve(self.record, service_rate, 1 / self.gap, psi)


def require_increments(diagnosis: Diagnosis) -> None:
    """Refuse a record from which the exact input over some gaps cannot be read."""
    if diagnosis.obstacle_to_increments is not None:
        raise ValueError(
            message(
                "Jumps of the input cannot be read off this record: {obstacle}",
                obstacle=diagnosis.obstacle_to_increments,
            )
        )


def read_scheme(
    X: Any,
    sampling_rate: float | None,
    grid_step: float | None,
    idle_tol: float,
    required: bool = True,
    random_state: Seed = 0,
) -> SampledRecord:
    """Read ``X`` as Poisson or as grid data. Where neither is stated, its times decide.

    ``random_state`` picks the readings that are kept if ``sampling_rate`` thins the record.
    """
    if sampling_rate is not None and grid_step is not None:
        raise ValueError(
            message(
                "{sampling_rate=} says that the readings came at Poisson times, and {grid_step=} "
                "that they came on a grid. Give only one of them.",
                sampling_rate=sampling_rate,
                grid_step=grid_step,
            )
        )
    if sampling_rate is not None:
        record, rate, unthinned = poisson_record(X, sampling_rate, idle_tol, random_state)
        return SampledRecord(record, rate, None, unthinned)
    if grid_step is None:
        record = read_record(X, idle_tol, poisson=True)
        if record.steps is None:
            if not required:
                return SampledRecord(record)
            raise ValueError(
                message(
                    "{X} has no times, so {grid_step} (the time between two readings) or "
                    "{sampling_rate} (for readings at Poisson times) is required. Or "
                    "{give_times}.",
                    give_times=give_times(),
                )
            )
        if gaps_look_exponential(record.gaps):
            rate = float(1 / record.gaps.mean())
            return SampledRecord(record, rate, None, rate)
    record, step = grid_record(X, grid_step, idle_tol)
    return SampledRecord(record, None, step)
