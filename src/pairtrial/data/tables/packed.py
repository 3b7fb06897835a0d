"""Compressed files, unpacked within the limit."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable

from pairtrial.basics import limits

# Enough to tell one format from another.
_HEAD_BYTES = 100_000
# One draft of compressed Dataset-JSON puts this before a zlib stream.
_DSJC = b"\x1f\x8b\x08\0\0\0\0\0"
_ZLIB = (b"x\x01", b"x^", b"x\x9c", b"x\xda")


def head_of(data: bytes) -> bytes:
    """The first bytes of a compressed file's content, and none for any other file."""
    try:
        return _content(data, _HEAD_BYTES) or b""
    except (OSError, EOFError, MemoryError, zlib.error, lzma.LZMAError):
        return b""


def unpacked(data: bytes, name: str) -> bytes:
    """A file's content, whether or not it is compressed."""
    content = _content(data, limits.UNPACKED_BYTES + 1)
    if content is None:
        return data
    if len(content) > limits.UNPACKED_BYTES:
        raise limits.unpacks_too_far(name)
    return content


def _content(data: bytes, most: int) -> bytes | None:
    if data.startswith((*_ZLIB, _DSJC + b"x")):
        stream = zlib.decompressobj()
        content = stream.decompress(data.removeprefix(_DSJC), most)
        if len(content) < most and not stream.eof:
            raise EOFError("its end is missing")
        return content
    openers: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
        b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
        b"BZh": bz2.BZ2File,
        b"\xfd7zXZ": lzma.LZMAFile,
    }
    for mark, opener in openers.items():
        if data.startswith(mark):
            with opener(io.BytesIO(data)) as file:
                return file.read(most)
    return None
