"""A trial's state as bytes, and back, whatever fields it has.

Values of one type are stored together, a column for each attribute, which makes twenty thousand
pairs quick to read. The layout is JSON, and floats follow it as doubles. Unpacking calls no
constructor and imports nothing: it fills blank objects of this package's own classes with data.
"""

import json
import struct
import sys
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from functools import cached_property
from itertools import chain, islice, repeat
from operator import attrgetter
from typing import Any, cast

import numpy as np
from pydantic import BaseModel

from pairtrial.basics.growing import History

Column = list[Any]
"""How some values are stored: the name of a form, and then what that form needs."""

_HOMES = tuple(f"pairtrial.{home}." for home in ("basics.dates", "design", "outcomes", "trial.log"))
_GATHER: dict[str, Callable[[Iterable[Any]], Any]] = {
    "tuple": tuple,
    "list": list,
    "set": set,
    "frozenset": frozenset,
    "array": lambda items: array("d", items),
    "History": lambda items: History(*items),
}


def fixed_parts(value: object) -> list[Any]:
    """The parts of a value that are not plain data, such as a protocol's settings."""
    packer = _Packer([], collects=True)
    packer.column([value])
    return packer.fixed


def pack(value: object, fixed: list[Any]) -> bytes:
    """Raises ``ValueError`` for a part that is neither plain data nor one of the ``fixed``."""
    packer = _Packer(fixed)
    layout = json.dumps(packer.column([value]), separators=(",", ":"))
    return layout.encode("ascii") + b"\n" + np.array(packer.floats, "<f8").tobytes()


def unpack(data: bytes, fixed: list[Any]) -> Any:
    """The inverse of `pack`. Other bytes may raise any exception."""
    layout, floats = _split(data)
    (value,) = _Unpacker(fixed, floats, len(data)).values(json.loads(layout), 1)
    return value


def alike(one: bytes, other: bytes) -> bool:
    """Whether two packed values are equal, but for how two computers may round a logarithm."""
    (layout, floats), (other_layout, other_floats) = _split(one), _split(other)
    return layout == other_layout and np.allclose(floats, other_floats, 1e-9, 1e-9, equal_nan=True)


def _split(data: bytes) -> tuple[bytes, Any]:
    end = data.index(b"\n")
    return data[:end], np.frombuffer(data, "<f8", offset=end + 1)


def _is_record(kind: type) -> bool:
    return f"{kind.__module__}.".startswith(_HOMES) and not issubclass(kind, BaseModel)


def attributes(value: Any) -> list[str]:
    """The names of all that an object holds, but for what it can work out again."""
    kind = type(value)
    slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
    names = [*slots, *getattr(value, "__dict__", ())]
    return sorted(n for n in names if not isinstance(getattr(kind, n, None), cached_property))


class _Packer:
    def __init__(self, fixed: list[Any], *, collects: bool = False) -> None:
        self.fixed, self._collects = fixed, collects
        self.floats: list[float] = []

    def column(self, values: Sequence[Any]) -> Column:
        kinds = {kind: tag for tag, kind in enumerate(dict.fromkeys(map(type, values)))}
        if len(kinds) > 1:
            parts = [self.column([v for v in values if type(v) is kind]) for kind in kinds]
            return ["mixed", [kinds[type(value)] for value in values], parts]
        kind = next(iter(kinds), str)
        if kind in (str, int, bool, type(None)):
            return ["same", values[0]] if len(set(values)) == 1 else ["plain", values]
        if kind is float:
            self.floats += values
            return ["floats"]
        if issubclass(kind, np.generic):
            return ["numpy", np.dtype(kind).char, self.column([value.item() for value in values])]
        if kind in (set, frozenset):
            values = [sorted(value, key=repr) for value in values]
        if kind in (tuple, list, set, frozenset, array, History):
            return ["items", kind.__name__, self._sizes(values), self._joined(values)]
        if kind is dict:
            keys = self._joined(values)
            return ["dicts", self._sizes(values), keys, self._joined(map(dict.values, values))]
        if _is_record(kind):
            return self._records(kind, values)
        if self._collects:
            self.fixed += values
        return ["fixed", [self.fixed.index(value) for value in values]]

    def _sizes(self, values: Sequence[Any]) -> Column:
        return self.column([*map(len, values)])

    def _joined(self, values: Iterable[Any]) -> Column:
        return self.column([*chain.from_iterable(values)])

    def _records(self, kind: type, values: Sequence[Any]) -> Column:
        names = getattr(kind, "_fields", None) or attributes(values[0])
        if hasattr(values[0], "__dict__") and any(attributes(v) != names for v in values):
            raise ValueError(f"The objects of {kind} differ in their attributes.")
        columns = {name: self.column([*map(attrgetter(name), values)]) for name in names}
        return ["records", kind.__module__, kind.__name__, columns]


class _Unpacker:
    def __init__(self, fixed: list[Any], floats: Any, most: int) -> None:
        self._fixed, self._floats, self._most = fixed, floats, most

    def values(self, column: Column, count: int) -> list[Any]:
        # A few bytes must not be able to ask for all the memory there is.
        if count > self._most:
            raise ValueError("There are more values than bytes.")
        match column:
            case ["same", value]:
                return [value] * count
            case ["plain", list(values)]:
                return values
            case ["floats"]:
                return cast("list[float]", self._next_floats(count).tolist())
            case ["numpy", "d" | "f" | "l" | "q" | "?" as code, items]:
                return [*np.array(self.values(items, count), code)]
            case ["fixed", places]:
                return [self._fixed[place] for place in places]
            case ["mixed", tags, parts]:
                each = [iter(self.values(part, tags.count(tag))) for tag, part in enumerate(parts)]
                return [*map(next, map(each.__getitem__, tags))]
            case ["items", name, sizes, items]:
                return [*map(_GATHER[name], self._groups(items, self.values(sizes, count)))]
            case ["dicts", sizes, keys, items]:
                sizes = self.values(sizes, count)
                return [*map(dict, map(zip, self._groups(keys, sizes), self._groups(items, sizes)))]
            case ["records", module, name, columns]:
                return self._records(vars(sys.modules[module])[name], columns, count)
        raise ValueError("The layout is not known.")

    def _groups(self, column: Column, sizes: list[int]) -> Iterator[Iterable[Any]]:
        even = len(sizes) > 1 and min(sizes) == max(sizes) > 0
        if even and column == ["floats"]:
            # The bets' knots and stakes are most of a state, and need no list in between.
            return struct.iter_unpack(f"<{sizes[0]:d}d", self._next_floats(sum(sizes)))
        items = iter(self.values(column, sum(sizes)))
        return zip(*[items] * sizes[0], strict=True) if even else map(islice, repeat(items), sizes)

    def _next_floats(self, count: int) -> Any:
        floats, self._floats = self._floats[:count], self._floats[count:]
        return floats

    def _records(self, kind: Any, columns: dict[str, Column], count: int) -> list[Any]:
        if not (isinstance(kind, type) and _is_record(kind)):
            raise ValueError("That is no class of a trial's state.")
        values = {name: self.values(column, count) for name, column in columns.items()}
        if issubclass(kind, tuple):
            return [*map(tuple.__new__, repeat(kind), zip(*values.values(), strict=True))]
        own = {field.name for field in fields(kind)} if is_dataclass(kind) else ()
        if any(hasattr(kind, name) and name not in own for name in values):
            raise ValueError("An attribute would hide one of its class.")
        records = [*map(object.__new__, repeat(kind, count))]
        for name, column in values.items():
            deque(map(object.__setattr__, records, repeat(name), column), maxlen=0)
        return records
