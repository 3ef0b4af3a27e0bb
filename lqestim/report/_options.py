"""The options of an analysis, checked. They are the commands' flags, and take the same strings."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable
from dataclasses import Field, dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from lqestim._base import check_generator, joined, message, message_of, parameter
from lqestim.report import _values as values
from lqestim.report._values import Quantity

#: These go to both readers under their own names.
READING = (
    "time",
    "unit",
    "time_unit",
    "where",
    "missing",
    "day_first",
    "date_format",
    "timezone",
    "decimal",
    "separator",
    "encoding",
    "sheet",
    "pool",
)
#: The flags' names for what scikit-learn calls otherwise. Python takes either.
FLAG_NAMES = {"seed": "random_state", "workers": "n_jobs"}


def _option(parse: Callable[[str], Any], default: Any = None, *, several: bool = False) -> Any:
    return field(default=default, metadata={"parse": parse, "several": several})


def _workers(text: str) -> int:
    return int(text) if text == "-1" else values.count(1)(text)


@dataclass(frozen=True)
class Options:
    """What both analyses take. ``reading`` holds the keywords of the reader."""

    #: Groups of options of which at most one may be given.
    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (("target_wait", "target_level"),)

    reading: dict[str, Any] = field(default_factory=dict)
    unit: str | None = _option(values.time_unit)
    service_rate: Any = _option(values.rate)
    servers: int | None = _option(values.count(1))
    buffer: Quantity | str = _option(values.size_or_none, "auto")
    answers: str = _option(values.choice("auto", "model", "replay"), "auto")
    percentiles: tuple[float, ...] | None = _option(values.probability, several=True)
    target_wait: Quantity | None = _option(values.duration)
    target_level: Quantity | None = _option(values.duration)
    target_percentile: float = _option(values.probability, 0.99)
    what_if: Quantity | None = _option(values.other_rate)
    growth: float | None = _option(values.growth)
    target_loss: float | None = _option(values.probability)
    alpha: tuple[float, ...] | None = _option(values.not_negative, several=True)
    confidence: float = _option(values.probability, 0.95)
    n_resamples: int | None = _option(values.count(0))
    n_jobs: int | None = _option(_workers)
    random_state: int = _option(values.count(0), 0)
    quiet: bool = False
    by: Any = None
    every: Quantity | None = _option(values.duration)
    scheduler: Any = None

    @classmethod
    def parse(cls, keywords: dict[str, Any]) -> Self:
        """Check the ``keywords`` that are options. None stands for the default."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for flag, name in FLAG_NAMES.items():
            _allow_one((flag, name), given)
            if flag in given:
                given[name] = given.pop(flag)
        for group in cls.exclusive:
            _allow_one(group, given)
        if not isinstance(given.get("random_state", 0), str | Real):
            # The report states its seed, so a generator is asked for one.
            given["random_state"] = check_generator(given["random_state"]).integers(2**31 - 1)
        parsed = {f.name: _parsed(f, given[f.name]) for f in fields(cls) if f.name in given}
        if parsed.get("n_resamples") == 1:
            raise ValueError(message("{n_resamples} must be 0, or at least 2."))
        return cls(reading={name: given[name] for name in READING if name in given}, **parsed)

    @property
    def has_target(self) -> bool:
        """Whether a wait or a level is to be kept."""
        return self.target_wait is not None or self.target_level is not None

    @property
    def has_what_if(self) -> bool:
        """Whether the service rate or the traffic is to change."""
        return self.what_if is not None or self.growth is not None

    @property
    def stated_units(self) -> dict[str, str]:
        """The unit that was typed with each option that has one."""
        return {k: v.unit for k, v in vars(self).items() if isinstance(v, Quantity) and v.unit}


@dataclass(frozen=True)
class WorkloadOptions(Options):
    """The options of ``analyze_workload``."""

    exclusive = (
        *Options.exclusive,
        ("sampling_rate", "grid_step", "sampling"),
    )

    value: str | int | None = None
    service_rate: Any = _option(values.rate_or_auto)
    interval: Quantity | None = _option(values.duration)
    delay: bool | None = None
    baseline: Quantity | None = _option(values.with_unit(values.number))
    idle_tol: Quantity | None = _option(values.with_unit(values.not_negative))
    sampling_rate: Quantity | None = _option(values.rate)
    grid_step: Quantity | None = _option(values.duration)
    sampling: str | None = _option(values.choice("poisson", "grid"))
    method: str = _option(
        values.choice("auto", "efficient", "two_step", "direct", "probe", "all_points"), "auto"
    )
    family: Any = None


@dataclass(frozen=True)
class JobOptions(Options):
    """The options of ``analyze_jobs``."""

    exclusive = (*Options.exclusive, ("service_rate", "load", "premium", "loading"))

    size: str | int | None = None
    wait: str | int | None = None
    load: float | None = _option(values.share)
    premium: Quantity | None = _option(values.rate)
    loading: float | None = _option(values.share)
    arrival_rate: Quantity | None = _option(values.rate)
    sizes: str = _option(values.choice("auto", "observed", "erlang", "pareto_tail"), "auto")
    erlang_shape: int | None = _option(values.count(1))
    max_gap: Quantity | None = _option(values.longest_gap)
    reserve: tuple[Quantity, ...] | None = _option(
        values.with_unit(values.not_negative), several=True
    )
    horizon: Quantity | None = _option(values.duration)

    @property
    def insurer(self) -> bool:
        """Whether the jobs are claims."""
        return self.premium is not None or self.loading is not None


def _allow_one(names: Iterable[str], given: dict[str, Any]) -> None:
    found = [message("{name}", name=parameter(name)) for name in names if name in given]
    if len(found) > 1:
        raise ValueError(joined(" is not allowed with ", found[:2]) + ". Give one of them.")


def _parsed(option: Field[Any], value: Any) -> Any:
    parse = option.metadata.get("parse")
    try:
        if parse is None:
            if "bool" in str(option.type) and not isinstance(value, bool | np.bool_):
                raise ValueError(f"{value!r} is neither True nor False")
            return value
        if not option.metadata["several"]:
            return parse(_as_typed(value))
        items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return tuple(parse(_as_typed(item)) for item in items) or None
    except ValueError as error:
        raise ValueError(
            message("{name}: {cause}.", name=parameter(option.name), cause=message_of(error))
        ) from None


def _as_typed(value: Any) -> str:
    """Return the string that says ``value`` on a command line."""
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's')}s"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()}s"
    return str(value)
