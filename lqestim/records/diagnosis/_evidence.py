"""Whether the readings show a queue at all, and if not, what would help."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqestim._base import Message, Notice, message, notice, quantity
from lqestim.persistence import Persistent
from lqestim.records._advice import use_delay_step
from lqestim.records._record import MIN_READINGS, Record
from lqestim.records.diagnosis._moving_base import follow_base
from lqestim.records.diagnosis._noise import ReadingNoise

#: A queue that is seen to empty less often than this has shown too little of its idle time.
FEWEST_CYCLES = 5
# If this share of the readings is exactly 0, that is their base.
_RESTS_AT_ZERO = 0.02
# A base that moves by less than this share of a typical rise passes for part of the noise.
_SLIGHT_MOVE = 0.25
# A queue that is idle less often than this falls far too fast if that is at this much of its
# capacity and the second figure times the unused part, by as many standard errors.
_SELDOM_IDLE, _TOO_FAST = 0.05, 3.0
# A queue is seen to drain if this many falls are within this share of the service.
_FEWEST_DRAINS, _AT_RATE = 3, 0.02
# The changes of a random walk have less than this share of its variance. Those of noise have twice.
_WANDERS = 0.6
# Readings lie on two bases if they jump this often among the first so many, and less than the
# third share of the upper ones is below half their median. For a queue it is a tenth or more.
_FEWEST_JUMPS, _SAMPLE, _IN_BETWEEN = 40, 2048, 0.02
# So often at most are the readings of a Lévy queue taken for means.
_AVERAGING_LEVEL = 1e-3

_RECORD_LONGER = Message(
    "Record for longer, until the queue has filled and emptied dozens of times."
)
STEADY_BASE = Message("Take a part of the record in which the base is steady.")


@dataclass(frozen=True)
class CannotTell(Persistent):
    """Why a record does not tell the load.

    Attributes
    ----------
    reason : str
        What the readings lack.
    remedy : str
        The one step that would help.
    load_range : tuple of float
        The loads that the readings allow. The upper end may be infinite.
    code : str
        That of its finding.
    """

    reason: Message
    remedy: Message
    load_range: tuple[float, float]
    code: str = "not_a_queue"

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        state["code"] = "not_a_queue"

    @property
    def finding(self) -> Notice:
        """The same, as a finding."""
        return notice(self.code, self.reason, self.remedy)


def why_not_a_queue(
    record: Record, service_rate: float, noise: ReadingNoise | None, has_buffer: bool
) -> CannotTell | None:
    """What keeps the readings from telling the load, whatever the method."""
    if has_buffer:  # Lost work and noise may both make a long queue fall fast.
        return _too_short(record, service_rate) or _on_two_bases(record)
    if noise is not None:
        return on_a_moving_base(record) or _on_two_bases(record, noise.step)
    return (
        _without_evidence(record, service_rate)
        or _too_short(record, service_rate)
        or _on_two_bases(record)
        or _averaged(record, service_rate)
    )


def times(count: int) -> str:
    """How often, in words."""
    return "once" if count == 1 else f"{count} times"


def _any_load(record: Record) -> tuple[float, float]:
    return 0.0, 1.0 if np.median(record.values) == 0 else np.inf


def _too_short(record: Record, service_rate: float) -> CannotTell | None:
    if record.n_cycles >= FEWEST_CYCLES or not record.values.any():
        return None
    rises = record.after - record.before
    if record.steps is not None:
        rises = record.increments(service_rate).least_inputs
    # Far smaller rises than the service over a gap are errors of the clock or of the reading.
    n_arrivals = int(np.count_nonzero(rises > np.median(np.abs(record.after - record.before)) / 4))
    if n_arrivals >= min(MIN_READINGS, record.n_transitions / 2):
        return None
    reason = Message(
        f"The record is too short to tell the load: work is seen to arrive {times(n_arrivals)}, "
        f"and the queue to empty {times(record.n_cycles)}."
    )
    return CannotTell(reason, _RECORD_LONGER, _any_load(record), "too_short")


def _without_evidence(record: Record, service_rate: float) -> CannotTell | None:
    """A few readings of 0 may be the lowest of some noise, unless the queue is seen to drain."""
    n_cycles, idle_share = record.n_cycles, record.assessment.idleness.n_idle / record.n_transitions
    if (
        record.steps is None
        or not n_cycles
        or (n_cycles >= FEWEST_CYCLES and not _hurries_back(record, service_rate))
    ):
        return None
    exactness, exact = record.assessment.exactness(service_rate), record.increments(service_rate)
    at_rate = np.abs(exact.timed_inputs) < _AT_RATE * exact.drains[exact.timed]
    if at_rate.sum() >= max(_FEWEST_DRAINS, len(at_rate) / 10):
        return None
    # With many jobs in each gap, a queue that seldom empties moves like a random walk.
    wanders = np.var(record.after - record.before) < _WANDERS * np.var(record.values)
    drains = exactness.n_unreflected >= MIN_READINGS - 1 and not exactness.loses_work
    if wanders and drains and n_cycles < FEWEST_CYCLES:
        return None
    if idle_share > 1 / 2:
        reason = Message(
            f"The queue is seen to empty only {times(n_cycles)}, and too seldom to drain at the "
            "service rate, so its few busy readings cannot be told from noise."
        )
        return CannotTell(reason, _RECORD_LONGER, _any_load(record), "too_short")
    reason = Message(
        f"Only {idle_share:.1%} of the readings are idle, and the others do not move as those of "
        "so busy a queue would, so they cannot be told from noise."
    )
    remedy = _RECORD_LONGER if exactness.loses_work else read_faster(record, service_rate, 0.0)
    return CannotTell(reason, remedy, _any_load(record), "lost_in_noise")


def _hurries_back(record: Record, service_rate: float) -> bool:
    """Whether a queue that is seldom idle falls from its high readings far faster than it can.

    On average no level falls faster than the capacity that goes unused.
    """
    idle_share = record.assessment.idleness.n_idle / record.n_transitions
    if idle_share > _SELDOM_IDLE:
        return False
    high = record.before > np.median(record.before[:: 1 + record.n_transitions // _SAMPLE])
    unused = (_TOO_FAST * idle_share + _SELDOM_IDLE) * service_rate * record.gaps[high]
    excess = record.before[high] - record.after[high] - unused
    return bool(excess.sum() > _TOO_FAST * np.linalg.norm(excess))


def _on_two_bases(record: Record, step: float = 0.0) -> CannotTell | None:
    """A queue drains through every level, so its readings cannot jump over the lower ones."""
    # The first readings are enough to show that, and keep a long record cheap.
    before, after = record.before[:_SAMPLE], record.after[:_SAMPLE]
    busy = after.compress(after > 0)
    if np.count_nonzero((before > 0) & (after == 0)) < _FEWEST_JUMPS:
        return None
    level = float(np.partition(busy, len(busy) // 2)[len(busy) // 2])
    if np.count_nonzero(busy < level / 2) > _IN_BETWEEN * len(busy) or level < 3 * (
        step or record.assessment.rounding.step
    ):
        return None
    stays = np.count_nonzero((before > 0) & (after > 0)) / np.count_nonzero(before > 0)
    if stays > (1 + len(busy) / len(after)) / 2:
        return None  # A buffer that fills and empties in a moment.
    reason = message(
        "The readings jump between their base and about {level:.3g} above it, and are hardly ever "
        "in between, as those of a draining queue would be.",
        level=quantity(level, "work"),
    )
    remedy = Message("Check that they are of one queue or route, and not in step with its jobs.")
    return CannotTell(reason, remedy, (0.0, 1.0))


def _averaged(record: Record, service_rate: float) -> CannotTell | None:
    """Whether the readings are means over their gaps, which are 0 only if the whole gap is idle.

    A gap without work empties the queue from any level up to its drain cT. But the mean of the gap
    before an idle one is at most cT/2, or 2cT/3 if it is of three values.
    """
    if record.steps is None:
        return None
    exact = record.increments(service_rate)
    ends_idle, is_high = exact.after == 0, exact.slack > -exact.drains / 3
    if (ends_idle & is_high).any():
        return None
    n_high = np.count_nonzero(is_high & (exact.slack < 0))
    is_quiet = np.abs(exact.timed_inputs) < _AT_RATE * exact.drains[exact.timed]
    # Lower levels do end idle, and higher ones show that gaps without work are common.
    for others in (ends_idle[~is_high & (exact.before > 0)], is_quiet):
        # This bounds the p-value of Fisher's exact test.
        if (1 - others.sum() / max(n_high + len(others), 1)) ** n_high > _AVERAGING_LEVEL:
            return None
    reason = Message(
        "The readings seem to be means over the time between them: they never reach 0 from a level "
        "that drains within that time. Means hide the short idle spells, and so overstate the load."
    )
    remedy = Message("Export the value at each instant, such as the last one, and not the average.")
    return CannotTell(reason, remedy, (0.0, 1 - float(ends_idle.mean())), "averaged_readings")


def on_a_moving_base(record: Record) -> CannotTell | None:
    """The verdict on noisy readings whose idle level moves by more than a trace."""
    values = record.unclipped().values
    base = follow_base(values) if np.mean(values == 0) < _RESTS_AT_ZERO else None
    if base is None or np.ptp(base) <= _SLIGHT_MOVE * record.work_scale:
        return None
    reason = message(
        "The level at which the readings rest moves between {low:.4g} and {high:.4g}, which "
        "cannot be told from a queue.",
        low=quantity(base.min(), "work"),
        high=quantity(base.max(), "work"),
    )
    follow = message("To follow that base, {step}.", step=use_delay_step())
    return CannotTell(
        reason, follow if values.min() > 0 else STEADY_BASE, (0.0, 1.0), "moving_base"
    )


def read_faster(readings: Record, service_rate: float, base: float, reach: float = 0.0) -> Message:
    """The advice for readings whose queue is lost in their noise."""
    if readings.steps is None:
        return Message("Give the times of the readings.")
    # The drift shows once the queue outlasts a few gaps, from well above the noise.
    gap = max(float(np.quantile(readings.values, 0.99)) - base, reach) / (10 * service_rate)
    if 0 < gap < readings.gaps.mean() / 2:
        return message(
            "Any queue here drains within a reading or two. Read it every {gap:.3g} or faster.",
            gap=quantity(gap, "time"),
        )
    return Message("Record for longer, or with a finer instrument.")
