"""Compilation of hot loops. Importing this module imports numba, which takes a moment.

Numba's own cache looks only at the file that defines a loop, though helpers and constants from
other files are compiled into it. Here an entry holds for one exact source, and has a checksum.
The cache and some of the options use numba's internals. Without them the loops still run.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from pairtrial.basics.source import source_digest
from pairtrial.basics.writing import write_whole

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorize. The flags that assume no NaN or infinity stay off,
# because blanks are NaN and a worst outcome is infinite.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_LOOP_OPTIONS = {"no_cfunc_wrapper": True}
_IN_PLACE_OPTIONS = _LOOP_OPTIONS | {"_nrt": False}
_HELPER_OPTIONS = _IN_PLACE_OPTIONS | {"no_cpython_wrapper": True}
_VERSIONS = f"{numba.__version__} {np.__version__} {sys.version}"


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where a folder is writable."""
    return _cached(function, _LOOP_OPTIONS)


def in_place(function: Function) -> Function:
    """As `compiled`, for a loop that allocates nothing and returns no array.

    Without reference counting, handling an array costs no atomic operations.
    """
    return _cached(function, _IN_PLACE_OPTIONS)


def inlined(function: Function) -> Function:
    """A helper that allocates nothing, and is written out wherever a compiled loop calls it."""
    return cast("Function", _jitted(function, _HELPER_OPTIONS | {"forceinline": True}))


def called(function: Function) -> Function:
    """A helper that is long and seldom run. One copy of it compiles sooner than several."""
    return cast("Function", _jitted(function, _HELPER_OPTIONS))


def _cached(function: Function, options: dict[str, bool]) -> Function:
    loop = _jitted(function, options)
    with suppress(Exception):
        loop._cache = _DiskCache(function)
    return cast("Function", loop)


def _jitted(function: Callable[..., Any], wanted: dict[str, bool]) -> Any:
    options = {}
    with suppress(AttributeError):
        known = numba.core.cpu.CPUTargetOptions
        options = {name: value for name, value in wanted.items() if hasattr(known, name)}
    return numba.njit(**options, **_OPTIONS)(function)


class _DiskCache:
    """One file for each loop and signature. Whatever goes wrong here costs a recompile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # Numba's cache finds a writable folder, and turns machine code into data and back.
        self._numba = numba.core.caching.FunctionCache(function)
        self._numba._cache_file = self
        self._name = f"{function.__module__}.{function.__name__}"
        self._source = source_digest(function.__module__, _VERSIONS)
        self.cache_path = self._numba.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            # Numba would first import its whole compiler, though running needs only its runtime.
            numba.core.runtime.rtsys.initialize(context)
            return self._numba._load_overload(signature, context)
        with suppress(Exception):
            return self._numba.load_overload(signature, context)

    def save_overload(self, *result: Any) -> None:
        with suppress(Exception):
            self._numba.save_overload(*result)

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        data = content[32:]
        return pickle.loads(data) if content == self._sealed(data) else None

    def save(self, key: Any, code: Any) -> None:
        write_whole(self._path(key), self._sealed(numba.core.serialize.dumps(code)))

    def _sealed(self, data: bytes) -> bytes:
        return hashlib.sha256(self._source + data).digest() + data

    def _path(self, key: Any) -> Path:
        signature, processor, *_ = key
        about = repr((signature, processor, sys.implementation.cache_tag)).encode()
        return Path(self.cache_path, f"{self._name}-{hashlib.sha256(about).hexdigest()[:12]}.nbc")
