"""Spell the library's messages in the options and units of an analysis, or as flags."""

from __future__ import annotations

import re
import shlex
from dataclasses import fields
from functools import partial

from lqestim._base import Message, Term, setting
from lqestim.report._figures import exact
from lqestim.report._options import READING, JobOptions, WorkloadOptions
from lqestim.report._units import Units

_DIMENSIONS = {
    "baseline": "work",
    "idle_tol": "work",
    "buffer": "work",
    "grid_step": "time",
    "max_gap": "time",
    "horizon": "time",
    "arrival_rate": "rate",
    "sampling_rate": "rate",
    "service_rate": "service_rate",
}
_FLAGS = {
    name: "--" + name.replace("_", "-")
    for name in (*READING, *(f.name for f in fields(WorkloadOptions) + fields(JobOptions)))
} | {
    "n_resamples": "--resamples",
    "n_jobs": "--workers",
    "random_state": "--seed",
    "confidence_level": "--confidence",
    "analyze_workload": "lqestim fit",
    "analyze_jobs": "lqestim jobs",
}
_NEGATIONS = {"day_first": "--month-first"}


def for_analysis(text: str, units: Units) -> Message:
    """Return ``text`` for a user who gave options, with numbers as those options take them."""
    spelled = Message(text).respelled(partial(_in_analysis, units))
    parts = list(spelled.parts)
    for i, part in enumerate(parts):
        if isinstance(part, Term) and part[:2] == ("name", "X"):
            starts_sentence = re.search(r"(^|[.?] )$", Message(*parts[:i]))
            parts[i] = "The record" if starts_sentence else "the record"
    return Message(*parts)


def _in_analysis(units: Units, term: Term) -> str | Term:
    if term.kind == "either":
        return Message(term.value[1]).respelled(partial(_in_analysis, units))
    if term.kind == "quantity":
        number, suffix = units.typed_as(term.name, term.value)
        gap = "" if suffix[:1] in ("", "/") else " "
        text = format(number, term.spec or "g")
        return (exact(float(text)) if "e+" in text else text) + gap + suffix
    if term.kind == "setting" and term.name in _DIMENSIONS and isinstance(term.value, int | float):
        number, suffix = units.typed_as(_DIMENSIONS[term.name], term.value)
        if suffix and abs(number) < float("inf"):
            return setting(term.name, exact(number).replace(",", "") + suffix)
    return term


def in_command_terms(text: str, units: Units | None = None) -> str:
    """Return ``text`` with flags in place of options, ready to be copied into a shell."""
    return str(for_analysis(text, units or Units(None)).respelled(_as_flag))


def _as_flag(term: Term) -> str:
    flag = _FLAGS.get(term.name)
    if flag is None or term.kind == "name":
        return flag or str(term)
    if isinstance(term.value, bool):
        return flag if term.value else _NEGATIONS.get(term.name, f"--no-{flag[2:]}")
    value = term.value if isinstance(term.value, str) else str(term).partition("=")[2]
    if value in (".", ","):
        return f"{flag} '{value}'"
    # A value that begins with a dash would be taken for a flag.
    return f"{flag}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def visible(text: str) -> str:
    """Return ``text`` with escapes in place of the characters that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
