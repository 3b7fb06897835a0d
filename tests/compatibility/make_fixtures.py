"""Write a release's fixtures: trials caught mid-way, and what that release said about them.

Every person and outcome is made up. Most of the trials toss live coins, so no two runs give the
same files, and the committed ones are never written again. With the release checked out in RELEASE:

    PYTHONPATH=RELEASE/src:tests python -m compatibility.make_fixtures NEW_FOLDER
"""

import hashlib
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from compatibility import recipes_0_1_0, recipes_0_2_0, recipes_0_3_0
from compatibility.study import PACKAGE

import pairtrial as pt

RECIPES = {"0.1.0": recipes_0_1_0, "0.2.0": recipes_0_2_0, "0.3.0": recipes_0_3_0}


def main():
    files = sorted(PACKAGE.rglob("*.py"), key=Path.as_posix)
    source = "".join(file.read_text(encoding="utf-8") for file in files).encode()
    recipes = RECIPES.get(pt.__version__)
    # The version alone would admit code that has changed since the release but kept its number.
    if not recipes or hashlib.sha256(source).hexdigest() != recipes.SOURCE_DIGEST:
        sys.exit(f"{PACKAGE} is not a release. Put that of {' or '.join(RECIPES)} on PYTHONPATH.")
    if len(sys.argv) != 2 or (folder := Path(sys.argv[1]).resolve()).exists():
        sys.exit("Name one folder that does not exist yet. Fixtures are never written over.")
    folder.mkdir(parents=True)
    with TemporaryDirectory() as scratch:
        for make in recipes.TRIALS:
            make(folder, Path(scratch))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    main()
