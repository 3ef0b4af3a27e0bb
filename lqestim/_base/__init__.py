"""Arguments, messages, findings, chunks and units of time."""

from lqestim._base._arguments import (
    check_choice,
    check_count,
    check_finite,
    check_generator,
    check_positive,
    check_probability,
)
from lqestim._base._array_arguments import (
    as_numbers,
    check_amounts,
    check_flat,
    check_numbers,
    refuse,
)
from lqestim._base._chunks import CHUNK, chunks
from lqestim._base._findings import CODES, Notice, collecting, is_collecting, notice, pass_on, warn
from lqestim._base._foreign_warnings import foreign_warnings
from lqestim._base._log_bins import MANTISSA_BITS, OCTAVES, coarse_bins, log_bin
from lqestim._base._messages import (
    Message,
    Term,
    either,
    joined,
    message,
    message_of,
    parameter,
    quantity,
    setting,
)
from lqestim._base._time_units import (
    SECONDS,
    check_unit,
    find_unit,
    long_unit_name,
    plural_unit_name,
    unit_for_duration,
    unit_for_rate,
    unit_length,
)
from lqestim._base._typing import Array, Seed

__all__ = [
    "CHUNK",
    "CODES",
    "MANTISSA_BITS",
    "OCTAVES",
    "SECONDS",
    "Array",
    "Message",
    "Notice",
    "Seed",
    "Term",
    "as_numbers",
    "check_amounts",
    "check_choice",
    "check_count",
    "check_finite",
    "check_flat",
    "check_generator",
    "check_numbers",
    "check_positive",
    "check_probability",
    "check_unit",
    "chunks",
    "coarse_bins",
    "collecting",
    "either",
    "find_unit",
    "foreign_warnings",
    "is_collecting",
    "joined",
    "log_bin",
    "long_unit_name",
    "message",
    "message_of",
    "notice",
    "parameter",
    "pass_on",
    "plural_unit_name",
    "quantity",
    "refuse",
    "setting",
    "unit_for_duration",
    "unit_for_rate",
    "unit_length",
    "warn",
]
