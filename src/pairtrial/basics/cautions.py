"""Telling the user that a request was carried out, and how: cautions deserve a look."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pairtrial.errors import PairtrialWarning

_COLLECTED: ContextVar[list[str] | None] = ContextVar("cautions", default=None)
_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("remarks", default=None)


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


def remark(message: str) -> None:
    """Say back how input was understood. With nobody listening, it goes to the package's log."""
    (_LISTENER.get() or logging.getLogger("pairtrial").info)(message)


@contextmanager
def remarks_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand this thread's remarks to a function."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def _own_frames() -> int:
    """How many frames, from this function's caller outward, belong to the package."""
    frame, count = inspect.currentframe(), 0
    while frame and (frame := frame.f_back):
        if frame.f_globals.get("__name__", "").partition(".")[0] != "pairtrial":
            break
        count += 1
    return count
