from __future__ import annotations

from lqestim._base import Message
from lqestim.methods.replay._rebuilding import ImpliedInput


def find_feedback(implied: ImpliedInput) -> Message | None:
    return None
