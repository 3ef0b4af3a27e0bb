"""A report in JSON's types."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lqestim import __version__
from lqestim.report._parts import Estimate
from lqestim.report._units import Units

if TYPE_CHECKING:
    from lqestim.report._report import Report


def as_dict(report: Report) -> dict[str, Any]:
    """Return the report's attributes. What has no finite value becomes None."""
    return {"version": __version__} | in_json_types(_attributes(report, report.omitted))


def _attributes(part: Any, omitted: Collection[str] = ()) -> dict[str, Any]:
    return {
        field.name: value
        for field in fields(part)
        for value in [getattr(part, field.name)]
        if field.metadata.get("json", True)
        and (value is not None or field.name in omitted or not field.metadata.get("optional"))
    }


def in_json_types(value: Any) -> Any:
    """Return a part, or anything in one, in JSON's own types."""
    if isinstance(value, Units):
        return {"time": value.time, "work": value.work}
    if is_dataclass(value):
        value = _attributes(value)
    if isinstance(value, dict):
        return {
            k: in_json_types(v)
            for key, item in value.items()
            for k, v in _spread(key, item).items()
        }
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [in_json_types(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _spread(key: str, value: Any) -> dict[str, Any]:
    """An estimate takes several keys: its own, and that plus "_interval" and the like."""
    if not isinstance(value, Estimate):
        return {key: value}
    parts = _attributes(value)
    return {key: parts.pop("value")} | {f"{key}_{name}": item for name, item in parts.items()}
