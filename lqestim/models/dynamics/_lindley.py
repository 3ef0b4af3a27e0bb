"""Lindley's recursion, and the workload that given jobs cause."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_amounts, check_flat, check_numbers, check_positive

#: Jobs are served in blocks of this many, each with its own sum, so rounding does not build up.
_BLOCK = 2**14


def lindley_recursion(steps: Array, floor: float = 0.0) -> Array:
    """Return W₁, W₂, … of Wₖ = max(Wₖ₋₁ + stepₖ, floor), from W₀ = 0.

    That is the walk of the steps, less the deepest that it has been below the floor. A floor of 0
    is met exactly, and any other up to rounding.
    """
    walk = np.cumsum(steps)
    return walk - np.minimum(np.minimum.accumulate(walk) - floor, 0.0)


def work_found(arrivals: Array, sizes: Array, service_rate: float) -> Array:
    """Return the work that each job finds, from an empty queue. Nothing is checked.

    The arrivals are in order. A job finds the earlier jobs of its own instant too, and exactly 0
    if it starts a busy period. Its wait is that work over the service rate.
    """
    found = np.zeros(len(sizes))
    found[1:] = lindley_recursion(sizes[:-1] - service_rate * np.diff(arrivals))
    return found


def workload_from_jobs(
    arrivals: ArrayLike,
    sizes: ArrayLike,
    times: ArrayLike,
    service_rate: float = 1.0,
    *,
    initial: float = 0.0,
) -> Array:
    """Work out the workload that a log of jobs causes at the given times.

    Parameters
    ----------
    arrivals, sizes : arrays of shape (n_jobs,)
        When each job came and how much work it brought, in any order. Ties are fine.
    times : array
        When the workload is read, in any order. A reading includes a job that arrives at that
        very moment.
    service_rate : float, default=1.0
        Work done per unit of time.
    initial : float, default=0.0
        The workload at the earliest of all arrivals and times, before any job.

    Returns
    -------
    workload : array of the shape of ``times``
        Exactly 0 where the queue is idle.

    See Also
    --------
    TraceQueue : Also gives the waits, and takes several servers.

    Examples
    --------
    >>> import lqestim as lq
    >>> print(lq.workload_from_jobs([0, 1], [2, 2], times=[0.5, 1, 3, 5]))
    [1.5 3.  1.  0. ]
    """
    arrived = check_flat("arrivals", check_numbers("arrivals", arrivals))
    work = check_flat("sizes", check_amounts("sizes", sizes))
    read = check_numbers("times", times)
    rate = check_positive("service_rate", service_rate)
    level = check_positive("initial", initial, allow_zero=True)
    if len(arrived) != len(work):
        raise ValueError(
            f"arrivals and sizes must have the same length, got {len(arrived)} and {len(work)}."
        )
    if not read.size:
        return np.zeros(read.shape)
    if (arrived[1:] < arrived[:-1]).any():
        order = np.argsort(arrived, kind="stable")
        arrived, work = arrived[order], work[order]
    start = min([read.min(), *arrived[:1]])
    return serve(arrived, work, read, rate, start, level, _BLOCK)


def serve(
    arrivals: Array,
    sizes: Array,
    times: Array,
    drain: float,
    start: float,
    level: float,
    block: int,
) -> Array:
    """Return the workload at ``times``, given ordered jobs and the ``level`` at ``start``.

    The recursion starts a new sum after every ``block`` jobs.
    """
    events, after = np.concatenate([[start], arrivals]), np.concatenate([[level], sizes])
    for first in range(0, len(sizes), block):
        rows = slice(first, first + block + 1)
        after[rows][1:] += work_found(events[rows], after[rows], drain)[1:]
    last = np.searchsorted(events, times, side="right") - 1
    return np.maximum(after[last] - drain * (times - events[last]), 0.0)
