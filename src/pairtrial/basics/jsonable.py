"""The one route from result records to strict JSON."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any


def jsonable(value: Any, words: Callable[[str], str] = str) -> Any:
    """Plain lists, dicts and scalars, with fields named as the attributes are.

    A number that is not finite becomes ``None``. Fields that start with ``_`` are left out.
    Text is passed through ``words``.
    """
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: jsonable(getattr(value, name), words) for name in names if name[0] != "_"}
    if hasattr(value, "model_dump"):
        return jsonable(value.model_dump())
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): jsonable(item, words) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item, words) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str):
        return words(value)
    return str(value) if isinstance(value, PurePath) else value
