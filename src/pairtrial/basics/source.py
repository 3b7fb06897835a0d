"""A fingerprint of the package's source, for caches that hold for one exact version of it."""

import hashlib
import re
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"from (pairtrial[\w.]*) import (\([^)]*|.*)")


@cache
def source_digest(module: str, versions: str) -> bytes:
    """A hash of the module's source, and of all in the package that it imports, however far."""
    digest = hashlib.sha256(versions.encode())
    names = [module]
    for name in names:
        digest.update(source := _source(name))
        for parent, children in _IMPORT.findall(source):
            found = [parent, *(parent + b"." + child for child in re.findall(rb"\w+", children))]
            names += [each for each in map(bytes.decode, found) if each not in names]
    if not _source(module):
        raise OSError(f"{module} has no source to key a cache on.")
    return digest.digest()


@cache
def _source(name: str) -> bytes:
    """Nothing, if the name is not a module's."""
    path = Path(__file__).parents[2].joinpath(*name.split("."))
    files = (path.with_suffix(".py"), path / "__init__.py")
    return b"".join(file.read_bytes() for file in files if file.is_file())
