"""Errors that do not come from the blocks of a record, such as that of an extrapolation."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array

# The error is spread over this many blocks, so that it costs no degrees of freedom.
_ERROR_BLOCKS = 64


def with_further_error(influence: Array, error: Array) -> Array:
    """``influence`` with blocks that add an independent ``error`` to each of its columns."""
    if not np.any(error):
        return influence
    signs = np.resize([1.0, -1.0], _ERROR_BLOCKS)[:, None]
    return np.vstack([influence - influence.mean(axis=0), signs * error / np.sqrt(_ERROR_BLOCKS)])
