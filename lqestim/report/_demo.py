"""The analysis of the bundled recording, beside the truth from its job log."""

from __future__ import annotations

import numpy as np

from lqestim._base import silenced
from lqestim.datasets import load_bursty_queue, load_kernel_queue
from lqestim.estimators import (
    DelayToWorkload,
    MG1Estimator,
    PoissonProbeExponentEstimator,
    ReplayEstimator,
)
from lqestim.inference import wait_as_read
from lqestim.report._analysis import Analysis
from lqestim.report._options import WorkloadOptions
from lqestim.report._parts import Prediction, Source, Truth
from lqestim.report._units import Units
from lqestim.report._workload import analyze

#: 39 replicates are the fewest that give a 95% interval, to keep the wait short.
DEMO_OPTIONS = {"delay": True, "alpha": (5, 20, 60), "n_resamples": 39}
_BURSTY_PERCENTILES = (90.0, 95.0, 99.0)


def analyze_recording(analysis: Analysis[WorkloadOptions]) -> None:
    """Make the demo's report."""
    recording = load_kernel_queue()
    probes = recording.probes
    name, duration = "delay probes through a Linux network queue", np.ptp(probes["time"].to_numpy())
    analysis.units = Units("s", "s", "ms")
    source = Source(name, "table", len(probes), 0, "delay", "time", float(duration))
    report = analysis.begin("demo", probes, source)
    analyze(analysis)
    truth = report._drawing.truth = MG1Estimator().fit(recording.jobs)
    assert report.wait is not None
    analysis.progress.stage("replaying the bursty recording")
    report.truth = Truth(
        truth.load_,
        truth.queue_.exponent(report.alpha).tolist(),
        truth.arrival_rate_,
        truth.size_.mean(),
        truth.queue_.waiting_time().ppf(np.divide(report.wait.percentiles, 100)).tolist(),
        _predict_bursty_waits(),
    )


def _predict_bursty_waits() -> Prediction:
    pair, levels = load_bursty_queue(), np.divide(_BURSTY_PERCENTILES, 100)
    slow, fast = (DelayToWorkload().fit_transform(X) for X in (pair.probes, pair.faster_probes))
    with silenced():
        queues = [
            kind().fit(slow).queue_ for kind in (ReplayEstimator, PoissonProbeExponentEstimator)
        ]
    laws = [queue.with_service_rate(pair.speedup).waiting_time(over="time") for queue in queues]
    replay, model, measured = (law.ppf(levels).tolist() for law in (*laws, wait_as_read(fast)))
    return Prediction(pair.speedup, list(_BURSTY_PERCENTILES), replay, model, measured)
