"""What a record must show before its changes can be taken for its input."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from lqestim._base import either, message, quantity
from lqestim.methods._identification import CannotTell
from lqestim.methods._sampling_scheme import SampledRecord, read_scheme, require_increments
from lqestim.methods.buffer._ceiling import find_ceiling, resolve_buffer
from lqestim.methods.service_rate._choice import (
    ServiceRate,
    UnknownServiceRateError,
    resolve_service_rate,
)
from lqestim.records import ReadingNoise, Record, grid_record


def read_with_gaps(X: Any, grid_step: float | None, idle_tol: float) -> SampledRecord:
    """Read a record whose gaps are known, be they regular, Poisson or uneven."""
    scheme = read_scheme(X, None, grid_step, idle_tol, required=False)
    if scheme.record.steps is None:
        record, step = grid_record(X, grid_step, idle_tol)
        return SampledRecord(record, None, step)
    return scheme


def rate_for_replay(setting: Any, scheme: SampledRecord) -> ServiceRate:
    """The service rate, unless only a model of the input would give it."""
    rate = resolve_service_rate(setting, scheme.record, scheme.gap)
    if rate.method == "idle_share":
        raise UnknownServiceRateError(
            message(
                "The readings do not tell how fast the queue drains: its falls share no top speed, "
                "and their mean tells it only for an input without bursts, as about {rate:.3g}. "
                "Give {service_rate}, or read the queue more often.",
                rate=quantity(rate.value, "service_rate"),
            )
        )
    return rate


def buffer_for_replay(setting: Any, record: Record, service_rate: float) -> float | None:
    """The size of the buffer, unless the record fills it."""
    buffer = resolve_buffer(setting, record, service_rate)
    if buffer is not None and find_ceiling(record, service_rate) is not None:
        raise ValueError(
            message(
                "The queue fills its buffer of {size:.4g}. The work that was lost there left no "
                "trace in the readings, so it cannot be replayed.{advice}",
                size=quantity(buffer.size, "work"),
                advice=either(
                    " The estimators of the exponent infer it, for an input without bursts. With "
                    "buffer=None the work that got in is replayed."
                ),
            )
        )
    return None if buffer is None else buffer.size


class Workloads(NamedTuple):
    """Readings without their wild rows and their base, in which idle is exactly 0."""

    record: Record
    noise: ReadingNoise | None = None
    #: The standard error of the load that comes from telling the idle readings from noise.
    doubt: float = 0.0
    cannot_tell: CannotTell | None = None


def workloads_for_replay(scheme: SampledRecord, service_rate: float) -> Workloads:
    """Clean the record, or refuse it if its changes are not its input."""
    diagnosis = scheme.diagnose(service_rate)
    record, blur = diagnosis.record, diagnosis.record.assessment.noise_model(service_rate)
    if blur is None:
        require_increments(diagnosis)
        diagnosis.warn_of_wrong_drain()
        return Workloads(record, cannot_tell=diagnosis.judge())
    may_rest = blur.independent or (blur.reverts and blur.noise.reach > 0)
    if blur.idle_mode is None and not may_rest:
        # A backlog that never comes to rest has no idle readings to find.
        diagnosis.warn_of_wrong_drain(blur.noise.reach)
        return Workloads(record, replace(blur.noise, base=0.0))
    curve = diagnosis.noisy_curve(any_input=True)
    return Workloads(curve.record, curve.noise, curve.guess_error, diagnosis.judge(curve))
