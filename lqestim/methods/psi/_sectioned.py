"""ψ from an estimator that lqestim knows nothing about."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from lqestim._base import Array, Message, either, message, message_of
from lqestim.methods.exponent._two_step import PsiEstimate, TwoStepCurve
from lqestim.records import Record

_MAX_SECTIONS = 30
_SECTION_LENGTH = 300


class SectionedPsi(PsiEstimate):
    """A given estimate of ψ, whose error is judged by repeating ``fit`` on sections of the record.

    This is the method of batch means.
    """

    def __init__(self, record: Record, psi: float, fit: Callable[[Any], float]) -> None:
        self.psi, self.allows_brownian = psi, record.n_cycles == 0
        n = record.n_transitions
        n_sections = int(np.clip(n // _SECTION_LENGTH, 2, _MAX_SECTIONS))
        self.edges = np.linspace(0, n, n_sections + 1).astype(int)
        starts = np.arange(n) if record.linked is None else np.flatnonzero(record.linked)
        tables = (record.as_table(starts[a], starts[b - 1] + 2) for a, b in pairwise(self.edges))
        self.failure = None
        try:
            estimates = np.array([fit(table) for table in tables])
        except ValueError as error:
            self.failure = message_of(error)
        else:
            self.shares = (estimates - estimates.mean()) / n

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        if state["failure"] is not None:
            state["failure"] = Message(state["failure"])

    def blocks(self, curve: TwoStepCurve) -> Array:
        return self.edges[:-1]

    def influence(self, rows: slice) -> Array:
        if self.failure is not None:
            raise ValueError(
                message(
                    "The variance of {psi_estimator} is judged by fitting it on sections of the "
                    "record, and that failed: {failure}{remedy}",
                    failure=self.failure,
                    remedy=either(" Use lqestim.bootstrap for intervals."),
                )
            )
        transitions = np.arange(*rows.indices(self.edges[-1]))
        return self.shares[np.searchsorted(self.edges, transitions, side="right") - 1]
