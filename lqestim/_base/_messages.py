"""Messages that carry the parameters and quantities which they mention as data.

An estimator's user sets ``idle_tol`` in seconds, where a command's user sets ``--idle-tol`` in the
unit of the file. A :class:`Message` is the text for the first, and can be spelled for the second.
"""

from __future__ import annotations

import string
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

from lqestim.persistence import Persistent


class Term(NamedTuple):
    """A part of a message whose spelling depends on the reader."""

    #: "name", "setting", "quantity" or "either".
    kind: str
    #: A parameter's name, or a quantity's dimension.
    name: str = ""
    value: Any = None
    #: How Python formats the value.
    spec: str = ""

    def __str__(self) -> str:
        if self.kind == "name":
            return self.name
        if self.kind == "either":
            return str(self.value[0])
        if self.kind == "quantity":
            return format(self.value, self.spec or "g")
        spec = self.spec or "g" * isinstance(self.value, float)
        return f"{self.name}={format(self.value, spec) if spec else repr(self.value)}"


class Message(str, Persistent):
    """A string that remembers its terms. Pass it whole to an exception or to ``warn``.

    ``+`` and :func:`message` keep the terms. An f-string and ``str.join`` lose them.
    """

    parts: tuple[str | Term, ...]

    def __new__(cls, *pieces: str | tuple[Any, ...]) -> Self:
        parts: list[str | Term] = []
        for piece in pieces:
            if isinstance(piece, Message):
                parts += piece.parts
            elif piece:
                parts.append(piece if isinstance(piece, str) else Term(*piece))
        self = super().__new__(cls, "".join(map(str, parts)))
        self.parts = tuple(parts)
        return self

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        restore, arguments, *_ = Persistent.__reduce_ex__(self, protocol)
        plain = (tuple(part) if isinstance(part, Term) else part for part in self.parts)
        return restore, (*arguments, *plain)

    def __add__(self, other: str) -> Message:
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> Message:
        return Message(other, self) if isinstance(other, str) else NotImplemented

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that the message names, each with the value that it quotes, or None."""
        terms = [part for part in self.parts if isinstance(part, Term)]
        names = {term.name: None for term in terms if term.kind == "name"}
        return names | {term.name: term.value for term in terms if term.kind == "setting"}

    def respelled(self, spell: Callable[[Term], str | Term]) -> Message:
        """Return the message with each term replaced by what ``spell`` makes of it."""
        return Message(*(spell(part) if isinstance(part, Term) else part for part in self.parts))


def message(template: str, /, **values: Any) -> Message:
    """Fill in a template as ``str.format`` does, but keep parameters and quantities as data.

    - ``{grid_step}``, with no value given, is the name of that parameter. ``{X}`` is the data.
    - ``{grid_step=}`` is the parameter with the value given, as the user would set it.
    - Any other field is its value, which may be a message, a :func:`quantity` or :func:`either`.

    Users' text goes in as a value, never into the template.

    >>> low = quantity(0.0266, "work")
    >>> text = message("{idle_tol=} is below {low:.2g}. Set {scale}.", idle_tol=0.01, low=low)
    >>> print(text, text.parameters)
    idle_tol=0.01 is below 0.027. Set scale. {'scale': None, 'idle_tol': 0.01}
    """
    formatter = string.Formatter()
    pieces: list[str | Term] = []
    for literal, field, spec, conversion in formatter.parse(template):
        pieces.append(literal)
        if field is None:
            continue
        if field.endswith("="):
            pieces.append(setting(field[:-1], values[field[:-1]], spec or ""))
        elif field not in values:
            pieces.append(parameter(field))
        elif isinstance(value := values[field], Term):
            pieces.append(value._replace(spec=spec or value.spec))
        elif isinstance(value, Message) and not conversion:
            pieces.append(value)
        else:
            pieces.append(format(formatter.convert_field(value, conversion), spec or ""))
    return Message(*pieces)


def parameter(name: str) -> Term:
    """The name of a parameter, where the template cannot hold it."""
    return Term("name", name)


def setting(name: str, value: Any, spec: str = "") -> Term:
    """A parameter with its value, where the template cannot hold its name."""
    is_numpy_scalar = getattr(value, "shape", None) == ()
    return Term("setting", name, value.item() if is_numpy_scalar else value, spec)


def quantity(value: float, dimension: str) -> Term:
    """A number in the data's units: "work", "time", "rate" (per time) or "service_rate"."""
    return Term("quantity", dimension, float(value))


def either(library: str, analysis: str = "") -> Message:
    """Words that differ between a user of the estimators and one of the analysis or a command."""
    return Message(Term("either", value=(library, analysis)))


def joined(separator: str, texts: Iterable[str]) -> Message:
    """``separator.join(texts)``, with the terms kept."""
    return Message(*[piece for text in texts for piece in (separator, text)][1:])


def message_of(error: BaseException) -> Message:
    """The message of an exception or a warning, with its terms if it has any."""
    first = error.args[0] if len(error.args) == 1 else None
    return first if isinstance(first, Message) else Message(str(error))
