"""Checks on what a caller passes from Python."""

from typing import Any

from pairtrial.errors import InputError


def whole_number(name: str, value: Any, least: int) -> int:
    """The value as an ``int``. NumPy's integers count, and ``True`` does not."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
