"""The analyses as they are called: from Python, and by the commands."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from os import PathLike
from typing import Any, TypeAlias, overload

from lqestim.inference import on_cluster
from lqestim.report import _demo
from lqestim.report._analysis import Analysis
from lqestim.report._options import FLAG_NAMES, READING, JobOptions, Options, WorkloadOptions
from lqestim.report._progress import Progress
from lqestim.report._report import Report
from lqestim.report._steps import read_and_analyze
from lqestim.report.groups._result import GroupReport
from lqestim.report.groups._run import analyze_groups, wants_groups

#: A number, or a string as a flag takes it.
Amount: TypeAlias = float | str | timedelta | None
Amounts: TypeAlias = Amount | Sequence[float | str]
Column: TypeAlias = str | int | None
Files: TypeAlias = list[str] | Sequence[PathLike[str]]


@overload
def analyze_workload(data: Files, **options: Any) -> GroupReport: ...
@overload
def analyze_workload(
    data: Any, *, by: None = None, every: None = None, **options: Any
) -> Report: ...
@overload
def analyze_workload(data: Any, **options: Any) -> GroupReport: ...
def analyze_workload(
    data: Any,
    *,
    unit: str | None = None,
    service_rate: Amount = None,
    buffer: Amount = "auto",
    servers: int | None = None,
    delay: bool | None = None,
    baseline: Amount = None,
    idle_tol: Amount = None,
    sampling_rate: Amount = None,
    grid_step: Amount = None,
    sampling: str | None = None,
    method: str = "auto",
    family: str | None = None,
    answers: str = "auto",
    percentiles: Amounts = None,
    target_wait: Amount = None,
    target_level: Amount = None,
    target_percentile: Amount = 0.99,
    target_loss: Amount = None,
    what_if: Amount = None,
    growth: Amount = None,
    alpha: Amounts = None,
    confidence: Amount = 0.95,
    n_resamples: int | None = None,
    n_jobs: int | None = None,
    random_state: int | None = None,
    quiet: bool = False,
    by: str | Sequence[str] | None = None,
    every: Amount = None,
    scheduler: Any = None,
    value: Column = None,
    interval: Amount = None,
    **reading: Any,
) -> Report | GroupReport:
    """Analyse readings of a delay, a backlog or a level, as ``lqestim fit`` does.

    The keywords are the command's flags, and take the same strings, such as ``"200ms"``,
    ``"1.25e6/s"`` or ``"1.25x"``, as well as numbers. A bare number is in the data's own unit.

    Parameters
    ----------
    data : path, open file, DataFrame, Series or array
        Whatever :func:`read_workload` takes, or a list of files.
    unit : str, optional
        The unit of readings that are times, such as "ms". Results are then in seconds.
    service_rate : float or str, optional
        Work served per unit of time, or "auto" to estimate it. By default 1 for delays and
        other times, and otherwise "auto".
    buffer : float or str, default "auto"
        The most work that the queue can hold. "auto" looks for a ceiling in the readings, and
        "none" does not. If the readings show another size, the answers are for the one given.
    servers : int, optional
        1 says that a count of messages is that of one server, with the message in service. Where
        the readings cannot tell that from a pool, the report asks.
    delay : bool, optional
        Whether the readings hold a base delay and jitter. By default judged from the data.
    baseline, idle_tol : float or str, optional
        The base delay, and the most above it that still means idle. By default both are found.
    sampling_rate, grid_step : float or str, optional
        For readings without times: the rate of Poisson times, or the time between readings.
    sampling : {"poisson", "grid"}, optional
        How to treat the times. By default judged from them.
    method : str, default "auto"
        That of :class:`PoissonProbeExponentEstimator` or :class:`GridProbeExponentEstimator`.
    family : str, optional
        Fit this family of input with :class:`ParametricEstimator` instead.
    answers : {"auto", "model", "replay"}, default "auto"
        Where waits, targets and what-ifs come from. "auto" takes the model if it passes its
        checks, and otherwise replays the recorded traffic.
    percentiles : list of float, optional
        Of the wait, as 0.99 or 99. By default 50, 90, 95 and 99.
    target_wait, target_level : float or str, optional
        Find the service rate that keeps the wait within this time, or the backlog within this.
    target_percentile : float, default 0.99
        The chance with which the target is kept.
    target_loss : float or str, optional
        Find the buffer that loses at most this share of the work, such as "1%".
    what_if : float or str, optional
        Also give the waits at this service rate, or at a multiple of it such as "1.25x".
    growth : float or str, optional
        Also give the waits with more traffic: "30%" and "1.3x" are the same.
    alpha : list of float, optional
        Where to give the exponent.
    confidence : float, default 0.95
        The level of all intervals.
    n_resamples : int, optional
        Bootstrap replicates; 0 skips them. By default fewer for long records.
    n_jobs, random_state : int, optional
        The processes and the seed of the bootstrap, by default 1 and 0. The result does not depend
        on ``n_jobs``. The flags' own names, ``workers`` and ``seed``, are taken too.
    quiet : bool, default False
        Show no progress bar.
    by : str or list of str, optional
        The columns that tell several series apart. Each is analysed on its own.
    every : float or str, optional
        Analyse each period of this length on its own, such as "1h".
    scheduler : str or distributed.Client, optional
        The Dask cluster that does the work.
    value, interval, **reading
        ``time``, ``where`` and the other options of :func:`read_workload`.

    Returns
    -------
    Report or GroupReport
        Print it, or use its attributes, ``to_dict``, ``to_frame``, ``to_html`` and ``plot``. With
        ``by``, ``every`` or a list of files it is a table, with a row for each series and period.

    See Also
    --------
    analyze_jobs : The same for a log of jobs.

    Examples
    --------
    >>> import lqestim as lq
    >>> probes = lq.datasets.load_kernel_queue().probes
    >>> report = lq.analyze_workload(probes, unit="s", what_if="1.25x", n_resamples=0)
    >>> print(f"{report.load.value:.2f}, or {report.what_if.load:.2f} on a faster link")
    0.71, or 0.57 on a faster link
    """
    return _analyze(data, WorkloadOptions.parse(_keywords("analyze_workload", locals())))


@overload
def analyze_jobs(data: Files, **options: Any) -> GroupReport: ...
@overload
def analyze_jobs(data: Any, *, by: None = None, every: None = None, **options: Any) -> Report: ...
@overload
def analyze_jobs(data: Any, **options: Any) -> GroupReport: ...
def analyze_jobs(
    data: Any,
    *,
    unit: str | None = None,
    service_rate: Amount = None,
    buffer: Amount = "auto",
    servers: int | None = None,
    load: Amount = None,
    premium: Amount = None,
    loading: Amount = None,
    arrival_rate: Amount = None,
    sizes: str = "auto",
    erlang_shape: int | None = None,
    max_gap: Amount = None,
    answers: str = "auto",
    percentiles: Amounts = None,
    target_wait: Amount = None,
    target_level: Amount = None,
    target_percentile: Amount = 0.99,
    target_loss: Amount = None,
    what_if: Amount = None,
    growth: Amount = None,
    reserve: Amounts = None,
    horizon: Amount = None,
    alpha: Amounts = None,
    confidence: Amount = 0.95,
    n_resamples: int | None = None,
    n_jobs: int | None = None,
    random_state: int | None = None,
    quiet: bool = False,
    by: str | Sequence[str] | None = None,
    every: Amount = None,
    scheduler: Any = None,
    size: Column = None,
    wait: Column = None,
    **reading: Any,
) -> Report | GroupReport:
    """Analyse a log of jobs or claims, as ``lqestim jobs`` does.

    The keywords are the command's flags. Those not described here are as in
    :func:`analyze_workload`.

    Parameters
    ----------
    data : path, open file, DataFrame, Series or array
        Whatever :func:`read_jobs` takes, or a list of files.
    unit : str, optional
        The unit of sizes that are times, such as "ms". Results are then in seconds.
    service_rate, load : float or str, optional
        Work served per unit of time, or the load that it should give.
    servers : int, optional
        How many servers share the queue, each with the service rate. By default 1, unless the log
        names its servers.
    premium, loading : float or str, optional
        For claims: the premium income, such as "800/year", or its margin, such as "20%".
    arrival_rate : float or str, optional
        Jobs per unit of time, if the data are only sizes.
    sizes, erlang_shape, max_gap
        As in :class:`MG1Estimator`. ``sizes="auto"`` takes the observed sizes, with a Pareto tail
        if theirs is heavy.
    reserve : list of float, optional
        The reserves of the ruin curve.
    horizon : float or str, optional
        Count ruin within this time only.
    wait : str or int, optional
        The column of recorded waits or starts of service, or "none". By default found by its name.
    size, **reading
        ``time``, ``where`` and the other options of :func:`read_jobs`.

    Returns
    -------
    Report or GroupReport

    See Also
    --------
    analyze_workload : The same for readings of the queue.

    Examples
    --------
    >>> import lqestim as lq
    >>> jobs = lq.datasets.load_kernel_queue().jobs
    >>> report = lq.analyze_jobs(jobs, unit="s", target_wait="200ms", n_resamples=0)
    >>> print(f"{report.load.value:.2f}; the target takes {report.target.service_rate.value:.1f}")
    0.69; the target takes 1.6
    """
    return _analyze(data, JobOptions.parse(_keywords("analyze_jobs", locals())))


def run_command(
    command: str, files: list[str], flags: dict[str, Any], progress: Progress
) -> Report | GroupReport:
    """Return the report of "fit", "jobs" or "demo". Its warnings are in it, and not raised."""
    given = {name: value for name, value in flags.items() if value is not None}
    if command == "demo":
        options = WorkloadOptions.parse(_demo.DEMO_OPTIONS | given)
        return Analysis(options, progress).run(_demo.analyze_recording)
    kind = JobOptions if command == "jobs" else WorkloadOptions
    return _analyze(files if len(files) > 1 else files[0], kind.parse(given), progress)


def _analyze(data: Any, options: Options, progress: Progress | None = None) -> Report | GroupReport:
    """Without ``progress``, which only the commands have, the warnings are raised too."""
    with on_cluster(options.scheduler):
        if wants_groups(data, options):
            return analyze_groups(data, options, progress)
        analysis = Analysis(options, progress)
        run = analysis.run if progress else analysis.run_and_warn
        return run(partial(read_and_analyze, data))


def _keywords(function: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return a call's keywords in one dict, and refuse those that it does not have."""
    reading = arguments["reading"]
    for name in reading:
        if name not in (*READING, *FLAG_NAMES):
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    return {k: v for k, v in arguments.items() if k not in ("data", "reading")} | reading
