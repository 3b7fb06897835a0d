"""From a file's bytes to its text."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from pairtrial.basics import limits
from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import ODD_SPACES
from pairtrial.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 20
_OR_NAME_IT = phrase(", or name its encoding with {encoding:option}.", otherwise=".")
IF_GARBLED = phrase(" If accented letters look wrong, name its encoding with {encoding:option}.")


class Encoding(NamedTuple):
    """An encoding that decodes a whole file, and whether the bytes left it in doubt."""

    name: str
    guessed: bool = False


def read_bytes(path: Path, limit: int = limits.FILE_BYTES, name: str | None = None) -> bytes:
    """A file's content, unless it is absent, unreadable or larger than ``limit``."""
    name = name or str(path)
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name a file in it.")
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe reports no size, so the read is bounded too.
            data = file.read(size or limit + 1) if size <= limit else b""
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} cannot be read: {getattr(error, 'strerror', None) or error}. "
            "Check its permissions, and close any program that has it open."
        ) from None
    if max(size, len(data)) > limit:
        raise InputError(
            f"{name} is larger than {limit // 10**6} MB, which is the limit. "
            "Check that it is the right file, or save only what the trial uses."
        )
    return data


def read_text(path: Path, encoding: str | None = None) -> str:
    """A small text file, such as a protocol, however an editor saved it."""
    data = read_bytes(path, limits.TEXT_BYTES)
    found = find_encoding(data, path.name, encoding)
    if found.guessed:
        caution(
            f"{path.name} was read as cp1252. If accented letters look wrong, save it as UTF-8."
        )
    # Text pasted from a document brings non-breaking spaces, which look like any other.
    return re.sub(ODD_SPACES, " ", data.decode(found.name)).lstrip("\ufeff").rstrip("\x1a")


def find_encoding(data: bytes, name: str, given: str | None = None) -> Encoding:
    """A byte-order mark, then strict UTF-8, then ``given``, then cp1252.

    UTF-8 outranks ``given``, since a protocol's setting also meets files that are saved later,
    and accented text in a code page is almost never valid UTF-8. Statistical detectors are not
    used: they confuse the code pages of short files.
    """
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if not marked and not given and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not marked and not (given and data.isascii()) and not _fault(data, "utf-8"):
        return Encoding("utf-8")
    if not marked and not given and _mostly_utf8(data):
        raise InputError(
            f"{name} is mostly UTF-8, but {_fault(data, 'utf-8')}. Retype that line and save the "
            "file as UTF-8" + _OR_NAME_IT
        )
    encoding = marked or given or "cp1252"
    if fault := _fault(data, encoding):
        raise InputError(
            f"{name} cannot be read as text: {fault}. Save it again as UTF-8"
            + ("." if marked else _OR_NAME_IT)
        )
    return Encoding(encoding, guessed=not (marked or given))


def _mostly_utf8(data: bytes) -> bool:
    """Whether a code page would garble more accents than it would rescue."""
    sample = data[: 8 * _BLOCK].decode("utf-8", "replace")
    accents = len(sample) - len(sample.encode("ascii", "ignore"))
    return 0 < accents >= 2 * sample.count("\ufffd")


def _fault(data: bytes, encoding: str) -> str | None:
    """Why the bytes are not text in this encoding. Decodes in blocks to spare memory."""
    line = 1
    try:
        decoder = codecs.getincrementaldecoder(encoding)()
        for start in range(0, len(data), _BLOCK):
            text = decoder.decode(data[start : start + _BLOCK], start + _BLOCK >= len(data))
            if "\0" in text:
                line += text.count("\n", 0, text.index("\0"))
                return f"line {line} holds binary data"
            line += text.count("\n")
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
        return f"line {line} is not valid {encoding.removesuffix('-sig')}"
    except (LookupError, ValueError):
        return f"it is not in the encoding {encoding}"
    return None
