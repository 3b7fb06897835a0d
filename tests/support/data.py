"""Public data sets, which are not in the repository. `make test-data` runs the tests on them."""

import os
from pathlib import Path

DATA = Path(os.environ.get("PAIRTRIAL_DATA") or Path(__file__).parents[3] / "shared" / "data")


def public_file(name):
    assert (DATA / name).exists(), f"{name} is not in {DATA}. CONTRIBUTING.md says where to get it."
    return DATA / name
