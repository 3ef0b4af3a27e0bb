"""The bootstrap of the terms in an asymptotic variance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lqestim._base import (
    Array,
    Seed,
    check_count,
    check_generator,
    message,
    quantity,
)
from lqestim.records import read_record


def bootstrap_expectation(
    X: Any,
    term: Callable[[Array], Any],
    sample_size: int | None = None,
    n_resamples: int = 999,
    *,
    idle_tol: float = 0.0,
    random_state: Seed = None,
) -> Any:
    """Estimate ``E term(V)`` for the stationary workload V by an m-out-of-n bootstrap.

    The asymptotic variances of Ravner, Boxma and Mandjes (2019) are made of such expectations,
    like the Fisher information (78). Their section 7 draws m of the n readings with replacement,
    takes the mean of the term, repeats that many times, and averages the means.

    Parameters
    ----------
    X : array-like
        A record of workloads from a stable queue.
    term : callable
        Maps an array of n workloads to n values, or to an array of shape (n, ...).
    sample_size : int, optional
        m, at most n. By default half of the readings.
    n_resamples : int, default 999
    idle_tol : float, default 0.0
        Readings up to this size count as 0.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    float or ndarray
        The mean over all resamples.

    See Also
    --------
    bootstrap : Gives intervals.

    Notes
    -----
    As ``n_resamples`` grows the result tends to the plain mean of the term over the record. The
    spread of the resamples is not returned: readings are dependent, so it would understate the
    error. ``bootstrap`` gives intervals.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(rate=1.0, size=0.5))
    >>> X = queue.simulate(lq.poisson_times(0.5, 20_000, random_state=0), random_state=1)
    >>> round(lq.bootstrap_expectation(X, lambda v: v == 0, random_state=2), 1)
    0.5
    """
    if not callable(term):
        raise ValueError(f"term must be a function of an array of workloads, got {term!r:.200}.")
    n_resamples = check_count("n_resamples", n_resamples)
    rng = check_generator(random_state)
    workloads = read_record(X, idle_tol).values
    n = len(workloads)
    size = n // 2 if sample_size is None else check_count("sample_size", sample_size)
    if size > n:
        raise ValueError(
            message(
                "{sample_size} must be at most the {n} readings of {X}, got {size}.", n=n, size=size
            )
        )

    terms = np.asarray(term(workloads), dtype=float)
    if terms.shape[:1] != (n,):
        raise ValueError(
            f"term must return one value for each of the {n} workloads, along its first axis, "
            f"but returned shape {terms.shape}."
        )
    bad = ~np.isfinite(terms).reshape(n, -1).all(axis=1)
    if bad.any():
        raise ValueError(
            message(
                "{term} is not finite at the workload {level}, so it has no mean.",
                level=quantity(workloads[bad.argmax()], "work"),
            )
        )
    # The mean of the means depends only on how often each reading is drawn in all.
    draws = rng.multinomial(size * n_resamples, np.full(n, 1 / n))
    mean = np.tensordot(draws / (size * n_resamples), terms, axes=1)
    return mean if mean.ndim else float(mean)
