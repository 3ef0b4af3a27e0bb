"""The queue that the flags of ``lqestim simulate`` describe, and the table of its run."""

from __future__ import annotations

import math
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from lqestim.models import (
    BrownianMotion,
    CompoundPoisson,
    GammaProcess,
    InverseGaussianProcess,
    LevyQueue,
    poisson_times,
)


def simulated_table(args: Namespace) -> pd.DataFrame:
    """Return the readings or the jobs."""
    queue = LevyQueue(_input(args), args.service_rate)
    generator = np.random.default_rng(args.seed)
    return pd.DataFrame((_jobs if args.jobs else _readings)(queue, args, generator))


def _input(args: Namespace) -> Any:
    inflow, size = args.load * args.service_rate, args.mean_size
    match args.input:
        case "gamma-process":
            return GammaProcess(inflow / size, 1 / size)
        case "inverse-gaussian":
            return InverseGaussianProcess(inflow, inflow**2 / size)
        case "brownian":
            return BrownianMotion(math.sqrt(inflow * size), inflow)
        case "constant":
            law = size
        case "pareto":
            shape = args.shape or 2.5
            if shape <= 1:
                raise ValueError(
                    f"Pareto sizes have a mean only for --shape above 1, got {shape:g}."
                )
            law = stats.lomax(shape, scale=size * (shape - 1))
        case _:
            shape = (args.shape or 2.0) if args.input == "gamma" else 1.0
            law = stats.gamma(shape, scale=size / shape)
    return CompoundPoisson(inflow / size, law)


def _readings(queue: LevyQueue, args: Namespace, generator: np.random.Generator) -> dict[str, Any]:
    if args.grid_step is not None:
        times = args.grid_step * np.arange(args.rows)
    else:
        rate = args.sampling_rate or args.service_rate / args.mean_size
        times = poisson_times(rate, args.rows, generator)
    initial = "stationary" if max(queue.load, args.load) < 1 else 0.0
    return {"time": times, "workload": queue.simulate(times, initial, generator)}


def _jobs(queue: LevyQueue, args: Namespace, generator: np.random.Generator) -> dict[str, Any]:
    if not isinstance(queue.input, CompoundPoisson):
        raise ValueError(f"--input {args.input} has no separate jobs, so --jobs cannot list them.")
    return {
        "time": poisson_times(queue.input.rate, args.rows, generator),
        "size": queue.input.size.rvs(args.rows, random_state=generator),
    }
