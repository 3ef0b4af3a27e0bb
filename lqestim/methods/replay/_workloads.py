"""The workloads behind the readings, as a replay takes them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from lqestim._base import Message, silenced
from lqestim.methods.exponent._estimate import noisy_curve, why_no_load
from lqestim.methods.replay._feedback import find_feedback
from lqestim.methods.replay._rebuilding import ImpliedInput
from lqestim.records import CannotTell, Diagnosis, ReadingNoise, Record


class Workloads(NamedTuple):
    """Readings without their outliers and their base, in which idle is exactly 0."""

    record: Record
    cannot_tell: CannotTell | None
    noise: ReadingNoise | None = None
    #: The standard error of the load that comes from telling the idle readings from noise.
    doubt: float = 0.0


def workloads_for_replay(diagnosis: Diagnosis) -> Workloads:
    """Take the noise off the idle readings, if there is any."""
    model = diagnosis.noise_model
    if model is None:
        return Workloads(diagnosis.record, diagnosis.cannot_tell)
    may_rest = model.independent or (model.reverts and model.noise.reach > 0)
    if model.idle_mode is None and not may_rest:
        # A backlog that never comes to rest has no idle readings to find.
        return Workloads(diagnosis.record, diagnosis.cannot_tell, replace(model.noise, base=0.0))
    curve = noisy_curve(diagnosis, any_input=True)
    return Workloads(curve.record, why_no_load(diagnosis, curve), curve.noise, curve.guess_error)


def feedback_in(diagnosis: Diagnosis) -> Message | None:
    """Why the senders seem to react to the queue, if the changes of the workload show that."""
    if diagnosis.record.steps is None or (diagnosis.may_be_brownian and not diagnosis.noise):
        return None
    with silenced():
        record = workloads_for_replay(diagnosis).record
    return find_feedback(ImpliedInput(record, diagnosis.service_rate))
