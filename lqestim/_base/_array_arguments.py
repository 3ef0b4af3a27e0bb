"""Checks of the array arguments that models take."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base._arguments import _refusal
from lqestim._base._typing import Array


def as_numbers(name: str, values: ArrayLike, *, allow_complex: bool = False) -> Array:
    """Return ``values`` as an array of floats (or complex numbers, if allowed)."""
    array = np.asarray(values)
    if array.dtype.kind in "mM":
        raise _refusal(name, f"must hold numbers, got {array.dtype}. Convert it to seconds.")
    if array.dtype.kind == "c" and not allow_complex:
        raise _refusal(name, "must hold real numbers, got complex ones.")
    try:
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError):
        raise _refusal(name, f"must hold numbers, got {values!r:.80}.") from None


def check_numbers(name: str, values: ArrayLike, *, allow_complex: bool = False) -> Array:
    """Return ``values`` as an array of finite floats (or complex numbers, if allowed)."""
    array = as_numbers(name, values, allow_complex=allow_complex)
    refuse(name, array, ~np.isfinite(array), "finite")
    return array


def check_amounts(name: str, values: ArrayLike) -> Array:
    """Return ``values`` as an array of finite floats that are not negative."""
    array = check_numbers(name, values)
    refuse(name, array, array < 0, "zero or positive")
    return array


def check_flat(name: str, array: Array) -> Array:
    """Return a number, a flat array or a single column as a flat array."""
    if array.ndim > 2 or (array.ndim == 2 and array.shape[1] != 1):
        raise _refusal(name, f"must be a flat array, got shape {array.shape}.")
    return array.reshape(-1)


def refuse(name: str, array: Array, wrong: Array, wanted: str) -> None:
    """Raise an error that names the first ``wrong`` element of ``array``, if there is one."""
    if wrong.any():
        position = int(np.argmax(wrong))
        where = f" at position {position}" if array.ndim else ""
        raise _refusal(name, f"must be {wanted}, got {array.flat[position]:g}{where}.")


def check_weights(weights: ArrayLike, count: int, name: str = "weights") -> Array:
    """Return ``count`` relative frequencies that are not negative and not all zero."""
    mass = check_flat(name, check_amounts(name, weights))
    if len(mass) != count:
        raise ValueError(f"{name} must have {count} elements, got {len(mass)}.")
    if not mass.any():
        raise ValueError(f"{name} are all zero. At least one must be positive.")
    return mass
