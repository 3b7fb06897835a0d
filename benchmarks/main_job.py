"""A whole trial on the patients of ACTG175 through the command line, and its false-positive rate.

The recorded cd420 is each patient's untreated outcome. The benefit is planted: 250 cells for
treated patients whose cd40 is under 250. With nothing planted, the same trial runs from Python.
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from _common import ACTG_CATEGORICAL, ACTG_NUMERIC, DATA, have, options, rate, table
from joblib import Parallel, delayed

import pairtrial as pt

POOL = DATA / "trials" / "ACTG175.txt"
BUDGET, BATCH, GAMMA, GAIN, CUT = 300, 10, 50, 250, 250


def patients() -> dict[str, dict[str, str]]:
    with POOL.open(encoding="utf-8", newline="") as file:
        return {row["pidnum"]: row for row in csv.DictReader(file, delimiter=" ")}


def command(folder: Path, *words: object):
    line = [sys.executable, "-m", "pairtrial", *map(str, words), "--json"]
    done = subprocess.run(line, cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"pairtrial {words[0]} failed:\n{done.stderr}")
    return json.loads(done.stdout)


def planted_trial(folder: Path, seed: int) -> list[tuple[str, object]]:
    people, began = patients(), time.perf_counter()
    responders = {person for person, row in people.items() if float(row["cd40"]) < CUT}
    command(
        folder,
        *("init", POOL, "--id", "pidnum", "--outcome", "cd420", "--better", "higher"),
        *("--covariates", ",".join(ACTG_NUMERIC + ACTG_CATEGORICAL)),
        *("--gamma", GAMMA, "--budget", BUDGET, "-o", "protocol.toml"),
    )
    protocol = folder / "protocol.toml"
    label = f'description = "Planted benefit: {GAIN} cells where cd40 is under {CUT}."\n'
    protocol.write_text(label + protocol.read_text(encoding="utf-8"), encoding="utf-8")
    command(folder, "start", "protocol.toml", POOL, "-o", "study.trial", "--seed", seed)
    while command(folder, "propose", "study.trial", "-n", BATCH):
        lines = ["pidnum,cd420"]
        for arms in command(folder, "randomize", "study.trial", "--all"):
            for person in (arms["treated"], arms["control"]):
                gain = GAIN * (person == arms["treated"] and person in responders)
                lines.append(f"{person},{float(people[person]['cd420']) + gain}")
        (folder / "outcomes.csv").write_text("\n".join(lines), encoding="utf-8")
        command(folder, "record", "study.trial", "outcomes.csv")
    status = command(folder, "status", "study.trial", "--unblind")
    region = command(folder, "screen", "study.trial", POOL)
    command(folder, "report", "study.trial", "-o", "report.html")
    kept = {p for p, inside in zip(region["ids"], region["in_region"], strict=True) if inside}
    return [
        ("rejected", status["rejected"]),
        ("pairs at the decision", status["decision"] and status["decision"]["pairs"]),
        ("pairs randomized", status["pairs_randomized"]),
        ("e-value", f"{status['e_value']:.3g}"),
        ("responders in the region", f"{len(kept & responders)} of {len(responders)}"),
        ("patients in the region", f"{len(kept)} of {len(people)}"),
        ("the file verifies", command(folder, "verify", "study.trial")["ok"]),
        ("seconds", f"{time.perf_counter() - began:.0f}"),
    ]


def null_trial(protocol: pt.Protocol, seed: int) -> tuple[bool, bool]:
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    people = patients()
    trial = pt.Trial.create(None, protocol, POOL, seed=seed)
    while pairs := trial.propose(BATCH):
        trial.randomize_all()
        trial.record({p: float(people[p]["cd420"]) for pair in pairs for p in pair.members})
    status = trial.status(unblind=True)
    return status.rejected, status.harm_signal


def main() -> None:
    parser = options(__doc__, runs=200)
    parser.add_argument("-o", "--output", type=Path, help="a new folder for the trial and report")
    args = parser.parse_args()
    if not have("trials/ACTG175.txt"):
        return
    folder = args.output or Path(tempfile.mkdtemp(prefix="pairtrial-"))
    folder.mkdir(parents=True, exist_ok=True)
    table(["planted benefit, one trial", "result"], planted_trial(folder, args.seed))
    print(f"The report is {folder / 'report.html'}.", file=sys.stderr)

    protocol = pt.Protocol.from_toml(folder / "protocol.toml")
    seeds = range(args.seed, args.seed + args.runs)
    runs = Parallel(args.jobs)(delayed(null_trial)(protocol, seed) for seed in seeds)
    rates = [rate(sum(column), args.runs) for column in zip(*runs, strict=True)]
    table(["nothing planted, runs", "false positives", "harm signals"], [[args.runs, *rates]])


if __name__ == "__main__":
    main()
