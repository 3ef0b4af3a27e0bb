"""``lqestim demo``: ``fit`` on the bundled recording, beside the truth from its job log."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from lqestim.cli._delivery import deliver
from lqestim.cli._fit import fit
from lqestim.cli._parser import build_parser
from lqestim.cli._progress import Progress
from lqestim.cli._questions import Questions
from lqestim.cli._reading import describe
from lqestim.cli._units import Units
from lqestim.datasets import load_kernel_queue
from lqestim.estimators import MG1Estimator

_FLAGS = ("fit", "-", "--unit", "ms", "--delay", "--alpha", "5", "20", "60")
#: The fewest that give a 95% interval, to keep the wait short.
_RESAMPLES = 39


def run(args: Namespace) -> None:
    """Run the command."""
    deliver(args, _fit_recording)


def _fit_recording(args: Namespace, progress: Progress) -> Questions:
    settings = Namespace(**vars(build_parser().parse_args(_FLAGS)) | vars(args))
    if settings.resamples is None:
        settings.resamples = _RESAMPLES
    recording = load_kernel_queue()
    probes = recording.probes
    probes.attrs |= {
        "format": "table",
        "n_rows": len(probes),
        "n_missing": 0,
        "value_column": "delay",
        "time_column": "time",
        "dated": False,
        "notes": [],
    }
    source = describe(probes, "delay probes through a Linux network queue")
    questions = fit(probes, Units("s", "s", "ms"), source, settings, progress)
    truth = questions.report.sources["truth"] = MG1Estimator().fit(recording.jobs)
    facts = questions.report.facts
    facts["command"] = "demo"
    facts["truth"] = {
        "load": truth.load_,
        "exponent": truth.queue_.exponent(facts["alpha"]),
        "arrival_rate": truth.arrival_rate_,
        "mean_size": truth.size_.mean(),
        "wait": truth.queue_.waiting_time().ppf(np.divide(facts["wait"]["percentiles"], 100)),
    }
    return questions
