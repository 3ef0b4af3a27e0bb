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
    check_weights,
    refuse,
)
from lqestim._base._chunks import CHUNK, chunks
from lqestim._base._findings import (
    CODES,
    Notice,
    cannot_tell,
    collecting,
    is_collecting,
    is_heard,
    notice,
    pass_on,
    silenced,
    warn,
)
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
