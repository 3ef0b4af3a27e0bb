"""Draw overview.png for the README: ``python docs/images/make_overview.py``."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim.plotting import TailDisplay, WorkloadDisplay


def main() -> None:
    pair = lq.datasets.load_bursty_queue()
    model = make_pipeline(lq.DelayToWorkload(), lq.ReplayEstimator()).fit(pair.probes)

    figure = Figure(figsize=(10, 3.4), layout="constrained")
    path, tail = figure.subplots(1, 2)
    title = "Seen: delay probes of a real 1 Mbit/s link"
    WorkloadDisplay.from_estimator(model, pair.probes, name="Probes", title=title, ax=path)
    faster, x = model[-1].queue_.with_service_rate(1.5), np.linspace(0, 1.5, 200)
    title = "Predicted from them: the wait at 1.5 Mbit/s"
    TailDisplay.from_queue(faster, x, name="Predicted", title=title, time_unit="s", ax=tail)
    measured = (pair.faster_probes["delay"].to_numpy()[:, None] > x[1:]).mean(axis=0)
    tail.plot(x[1:], measured, "k--", label="Measured on the faster link")
    tail.legend()
    figure.savefig(Path(__file__).with_name("overview.png"), dpi=110)


if __name__ == "__main__":
    main()
