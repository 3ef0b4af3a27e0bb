"""The types of the laws, queues and inputs, for annotations and ``isinstance``.

A queue's answers are a :class:`Law`, and job sizes are a :class:`JobSizeLaw`. Which subclass
depends on the input and the method, and may change between releases.
"""

from lqestim.distributions import EndlessLaw, Law
from lqestim.models import JobSizeLaw, LevyInput, Queue

__all__ = ["EndlessLaw", "JobSizeLaw", "Law", "LevyInput", "Queue"]
