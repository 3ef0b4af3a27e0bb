"""The one way to filter another library's warnings."""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Literal

_LOCK = threading.RLock()


@contextlib.contextmanager
def foreign_warnings(
    action: Literal["ignore", "error"], category: type[Warning] = Warning, module: str = ""
) -> Iterator[None]:
    """Ignore or raise the warnings of a class, or of a module, in this block.

    Python's filters belong to the process, and two threads that save and restore them in turn
    leave one's filter behind. So one thread at a time does, and the filter should be narrow.
    """
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings(action, category=category, module=module)
        yield
