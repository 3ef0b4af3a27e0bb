"""From a diagnosis and a method to its estimate of the exponent, with what that finds out."""

from __future__ import annotations

import numpy as np

from lqestim._base import Message, either, is_heard, message, pass_on, quantity, warn
from lqestim.methods._applicability import choose_method
from lqestim.methods._variance import half_width
from lqestim.methods.buffer._censored import CensoredCurve
from lqestim.methods.exponent._balance_equation import AllPointsCurve, DirectCurve
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._efficient import EfficientCurve
from lqestim.methods.exponent._noisy import NoisyCurve
from lqestim.methods.exponent._two_step import TwoStepCurve
from lqestim.methods.psi._likelihood import LikelihoodPsi
from lqestim.methods.psi._regression import LeastSquaresPsi
from lqestim.records import STEADY_BASE, CannotTell, Diagnosis, read_faster, use_delay_step

# Increments and idle readings are compared once there are this many of each.
_FEWEST_TO_COMPARE = 50
# A load from noisy readings says nothing if its 95% interval reaches further than this.
_USELESS = 0.25
# A queue that keeps emptying reaches at least this many times as far above its median as below.
_LOPSIDED = 1.35


def jump_methods(diagnosis: Diagnosis) -> tuple[str, ...]:
    """The methods for an input without a Brownian part, from the most accurate down."""
    return "censored", "noisy", "two_step" if diagnosis.record.steps is None else "efficient"


def best_curve(diagnosis: Diagnosis, *, brownian: bool = False) -> ExponentCurve:
    """The most accurate estimate that the record allows, perhaps with a ``brownian`` part."""
    last = ("two_step_by_drift",) * (brownian and diagnosis.is_poisson)
    return estimate_curve(diagnosis, choose_method(diagnosis, jump_methods(diagnosis) + last))


def estimate_curve(diagnosis: Diagnosis, method: str) -> ExponentCurve:
    """The estimate by a method of the table that takes no settings of its own."""
    record, rate, gap = diagnosis.record, diagnosis.service_rate, diagnosis.gap
    if diagnosis.buffer is not None:
        return CensoredCurve(record, rate, diagnosis.buffer, gap)
    if method == "noisy":
        return noisy_curve(diagnosis)
    if method == "efficient":
        return _efficient_curve(diagnosis)
    if method == "all_points":
        return AllPointsCurve(record, rate)
    xi = diagnosis.sampling_rate
    assert xi is not None
    if method == "direct":
        return DirectCurve(record, rate, xi)
    psi = LikelihoodPsi(record, xi, rate) if method == "two_step" else LeastSquaresPsi(record)
    return TwoStepCurve(record, rate, xi, psi)


def noisy_curve(diagnosis: Diagnosis, any_input: bool = False) -> NoisyCurve:
    """The estimate that allows for the noise. For ``any_input``, only its load is valid."""
    sampling_rate = diagnosis.sampling_rate if diagnosis.is_poisson else None
    curve = NoisyCurve.of(diagnosis.record, diagnosis.service_rate, sampling_rate, any_input)
    if not curve.fit.has_evidence:
        return curve
    if curve.fit.loads_at_odds is not None and _drain_is_undoubted(diagnosis):
        by_idle, by_drift = curve.fit.loads_at_odds
        text = (
            f"the load at {by_idle:.3g}, but the changes of the workload put it at {by_drift:.3g}"
        )
        _warn_of_disagreement(diagnosis, text)
    if curve.noise.base > 2 * curve.noise.reach:
        warn(
            "base_delay",
            message(
                "The readings rest at about {base:.4g}, which is taken as a base delay and not "
                "as work.",
                base=quantity(curve.noise.base, "work"),
            ),
            message("To take it off the readings themselves, {step}.", step=use_delay_step()),
            base=curve.noise.base,
        )
    return curve


def why_no_load(diagnosis: Diagnosis, curve: ExponentCurve | None = None) -> CannotTell | None:
    """Why the record does not tell the load, if so. What only ``curve`` shows is warned of."""
    if diagnosis.cannot_tell is not None or not isinstance(curve, NoisyCurve):
        return diagnosis.cannot_tell
    verdict = _lost_in_noise(curve)
    if verdict is not None:
        pass_on(verdict.finding)
    return verdict


def _lost_in_noise(curve: NoisyCurve) -> CannotTell | None:
    """Whether noise, or a base that wanders, leaves the load open."""
    fit, model, limits = curve.fit, curve.fit.noise_model, (0.0, 1.0)
    if fit.has_evidence:
        width = float(half_width(curve.influence(np.zeros(1))[1], 0.95)[0]) / curve.service_rate
        if not (model.idle_mode and model.idle_mode.is_sharp):
            low, median, high = np.quantile(fit.record.values, [0.01, 0.5, 0.99])
            if model.reverts and high - median < _LOPSIDED * (median - low):
                return _wanders(
                    "wander as far below their middle as above it, whereas a queue has a floor"
                )
            if 1 - curve.load - width > model.most_idle:
                return _wanders(
                    "stay high for far longer than a queue would that drains as they do"
                )
        if width <= _USELESS or (model.counts and model.idle_mode is not None):
            return None
        limits = max(curve.load - width, 0.0), curve.load + width
    reason = (
        "The readings cannot separate a queue from their own noise, so they do not tell the load. "
        + curve.noise.description
    )
    remedy = read_faster(curve.readings, curve.service_rate, curve.noise.base, curve.noise.reach)
    return CannotTell(reason, remedy, limits, "lost_in_noise")


def _wanders(sign: str) -> CannotTell:
    reason = Message(f"The readings {sign}. A base that moves cannot be told from a queue.")
    return CannotTell(reason, STEADY_BASE, (0.0, 1.0), "moving_base")


def _efficient_curve(diagnosis: Diagnosis) -> EfficientCurve:
    """Of its two parts only the idle readings scale with the service rate, so they test it."""
    record, rate = diagnosis.record, diagnosis.service_rate
    idles = record.assessment.idleness.usable
    curve = EfficientCurve(record, rate, idles, diagnosis.is_poisson)
    evidence = min(record.assessment.exactness(rate).n_unreflected, record.n_cycles)
    if not (idles and evidence >= _FEWEST_TO_COMPARE and _drain_is_undoubted(diagnosis)):
        return curve
    alpha, (by_idle, by_increments), influence = curve.disagreement()
    noise = half_width(influence[:, :1] - influence[:, 1:], 1 - 1e-6)[0]
    if abs(by_idle - by_increments) > max(noise, 0.05 * abs(by_idle)):
        text = message(
            "the exponent at {by_idle:.4g} for {alpha=:.3g}, but the changes of the workload "
            "put it at {by_increments:.4g}",
            by_idle=quantity(alpha * by_idle, "rate"),
            alpha=alpha,
            by_increments=quantity(alpha * by_increments, "rate"),
        )
        _warn_of_disagreement(diagnosis, text)
    return curve


def _drain_is_undoubted(diagnosis: Diagnosis) -> bool:
    """Whether a second doubt of the service rate would be news, and be heard."""
    return is_heard() and diagnosis.wrong_drain is None


def _warn_of_disagreement(diagnosis: Diagnosis, text: str) -> None:
    warn(
        "idle_time_mismatch",
        message(
            "With {service_rate=:g}, the idle readings put {text}. Either {name} is wrong, or the "
            "input changes over time or comes in bursts, so the results are not valid.",
            service_rate=diagnosis.service_rate,
            name=message("{service_rate}"),
            text=Message(text),
        ),
        either("check_model", "The model check") + " tells which.",
    )
