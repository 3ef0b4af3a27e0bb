"""What a display needs to know of a fitted model and of the table that it was fitted on."""

from __future__ import annotations

import datetime
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lqestim._base import either
from lqestim.estimators import DelayToWorkload
from lqestim.inference import stages, transform
from lqestim.plotting._display import Labels
from lqestim.records import SEGMENT_INDEX, holds_dates, split_columns


class Clock(NamedTuple):
    """The earliest date of a record, in UTC unless ``zone`` is None, and the zone to show."""

    start: np.datetime64
    zone: datetime.tzinfo | None


class Fitted:
    """A fitted estimator, or a pipeline or parameter search that ends in one, with its ``X``."""

    def __init__(self, model: Any, X: Any = None) -> None:
        self.model, self.X = model, X
        if not isinstance(model, type) and hasattr(model, "fit"):
            check_is_fitted(model)
        self._transformers, self.estimator = stages(model)
        if isinstance(model, type) or not (
            hasattr(self.estimator, "fit") and hasattr(self.estimator, "service_rate")
        ):
            raise ValueError(
                "estimator must be a fitted estimator of lqestim, or a pipeline or a parameter "
                f"search that ends in one, got {type(self.estimator).__name__}. For a queue, a law "
                "or bare readings, use the display's other from_* constructors."
            )

    @property
    def reads_job_log(self) -> bool:
        return getattr(self.estimator, "reads_job_log", False)

    @property
    def keeps_units(self) -> bool:
        """Whether the estimator is known to see ``X`` in the units in which it was given."""
        return all(isinstance(s, DelayToWorkload) and s.scale == 1 for s in self._transformers)

    @property
    def keeps_times(self) -> bool:
        return all(isinstance(step, DelayToWorkload) for step in self._transformers)

    def data(self) -> Any:
        """``X`` as it reaches the estimator."""
        return transform(self._transformers, self.X)

    def units(self) -> Labels:
        """The units that ``X`` states, where they still hold at the end of the pipeline."""
        stated = units_of(self.X)
        return {
            "time_unit": stated["time_unit"] if self.keeps_times else None,
            "work_unit": stated["work_unit"] if self.keeps_units else None,
        }


def queue_of(model: Any) -> Any:
    """The queue that a fitted model ends in."""
    estimator = stages(model)[1]
    if not hasattr(estimator, "queue_"):
        raise ValueError(
            either(
                f"{type(estimator).__name__} does not estimate the input, so there is no curve "
                "to draw. Fit an estimator with queue_, such as PoissonProbeExponentEstimator.",
                "The fit does not estimate the input, so there is no curve to draw.",
            )
        )
    return estimator.queue_


def units_of(X: Any) -> Labels:
    """The units that a reader noted in ``X.attrs``. Dates and durations are counted in seconds."""
    notes = getattr(X, "attrs", {})
    time = "s" if _dates_in(X) is not None else notes.get("time_unit")
    work = notes.get("unit") or notes.get("stated_unit")
    if columns := [column for _, column in _columns(X)]:
        times = columns[0] if len(columns) > 1 else _index(X)
        time = "s" if times.dtype.kind == "m" else time
        work = "s" if columns[-1].dtype.kind == "m" else work
    return {
        "time_unit": time if isinstance(time, str) else None,
        "work_unit": work if isinstance(work, str) else None,
    }


def column_name(X: Any) -> str | None:
    """The name of the column that holds the values, unless it is only a position."""
    names = [name for name, column in _columns(X) if not holds_dates(column)]
    return names[-1] if names and isinstance(names[-1], str) else None


def clock_of(X: Any) -> Clock | None:
    """Where the record lies in the calendar, if it has dates or what a reader took for them."""
    dates = _dates_in(X)
    if dates is None and not getattr(X, "attrs", {}).get("dated"):
        return None
    columns = split_columns(X, allow_nan=True)
    if columns.origin is not None:
        return Clock(columns.origin, getattr(next(iter(dates)), "tzinfo", None))
    if columns.times is None:
        return None
    return Clock(np.datetime64(round(columns.times.min() * 1e6), "us"), datetime.UTC)


def _columns(X: Any) -> list[tuple[Any, Any]]:
    if not hasattr(X, "iloc"):
        return []
    return [(X.name, X)] if X.ndim == 1 else list(X.items())


def _index(X: Any) -> Any:
    """The index of a pandas ``X``, without the level that states its holes."""
    index = X.index
    has_both = index.nlevels > 1 and SEGMENT_INDEX in index.names
    return index.droplevel(SEGMENT_INDEX) if has_both else index


def _dates_in(X: Any) -> Any:
    columns = [column for _, column in _columns(X)]
    candidates = [*columns, _index(X)] if columns else []
    return next((column for column in candidates if holds_dates(column)), None)
