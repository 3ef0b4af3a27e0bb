"""Checks of single arguments, each with an error that names the value."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from lqestim._base._messages import Message, parameter
from lqestim._base._typing import Seed


def check_finite(name: str, value: Any) -> float:
    """Return ``value`` as a float if it is a finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise _refusal(name, f"must be a finite number, got {value!r}.")
    return float(value)


def check_positive(name: str, value: Any, *, allow_zero: bool = False) -> float:
    """Return ``value`` as a float if it is finite and above zero (or zero, if allowed)."""
    number = check_finite(name, value)
    if number < 0 or (number == 0 and not allow_zero):
        wanted = "zero or positive" if allow_zero else "positive"
        raise _refusal(name, f"must be {wanted}, got {number:g}.")
    return number


def check_probability(name: str, value: Any) -> float:
    """Return ``value`` as a float if it lies strictly between 0 and 1."""
    number = check_finite(name, value)
    if not 0 < number < 1:
        raise _refusal(name, f"must lie strictly between 0 and 1, got {number:g}.")
    return number


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise _refusal(name, f"must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise _refusal(name, f"must be one of {', '.join(map(repr, choices))}, got {value!r}.")
    return value


def check_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for ``random_state``, without touching NumPy's global state."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    if isinstance(random_state, np.random.SeedSequence):
        # Spawning changes a sequence. With a copy it gives the same draws each time, like an int.
        return np.random.default_rng(copy.deepcopy(random_state))
    if random_state is None or (isinstance(random_state, Integral) and random_state >= 0):
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, or a numpy Generator, SeedSequence or "
        f"RandomState, got {random_state!r}."
    )


def _refusal(name: str, complaint: str) -> ValueError:
    return ValueError(Message(parameter(name), " ", complaint))
