"""The analysis of the bundled recording, beside the truth from its job log."""

from __future__ import annotations

import numpy as np

from lqestim.datasets import load_kernel_queue
from lqestim.estimators import MG1Estimator
from lqestim.report._analysis import Analysis
from lqestim.report._options import WorkloadOptions
from lqestim.report._parts import Source, Truth
from lqestim.report._units import Units
from lqestim.report._workload import analyze

#: 39 replicates are the fewest that give a 95% interval, to keep the wait short.
DEMO_OPTIONS = {"delay": True, "alpha": (5, 20, 60), "n_resamples": 39}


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
    report.truth = Truth(
        truth.load_,
        truth.queue_.exponent(report.alpha).tolist(),
        truth.arrival_rate_,
        truth.size_.mean(),
        truth.queue_.waiting_time().ppf(np.divide(report.wait.percentiles, 100)).tolist(),
    )
