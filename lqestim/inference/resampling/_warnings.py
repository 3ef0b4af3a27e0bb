"""What the user is told about replicates that failed or went astray."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array, either, message, warn
from lqestim.exceptions import UnstableQueueError
from lqestim.inference.resampling._intervals import standard_error
from lqestim.inference.resampling._replicates import Outcomes

#: Replicates whose mean is this many of their standard deviations off the estimate are astray.
_ASTRAY = 4.0
#: Fewer replicates than this say too little about their standard deviation.
_ENOUGH = 19

TOO_FEW_BURSTS = (
    "The record holds too few independent bursts or cycles to tell how far other traffic of this "
    "kind may differ. Record for longer."
)
_UNLIKE_THE_RECORD = "The resampled records do not behave like the record."


def report_failures(outcomes: Outcomes) -> None:
    """Warn of failed replicates, or raise if they leave no interval."""
    total = outcomes.n_failed + len(outcomes.values)
    errors = message(
        "{n} of {total} replicates failed, the first with {error}",
        n=outcomes.errors,
        total=total,
        error=outcomes.first_error,
    )
    unstable = (
        f"{outcomes.n_unstable} of {total} replicates failed because they were unstable, "
        "with a load of 1 or more."
    )
    if len(outcomes.values) < 2:
        if outcomes.errors:
            raise ValueError(errors + " That leaves too few for an interval.")
        raise UnstableQueueError(unstable + either(" Bootstrap the load instead."))
    if outcomes.errors:
        _warn(errors + " The interval rests on the others, and may be too narrow.")
    if outcomes.n_unstable:
        _warn(
            f"{unstable} The interval rests on the other {len(outcomes.values) / total:.1%} "
            "and assumes a stable queue: the true upper limit of a wait may be infinite."
        )


def report_jackknife_failures(outcomes: Outcomes) -> None:
    """Warn if BCa's acceleration rests on only some of the blocks."""
    if outcomes.n_failed:
        _warn(
            message(
                "{n} of {total} jackknife fits failed, the first with {error} The acceleration of "
                "the BCa interval rests on the others{instead}.",
                n=outcomes.n_failed,
                total=outcomes.n_failed + len(outcomes.values),
                error=outcomes.first_error or "a load of 1 or more.",
                instead=either("; method='bias_corrected' needs none"),
            )
        )


def report_few_bursts(supported: Array) -> str | None:
    """Warn of the components of a replay that get no interval, and return the reason."""
    if supported.all():
        return None
    some = f" for {np.sum(~supported)} of the {len(supported)} components (see supported)"
    warn("no_interval", f"There is no interval{some if supported.any() else ''}. {TOO_FEW_BURSTS}")
    return TOO_FEW_BURSTS


def report_strays(replicates: Array, estimate: Array, scheme: str) -> tuple[Array, str | None]:
    """Warn if the replicates lie far to one side of the estimate, so that they do not mimic it.

    Return whether each component's do mimic it, and the reason if some do not.
    """
    mimicked = np.ones(len(estimate), dtype=bool)
    if len(replicates) < _ENOUGH:
        return mimicked, None
    spread = standard_error(replicates)
    # A component that varies only by rounding, or not at all, claims no interval.
    judged = np.flatnonzero(np.isfinite(spread) & (spread > 1e-6 * np.abs(estimate)))
    values, estimate, spread = replicates[:, judged], estimate[judged], spread[judged]
    one_sided = (values > estimate).all(axis=0) | (values < estimate).all(axis=0)
    distance = np.where(one_sided, np.abs(values.mean(axis=0) - estimate) / spread, 0.0)
    mimicked[judged] = distance <= _ASTRAY
    if mimicked.all():
        return mimicked, None
    worst = distance.argmax()
    component = f" (component {judged[worst]})" if replicates.shape[1] > 1 else ""
    cause = (
        "The fitted queue does not behave like the record"
        + either(": see check_model, or use scheme='blocks'")
        + "."
        if scheme in ("simulation", "jobs", "parametric")
        else "The statistic may depend on the times as such, or on how long the record is."
    )
    warn(
        "no_interval",
        f"The replicates lie about {values[:, worst].mean():.4g}, which is {distance[worst]:.1f} "
        f"standard errors from the estimate {estimate[worst]:.4g}{component}, so there is no "
        "interval. " + cause,
    )
    return mimicked, _UNLIKE_THE_RECORD


def _warn(text: str) -> None:
    warn("replicates_failed", text)
