"""Telling the user that a request was carried out, but deserves a look."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pairtrial.errors import PairtrialWarning

_COLLECTED: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


def caution(message: str) -> None:
    """Warn at the caller's own line, unless this thread's cautions are being collected."""
    if (collected := _COLLECTED.get()) is None:
        warnings.warn(message, PairtrialWarning, stacklevel=_own_frames() + 1)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collected_cautions() -> Iterator[list[str]]:
    """Gather this thread's cautions in a list. `warnings.catch_warnings` would mix threads."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def _own_frames() -> int:
    """How many frames, from this function's caller outward, belong to the package."""
    frame, count = inspect.currentframe(), 0
    while frame and (frame := frame.f_back):
        if frame.f_globals.get("__name__", "").partition(".")[0] != "pairtrial":
            break
        count += 1
    return count
