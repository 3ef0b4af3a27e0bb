"""Assertions on findings, by their codes."""

import contextlib

import pytest

from lqestim.exceptions import LqestimWarning


@contextlib.contextmanager
def warns_of(*expected):
    """Assert that the block warns of just these findings."""
    with pytest.warns(LqestimWarning) as caught:
        yield
    assert {each.message.finding.code for each in caught} == set(expected)


def codes(report, severity=None):
    """The codes of a report's findings, or of those of one severity."""
    return {each.code for each in report.findings if severity in (None, each.severity)}
