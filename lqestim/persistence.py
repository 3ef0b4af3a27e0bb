"""The pickle format.

A pickle names one function of this package, :func:`restore`, and holds the format version and
the bare name of each class. It therefore still loads after a class moves to another module.
"""

from __future__ import annotations

import importlib
from functools import cached_property
from typing import Any

from lqestim._stored_classes import STORED_CLASSES

__all__ = ["FORMAT_VERSION", "restore"]

#: Raise this when a class or a stored attribute is renamed, added or changes its meaning.
FORMAT_VERSION = 1


class Persistent:
    """Base of every class that can end up in a user's pickle.

    The stored state is the instance's ``__dict__`` without its ``cached_property`` values.
    """

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        cls = type(self)
        # A user's subclass is pickled by reference, as usual.
        name = cls.__name__ if STORED_CLASSES.get(cls.__name__) == cls.__module__ else cls
        return restore, (name, FORMAT_VERSION), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


def restore(name: str | type, version: int, *arguments: Any) -> Any:
    """Make the object that ``pickle`` then fills. Users need not call this.

    Only an immutable class needs ``arguments``, which go to its ``__new__``.
    """
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This pickle has format version {version}, but this release of lqestim reads "
            f"versions up to {FORMAT_VERSION}. Upgrade lqestim to load it."
        )
    cls: Any = _find_class(name) if isinstance(name, str) else name
    return cls.__new__(cls, *arguments)


def _find_class(name: str) -> type:
    if name not in STORED_CLASSES:
        raise ValueError(f"This pickle holds a {name!r}, which lqestim does not know.")
    return getattr(importlib.import_module(STORED_CLASSES[name]), name)
