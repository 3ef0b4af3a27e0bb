"""From the influence of each block of a record on an estimate to variances and intervals.

To first order, an estimate's error is a sum of one term per transition. The terms are summed
within blocks that are (nearly) uncorrelated, and the covariance is that of the block sums.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from lqestim._base import CHUNK, Array, chunks
from lqestim.records import Record

_MAX_BLOCKS = 4096
_BAND_DRAWS = 20_000
# A block fixes a root alone if all others hold less than this share of the derivative.
_NO_SHARE = 1e-6


def block_starts(record: Record, martingale: bool) -> Array:
    """The first transition of each block.

    Martingale differences are uncorrelated, so their blocks only save memory. Other terms get
    blocks of about 2 n^⅓ transitions. Each starts at an idle reading if one is near, where
    the queue forgets its past; far from idle the terms are martingale differences again. A start
    depends on earlier readings only, as looking ahead would correlate the blocks.
    """
    n = record.n_transitions
    length = -(-n // _MAX_BLOCKS)
    if martingale:
        return np.arange(0, n, length)
    length = max(length, min(round(2 * n ** (1 / 3)), n // 8))
    starts = np.arange(0, n - length // 2, length)
    idle = np.append(np.flatnonzero(record.before == 0), n - 1)
    moved = np.minimum(idle[np.searchsorted(idle, starts)], starts + length - 1)
    moved[0] = 0
    return moved


def block_groups(starts: Array, n: int) -> Iterator[tuple[slice, slice, Array]]:
    """Walk over whole blocks, about a chunk of transitions at a time.

    Yields the blocks, their transitions, and the offsets that ``np.add.reduceat`` sums by.
    """
    edges = np.append(starts, n)
    for blocks in chunks(len(starts), max(1, CHUNK * len(starts) // n)):
        first, last = edges[blocks.start], edges[min(blocks.stop, len(starts))]
        yield blocks, slice(first, last), starts[blocks] - first


def jackknife(residuals: Array, slopes: Array, scale: float) -> Array:
    """The influence of each block on the root of an equation, from leaving the block out.

    ``residuals`` and ``slopes`` are the blocks' sums of the terms at the root, and of their
    derivatives. A block that fixes the root alone has no residual, yet the root is then
    uncertain by its whole ``scale``.
    """
    total, n = slopes.sum(axis=0), len(slopes)
    rest = total - slopes
    alone = rest <= _NO_SHARE * total
    rest[alone] = 1.0
    influence = residuals * ((n - 1) / n) / rest
    influence[alone] = scale
    return influence


def covariance(influence: Array) -> Array:
    """The covariance of the estimates, from their influence of shape (n_blocks, n_estimates)."""
    centred = _centred(influence)
    return centred.T @ centred


def standard_error(influence: Array) -> Array:
    """The standard error of each estimate."""
    return np.linalg.norm(_centred(influence), axis=0)


def half_width(influence: Array, confidence_level: float) -> Array:
    """Half the width of each estimate's pointwise interval.

    The quantile is Student's, with Satterthwaite's degrees of freedom: few when a handful of
    blocks carry the whole variance.
    """
    error = standard_error(influence)
    shares = (_centred(influence) / np.where(error > 0, error, 1)) ** 2
    most = len(influence) - 1
    freedom = np.clip(2 / np.maximum(len(shares) * shares.var(axis=0), 1 / most), 1, most)
    return special.stdtrit(freedom, (1 + confidence_level) / 2) * error


def pointwise_level(influence: Array, confidence_level: float) -> float:
    """The level at which pointwise intervals all hold together with ``confidence_level``."""
    error = standard_error(influence)
    if np.count_nonzero(error) < 2:
        return confidence_level
    _, sizes, axes = np.linalg.svd(
        _centred(influence)[:, error > 0] / error[error > 0], full_matrices=False
    )
    factor = (sizes[:, None] * axes)[sizes > 1e-4 * sizes[0]]
    factor *= np.where(factor[:, :1] < 0, -1, 1)  # The decomposition leaves the signs open.
    # These draws only integrate the normal law, so they are the same every time.
    draws = np.random.RandomState(0).standard_normal((len(factor), _BAND_DRAWS)).T
    largest = [np.abs(draws[rows] @ factor).max(axis=1) for rows in chunks(_BAND_DRAWS, 1000)]
    critical = np.quantile(np.concatenate(largest), confidence_level)
    return max(confidence_level, float(2 * special.ndtr(critical) - 1))


def _centred(influence: Array) -> Array:
    n = len(influence)
    return (influence - influence.mean(axis=0)) * np.sqrt(n / (n - 1))
