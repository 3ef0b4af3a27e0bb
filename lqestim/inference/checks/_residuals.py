"""Series that are uncorrelated, with mean 0 throughout, for every Lévy-driven queue."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from lqestim._base import Array
from lqestim.inference.checks._results import FEWEST, Check, ModelCheck
from lqestim.records import Record

_MOST_KNOTS = 5
# Rises that a buffer has cut off look smaller, so its zone reaches down this many times their cap.
_CUT_OFF = 2.0


class Projection:
    """Takes out of a series what the columns of a design explain; without one, its mean."""

    def __init__(self, design: sparse.csr_array | None = None) -> None:
        self._design = design
        if design is not None:
            self._inverse = linalg.pinvh((design.T @ design).toarray(), rtol=1e-10)

    def __call__(self, series: Array) -> Array:
        if self._design is None:
            return series - series.mean()
        return series - self._design @ (self._inverse @ (self._design.T @ series))


@dataclass(frozen=True)
class Residuals:
    """What is left of a capped series after ``project``, in units of its mean absolute value."""

    #: What the findings call the series.
    label: str
    values: Array
    project: Projection


def residuals_of(label: str, capped: Array, project: Projection | None = None) -> list[Residuals]:
    """The residuals of a series: none if it is too short, or has no scatter to test."""
    if len(capped) < FEWEST or not capped.any():
        return []
    project = project or Projection()
    values = project(capped / np.abs(capped).mean())
    return [Residuals(label, values, project)] if values.std() > 1e-3 else []


def workload_residuals(
    record: Record, service_rate: float, buffer: float | None = None
) -> list[Residuals]:
    """The changes of the workload, less what the level before them and their gap explain.

    The level matters only where the queue can empty within a gap. It is given no say above that
    zone, so that bursts are not explained away by the backlog that they build. With a
    ``buffer`` it matters again where a rise may be cut off.
    """
    changes = record.after - record.before
    rises, falls = changes[changes > 0], -changes[changes < 0]
    if record.n_transitions < FEWEST or len(rises) < 10:
        return []
    cap = _cap(rises)
    deep, zone = np.quantile(falls, [0.99, 0.999]) if falls.size else (cap, cap)
    zone, level = 1.2 * zone, record.before
    if buffer is not None:
        # The levels between the two zones all count as one.
        top = max(buffer - zone - _CUT_OFF * cap, zone)
        level = np.minimum(level, zone) + np.maximum(level - top, 0.0)
        zone = level.max()
    project = Projection(_design(record, level, zone, service_rate))
    capped = np.clip(changes, -max(deep, cap), cap)
    return residuals_of("changes of the workload", capped, project)


def job_residuals(gaps: Array, sizes: Array) -> tuple[list[Residuals], list[Residuals]]:
    """The residuals of the gaps and of the sizes; and of the net input, which alternates them.

    There is one gap before each size but the first. Sizes may be NaN, and gaps may be absent.
    """
    known = ~np.isnan(sizes)
    parts = residuals_of("gaps between arrivals", _capped(gaps))
    parts += residuals_of("job sizes", _capped(sizes[known]))
    if len(parts) < 2:
        return parts, []
    net = np.zeros(2 * len(sizes) - 1)
    net[::2][known], net[1::2] = parts[1].values, -parts[0].values
    return parts, [Residuals("sizes and gaps of the jobs", net, Projection())]


def _capped(amounts: Array) -> Array:
    return np.minimum(amounts, _cap(amounts)) if amounts.any() else amounts


def _cap(amounts: Array) -> float:
    """The ninth decile of the amounts that are more than jitter. It tames heavy tails."""
    positive = amounts[amounts > 0]
    return float(np.quantile(positive[positive >= np.quantile(positive, 0.98) / 50], 0.9))


def _design(record: Record, level: Array, zone: float, service_rate: float) -> sparse.csr_array:
    """A broken line in the level up to ``zone``, and one more that the gap multiplies."""
    n = record.n_transitions
    shares = np.linspace(0, 1, int(np.clip(n // 100, 2, _MOST_KNOTS)) + 1)
    inside = level[(level > 0) & (level < zone)]
    knots = np.unique([*shares, *(np.quantile(inside / zone, shares[1:-1]) if inside.size else [])])
    position = np.interp(level / zone, knots, np.arange(len(knots)))
    # Idle readings get column 0 to themselves.
    left = np.where(level > 0, np.minimum(position.astype(np.int32), len(knots) - 2) + 1, 0)
    right_share = np.where(level > 0, position + 1 - left, 0.0)
    columns, entries, width = [left, left + 1], [1 - right_share, right_share], len(knots) + 1
    if record.steps is not None and record.gaps.std() > 1e-3 * record.gaps.mean():
        service = service_rate * record.gaps
        relative = service / service.mean() - 1
        columns += [left + width, left + 1 + width, np.full(n, 2 * width, np.int32)]
        entries += [entries[0] * relative, entries[1] * relative]
        entries.append(
            np.minimum(record.before, service) / min(service.mean(), level.mean() or np.inf)
        )
        width = 2 * width + 1
    rows = np.arange(n + 1) * len(columns)
    parts = np.column_stack(entries).ravel(), np.column_stack(columns).ravel(), rows
    return sparse.csr_array(parts, shape=(n, width))


def collect(checks: list[Check], series: list[Residuals]) -> ModelCheck:
    """The checks as one result, with the first of the residuals standardised."""
    residuals = series[0].values / series[0].values.std() if series else np.empty(0)
    return ModelCheck({check.name: check for check in checks}, residuals)
