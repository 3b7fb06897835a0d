"""The last release's source, from the git history. As a script, it runs a benchmark with it:

python benchmarks/_release.py responders.py --only goals
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from _common import ROOT

RELEASE = "b48a6cf"


@contextmanager
def released_source() -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(name, filter="data")
        yield Path(name) / "src"


def importing(source: Path) -> dict[str, str]:
    """The environment in which Python takes pairtrial from there."""
    return os.environ | {"PYTHONPATH": str(source)}


if __name__ == "__main__":
    with released_source() as source:
        command = [sys.executable, ROOT / "benchmarks" / sys.argv[1], *sys.argv[2:]]
        sys.exit(subprocess.run(command, env=importing(source), check=False).returncode)
