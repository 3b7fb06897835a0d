"""The hash that ties each event of the log to the one before it."""

import hashlib
from collections.abc import Sequence
from json.encoder import encode_basestring_ascii as _quoted
from typing import Any

COLUMNS = "number, time, user, stage, kind, data, hash"
_TYPES = (int, str, str, int, str, str, str)


def link(previous: str, number: int, time: str, user: str, stage: int, kind: str, data: str) -> str:
    """An event's hash: that of its columns and the hash before it, as a compact JSON list."""
    text = (
        f"[{_quoted(previous)},{number},{_quoted(time)},{_quoted(user)},"
        f"{stage},{_quoted(kind)},{_quoted(data)}]"
    )
    return hashlib.sha256(text.encode("ascii")).hexdigest()


def follows(previous: str, row: Sequence[Any]) -> bool:
    """Whether a row of those `COLUMNS` is as it was written, after the event with that hash."""
    return tuple(map(type, row)) == _TYPES and link(previous, *row[:-1]) == row[-1]
