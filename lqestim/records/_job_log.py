"""A validated log of jobs, and the arrival rate, size law and waits that it shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from lqestim._base import (
    Array,
    check_positive,
    either,
    message,
    quantity,
    warn,
)
from lqestim.exceptions import BoundaryWarning
from lqestim.records._arrival_gaps import find_removed_fold
from lqestim.records._table import split_columns

#: Ends the advice to raise ``max_gap``. The analysis shows the unit with the number instead.
MAX_GAP_UNIT = either(": it is in the unit of the times, seconds for dates")
_LARGEST_ERLANG_SHAPE = 100
#: Where :func:`size_discrepancy` compares Laplace transforms, per mean held-out size.
_SCORE_ALPHAS = np.array([0.25, 1.0, 4.0])


@dataclass(frozen=True)
class JobLog:
    """Jobs in order of arrival. Tied jobs keep the order of their rows."""

    #: None if the log has only sizes.
    times: Array | None
    #: One for each arrival, NaN where none was logged.
    logged_sizes: Array
    #: The row of ``X`` that each job came from.
    rows: Array

    @classmethod
    def from_table(cls, X: Any, *, allow_nan: bool = True) -> JobLog:
        """Read ``[arrival time, size]`` rows in any order, or sizes alone.

        Without ``allow_nan``, a size may be missing only if it is masked or ``pandas.NA``.
        """
        columns = split_columns(X, "size", allow_nan=True)
        sizes, times = columns.values, columns.times
        if not allow_nan:
            _refuse_stray_nan(X, sizes)
        negative = np.flatnonzero(sizes < 0)
        if negative.size:
            raise ValueError(
                message(
                    "Negative values in data: the size in row {row} is {size}; {count} of {n} "
                    "sizes are negative. A job cannot take work away: drop or mend those rows.",
                    row=negative[0],
                    size=quantity(sizes[negative[0]], "work"),
                    count=negative.size,
                    n=len(sizes),
                )
            )
        if times is None or np.all(times[1:] >= times[:-1]):
            return cls(times, sizes, np.arange(len(sizes)))
        rows = np.argsort(times, kind="stable")
        return cls(times[rows], sizes[rows], rows)

    @property
    def n_arrivals(self) -> int:
        return len(self.logged_sizes)

    @property
    def sizes(self) -> Array:
        """A copy of the sizes that were logged."""
        return self.logged_sizes[~np.isnan(self.logged_sizes)]

    @property
    def spans_time(self) -> bool:
        """Whether the log has two different arrival times."""
        return self.times is not None and bool(self.times[-1] > self.times[0])

    def instants(self) -> tuple[Array, Array]:
        """Return the gaps between the distinct arrival times, and the arrivals at each time."""
        if self.times is None:
            raise ValueError(
                message(
                    "{X} holds sizes but no arrival times. {add_times}, or give {arrival_rate}.",
                    add_times=either(
                        "Pass two columns [arrival time, size]", "Give a file with times"
                    ),
                )
            )
        if not self.spans_time:
            raise ValueError(
                message(
                    "The arrival rate needs two different arrival times, but {X} has only one, in "
                    "{n} row(s){samples}. Pass a longer log, or give {arrival_rate}.",
                    n=self.n_arrivals,
                    samples=either(f" (n_samples={self.n_arrivals})"),
                )
            )
        steps = np.diff(self.times)
        moves = np.flatnonzero(steps)
        return steps[moves], np.diff(moves, prepend=-1, append=len(steps))

    def holes(self, max_gap: float | str) -> Array:
        """Mark the gaps of :meth:`instants` during which the log was not kept."""
        gaps, counts = self.instants()
        limit = check_max_gap(max_gap)
        return find_removed_fold(gaps, counts) if limit is None else gaps > limit

    def recorded_gaps(self, max_gap: float | str) -> Array:
        """Return a gap for each arrival that follows a stretch of kept log.

        One over their mean estimates the arrival rate. Tied arrivals share the gap before them,
        and those at the very first time have none, so times rounded to days leave no bias.
        """
        gaps, counts = self.instants()
        kept = ~self.holes(max_gap)
        if not kept.any():
            raise ValueError(
                message(
                    "{max_gap=} is below every gap between arrivals; the shortest is {shortest}. "
                    "Raise it{unit}.",
                    max_gap=max_gap,
                    shortest=quantity(gaps.min(), "time"),
                    unit=MAX_GAP_UNIT,
                )
            )
        sharing = counts[1:][kept]
        return np.repeat(gaps[kept] / sharing, sharing)


def _refuse_stray_nan(X: Any, sizes: Array) -> None:
    stray = np.isnan(sizes)
    if not stray.any():
        return
    if np.ma.isMaskedArray(X):
        stray &= ~np.ma.getmaskarray(X).reshape(len(sizes), -1)[:, -1]
    elif hasattr(X, "iloc"):
        import pandas as pd

        dtypes = [X.dtype] if X.ndim == 1 else [kind for kind in X.dtypes if kind.kind != "M"]
        if getattr(dtypes[-1], "na_value", None) is pd.NA:
            return
    if stray.any():
        raise ValueError(
            f"The size in row {stray.argmax()} is NaN; {stray.sum()} of {len(sizes)} sizes are. "
            "If those jobs arrived but their sizes were not logged, say so with "
            "np.ma.masked_invalid(X) or a column of dtype 'Float64'. Otherwise drop the rows."
        )


def check_max_gap(max_gap: Any) -> float | None:
    """Return ``max_gap`` as a positive number, or None for "auto"."""
    if isinstance(max_gap, str):
        if max_gap != "auto":
            raise ValueError(
                message(
                    "{max_gap} must be 'auto' or a positive number, got {given!r}.", given=max_gap
                )
            )
        return None
    return np.inf if max_gap == np.inf else check_positive("max_gap", max_gap)


def erlang_shape(sizes: Array) -> int:
    """Return the whole-number Gamma shape of the greatest likelihood.

    A size of zero has no likelihood; the shape then matches the variance instead.
    """
    shapes = np.arange(1, _LARGEST_ERLANG_SHAPE + 1)
    scaled = sizes / sizes.mean()
    if scaled.min() > 0:
        fit = shapes * (np.log(shapes) - 1 + np.log(scaled).mean()) - gammaln(shapes)
    else:
        fit = -np.abs(1 / shapes - scaled.var())
    shape = int(shapes[fit.argmax()])
    if shape == _LARGEST_ERLANG_SHAPE:
        warn(
            message(
                "The sizes vary by only {spread:.2%} of their mean, so the Erlang shape stopped at "
                "its limit, {shape}. Use {sizes=}, or give {erlang_shape}.",
                spread=scaled.std(),
                shape=shape,
                sizes="observed",
            ),
            BoundaryWarning,
        )
    return shape


def expected_waits(times: Array, service_times: Array, arrival_rate: float) -> Array:
    """Return each job's expected wait, given the log up to the job before it.

    That job leaves a backlog ``U`` by Lindley's recursion, from an empty queue at the start, and
    an exponential gap then gives ``E (U − T)⁺ = U − (1 − exp(−λU)) / λ``.
    """
    path = np.concatenate([[0.0], np.cumsum(service_times[:-1] - np.diff(times))])
    backlog = (path - np.minimum.accumulate(path) + service_times)[:-1]
    waits = backlog + np.expm1(-arrival_rate * backlog) / arrival_rate
    return np.concatenate([[0.0], np.maximum(waits, 0.0)])


def rate_discrepancy(gaps: Array, arrival_rate: float) -> float:
    """The log-likelihood per gap that ``arrival_rate`` loses against the gaps' own rate."""
    ratio = arrival_rate * gaps.mean()
    return float(ratio - 1 - np.log(ratio))


def size_discrepancy(sizes: Array, transform: Callable[[Array], Array]) -> float:
    """How far the Laplace transform ``transform(alpha)`` is from that of ``sizes``.

    It is scaled like :func:`rate_discrepancy`: both are about ``ε² / 2`` for exponential data
    and a mean that is off by a share ``ε``.
    """
    alphas = _SCORE_ALPHAS / sizes.mean()
    observed = np.array([np.exp(-alpha * sizes).mean() for alpha in alphas])
    return float(np.mean(((transform(alphas) - observed) / (observed * (1 - observed))) ** 2) / 2)
