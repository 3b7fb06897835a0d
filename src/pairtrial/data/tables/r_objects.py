"""The objects in an R file, as the library rdata parses them, within the limits on size.

Nothing is evaluated. A function or a promise is parsed as a tree, which nothing then looks at.
"""

import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import Parser
from rdata.parser._xdr import ParserXDR

from pairtrial.basics import limits

_CHAR, _RAW = RObjectType.CHAR.value, RObjectType.RAW.value
# The base namespace and an unbound value. Workspaces hold them, and the library knows neither.
_MARKERS = (250, 252)
_UTF8, _LATIN1 = int(CharFlags.UTF8) << 12, int(CharFlags.LATIN1) << 12
_HAS_ATTRIBUTES = 1 << 9


def parse(content: bytes, name: str, decode: Callable[[str], str]) -> Any:
    """The one object of an .rds file, or the named list of an .RData file's.

    ``decode`` is for text that does not name its encoding, which it gets as Latin-1.
    """
    content = content[content.index(b"\n") + 1 :] if content.startswith(b"RD") else content
    kind = _Binary if content.startswith(b"X") else _Text
    parser = kind(memoryview(content)[content.index(b"\n") + 1 :], name, decode)
    return parser.parse_all().object


def items(pairlist: Any) -> Iterator[tuple[str, Any]]:
    """The names and the values in a pairlist, as attributes and workspaces are."""
    while isinstance(pairlist, RObject) and pairlist.info.type is RObjectType.LIST:
        value, rest = pairlist.value
        yield _symbol(pairlist.tag) if pairlist.tag else "", value
        pairlist = rest


def attributes(thing: Any) -> dict[str, Any]:
    return dict(items(thing.attributes)) if isinstance(thing, RObject) else {}


def type_of(thing: Any) -> str:
    """R's name for how a thing is stored, such as ``REAL``, ``STR`` or ``VEC``."""
    return str(thing.info.type.name) if isinstance(thing, RObject) else ""


def _symbol(thing: Any) -> str:
    return str((thing.referenced_object or thing).value)


def _info(kind: Any) -> Any:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


class _Bounded(Parser):  # type: ignore[misc]
    """Counts what a file asks for before the memory is spent. Text is given as plain ``str``."""

    def __init__(self, data: memoryview, name: str, decode: Callable[[str], str]) -> None:
        super().__init__(data, expand_altrep=True, altrep_constructor_dict={})
        self._name, self._decode = name, decode
        self._values = self._objects = 0
        self._unread: int | None = None

    def _counted(self, length: int) -> int:
        if length < 0:
            raise ValueError("a length is negative")
        self._values += length
        if self._values > limits.SHEET_CELLS:
            raise limits.too_many(self._name, limits.SHEET_CELLS, "values")
        return length

    def _next_int(self) -> int:
        return int(super().parse_int())

    def parse_int(self) -> int:
        number, self._unread = self._unread, None
        return self._next_int() if number is None else number

    def parse_R_object(self, refs: Any = None, reps: Any = None, info_int: Any = None) -> Any:
        if info_int is None:
            flags = self.parse_int()
            if flags & 0xFF == _CHAR:
                return self._text(flags)
            if flags & 0xFF in (_RAW, *_MARKERS):
                return self._skipped(flags, refs, reps)
            self._unread = flags
        self._objects += 1
        if self._objects > limits.OBJECTS:
            raise limits.too_many(self._name, limits.OBJECTS, "objects")
        return super().parse_R_object(refs, reps, info_int)

    def _text(self, flags: int) -> str | None:
        if (length := self.parse_int()) < 0:
            return None
        data: bytes = self.parse_string(length)
        if flags & (_UTF8 | _LATIN1):
            # R takes what it calls Latin-1 for cp1252.
            return data.decode("utf-8" if flags & _UTF8 else "cp1252", "replace")
        return self._decode(data.decode("latin-1"))

    def _skipped(self, flags: int, refs: Any, reps: Any) -> None:
        if flags & 0xFF == _RAW:
            self.parse_string(self._counted(self.parse_int()))
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(refs, reps)

    def _parse_array(self, dtype: Any) -> Any:
        return self._parse_array_values(dtype, self._counted(self.parse_int()))

    def _parse_vector_value(self, refs: Any, reps: Any = None) -> list[Any]:
        return [self.parse_R_object(refs, reps) for _ in range(self._counted(self.parse_int()))]

    def _parse_bytecode(self, refs: Any, reps: Any = None) -> Any:
        reps = [None] * self._counted(self.parse_int()) if reps is None else reps
        return super()._parse_bytecode(refs, reps)

    def expand_altrep_to_object(self, info: Any, state: Any) -> tuple[Any, Any]:
        """A vector that R saved as a recipe, such as ``1:n``.

        The library would expand one of any length, and would spell a missing number as text.
        """
        recipe = _symbol(info.value[0])
        if recipe in ("compact_intseq", "compact_realseq"):
            length, start, step = state.value
            numbers = start + step * np.arange(self._counted(int(length)))
            if recipe == "compact_intseq":
                return _info(RObjectType.INT), numbers.astype(np.int32)
            return _info(RObjectType.REAL), numbers
        inner = state.value[0]
        if recipe.startswith("wrap_"):
            return _info(inner.info.type), inner.value
        if recipe == "deferred_string":
            self._counted(len(inner.value))
            known = (None if v != v else v for v in inner.value.tolist())
            return _info(RObjectType.STR), [None if v is None else f"{v:.15g}" for v in known]
        raise NotImplementedError(f"vectors of the class {recipe} are not supported")


class _Binary(_Bounded, ParserXDR):  # type: ignore[misc]
    def _next_int(self) -> int:
        # The library makes an array of each number, which is most of the time that text takes.
        try:
            return int(struct.unpack(">i", self.file.read(4))[0])
        except struct.error:
            raise EOFError("its end is missing") from None


class _Text(_Bounded, ParserASCII):  # type: ignore[misc]
    pass
