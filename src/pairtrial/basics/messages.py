"""Messages as data, which the command line, Python and the console each put in their own words.

A plain string is a message too. One that names a place, or something that the user could give or
do, holds that as a `Place` or a `Term`. Join messages with ``+``: an f-string keeps only the text.
"""

from collections.abc import Callable, Iterator
from string import Formatter
from typing import Any, Literal, LiteralString, NamedTuple, Self, cast

Kind = Literal["argument", "option", "setting", "key", "step", "command", "unblinding", "day"]


class Term(NamedTuple):
    """Something that each interface names in its own way, by its name in Python.

    - ``argument``: of a function or a method, such as ``interim``.
    - ``option``: a field of `ReadOptions`. As a ``setting``, the protocol is said to take it too.
    - ``key``: a setting that is at fault, in a protocol or among the options.
    - ``step``: what is done to a trial, such as ``correct``.
    - ``command``: the rest of the command line, such as ``init``. Underscores stand for spaces.
    - ``unblinding``: a ``value`` that the blind must not be shown.
    - ``day``: a ``value`` that is a date, as YYYY-MM-DD.
    """

    kind: Kind
    name: str
    value: Any = None


class Place(NamedTuple):
    """Where a fault lies: a table, a row of it, or a cell with its ``column`` and ``value``."""

    source: str
    in_file: bool
    row: int | str | None = None
    column: str | None = None
    value: str | None = None
    person: str | None = None


class Placeholder(str):
    """A value that the user is to fill in, such as NUMBER."""

    def __repr__(self) -> str:
        return str(self)


Part = str | Term | Place
Voice = Callable[[Term | Place], Part | None]


class Message(str):
    """Text in Python's words, which keeps the ``parts`` that it was made of.

    An interface that has no words for one of its own terms says ``otherwise`` in its place. So a
    remedy is a message of its own, and leaving it out leaves the fault whole.
    """

    parts: tuple[Part, ...]
    otherwise: str

    def __new__(cls, *parts: Part, otherwise: str = "") -> Self:
        text = "".join(part if isinstance(part, str) else in_python(part) for part in parts)
        message = super().__new__(cls, text)
        message.parts, message.otherwise = parts, otherwise
        return message

    @property
    def column(self) -> str | None:
        """That of the cell which it is about, if it is about one."""
        return next((fact.column for fact in facts(self) if isinstance(fact, Place)), None)

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def phrase(template: LiteralString, otherwise: str = "", **values: Any) -> Message:
    """A message in which ``{name:kind}`` is a term, and ``{name}`` is one of the ``values``.

    A value under a term's name is what to give it.

        >>> print(phrase("Add {interim:argument}, or use {correct:step}.", interim=True))
        Add interim=True, or use `correct`.
    """
    parts: list[Part] = []
    for text, name, kind, _ in Formatter().parse(template):
        parts.append(text)
        if name:
            parts.append(Term(cast(Kind, kind), name, values.get(name)) if kind else values[name])
    return Message(*parts, otherwise=otherwise)


def worded(message: str, voice: Voice) -> str:
    """A message in an interface's words. Its ``voice`` gives ``None`` for what it lacks."""
    if not isinstance(message, Message):
        return message
    parts = []
    for part in message.parts:
        words = worded(part, voice) if isinstance(part, str) else voice(part)
        if words is None:
            return worded(message.otherwise, voice)
        parts.append(words)
    return Message(*parts, otherwise=message.otherwise)


def facts(message: str) -> Iterator[Term | Place]:
    """Every place and term that a message names."""
    for part in message.parts if isinstance(message, Message) else ():
        yield from facts(part) if isinstance(part, str) else [part]


def in_python(part: Term | Place) -> str:
    """Python's words, which the other interfaces use where they have none that are better."""
    if isinstance(part, Place):
        row = "" if part.row is None else f" row {part.row}"
        return part.source + row + (f" (id {part.person})" if part.person else "")
    kind, name, value = part
    given = f"{name}={'...' if value is None else repr(value)}"
    return {
        "argument": f"`{name}=`" if value is None else given,
        "option": f"ReadOptions({given})",
        "setting": f"ReadOptions({given}) (or {name} under [input])",
        "key": name,
        "step": f"`{name}`",
        "command": "`Trial.create`" if name == "start" else command_line(name),
        "unblinding": str(value),
        "day": str(value),
    }[kind]


def command_line(name: str) -> str:
    """A command as it is typed."""
    return f"`pairtrial {name.replace('_', ' ')}`"
