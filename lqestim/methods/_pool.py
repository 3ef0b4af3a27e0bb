"""Is a count of messages that of one server?

A broker's depth leaves out the messages in service, so it reads 0 while a pool of workers is busy.
The share of busy readings is then below the load: for one worker it is the load squared, and for
more it is less. A long queue, though, drains at the spare capacity whoever serves it.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from lqestim.records import MIN_READINGS, Diagnosis

#: The level of the test.
_LEVEL = 0.025


def shows_one_server(diagnosis: Diagnosis) -> bool:
    """Whether a long queue drains too fast for any pool that reads 0 as often as this one does.

    A service rate that rests on the idle share has assumed the answer.
    """
    record = diagnosis.record
    if record.steps is None or diagnosis.rate_method == "idle_share":
        return False
    long = record.increments(diagnosis.service_rate)
    inputs, drains = long.timed_inputs, long.drains[long.timed]
    if len(inputs) < MIN_READINGS:
        return False
    load = inputs.sum() / drains.sum()
    error = np.linalg.norm(inputs - load * drains) / drains.sum()
    least_of_pool = np.sqrt(np.mean(record.values > 0))
    return bool(load + special.ndtri(1 - _LEVEL) * error < least_of_pool)
