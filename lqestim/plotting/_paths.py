"""Workload paths with holes: from readings, and thinned for drawing."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lqestim._base import Array, message
from lqestim.records import arrange_readings, split_columns

#: A path is thinned for this many columns of pixels.
COLUMNS = 2048


class Path(NamedTuple):
    """Points in time order. ``holes`` are the positions of those that a hole follows."""

    times: Array
    values: Array
    holes: Array


def path_of_readings(X: Any, poisson: bool | None = None) -> tuple[Path, bool]:
    """Return the path, with the holes that an estimator finds, and whether it has times.

    A NaN leaves a hole. ``poisson`` says whether long gaps are expected; by default the gaps do.
    """
    columns = split_columns(X, allow_nan=True)
    if np.isnan(columns.values).all():
        raise ValueError(
            message(
                "All {count} readings in {X} are NaN, so there is nothing to draw.",
                count=len(columns.values),
            )
        )
    record = arrange_readings(columns, poisson)
    path = Path(record.clock.astype(float), record.values.copy(), record.holes)
    return path, record.times is not None


def thin(path: Path, start: float, end: float, columns: int = COLUMNS) -> Path:
    """Return a few points that draw like ``path`` between two times.

    Each column keeps its first, lowest, highest and last point, so no peak is lost. If there are
    more holes than columns, those narrower than a column are bridged.
    """
    first = max(int(np.searchsorted(path.times, start, "left")) - 1, 0)
    stop = int(np.searchsorted(path.times, end, "right")) + 1
    times, values = path.times[first:stop], path.values[first:stop]
    holes = path.holes[(path.holes >= first) & (path.holes < first + len(times) - 1)] - first
    if len(times) <= 4 * columns:
        return Path(times, values, holes)
    if len(holes) > columns:
        holes = holes[times[holes + 1] - times[holes] >= (end - start) / columns]
    cuts = np.searchsorted(times, np.linspace(start, end, columns + 1))
    starts = np.unique(np.concatenate([[0], cuts[cuts < len(times)], holes + 1]))
    stops = np.append(starts[1:], len(times))
    extremes = [
        (a + values[a:b].argmin(), a + values[a:b].argmax())
        for a, b in zip(starts.tolist(), stops.tolist(), strict=True)
    ]
    kept = np.unique(np.concatenate([starts, stops - 1, np.ravel(extremes)]))
    return Path(times[kept], values[kept], np.searchsorted(kept, holes))
