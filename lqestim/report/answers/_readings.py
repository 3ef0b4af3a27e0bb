"""What readings still show when they allow no answers: their own percentiles, and their trend."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from lqestim.inference import service_level, trend, wait_as_read
from lqestim.report._analysis import Analysis
from lqestim.report._parts import Estimate, Readings
from lqestim.report.answers._waits import levels_of, percentiles_of


def withhold_answers(analysis: Analysis[Any], reason: str) -> None:
    """Give no load, verdict or waits, for a ``reason``, and describe the readings instead."""
    report = analysis.report
    report.answers_reason = analysis.words("Cannot tell. " + reason)
    for part in ("load", "exponent", "stability", "jobs", "wait"):
        analysis.omit(part, reason)
    analysis.omit_questions(reason)
    with analysis.part("readings"):
        report.readings = _describe(report.data, analysis)


def _describe(data: pd.DataFrame, analysis: Analysis[Any]) -> Readings:
    levels, confidence = levels_of(analysis), analysis.options.confidence
    # The tools for waits take no negative readings, and a shift changes nothing else.
    floor = min(float(data.iloc[:, -1].min()), 0.0)
    shifted = data.copy()
    shifted[data.columns[-1]] = data.iloc[:, -1] - floor
    law = wait_as_read(shifted)
    values, limits = law.ppf(levels), []
    for level, value in zip(levels, values, strict=True):
        # Woodruff's interval: that of the share above the percentile, carried through the law.
        # Between tied readings the share jumps, so the limits are kept about the level itself.
        above = service_level(shifted, value, confidence_level=confidence)
        low, high = level + above.probability - np.array([above.high, above.low])
        limits.append([law.ppf(max(low, 0.0)), law.ppf(high) if high < 1 else np.inf])
    found = Readings(
        percentiles_of(levels),
        Estimate((values + floor).tolist(), np.add(limits, floor).tolist()),
        float(law.mean() + floor),
        None,
    )
    step = analysis.units.to_time(analysis.options.grid_step)
    rate = analysis.units.to_rate(analysis.options.sampling_rate)
    with contextlib.suppress(ValueError):
        slope, *interval = trend(data, step or (rate and 1 / rate), confidence)
        found.trend = Estimate(slope, interval)
    return found
