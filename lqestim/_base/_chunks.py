"""Walking over long arrays a piece at a time."""

from __future__ import annotations

from collections.abc import Iterator

#: Rows handled at a time: it bounds memory and keeps temporaries in the cache. Results
#: depend on it only through the rounding of sums, so nothing that draws a sample may use it.
CHUNK = 1 << 15


def chunks(n: int, size: int = CHUNK) -> Iterator[slice]:
    """Slices that cover ``range(n)``."""
    return (slice(start, start + size) for start in range(0, n, size))
