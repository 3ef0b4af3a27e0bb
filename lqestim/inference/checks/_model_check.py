"""Hold a record against the assumptions of the estimator that was fitted to it."""

from __future__ import annotations

from typing import Any

from sklearn.utils.validation import check_is_fitted

from lqestim.inference._refitting import stages, transform
from lqestim.inference.checks._of_jobs import check_jobs
from lqestim.inference.checks._of_readings import check_workloads
from lqestim.inference.checks._results import ModelCheck


def check_model(fitted: Any, X: Any) -> ModelCheck:
    """Check whether a record behaves like a Lévy-driven queue, as the fit assumes.

    Parameters
    ----------
    fitted : estimator or Pipeline
        Any fitted estimator of lqestim, or a pipeline or parameter search that ends in one. It
        tells the service rate, the sampling scheme and whether ``X`` is a job log.
    X : array-like
        What ``fit`` was given, or another record of the same kind.

    Returns
    -------
    ModelCheck
        ``passed`` is true if no check failed, and neither "independence" nor "distribution" had
        to be skipped. Print it for a table, or index it by name for a check's ``verdict``,
        ``pvalue``, ``finding`` and ``advice``:

        - "independence": neither the past nor the queue's length says what work comes next.
        - "constant_input": the input is the same throughout.
        - "service_rate": the workload drains at the service rate. Not for job logs.
        - "timing": probes or arrivals are Poisson where that is assumed, and ignore the workload.
        - "cycles": the queue empties often enough.
        - "distribution": the fitted system could have made the record. Another record than the
          one that was fitted, or an estimator without a model, gets a fit by the default method.

    See Also
    --------
    goodness_of_fit : Tests a stated queue.
    ReplayEstimator : Gives the answers where "independence" or "constant_input" fails.

    Notes
    -----
    A check fails if its test is significant at 1% and the departure is large enough to matter,
    so a long record does not fail on measurement jitter.

    "distribution" simulates 40 records from the fitted queue, at the record's own times and with
    its noise, rounding and buffer. It compares the idle share, three quantiles of the busy readings
    and their ratio, the mean rises and falls, and the correlation at lags 1 and 10. A summary must
    be off by more than 10% on a scale, or 0.03 on a share or a correlation, and by more than the
    noise. For a log it compares the work that the jobs find. A long record is thinned to 8,192
    readings, and cut short at 65,536 jobs.

    Each change of the workload is capped, and what the level and the gap explain is regressed out.
    In a Lévy queue the residuals are uncorrelated, with mean 0 throughout. "independence"
    regresses them on their sums over windows of several lengths, and fails if the long-run
    variance is off by a factor over 1.25. It also fails if the inflow of a long queue is unlike
    that of the simulations, or falls with the level. "constant_input" holds the residuals' CUSUM
    against a Brownian bridge, and fails if the mean shifts by over 5% of a typical change or the
    variance by over 20%.

    "service_rate" fails if the top speed of the falls is over 3% from the rate, or if over 1% of
    the capacity vanishes in falls that are too fast. Where the falls do not vouch for the rate, it
    takes the blame for a long queue's inflow too. It allows for jitter, rounding and a poor clock,
    so pass the whole pipeline and the raw delays. "timing" fails if the gaps are over 10% from
    exponential ones, or over 15% longer or shorter after a long queue. "cycles" fails if the
    method rests on idle readings and the queue empties under 5 times.

    A pass is absence of evidence. Bursts shorter than a gap look like large jobs. An error of 10%
    in the service rate shows only if some gaps are known and bring no input, and a lightly loaded
    queue that is read rarely can hide any rate that is too high.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.GammaProcess(shape=1.4, rate=2.0))
    >>> X = queue.simulate(range(5000), random_state=0)
    >>> fitted = lq.GridProbeExponentEstimator(grid_step=1.0).fit(X)
    >>> report = lq.check_model(fitted, X)
    >>> report.passed, report["independence"].verdict
    (True, 'passed')
    """
    estimator, X, idle_band = _unwrap(fitted, X)
    if getattr(estimator, "reads_job_log", False):
        return check_jobs(estimator, X)
    return check_workloads(estimator, X, idle_band)


def _unwrap(fitted: Any, X: Any) -> tuple[Any, Any, float]:
    """The final estimator, ``X`` as it reaches it, and the widest idle band on the way."""
    transformers, estimator = stages(fitted)
    if not (hasattr(estimator, "fit") and hasattr(estimator, "service_rate")):
        if hasattr(estimator, "fit"):
            check_is_fitted(estimator)
        raise ValueError(
            "check_model needs a fitted estimator of lqestim, or a pipeline that ends in one, and "
            f"then X. Got {type(estimator).__name__}. To test a stated queue, use goodness_of_fit."
        )
    check_is_fitted(estimator)
    bands = [getattr(step, "idle_tol_", 0.0) * getattr(step, "scale", 1.0) for step in transformers]
    return estimator, transform(transformers, X), max(bands, default=0.0)
