"""Which cumulant function, base law and atoms make the saddlepoint form of each law."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array
from lqestim.distributions import (
    BusyPeriodCumulants,
    CurvePiece,
    LadderTransform,
    SaddlepointCurve,
    SojournCumulants,
    WorkloadCumulants,
)
from lqestim.models.inputs import _tilted_moments
from lqestim.models.inputs._components import job_size_law, job_streams, small_jump_parts
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.sizes._discrete import DiscreteSizes
from lqestim.models.sizes._size_law import JobSizeLaw

#: Sizes count as on a lattice if their mean is at most this many steps.
_MOST_STEPS = 20


def saddlepoint_pieces(net: NetInput, quantity: str) -> list[CurvePiece]:
    """Return the pieces of the saddlepoint law of ``quantity``, in units of work."""
    if not net.input.decay_limit:
        raise ValueError(
            "The saddlepoint approximation needs a moment generating function, and the job sizes "
            f"of {net.input!r} are heavy-tailed and have none. Use method='auto'."
        )
    if quantity in ("workload", "waiting_time"):
        return [_workload(net)]
    # A job of size zero only waits, and starts no busy period.
    size, share = _positive_sizes(job_size_law(net.input))
    if quantity == "busy_period":
        return [_busy_period(net, size)._replace(weight=share)]
    pieces = [_sojourn(net, size)._replace(weight=share)]
    return pieces if share == 1 else [*pieces, _workload(net)._replace(weight=1 - share)]


def _workload(net: NetInput) -> CurvePiece:
    curve = SaddlepointCurve(_workload_cumulants(net), inverse_gaussian=_has_no_pole(net))
    return CurvePiece(curve, net.busy_probability)


def _sojourn(net: NetInput, size: JobSizeLaw) -> CurvePiece:
    start, end = size.support()
    if start == end:
        return _workload(net)._replace(start=start)
    # The shortest stay is that of a smallest job which finds the queue empty.
    atom = float(size.cdf(start)) * (1 - net.busy_probability)
    excess = _tilted_moments.excess_cumulant_function(size)
    cumulants = SojournCumulants(_workload_cumulants(net), excess)
    curve = SaddlepointCurve(cumulants, inverse_gaussian=_has_no_pole(net), atom=atom)
    return CurvePiece(curve, 1 - atom, start)


def _busy_period(net: NetInput, size: JobSizeLaw) -> CurvePiece:
    start, end = size.support()
    excess = _tilted_moments.excess_cumulant_function(size) if start < end else _no_excess
    cumulants = BusyPeriodCumulants(_ladder(net), excess, start, net.lowest_point)
    # The shortest busy period is a smallest job during which no work arrives.
    atom = float(size.cdf(start) * net.no_input_probability(np.array(start / net.drain)))
    span = _lattice_span(size)
    curve = SaddlepointCurve(cumulants, inverse_gaussian=True, atom=atom, span=span)
    return CurvePiece(curve, 1 - atom, start, span)


def _ladder(net: NetInput) -> LadderTransform:
    jumps = _tilted_moments.jump_cumulant_function(net)
    return LadderTransform(jumps, _tilted_moments.jump_moments(net))


def _workload_cumulants(net: NetInput) -> WorkloadCumulants:
    ladder = _ladder(net) if job_streams(net.input) or small_jump_parts(net.input) else None
    return WorkloadCumulants(ladder, net.input.sigma**2 / (2 * net.drain), net.tail_decay)


def _has_no_pole(net: NetInput) -> bool:
    """Without a pole the tail has a power factor, as a busy period's has, and needs its base."""
    return net.adjustment_coefficient is None


def _no_excess(s: Array) -> Array:
    return np.zeros((4, len(s)))


def _positive_sizes(size: JobSizeLaw) -> tuple[JobSizeLaw, float]:
    """Return listed sizes without zero, and their probability. Other laws stay as they are."""
    if isinstance(size, DiscreteSizes) and size.values[0] == 0:
        return DiscreteSizes(size.values[1:], size.weights[1:]), 1 - float(size.weights[0])
    return size, 1.0


def _lattice_span(size: JobSizeLaw) -> float:
    """Return the longest step that divides all sizes, or 0 if it is a small share of their mean."""
    if not isinstance(size, DiscreteSizes):
        return 0.0
    smallest = size.values[0]
    for parts in range(1, int(_MOST_STEPS * smallest / size.mean()) + 1):
        steps = size.values * (parts / smallest)
        if np.abs(steps - np.round(steps)).max() < 1e-6:
            return float(smallest / parts)
    return 0.0
