"""The kinds of record on the scorecard. To look at one record::

    from benchmarks.kinds import draw_case
    case = draw_case("jitter", run=3)   # case.data, case.keywords, case.parameters, case.report()

A kind is a function from a :class:`~benchmarks.kinds.drawing.Draw` to a ``Case``.
"""

import zlib

import numpy as np

from benchmarks.kinds import held_out, instruments, levy, logs, other_systems
from benchmarks.kinds.drawing import Draw

DEVELOPMENT = {
    kind.__name__: kind
    for module in (levy, instruments, other_systems, logs)
    for kind in module.KINDS
}
HELD_OUT = {f"held_out_{number}": kind for number, kind in enumerate(held_out.KINDS, 1)}


def draw_case(kind, run, seed=0):
    """The record of this run, with its keywords and its truth. Seed 0 is the published one."""
    rng = np.random.default_rng([zlib.crc32(kind.encode()), seed, run])
    return (DEVELOPMENT | HELD_OUT)[kind](Draw(rng))
