"""What readings show by themselves, with no fit: their percentiles over time, and their trend."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from lqestim.inference import service_level, trend, wait_as_read
from lqestim.report._analysis import Analysis
from lqestim.report._parts import Estimate, Readings, Waits
from lqestim.report.answers._waits import levels_of, percentiles_of, summary_of


def withhold_answers(analysis: Analysis[Any], reason: str, *, timed: bool = True) -> None:
    """Give no load, verdict or waits, for a ``reason``, and describe the readings instead.

    Unless they are ``timed``, each counts alike.
    """
    report = analysis.report
    for part in ("load", "exponent", "stability", "jobs", "wait"):
        analysis.omit(part, reason)
    analysis.omit_questions(reason)
    with analysis.part("readings"):
        report.readings = _describe(
            report.data if timed else report.data.iloc[:, -1:].reset_index(drop=True), analysis
        )


def waits_as_read(analysis: Analysis[Any], workloads: Any, **settings: Any) -> Waits:
    """Return the present waits from the workloads alone."""
    diagnosis, workloads = analysis.estimator.diagnosis_, pd.DataFrame(workloads).copy()
    # Only a glitch lies above a ceiling.
    values = workloads.iloc[:, -1].clip(upper=diagnosis.ceiling)
    if (model := diagnosis.noise_model) is not None and model.idle_mode is not None:
        values = (values - model.noise.base).mask(values <= model.noise.base + model.noise.reach, 0)
    workloads[workloads.columns[-1]] = values.clip(lower=0.0)
    levels, law = levels_of(analysis), wait_as_read(workloads, **settings)
    seen, found = summary_of(law, levels), _percentiles(workloads, analysis, **settings)
    return Waits("time", percentiles_of(levels), found, Estimate(seen.mean), observed=seen)


def _percentiles(workloads: Any, analysis: Analysis[Any], **settings: Any) -> Estimate:
    """Woodruff's interval: that of the share above a percentile, carried through the law."""
    levels, law = levels_of(analysis), wait_as_read(workloads, **settings)
    values, limits = law.ppf(levels), []
    for level, value in zip(levels, values, strict=True):
        above = service_level(
            workloads, value, confidence_level=analysis.options.confidence, **settings
        )
        # Between tied readings the share jumps, so the limits are kept about the level itself.
        low, high = level + above.probability - np.array([above.high, above.low])
        limits.append([law.ppf(max(low, 0.0)), law.ppf(high) if high < 1 else np.inf])
    return Estimate(values.tolist(), np.asarray(limits, dtype=float).tolist())


def _describe(data: pd.DataFrame, analysis: Analysis[Any]) -> Readings:
    # The tools for waits take no negative readings, nor only idle ones. A shift is harmless.
    floor = min(float(data.iloc[:, -1].min()), 0.0)
    floor -= 1.0 * (data.iloc[:, -1].max() == floor)
    shifted = data.copy()
    shifted[data.columns[-1]] = data.iloc[:, -1] - floor
    above = _percentiles(shifted, analysis)
    found = Readings(
        percentiles_of(levels_of(analysis)),
        Estimate(np.add(above.value, floor).tolist(), np.add(above.interval, floor).tolist()),
        float(wait_as_read(shifted).mean() + floor),
        None,
    )
    step = analysis.units.to_time(analysis.options.grid_step)
    rate = analysis.units.to_rate(analysis.options.sampling_rate)
    with contextlib.suppress(ValueError):
        slope, *interval = trend(data, step or (rate and 1 / rate), analysis.options.confidence)
        found.trend = Estimate(slope, interval)
    return found
