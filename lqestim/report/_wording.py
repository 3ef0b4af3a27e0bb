"""Reword the library's messages, which name Python arguments, to name the command's flags."""

from __future__ import annotations

import re
import shlex

#: Arguments whose flag has the same name. Those that are plain words count only before "=".
_NAMES = (
    "service_rate sampling_rate grid_step idle_tol arrival_rate max_gap time_unit date_format "
    "erlang_shape"
).replace(" ", "|")
_WORDS = (
    "value size time unit where missing timezone decimal separator encoding sheet interval "
    "method alpha sizes"
).replace(" ", "|")
_PHRASES = {
    r"put (the readings through )?DelayToWorkload (before the estimator|first)": "add --delay",
    r"give baseline and idle_tol": "give --baseline and --idle-tol",
    # The library's figure is per second, which need not be the unit that the user typed.
    r"(?:(?<=than )|(?<=at )|(?<=With ))service_rate=[\d.]*\d(?:e[-+]\d+)?": "the service rate",
    r"day_first=True": "--day-first",
    r"day_first=False": "--month-first",
    r"max_gap=np\.inf": "--max-gap inf",
    r"\bn_resamples\b": "--resamples",
    r" ?\(n_samples=\d+\)": "",
    r"\bGridProbeExponentEstimator\b": "--sampling grid",
    r"'two_step' on Poisson times or ParametricEstimator": "readings at Poisson times",
    r"Poisson times, or ParametricEstimator": "Poisson times",
    r"leave method and psi_estimator unset": "leave --method out",
    r"Use scheme=[^.]*, or record": "Record",
    r" See (check_model|stability_test)\.": "",
    r"method='efficient' cannot be used": "No estimate is valid",
    r"use an exponent estimator or ParametricEstimator": "pass over the job sizes",
    r" \(as by train_test_split or KFold\(shuffle=True\)\)": "",
    r"use read_jobs": "use lqestim jobs",
    r"Read it with read_workload": "Use lqestim fit",
    r" Replay the log with workload_from_jobs[^.]*\.": "",
    r", with service_level": "",
    r"; service_level with a window shows them": "; --where selects a part",
    r"See stability_test, and record": "Record",
    r"Pass two columns,? \[[^\]]*\]": "Give a file with times",
    r"pass two columns,? \[[^\]]*\]": "give a file with times",
    r"^X\b|(?<=\. )X\b": "The record",
    r"\bX\b": "the record",
}
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
# Quoted text is the user's own. It is matched too, so that nothing within it is.
_PATTERN = re.compile(
    "|".join(f"(?P<phrase{i}>{phrase})" for i, phrase in enumerate(_PHRASES))
    + rf"|\b(?P<name>{_NAMES}|{_WORDS})=(?P<setting>{_QUOTED})?"
    + rf"|\b(?P<bare>{_NAMES})\b|{_QUOTED}"
)


def in_command_terms(message: str) -> str:
    """Return ``message`` with flags in place of arguments, ready to be copied into a shell."""
    return _PATTERN.sub(_reword, message)


def _reword(match: re.Match[str]) -> str:
    for i, wording in enumerate(_PHRASES.values()):
        if match[f"phrase{i}"] is not None:
            return wording
    name = match["name"] or match["bare"]
    if name is None:
        return match[0]
    flag = "--" + name.replace("_", "-")
    if match["bare"]:
        return flag
    if match["setting"] is None:
        return f"{flag} "
    setting = re.sub(r"\\([\\'])", r"\1", match["setting"][1:-1])
    if setting in (".", ","):
        return f"{flag} '{setting}'"
    # A value that begins with a dash would be taken for a flag.
    return f"{flag}{'=' if setting.startswith('-') else ' '}{shlex.quote(setting)}"


def visible(text: str) -> str:
    """Return ``text`` with escapes in place of the characters that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
