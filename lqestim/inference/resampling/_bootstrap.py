"""Intervals for any statistic of any estimator."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from lqestim._base import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_finite,
    check_generator,
    check_probability,
    is_collecting,
    message,
    pass_on,
    warn,
)
from lqestim.inference._refitting import Refitter, attribute_of, doubt_of
from lqestim.inference.resampling._block_length import outlasts_blocks
from lqestim.inference.resampling._intervals import acceleration
from lqestim.inference.resampling._replicates import Outcomes, Runner, Work, isolation, run_batch
from lqestim.inference.resampling._result import VARIED_METHODS, BootstrapResult, check_method
from lqestim.inference.resampling._scheme_choice import MAX_GROUPS, SCHEMES, choose_plans
from lqestim.inference.resampling._splicing import MIN_BLOCK_LENGTH
from lqestim.inference.resampling._stretches import BURST_LOADS
from lqestim.inference.resampling._warnings import (
    report_failures,
    report_few_bursts,
    report_jackknife_failures,
    report_strays,
)
from lqestim.inference.resampling._widening import is_supported, measure_widening

#: Fewer replicates take the longer blocks, which are safe, without asking if shorter ones would do.
_WORTH_A_JACKKNIFE = 10


def bootstrap(
    estimator: Any,
    X: Any,
    statistic: Callable[[Any], Any] | str,
    n_resamples: int = 999,
    scheme: str = "auto",
    method: str = "percentile",
    confidence_level: float = 0.95,
    n_jobs: int | None = None,
    random_state: Seed = None,
    *,
    block_length: float | None = None,
    progress: bool | None = None,
) -> BootstrapResult:
    """Refit an estimator on resampled records, and give an interval for a statistic of it.

    Parameters
    ----------
    estimator : estimator or pipeline
        Anything with ``fit`` and ``get_params``, fitted or not. It is cloned, never changed.
    X : array-like
        The record, as ``estimator.fit`` takes it.
    statistic : str or callable
        The name of an attribute, such as ``"load_"``, or a function from a fitted clone to a
        number or an array, such as ``lambda fit: fit.exponent(2.0)``. A name is looked up in the
        steps of a pipeline and in a search's best estimator too. It may be dotted, and go through
        keys and through methods without arguments: ``"params_.rate"``, ``"size_.mean"``.
    n_resamples : int, default 999
        A 95% interval needs at least 39, and steadies at about a thousand.
    scheme : str, default "auto"
        How records are resampled. Times travel with their rows.

        - ``"cycles"``: whole cycles between idle readings.
        - ``"blocks"``: the stationary bootstrap of Politis and Romano (1994), with a hole at each
          join. For an estimator that cannot see holes, the blocks meet at equal levels instead.
          A job log is cut into blocks of jobs, which keeps any dependence between them.
        - ``"simulation"``: paths of the fitted ``queue_``. Only the last step of a pipeline is
          refitted. For a job log this is ``"jobs"``.
        - ``"jobs"``: exponential gaps and resampled sizes for a job log, Chung (2010), 4.1.2.
          Here and in blocks, the sizes in a fitted Pareto tail are drawn from that tail.
        - ``"parametric"``: the same with sizes drawn from the law that ``MG1Estimator`` fitted,
          Chung (2010), 1.4.3. His is Erlang with a known shape: give ``erlang_shape``.
        - ``"stretches"``: for a replay, up to 40 stretches of its traffic, cut between the bursts
          and served anew. Only ``queue_`` and ``load_`` vary. The limits are widened: see Notes.
        - ``"auto"``: stretches for a replay. Else cycles if there are plenty, and otherwise blocks.
          For a job log, jobs unless they depend on each other or come in clusters, and then blocks.
    method : str, default "percentile"
        Letter case does not matter.

        - ``"percentile"``, ``"basic"``, ``"normal"``, ``"bias_corrected"``, or ``"bca"``, with a
          jackknife over at most 100 blocks.
        - ``"expanded_percentile"``: percentiles at the slightly stricter level that allows for the
          number of cycles or blocks (Hesterberg 2015). The reports use it.
        - ``"highest_density"``: the shortest interval. ``"log_highest_density"`` is the shortest in
          the logarithm, Chung's 4.1.2, for a statistic with a long right tail.
        - ``"varied_percentile"``, Chung's (4.1.5) to (4.1.7), and ``"adjusted_varied_percentile"``,
          which adds (4.1.8): for a statistic that explodes as the load nears 1.
    confidence_level : float, default 0.95
    n_jobs : int, optional
        Workers for joblib, −1 for all. The result does not depend on it.
    random_state : int, Generator or RandomState, optional
        Seeds the resamples, and every ``random_state`` among the parameters of their estimators.
    block_length : float, optional
        The mean number of rows in a block, at least 10; it makes ``"auto"`` mean ``"blocks"``.
        By default it is found from the record and the statistic.
    progress : bool, optional
        Whether to show a progress bar on standard error. By default one appears after two seconds,
        in a terminal or a notebook.

    Returns
    -------
    BootstrapResult
        With ``estimate``, ``confidence_interval`` (low, high), ``standard_error``,
        ``bootstrap_distribution`` (replicates along the last axis), ``n_failed``, ``n_unstable``,
        ``supported`` and ``scheme``. ``confidence_band()`` gives limits for a whole curve at once,
        and ``interval(confidence_level, method)`` gives other intervals from the same replicates.

    Warns
    -----
    BootstrapWarning
        If replicates failed, or the record holds too few blocks.
    NoIntervalWarning
        If the fit cannot tell the load, the replicates lie far from the estimate, or a replay holds
        too few independent bursts.
    FewCyclesWarning
        If too few cycles were resampled.

    See Also
    --------
    check_model : Tells whether the model that is refitted suits the record.

    Notes
    -----
    Errors and warnings of the fit on ``X`` itself reach you as usual. Within replicates, warnings
    are ignored, and an error or a NaN counts as a failure. So does a replicate that cannot tell the
    load. An estimator with a method ``redraw`` adds the errors that resampling cannot see.

    A replay's intervals are for other traffic of the same kind. No resample holds a burst that the
    record lacks, so the limits are widened: by Student's quantile for the number of stretches that
    bear on the statistic, and by what it does when the worst burst lasts twice as long, or 30 times
    if bursts come in all lengths. They can then pass a natural bound, such as 1 for a probability.
    There is no interval with fewer than five stretches, if that burst changes the statistic
    fivefold, or if a limit is ten times the estimate. Where bursts have a power-law length, the
    long-run waits depend on bursts that outlast the record, and a record that shows no sign of them
    gives limits that are too low.

    "auto" goes by the effective number of cycles, (Σ length)² / Σ length², as a few long ones fill
    the record of a busy queue. The block length is Politis and White's, shortened to a hundredth
    of the record where a jackknife shows that the statistic forgets that soon. A join between
    blocks is marked as a hole, so an untimed array reaches the estimator as a pandas object.

    With cycles and blocks a whole pipeline is refitted, so the error of a fitted base delay
    counts. For an estimator that is random itself, the limits are moved by the difference between
    the estimate and its median over seeds. Blocks of jobs make the load's interval allow for
    bursts, but do not make the M/G/1 waits hold for them.

    With a share q of stable replicates and α = 1 − ``confidence_level``, the varied limits are the
    quantiles 0.9αq (adjusted: α/2q) and 1 − α + 0.9αq of the stable ones. They assume that the
    true queue is stable, and need a few thousand replicates for a final figure.

    References
    ----------
    Politis and Romano (1994), The stationary bootstrap.

    Chung (2010), Saddlepoint approximation to functional equations in queueing theory and insurance
    mathematics.

    Hesterberg (2015), What teachers should know about the bootstrap.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(rate=1.0, size=0.5))
    >>> X = queue.simulate(lq.poisson_times(2.0, 5000, random_state=0), random_state=1)
    >>> estimator = lq.PoissonProbeExponentEstimator(sampling_rate=2.0, method="direct")
    >>> result = lq.bootstrap(estimator, X, "load_", n_resamples=199, random_state=2)
    >>> low, high = result.confidence_interval
    >>> low < queue.load < high, result.scheme
    (True, 'cycles')
    """
    _check_callables(estimator, statistic)
    n_resamples = check_count("n_resamples", n_resamples, minimum=2)
    check_choice("scheme", scheme, SCHEMES)
    method = check_method(method)
    confidence_level = check_probability("confidence_level", confidence_level)
    _check_options(n_jobs, block_length, scheme, progress)
    rng = check_generator(random_state)
    entropy = rng.integers(2**32, size=4).tolist()

    if isinstance(statistic, str):
        statistic = partial(attribute_of, name=statistic)
    refitter = Refitter(estimator, statistic, rng)
    started = time.perf_counter()
    fitted = refitter.fit(copy.deepcopy(X))  # A transformer may work in place.
    estimate = refitter.evaluate(fitted)
    seconds = time.perf_counter() - started

    with isolation(mute=not is_collecting()):
        refitter, plans = choose_plans(refitter, fitted, X, scheme, block_length, rng)
        refitter.follow(fitted)
    with_loads = method in VARIED_METHODS or plans[0].record is None
    reason = doubt = doubt_of(fitted)
    work = Work(refitter, plans, estimate.shape, entropy, with_loads, doubt is None)

    with Runner(work, n_jobs, seconds, progress) as runner:
        chosen, jackknife = _settle_plan(work, runner, n_resamples)
        plan = plans[chosen]
        if plan.warning is not None:
            pass_on(plan.warning)
        outcomes = runner.run(chosen, "bootstrap", n_resamples)
        report_failures(outcomes)
        centre = _centre(work, runner, min(n_resamples, MAX_GROUPS))
        replicates, skew, widening = np.array(outcomes.values), None, None
        if method == "bca" or plan.name == "stretches":
            jackknife = jackknife or runner.run(chosen, "jackknife", plan.n_groups)
            left_out = np.array(jackknife.values or [estimate.ravel()])
        if jackknife and method == "bca":
            report_jackknife_failures(jackknife)
            skew = acceleration(left_out)

    if doubt is not None:
        supported = np.zeros(estimate.size, dtype=bool)
        warn("no_interval", "There is no interval. " + doubt)
    elif plan.name == "stretches":
        widening = measure_widening(estimate.ravel(), left_out, _longer(work), plan.effective)
        supported = is_supported(replicates, estimate.ravel(), widening, plan.effective)
        reason = report_few_bursts(supported)
    else:
        about = estimate.ravel() if centre is None else centre
        supported, reason = report_strays(replicates, about, plan.name)
    return BootstrapResult(
        estimate=estimate if estimate.ndim else float(estimate),
        bootstrap_distribution=replicates.T.reshape(*estimate.shape, -1),
        n_failed=outcomes.n_failed,
        n_unstable=outcomes.n_unstable,
        scheme=plan.name,
        block_length=plan.block_length,
        method=method,
        confidence_level=confidence_level,
        unsupported_reason=reason,
        _supported=supported,
        _widening=widening,
        _n_units=plan.effective,
        _centre=centre,
        _acceleration=skew,
        _increasing=_rises_with(replicates, np.array(outcomes.loads)) if with_loads else None,
    )


def _check_callables(estimator: Any, statistic: Any) -> None:
    if isinstance(estimator, type) or not all(
        hasattr(estimator, name) for name in ("fit", "get_params")
    ):
        raise ValueError(
            f"estimator must be an instance with fit and get_params, got {estimator!r:.200}. "
            "The order is bootstrap(estimator, X, statistic)."
        )
    if not callable(statistic) and not isinstance(statistic, str):
        raise ValueError(
            message(
                "{statistic} must be the name of an attribute, such as 'load_', or a function "
                "of the fitted estimator, such as lambda fit: fit.load_, got {given!r:.200}.",
                given=statistic,
            )
        )


def _check_options(n_jobs: Any, block_length: Any, scheme: str, progress: Any) -> None:
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise ValueError(
            message("{progress} must be True, False or None, got {given!r}.", given=progress)
        )
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            message(
                "{n_jobs} must be None or a whole number other than 0, got {given!r}.", given=n_jobs
            )
        )
    if block_length is None:
        return
    if scheme not in ("auto", "blocks"):
        raise ValueError(
            message("{block_length} has no meaning for {scheme=}. Leave it out.", scheme=scheme)
        )
    if check_finite("block_length", block_length) < MIN_BLOCK_LENGTH:
        raise ValueError(
            message(
                "{block_length} must be at least {least}, got {given:g}: the joins between shorter "
                "blocks are too many to be recognised as holes.",
                least=MIN_BLOCK_LENGTH,
                given=block_length,
            )
        )


def _settle_plan(work: Work, runner: Runner, n_resamples: int) -> tuple[int, Outcomes | None]:
    """The position of the plan to follow, and its jackknife if that was made on the way."""
    if len(work.plans) == 1 or n_resamples < _WORTH_A_JACKKNIFE:
        return len(work.plans) - 1, None
    jackknife = runner.run(0, "jackknife", work.plans[0].n_groups)
    return (1, None) if outlasts_blocks(np.array(jackknife.values)) else (0, jackknife)


def _centre(work: Work, runner: Runner, count: int) -> Array | None:
    """The median of the statistic on the record over the estimator's seeds, if they matter."""
    if not work.refitter.seed_names or work.plans[0].record is None:
        return None
    values = run_batch(work, 0, "reseeding", 0, 2).values
    if len(values) < 2 or np.array_equal(values[0], values[1]):
        return None
    values = runner.run(0, "reseeding", count).values
    return np.quantile(values, 0.5, axis=0, method="nearest")


def _longer(work: Work) -> Array:
    """The statistic of each trace with a longer burst. It is infinite where that has no answer."""
    values = run_batch(work, 0, "burst", 0, len(BURST_LOADS)).values
    failed = np.full(math.prod(work.shape), np.inf)
    return np.array(values + [failed] * (len(BURST_LOADS) - len(values)))


def _rises_with(replicates: Array, loads: Array) -> Array:
    """Whether each component's rank correlation with the load is not negative."""
    from scipy.stats import rankdata

    return (rankdata(loads) - (len(loads) + 1) / 2) @ rankdata(replicates, axis=0) >= 0
