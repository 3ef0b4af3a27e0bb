"""The laws of a queue by the saddlepoint method and by the four classical tail approximations."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from lqestim._base import Array, warn
from lqestim.distributions import (
    CurvePiece,
    Law,
    SakuraiCurve,
    TailSummary,
    cramer_lundberg,
    tijms,
    willmot,
)
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.inputs._tilted_moments import jump_measure
from lqestim.models.laws._moments import workload_moments
from lqestim.models.laws._saddlepoint_pieces import saddlepoint_pieces

#: An approximation that had to be mended over more of its curve than this draws a warning.
_MOST_MENDED = 0.1
#: Sakurai's formula solves an equation over all sizes at each point, so more are condensed.
_MOST_ATOMS = 5000
_TWO_TERM_CURVES = {
    "cramer_lundberg": cramer_lundberg,
    "tijms": tijms,
    "willmot": willmot,
}


def approximate_law(net: NetInput, quantity: str, method: str, exact: Law) -> Law:
    """Return an approximate law of a stable queue, for a quantity that its input gives a meaning.

    ``quantity`` is "workload", "waiting_time", "sojourn_time" or "busy_period". ``method`` is
    "saddlepoint", or for the first two "cramer_lundberg", "tijms", "willmot" or "sakurai".
    """
    if not net.input.cumulant(2):
        # Without random input there is nothing to approximate.
        return exact
    law = ApproximateLaw(net, quantity, method, exact)
    if caveat := law._caveat():
        warn("rough_approximation", caveat)
    return law


class ApproximateLaw(Law):
    """An approximation to one of a queue's laws. Its moments are the exact ones.

    The probability that its pieces leave over is an atom at zero.
    """

    def __init__(self, net: NetInput, quantity: str, method: str, exact: Law) -> None:
        self._net, self._quantity, self._method, self._exact = net, quantity, method, exact

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        queue = state.pop("_queue")
        state["_net"] = NetInput(queue.input, queue.service_rate)
        state["_exact"] = queue.law(state["_quantity"])

    def __repr__(self) -> str:
        return f"<{self._quantity.replace('_', ' ')} by {self._method!r}, mean {self.mean():.6g}>"

    @cached_property
    def _pieces(self) -> list[CurvePiece]:
        net = self._net
        if self._method == "saddlepoint":
            pieces = saddlepoint_pieces(net, self._quantity)
        elif self._method == "sakurai":
            pieces = [_sakurai(net)]
        else:
            curve = _TWO_TERM_CURVES[self._method](_tail_summary(net))
            pieces = [CurvePiece(curve, min(curve.mass, 1.0))]
        speed = {"workload": 1.0, "busy_period": net.drain}.get(self._quantity, net.service_rate)
        return [piece._replace(speed=speed) for piece in pieces]

    def _caveat(self) -> str | None:
        """Say why the law is not what its method promises, if it is not."""
        for piece in self._pieces:
            if piece.curve.caveat:
                return piece.curve.caveat
        mended = sum(piece.weight * piece.mended for piece in self._pieces)
        if mended <= _MOST_MENDED:
            return None
        return (
            f"The {self._method!r} formula for the {self._quantity.replace('_', ' ')} leaves "
            f"[0, 1] or turns back over {mended:.0%} of the probability outside the atom, and is "
            "interpolated there. Outlying sizes, few distinct sizes or a very light load cause "
            "this. Use method='auto'."
        )

    @property
    def _at_zero(self) -> float:
        return 1.0 - sum(piece.weight for piece in self._pieces)

    def support(self) -> tuple[float, float]:
        return 0.0 if self._at_zero else min(piece.lowest for piece in self._pieces), math.inf

    def _moment(self, order: int) -> float:
        return self._exact.moment(order)

    def _typical_value(self) -> float:
        piece = self._pieces[0]
        return piece.lowest + piece.curve.typical_value / piece.speed

    def _sf(self, x: Array) -> Array:
        first, *others = (piece.sf(x) for piece in self._pieces)
        return sum(others, first)

    def _cdf(self, x: Array) -> Array:
        first, *others = (piece.cdf(x) for piece in self._pieces)
        return sum(others, first + self._at_zero)

    def _pdf(self, x: Array) -> Array:
        first, *others = (piece.pdf(x) for piece in self._pieces)
        return sum(others, first)

    def _isf(self, p: Array) -> Array:
        x = super()._isf(p)
        for piece in self._pieces:
            x = piece.snap(x)
        return x


def _tail_summary(net: NetInput) -> TailSummary:
    decay = net.required_adjustment_coefficient()
    # The residue of the workload's transform at its pole, Chung (2.1.5).
    constant = -net.slope / float(net.exponent(np.array(-decay), 1))
    _, mean, second = workload_moments(net, 2)
    return TailSummary(decay, constant, net.busy_probability, mean, second)


def _sakurai(net: NetInput) -> CurvePiece:
    if net.input.sigma:
        raise ValueError(
            "Sakurai's approximation truncates jumps and has no form for the Brownian part of "
            f"{net.input!r}. Use method='auto'."
        )
    load, jumps = net.busy_probability, jump_measure(net)
    if len(jumps.values) > _MOST_ATOMS:
        jumps = jump_measure(net.condensed)
    return CurvePiece(SakuraiCurve(jumps, load, net.work_scale), load)
