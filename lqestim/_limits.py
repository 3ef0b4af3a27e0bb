"""The largest files that are read. The command's help states them, so nothing heavy is imported."""

MAX_BYTES = 2**30
MAX_ROWS = 20_000_000
LIMITS = f"{MAX_BYTES / 2**30:g} GiB (unpacked) and {MAX_ROWS:,} rows"

_REMEDY = f"The limits are {LIMITS}. Split the file, or pass a part of it."


def check_bytes(count: int) -> None:
    """Refuse a file of ``count`` bytes if that is too many."""
    if count > MAX_BYTES:
        raise ValueError(f"The file is too large: it holds {count:,} bytes or more. {_REMEDY}")


def check_rows(count: int) -> None:
    """Refuse a file of ``count`` rows if that is too many."""
    if count > MAX_ROWS:
        raise ValueError(f"The file is too large: it holds {count:,} rows. {_REMEDY}")
