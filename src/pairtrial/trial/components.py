"""A user's own components, which a trial file knows by name and settings but never holds."""

import functools
import inspect
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from pairtrial.errors import InputError
from pairtrial.protocol import Protocol
from pairtrial.protocol.catalog import CUSTOM

_DEEPEST = 8


def describe_all(protocol: Protocol, components: Mapping[str, Any]) -> dict[str, Any]:
    """The description of each component that the protocol names. All of them must be given."""
    names = sorted(set(_named(protocol.design.model_dump())))
    for name in names:
        if name not in components:
            raise InputError(
                f'The protocol names "{CUSTOM}{name}", which was not given. Start the trial from '
                f'Python, with components={{"{name}": ...}}.'
            )
    for name in components.keys() - names:
        raise InputError(
            f'The protocol does not use the component "{name}". Write "{CUSTOM}{name}" for the '
            "setting that it should fill, or leave it out."
        )
    return {name: describe(components[name]) for name in names}


def check_unchanged(stored: Mapping[str, Any], components: Mapping[str, Any]) -> None:
    """Refuse a component that is not the one that the trial started with."""
    for name, component in components.items():
        if name not in stored:
            used = ", ".join(stored) or "none"
            raise InputError(f'This trial has no component "{name}". It uses: {used}.')
        if (now := describe(component)) != stored[name]:
            raise InputError(
                f'The component "{name}" is not the one that this trial started with. '
                "Pass the original: a design cannot change midway.",
                [f"at the start: {json.dumps(stored[name])}", f"now: {json.dumps(now)}"],
            )


def describe(value: Any, depth: int = 0) -> Any:
    """Plain data that identifies a component: its type's name, and how it was constructed.

    Settings left at their defaults are omitted, so that a library's upgrade does not look like a
    change. Code is not looked at.
    """
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if depth > _DEEPEST:
        return {"type": type(value).__name__}
    if isinstance(value, Mapping):
        return {str(key): describe(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item, depth + 1) for item in value]
    if isinstance(value, functools.partial):
        return describe([value.func, value.args, value.keywords], depth + 1)
    if inspect.isclass(value) or inspect.isroutine(value):
        return {"type": value.__name__}
    try:
        parameters = inspect.signature(type(value)).parameters
    except (TypeError, ValueError):
        return {"type": type(value).__name__}
    settings = {}
    for name, parameter in parameters.items():
        given = describe(getattr(value, name, parameter.default), depth + 1)
        if given != describe(parameter.default, depth + 1):
            settings[name] = given
    return {"type": type(value).__name__, "settings": settings}


def _named(settings: Mapping[str, Any]) -> Iterator[str]:
    for value in settings.values():
        if isinstance(value, Mapping):
            yield from _named(value)
        elif isinstance(value, str) and value.startswith(CUSTOM):
            yield value.removeprefix(CUSTOM)
