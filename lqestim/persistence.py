"""The pickle format.

A pickle names one function of this package, :func:`restore`, and holds the format version and
the bare name of each class. It therefore still loads after a class moves to another module, and
an older one is brought up to date as it loads.
"""

from __future__ import annotations

import contextlib
import copy
import importlib
from collections.abc import Callable
from functools import cache, cached_property, partial
from types import MemberDescriptorType
from typing import TYPE_CHECKING, Any, ClassVar, Self

__all__ = ["FORMAT_VERSION", "restore"]

#: Raise this when a class or a stored attribute of a release is renamed, added or reinterpreted.
FORMAT_VERSION = 3

#: Our classes that have been imported, under their bare names.
_CLASSES: dict[str, type] = {}
#: Importing these defines them all. The lighter ones come first.
_PACKAGES = ("models", "estimators", "inference", "plotting", "report")


class _StoredResult(cached_property):  # type: ignore[type-arg]
    """A ``cached_property`` that pickles keep, so that a later release gives the same value.

    Pickling works it out if nobody has, and leaves it out if that fails. Copying never works it
    out. The value must be plain data, arrays or :class:`Persistent` objects.
    """


if TYPE_CHECKING:
    stored_result = cached_property
else:
    stored_result = _StoredResult


class Persistent:
    """Base of every class that can end up in a user's pickle.

    The stored state is the instance's ``__dict__`` and slots. Of its cached properties only those
    marked ``@stored_result`` are kept. A tuple's items are stored through ``__getnewargs__``.

    A class whose state differs from that of format N has a static method ``_from_format_N(state)``,
    which edits the stored dict in place into format N + 1. Each class's own step is run, bases
    first, so a step does not call ``super()``. The objects within the state are already up to date.
    """

    #: The names under which earlier formats stored this very class.
    _former_names: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        if cls.__module__.partition(".")[0] == "lqestim":
            _CLASSES[cls.__name__] = cls

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        cls: Any = type(self)
        for result in _stored_results(cls):
            # The error comes again, and is seen, when the loaded object is asked for the result.
            with contextlib.suppress(Exception):
                getattr(self, result)
        # A user's subclass is pickled by reference, as usual.
        name = cls.__name__ if cls in _CLASSES.values() else cls
        # A class that extends this method adds its own arguments.
        arguments = _new_arguments(self) if cls.__reduce_ex__ is Persistent.__reduce_ex__ else ()
        return restore, (name, FORMAT_VERSION, *arguments), self.__getstate__()

    def __copy__(self) -> Self:
        if mixin := _mixin_method(self, "__copy__"):
            return mixin()
        return _filled(type(self).__new__(type(self), *_new_arguments(self)), self.__getstate__())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        if mixin := _mixin_method(self, "__deepcopy__"):
            return mixin(memo)
        arguments = copy.deepcopy(_new_arguments(self), memo)
        twin = memo[id(self)] = type(self).__new__(type(self), *arguments)
        return _filled(twin, copy.deepcopy(self.__getstate__(), memo))

    def __getstate__(self) -> Any:
        if mixin := _mixin_method(self, "__getstate__"):
            state = mixin()
        else:
            plain: Any = object.__getstate__(self)
            state = vars(self) | (plain[1] if isinstance(plain, tuple) else {})
        if not isinstance(state, dict):
            return state
        return {name: value for name, value in state.items() if not _is_cache(type(self), name)}

    def __setstate__(self, state: Any) -> None:
        if mixin := _mixin_method(self, "__setstate__"):
            mixin(state)
        else:
            _set_attributes(self, state)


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
    instance = cls.__new__(cls, *arguments)
    if version < FORMAT_VERSION:
        # pickle looks __setstate__ up on the instance, so this comes before any subclass's own.
        vars(instance)["__setstate__"] = partial(_set_older_state, instance, version)
    return instance


def _set_older_state(instance: Any, version: int, state: Any) -> None:
    """Fill an instance with a state of an earlier format, and bring that up to date."""
    del vars(instance)["__setstate__"]
    cls = type(instance)
    # In format 1 a mixin that comes after our classes had no part in the state.
    plain = version == 1 and cls.__setstate__ is Persistent.__setstate__
    fill = partial(_set_attributes, instance) if plain else instance.__setstate__
    if isinstance(state, dict):
        _migrate(cls, version, state)
        fill(state)
    else:  # Only the subclass that packed this state can unpack it.
        fill(state)
        _migrate(cls, version, vars(instance))


def _migrate(cls: type, version: int, state: dict[str, Any]) -> None:
    for older in range(version, FORMAT_VERSION):
        for base in reversed(cls.__mro__):
            if step := vars(base).get(f"_from_format_{older}"):
                step(state)


def _find_class(name: str) -> type:
    for package in _PACKAGES:
        if name not in _CLASSES:
            importlib.import_module(f"lqestim.{package}")
    if name in _CLASSES:
        return _CLASSES[name]
    for cls in _CLASSES.values():
        if name in vars(cls).get("_former_names", ()):
            return cls
    raise ValueError(f"This pickle holds a {name!r}, which lqestim does not know.")


@cache
def _stored_results(cls: type) -> list[str]:
    return [name for name in dir(cls) if isinstance(getattr(cls, name, None), _StoredResult)]


def _is_cache(cls: type, name: str) -> bool:
    member = getattr(cls, name, None)
    return isinstance(member, cached_property) and not isinstance(member, _StoredResult)


def _new_arguments(instance: Any) -> tuple[Any, ...]:
    return instance.__getnewargs__() if hasattr(instance, "__getnewargs__") else ()


def _mixin_method(instance: Any, name: str) -> Callable[..., Any] | None:
    """Return the method of a class that comes after :class:`Persistent`, and would be hidden by it.

    Those of scikit-learn's base add nothing to a state of ours, and refuse slots.
    """
    order = type(instance).__mro__
    for cls in order[order.index(Persistent) + 1 : -1]:
        if name in vars(cls) and cls.__module__ != "sklearn.base":
            return vars(cls)[name].__get__(instance)
    return None


def _filled(instance: Any, state: Any) -> Any:
    if state is not None:
        instance.__setstate__(state)
    return instance


def _set_attributes(instance: Any, state: dict[str, Any]) -> None:
    for name, value in state.items():
        if isinstance(slot := getattr(type(instance), name, None), MemberDescriptorType):
            slot.__set__(instance, value)
        else:
            vars(instance)[name] = value
