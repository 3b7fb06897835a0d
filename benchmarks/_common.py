"""What every benchmark shares: its options, the public data and the table format."""

import argparse
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PAIRTRIAL_DATA") or ROOT.parent / "shared" / "data")
ACTG_NUMERIC = ["age", "wtkg", "karnof", "cd40", "cd80", "preanti"]
ACTG_CATEGORICAL = ["hemo", "homo", "drugs", "race", "gender", "symptom"]


def options(description: str | None, runs: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    return parser


def run_parts(
    description: str | None, runs: int, *parts: Callable[..., None], **lists: list[str]
) -> None:
    """Call each part with the options, or those that --only names. ``lists`` are more options."""
    named, parser = {part.__name__: part for part in parts}, options(description, runs)
    parser.add_argument("--only", nargs="+", choices=named, default=named)
    for name, default in lists.items():
        parser.add_argument(f"--{name}", nargs="+", default=default)
    given = parser.parse_args()
    for name in given.only:
        named[name](given)


def chosen(rows, given):
    """The rows whose names match one of the patterns in --rows."""
    return [(name, row) for name, row in rows.items() if re.search("|".join(given.rows), name)]


def have(name: str) -> bool:
    """Whether a public data file is present. Says so when it is not."""
    if not (DATA / name).exists():
        print(f"Skipped: {name} is not in {DATA}. See CONTRIBUTING.md.", file=sys.stderr)
    return (DATA / name).exists()


def rate(count: int, runs: int) -> str:
    """A share with its Monte Carlo standard error."""
    share = count / runs
    return f"{share:.3f} ± {math.sqrt(share * (1 - share) / runs):.3f}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def actg_protocol(**settings):
    """ACTG175's baseline covariates, with the CD4 count at 20 weeks as the outcome."""
    from pairtrial import Protocol

    own = {
        "id": "pidnum",
        "budget": 300,
        "outcome": {"name": "cd420", "better": "higher", "gamma": 50},
        "covariates": {"numeric": ACTG_NUMERIC, "categorical": ACTG_CATEGORICAL},
    }
    return Protocol.from_dict(own).replace(**settings)
