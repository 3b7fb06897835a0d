"""Checks on what a caller passes from Python."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import Any, ParamSpec, TypeVar

from pairtrial.basics.text import shortened
from pairtrial.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# An argument's name means the same thing at every public door.
_LEAST = {"seed": 0, "delay": 0, "batch": 1, "runs": 1, "budget": 1}
_KINDS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(["path", "folder"], (str | PathLike, "it as text or as a pathlib.Path")),
    **dict.fromkeys(["arm", "outcome", "history", "head"], (str, "it as text")),
    **dict.fromkeys(["power", "refusal", "dropout", "spread", "rate"], (Real, "a number")),
    **dict.fromkeys(["treated_dropout", "arrivals", "weeks"], (Real, "a number")),
    **dict.fromkeys(["components", "settings"], (Mapping, "a dict")),
    **dict.fromkeys(["clock", "progress"], (Callable, "a function")),
    "pair": (Sequence, "a column's name, or several"),
    "event": (Sequence, "a column's name, or two"),
}


def checked(door: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Refuse an argument of the wrong kind before the function runs."""
    signature = inspect.signature(door)

    @functools.wraps(door)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        for name, value in signature.bind_partial(*args, **kwargs).arguments.items():
            if value is None and "None" in str(signature.parameters[name].annotation):
                continue
            if name in _LEAST:
                whole_number(name, value, _LEAST[name])
            require(name, value, *_KINDS.get(name, (object, "")))
        return door(*args, **kwargs)

    return guarded


def require(name: str, value: Any, kind: Any, wanted: str) -> None:
    """Refuse a value that is not of this class, or of one in this union."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is {shortened(repr(value))}. Give {wanted}.")


def whole_number(name: str, value: Any, least: int) -> int:
    """The value as an ``int``. NumPy's integers count, and ``True`` does not."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
