"""What a queue needs to know about the law of its job sizes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_count, check_numbers, refuse
from lqestim.distributions import Law, Lines


class JobSizeLaw(Law):
    """The law of a job's size X: a :class:`Law` that also has a Laplace transform.

    Notes
    -----
    Beside the hooks of :class:`Law`, a subclass supplies ``decay_limit``, ``_transform``,
    ``_complement`` and ``_excess_rvs``. The transform hooks get flat arrays, real or complex,
    of points at which the transform is finite.
    """

    #: Whether the law is a table of values or of bins, with a kink at each.
    _is_tabulated = False

    @property
    def _atoms(self) -> tuple[Array, Array]:
        """The sizes that have a probability of their own, and those probabilities."""
        return np.zeros(0), np.zeros(0)

    @property
    def decay_limit(self) -> float:
        """sup{s: E e^{sX} < ∞}: 0 for a heavy tail, ``inf`` for bounded sizes."""
        raise NotImplementedError

    def transform(self, alpha: ArrayLike, order: int = 0) -> Any:
        """Return E[X^order e^{−αX}] for real or complex α; ``inf`` where a real α diverges."""
        order = check_count("order", order, minimum=0)
        return self._evaluate(check_numbers("alpha", alpha, allow_complex=True), order)[()]

    def complement(self, alpha: ArrayLike) -> Any:
        """Return 1 − E e^{−αX}, without the cancellation of that difference at small α."""
        return self._evaluate(check_numbers("alpha", alpha, allow_complex=True), None)[()]

    def _evaluate(self, alpha: Array, order: int | None) -> Array:
        """Return the transform of the given order, or its complement for ``None``."""
        inside = where_finite(alpha, self.decay_limit) & (alpha != 0)
        points = alpha[inside]
        with np.errstate(over="ignore"):
            values = self._complement(points) if order is None else self._transform(points, order)
        if len(points) == alpha.size:
            return values.reshape(alpha.shape)
        result = np.full(alpha.shape, -np.inf if order is None else np.inf, dtype=alpha.dtype)
        result[inside] = values
        if not alpha.all():
            result[alpha == 0] = 0.0 if order is None else self.moment(order)
        return result

    def _transform(self, alpha: Array, order: int) -> Array:
        raise NotImplementedError

    def _complement(self, alpha: Array) -> Array:
        raise NotImplementedError

    def _complement_on_lines(self, lines: Lines) -> Array:
        return self._evaluate(lines.nodes, None)

    @property
    def _condensed(self) -> JobSizeLaw:
        """A law that gives the same queue to about 1e-5, and has a cheaper transform."""
        return self

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        """Draw from the stationary excess law, whose density is P(X > x) / E X."""
        raise NotImplementedError


def where_finite(alpha: Array, decay_limit: float) -> Array:
    """Mark the α at which a transform converges. A complex α outside that region is an error."""
    inside = alpha.real > -decay_limit if decay_limit else alpha.real >= 0
    if alpha.dtype.kind == "c" and not inside.all():
        wanted = f"right of {0.0 - decay_limit:g} in the complex plane, where the transform exists"
        refuse("alpha", alpha, ~inside, wanted)
    return inside
