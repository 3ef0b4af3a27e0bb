"""Refitting an estimator, and looking inside a pipeline, by public methods alone."""

from __future__ import annotations

import copy
import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from lqestim._base import Array, message

_PLAIN = (type(None), str, int, float, np.number)
_MISSING = object()


class Refitter:
    """Fits fresh copies of an estimator, and takes the statistic of each.

    Every ``random_state`` among the parameters that is None gets a seed from ``rng``. With
    ``around``, a fitted pipeline, each copy takes the place of that pipeline's last step.
    """

    #: An unfitted last step that carries what the copies take over from the fit to the record.
    leader: Any = None

    def __init__(
        self,
        estimator: Any,
        statistic: Callable[[Any], Any],
        rng: np.random.Generator,
        around: Pipeline | None = None,
    ) -> None:
        self.template = clone(estimator)
        self.statistic = statistic
        self.around = around
        parameters = self.template.get_params(deep=True)
        self.seed_names = [name for name in parameters if name.split("__")[-1] == "random_state"]
        unset = _seeds([name for name in self.seed_names if parameters[name] is None], rng)
        self.template = _with_seeds(self.template, unset)
        # Cloning inspects signatures for as long as a fast fit takes. Plain values need none of it.
        parameters |= unset
        plain = all(isinstance(value, _PLAIN) for value in parameters.values())
        nothing_else = getattr(self.template, "__dict__", {}).keys() == parameters.keys()
        self.plain_parameters = parameters if plain and nothing_else else None

    def fit(self, X: Any, rng: np.random.Generator | None = None) -> Any:
        """Fit a copy. With ``rng`` it gets new seeds: its own randomness is part of its error."""
        seeds = {} if rng is None else _seeds(self.seed_names, rng)
        if self.plain_parameters is not None:
            estimator = type(self.template)(**(self.plain_parameters | seeds))
        else:
            estimator = _with_seeds(clone(self.template), seeds)
        if self.leader is not None:
            stages(estimator, into_searches=False)[1].follow(self.leader)
        estimator.fit(X)
        return estimator if self.around is None else _with_last_step(self.around, estimator)

    def follow(self, fitted: Any) -> None:
        """Let later fits take over the decisions of ``fitted``, if its last step offers that."""
        if hasattr(last := stages(fitted, into_searches=False)[1], "follow"):
            self.leader = clone(last).follow(last)

    def evaluate(self, fitted: Any) -> Array:
        """The statistic of ``fitted``, as an array of floats without NaN."""
        result = self.statistic(fitted)
        try:
            if result is None or np.iscomplexobj(result):
                raise TypeError("not real")
            value = np.array(result, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                message(
                    "{statistic} must return a real number or an array of them, got "
                    "{result!r:.200}. Join several results into one array with numpy.hstack.",
                    result=result,
                )
            ) from error
        if value.size == 0 or np.isnan(value).any():
            raise ValueError(
                message(
                    "{statistic} returned {what}.", what="NaN" if value.size else "an empty array"
                )
            )
        return value


class Replayer(Refitter):
    """Puts other traffic into a fitted replay, in place of a new fit."""

    def __init__(self, fitted: Any, statistic: Callable[[Any], Any]) -> None:
        self.fitted, self.statistic, self.seed_names = fitted, statistic, []

    def fit(self, X: Any, rng: np.random.Generator | None = None) -> Any:
        """Return the fit with the queue ``X``."""
        return _with_last_step(self.fitted, stages(self.fitted)[1].with_queue(X), True)


def _seeds(names: list[str], rng: np.random.Generator) -> dict[str, int]:
    return {name: int(rng.integers(2**31 - 1)) for name in names}


def _with_seeds(estimator: Any, seeds: dict[str, int]) -> Any:
    if not seeds:
        return estimator
    if not hasattr(estimator, "set_params"):
        return type(estimator)(**(estimator.get_params(deep=False) | seeds))
    estimator.set_params(**seeds)
    return estimator


def _with_last_step(pipeline: Any, estimator: Any, into_searches: bool = False) -> Any:
    if into_searches and hasattr(pipeline, "best_estimator_"):
        search = copy.copy(pipeline)
        search.best_estimator_ = _with_last_step(pipeline.best_estimator_, estimator, True)
        return search
    if not isinstance(pipeline, Pipeline):
        return estimator
    name, last = pipeline.steps[-1]
    result = copy.copy(pipeline)
    result.steps = [*pipeline.steps[:-1], (name, _with_last_step(last, estimator, into_searches))]
    return result


def stages(fitted: Any, into_searches: bool = True) -> tuple[list[Any], Any]:
    """The transformers that ``X`` passes through, and the estimator that it then reaches."""
    if into_searches and hasattr(fitted, "best_estimator_"):
        return stages(fitted.best_estimator_)
    if not isinstance(fitted, Pipeline):
        return [], fitted
    *first, last = (step for _, step in fitted.steps)
    transformers, final = stages(last, into_searches)
    return [step for step in first if hasattr(step, "transform")] + transformers, final


def attribute_of(fitted: Any, name: str) -> Any:
    """The value that a dotted name leads to, through attributes, keys and methods.

    The name starts at the last estimator, or else at what holds it, or else at a transformer.
    A dict gives its values in order.
    """
    transformers, final = stages(fitted)
    owners = [final, fitted, *reversed(transformers)]
    for part in name.split("."):
        value = _member(owners, part, name)
        if inspect.ismethod(value):
            try:
                inspect.signature(value).bind()
            except TypeError:
                raise ValueError(
                    message(
                        "{statistic=} names a method that needs arguments. Pass a function, such "
                        "as lambda fit: fit.exponent(2.0).",
                        statistic=name,
                    )
                ) from None
            value = value()
        owners = [value]
    return list(value.values()) if isinstance(value, Mapping) else value


def _member(owners: list[Any], part: str, name: str) -> Any:
    known: list[str] = []
    for owner in owners:
        if isinstance(owner, Mapping):
            if part in owner:
                return owner[part]
            known += map(str, owner)
        elif (value := getattr(owner, part, _MISSING)) is not _MISSING:
            return value
        else:
            known += [each for each in dir(owner) if not each.startswith("_")]
    near = difflib.get_close_matches(part, known, n=1)
    raise ValueError(
        message(
            "{statistic=} names nothing: the fitted {kind} has no {part!r}.{hint}",
            statistic=name,
            kind=type(owners[0]).__name__,
            part=part,
            hint=f" Did you mean {near[0]!r}?" if near else "",
        )
    )


def load_of(fitted: Any) -> float:
    """The fitted load, or 0 for an estimator that has none."""
    return float(getattr(stages(fitted)[1], "load_", 0.0))


def doubt_of(fitted: Any) -> str | None:
    """Why the fit cannot tell the load, if it says so."""
    doubt = getattr(stages(fitted)[1], "cannot_tell_", None)
    return None if doubt is None else doubt.reason


def transform(transformers: list[Any], X: Any) -> Any:
    """Pass ``X`` through fitted transformers."""
    for transformer in transformers:
        X = transformer.transform(X)
    return X
