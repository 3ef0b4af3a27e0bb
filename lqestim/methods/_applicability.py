"""The table of methods: what each needs of a diagnosis.

A method cannot be used without its ``needs``. Without one of its ``wants`` it still gives figures,
beside a finding. "auto" is the first of an estimator's methods whose needs are met.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lqestim._base import (
    Message,
    Notice,
    cannot_tell,
    either,
    is_heard,
    message,
    notice,
    pass_on,
    quantity,
)
from lqestim.records import (
    DELAY_ADVICE,
    FEWEST_CYCLES,
    MIN_READINGS,
    Diagnosis,
    give_times,
    times,
)

#: Says what a record lacks for a method, which it calls by the given words, or returns None.
Need = Callable[[Diagnosis, str], Notice | None]

_FOR_BROWNIAN = either(
    "'two_step' on Poisson times or ParametricEstimator", "readings at Poisson times"
)


def _a_buffer(diagnosis: Diagnosis, name: str) -> Notice | None:
    return None if diagnosis.buffer else _unfit(name + " is for a queue with a buffer.")


def _noise(diagnosis: Diagnosis, name: str) -> Notice | None:
    return None if diagnosis.noise else _unfit(name + " is for noisy readings.")


def _no_buffer(diagnosis: Diagnosis, name: str) -> Notice | None:
    if diagnosis.buffer is None:
        return None
    size = quantity(diagnosis.buffer.size, "work")
    return _unfit(
        name + message(" is for an unlimited queue, but this one holds at most {b:.4g}.", b=size),
        "Leave it out to allow for the work that is lost.",
    )


def _no_loss(diagnosis: Diagnosis, name: str) -> Notice | None:
    if diagnosis.buffer is None or diagnosis.ceiling is None:
        return None
    return notice(
        "work_lost",
        message(
            "The queue fills its buffer of {size:.4g}. The work that was lost there left no trace "
            "in the readings, so it cannot be replayed.",
            size=quantity(diagnosis.buffer.size, "work"),
        ),
        either(
            "The estimators of the exponent infer it, for an input without bursts. With "
            "buffer=None the work that got in is replayed.",
            "A log of the jobs would show it.",
        ),
    )


def _some_input(diagnosis: Diagnosis, name: str) -> Notice | None:
    record = diagnosis.record
    if not record.values.any():
        text = "Every reading is idle, so the load is estimated as 0 and no input was seen."
        return notice("no_input", text, message("Record for longer, or lower {idle_tol}."))
    if (record.after > record.before).any():
        return None
    return notice(
        "no_input", "The workload never rises, so no input was seen.", "Record for longer."
    )


def _some_change(diagnosis: Diagnosis, name: str) -> Notice | None:
    if diagnosis.record.mean_change:
        return None
    return notice("no_input", "The workload never changes, so there is nothing to estimate ψ from.")


def _no_base(diagnosis: Diagnosis, name: str) -> Notice | None:
    if (base := diagnosis.record.assessment.idleness.base) is None:
        return None
    text = "No reading is idle (0), but many rest at about {base}, as if on a base delay."
    return _unfit(message(text, base=quantity(base, "work")), DELAY_ADVICE)


def _no_negatives(diagnosis: Diagnosis, name: str) -> Notice | None:
    if diagnosis.record.negatives is None or diagnosis.noise is None:
        return None
    return _unfit(
        message(
            "Negative values in data: noise takes the readings down to {low:.3g}, which only the "
            "default method of the exponent estimators allows for.",
            low=quantity(diagnosis.record.negatives.min(), "work"),
        ),
        message("Or set {idle_tol} to the size of the noise."),
    )


def _known_gaps(diagnosis: Diagnosis, name: str) -> Notice | None:
    if diagnosis.record.steps is not None:
        return None
    text = name + message(" cannot be used: {X} has no times.")
    return _unfit(text, give_times("Pass") + ", or use 'two_step'.")


def _increments(diagnosis: Diagnosis, name: str) -> Notice | None:
    """The exact input can be read off the gaps in which the queue cannot have emptied."""
    record, rate = diagnosis.record, diagnosis.service_rate
    if record.assessment.idleness.usable:
        return None
    exactness, fewest = (
        record.assessment.exactness(rate),
        max(MIN_READINGS - 1, record.n_transitions / 100),
    )
    if diagnosis.may_be_brownian and exactness.loses_work:
        sign, way = "its workload falls faster than {service_rate=:g} allows", "low"
    elif diagnosis.may_be_brownian:
        sign, way = "its workload often comes very near 0", "wrong"
    elif exactness.n_unreflected < fewest:
        sign, way = "it could have emptied between nearly all readings at {service_rate=:g}", "high"
    else:
        return None
    return notice(
        "brownian_part",
        name + message(f" cannot be used: the queue is never idle, and {sign}.", service_rate=rate),
        message(
            "Either the input has a Brownian part, which needs {brownian}, or {service_rate} is "
            "{way}. {delays}",
            brownian=_FOR_BROWNIAN,
            way=way if way == "wrong" else f"too {way}",
            delays=DELAY_ADVICE,
        ),
    )


def _idle_readings(diagnosis: Diagnosis, name: str) -> Notice | None:
    """Without them, a method that counts them would return an exponent near 0."""
    idleness = diagnosis.record.assessment.idleness
    if idleness.usable:
        return None
    cause = "no reading is idle (0)"
    if idleness.jittery:
        cause = "the idle readings are blurred: many are just above 0 rather than 0"
    return _unfit(
        name + f" needs idle readings, but {cause}.",
        DELAY_ADVICE
        + message(
            " For a very busy queue, give the times of the readings and use {method=}. Input with "
            "a Brownian part needs {brownian}.",
            method="auto",
            brownian=_FOR_BROWNIAN,
        ),
    )


def _stated_rate(diagnosis: Diagnosis, name: str) -> Notice | None:
    if diagnosis.rate_method == "given":
        return None
    text = name + message(" needs a stated {service_rate}, as such a queue falls at any speed.")
    return notice("unknown_service_rate", text)


def _rate_without_model(diagnosis: Diagnosis, name: str) -> Notice | None:
    if (
        diagnosis.rate_method == "falls"
        and diagnosis.n_cycles < FEWEST_CYCLES
        and not _rests(diagnosis)
    ):
        return notice(
            "unknown_service_rate",
            "The readings do not tell how fast the queue drains: it seldom empties, so its fastest "
            "falls may be those of the least input or of the most outflow.",
            message("Give {service_rate}."),
        )
    if diagnosis.rate_method != "idle_share":
        return None
    return notice(
        "unknown_service_rate",
        message(
            "The readings do not tell how fast the queue drains: its falls share no top speed, "
            "and their mean tells it only for an input without bursts, as about {rate:.3g}.",
            rate=quantity(diagnosis.service_rate, "service_rate"),
        ),
        message("Give {service_rate}, or read the queue more often."),
    )


def _sharp_idle_level(diagnosis: Diagnosis, name: str) -> Notice | None:
    if not diagnosis.record.assessment.idleness.jittery:
        return None
    text = "Many readings are just above 0 rather than idle, and pass for tiny jobs."
    return notice("idle_level_unclear", text, DELAY_ADVICE)


def _exact_readings(diagnosis: Diagnosis, name: str) -> Notice | None:
    idleness = diagnosis.record.assessment.idleness
    if idleness.jittery:
        return _sharp_idle_level(diagnosis, name)
    model = diagnosis.noise_model
    # With no sign of an idle level, the scatter may as well be a Brownian part.
    if model is None or not (model.idle_mode or model.noise.step or idleness.n_idle):
        return None
    noise = model.noise
    return notice(
        "noise_ignored",
        noise.description + " " + name + " takes them as exact, so it is biased.",
        either("The default method of the exponent estimators allows for that.", "Leave it out."),
        **vars(noise),
    )


def _drain(diagnosis: Diagnosis, name: str) -> Notice | None:
    """Without a Brownian part, even a queue that never rests falls no faster than it is served."""
    model, finding = diagnosis.noise_model, diagnosis.wrong_drain
    return None if finding in diagnosis.findings or (model and model.independent) else finding


def _cycles(diagnosis: Diagnosis, name: str) -> Notice | None:
    record = diagnosis.record
    if record.n_cycles >= FEWEST_CYCLES or not record.values.any() or record.after.all():
        return None
    return notice(
        "few_cycles",
        f"The queue is seen to empty only {times(record.n_cycles)}, and "
        + name
        + " learns from that, so neither the estimate nor its interval can be trusted.",
        "Take a longer record. For a very busy queue, 'efficient' on frequent, timed readings "
        "needs no such cycles.",
        n_cycles=record.n_cycles,
    )


def _cycles_or_increments(diagnosis: Diagnosis, name: str) -> Notice | None:
    exactness = diagnosis.record.assessment.exactness(diagnosis.service_rate)
    return _cycles(diagnosis, name) if exactness.n_unreflected < MIN_READINGS - 1 else None


def _near_empty(diagnosis: Diagnosis, name: str) -> Notice | None:
    record = diagnosis.record
    if record.values.min() <= np.max(record.before - record.after):
        return None
    return notice(
        "few_cycles",
        "The queue never comes near empty, and this method learns from that, so neither the "
        "estimate nor its interval can be trusted.",
        "The default method needs no such readings, if it is given their times.",
    )


def _rests(diagnosis: Diagnosis) -> bool:
    model = diagnosis.noise_model
    return bool(model and model.idle_mode and model.idle_mode.is_sharp)


def _unfit(text: str, advice: str = "") -> Notice:
    return notice("method_does_not_apply", Message(text), advice)


class Method(NamedTuple):
    """A row of the table."""

    needs: tuple[Need, ...]
    wants: tuple[Need, ...] = ()


#: These only say which kind of record a method is for.
_KINDS_OF_RECORD = (_a_buffer, _no_buffer, _noise)
_WORKLOADS = (_no_buffer, _no_base, _no_negatives)
_BY_IDLE_SHARE = Method((*_WORKLOADS, _idle_readings), (_exact_readings, _cycles))
_REPLAY = (_known_gaps, _rate_without_model, _no_loss)

METHODS = {
    # The exponent.
    "censored": Method((_a_buffer, _no_base), (_drain,)),
    "noisy": Method((_no_buffer, _noise), (_drain,)),
    "efficient": Method(
        (*_WORKLOADS, _known_gaps, _increments), (_exact_readings, _drain, _cycles_or_increments)
    ),
    "two_step": _BY_IDLE_SHARE,
    "two_step_by_drift": Method(_WORKLOADS, (_exact_readings, _near_empty)),
    "direct": _BY_IDLE_SHARE,
    "probe": _BY_IDLE_SHARE,
    "all_points": _BY_IDLE_SHARE,
    # ψ. Without idle readings the likelihood ends on a boundary, and says so itself.
    "psi_by_likelihood": Method((), (_exact_readings, _cycles)),
    "psi_by_drift": Method((_some_change, _no_base), (_exact_readings, _near_empty)),
    # Families and job sizes. Each goes on to choose the method of the exponent that it rests on.
    "brownian": Method((_some_input, _no_buffer, _stated_rate)),
    "jumps": Method((_some_input,)),
    "unlimited_jumps": Method((_some_input, _no_buffer)),
    "hansen_pitts": Method((_some_input, _no_buffer, _no_base), (_sharp_idle_level,)),
    # The traffic itself.
    "noisy_replay": Method((*_REPLAY, _noise), (_drain,)),
    "replay": Method((*_REPLAY, _no_base, _increments), (_drain,)),
}


def choose_method(diagnosis: Diagnosis, methods: Sequence[str], name: str | None = None) -> str:
    """Return the first of some ``methods`` whose needs are met, and warn of its unmet wants.

    ``name`` is the setting by which the user chose them, if the user did.

    Raises
    ------
    ValueError
        For a need of the last method that is for this kind of record. If the user left the choice
        to us, it is a ``CannotTellError``.
    """
    words = name or "The default method"
    lacks = []
    for method in methods:
        row = METHODS[method]
        for need in row.needs:
            if lack := need(diagnosis, words):
                lacks.append((need not in _KINDS_OF_RECORD, lack))
                break
        else:
            if is_heard():
                pass_on(*filter(None, (want(diagnosis, words) for want in row.wants)))
            return method
    lack = max(reversed(lacks), key=itemgetter(0))[1]
    if name is not None and lack.code in ("method_does_not_apply", "brownian_part"):
        raise ValueError(lack.text)
    raise cannot_tell(lack.code, lack.message, lack.advice)
