"""Write a file so that it is either complete or as it was."""

from __future__ import annotations

import contextlib
import os
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def check_destinations(sources: list[str], destinations: dict[str, str | None]) -> None:
    """Refuse, before any work, files that could not be written or would destroy another."""
    taken = {_identity(source): "the input" for source in sources}
    for flag, name in destinations.items():
        if name is None:
            continue
        path = Path(name).resolve()
        if other := taken.get(_identity(str(path))):
            raise ValueError(f"{flag} {name!r} would overwrite {other}. Choose another file.")
        if path.is_dir():
            raise ValueError(f"{flag} {name!r} is a folder. Name a file.")
        if not path.parent.is_dir():
            raise ValueError(f"{flag} {name!r} lies in a folder that does not exist.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise ValueError(f"{flag} {name!r} may not be written.")
        taken[_identity(str(path))] = f"the file of {flag}"


def _identity(name: str) -> object:
    """Return what is the same for every name of a file, and for "-" if it is the standard input."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # No such file, or no stream.
        status = os.stat(sys.stdin.fileno() if name == "-" else name)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return name if name == "-" else Path(name).resolve()


@contextlib.contextmanager
def replacing(name: str) -> Iterator[BinaryIO]:
    """Yield a stream whose content takes the place of the file ``name`` if all goes well."""
    if Path(name).exists() and not Path(name).is_file():
        with open(name, "wb") as stream:  # A pipe or a device must not be replaced.
            yield stream
        return
    path = Path(name).resolve()
    draft = path.with_name(f".lqestim-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), name) from None
    finally:
        draft.unlink(missing_ok=True)
