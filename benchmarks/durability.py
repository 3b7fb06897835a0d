"""Whether a trial file keeps every acknowledged fact: under kills, races and a failing disk.

--runs is the number of kills. Each lands at a random moment while a process randomizes and records.
"""

import random
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from _common import options, table
from joblib import Parallel, delayed

import pairtrial as pt

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import workers

KILLS_A_FILE, PROCESSES, RACE_BUDGET = 10, 8, 200


def new_trial(path: Path, budget: int) -> pt.Trial:
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    settings = {
        **{"id": "id", "budget": budget, "stop": "budget", "covariates": {"numeric": ["x"]}},
        "outcome": {"name": "y", "better": "higher", "gamma": 1},
    }
    size, rng = 3 * budget, random.Random(0)
    pool = {"id": [f"a{i}" for i in range(size)], "x": [rng.random() for _ in range(size)]}
    return pt.Trial.create(path, pt.Protocol.from_dict(settings), pool)


def kills(path: Path, count: int, seed: int) -> Counter[str]:
    new_trial(path, 600).propose(600)
    rng, facts, tally = random.Random(seed), [], Counter()
    for _ in range(count):
        more, working = workers.kill_at_work(path, rng.uniform(0, 0.15))
        facts += more
        tally["kills of a process at work"] += working
        tally["of which left a write half done"] += Path(f"{path}-journal").exists()
        tally["facts acknowledged"] += len(more)
        tally["acknowledged facts lost or changed"] += len(workers.lost(path, facts))
        trial = pt.Trial.open(path)
        tally["pairs half recorded"] += sum(len(pair.awaited) == 1 for pair in trial.pairs())
        tally["failures to verify"] += not trial.verify()
    return tally


def race(path: Path) -> dict[str, object]:
    trial = new_trial(path, RACE_BUDGET)
    facts, crashes = workers.race(path, PROCESSES)
    people = Counter(person for pair in trial.pairs() for person in pair.members)
    told = Counter(pair for pair, _ in {tuple(fact[1:]) for fact in facts if fact[0] == "arms"})
    return {
        "pairs randomized, of the budget": f"{trial.status().pairs_randomized} of {RACE_BUDGET}",
        "allocations asked for": sum(fact[0] == "arms" for fact in facts),
        "people in two pairs": sum(count > 1 for count in people.values()),
        "pairs with two allocations": sum(count > 1 for count in told.values()),
        "acknowledged facts lost or changed": len(workers.lost(path, facts)),
        "processes that failed": crashes,
        "the file verifies": trial.verify().ok,
    }


def refusal(path: Path) -> str:
    try:
        pt.Trial.open(path).randomize_all()
    except pt.PairtrialError as error:
        return error.message
    return "NONE: the write went through"


def failing_disks(folder: Path) -> list[tuple[str, str, object]]:
    path = folder / "study.trial"
    trial = new_trial(path, 300)
    trial.propose(300)
    *facts, (_, message) = workers.remaining_facts(workers.launch("overflow", path))
    intact = not workers.lost(path, facts) and trial.verify().ok
    rows = [("the file may not grow (a size limit)", message, intact)]

    content = path.read_bytes()
    path.chmod(0o444)
    rows.append(("read-only", refusal(path), path.read_bytes() == content))
    path.chmod(0o644)
    for cut in (1, len(content) // 2):
        path.write_bytes(content[:-cut])
        rows.append((f"last {cut:,} bytes cut", refusal(path), path.read_bytes() == content[:-cut]))
    return [(case, text.replace(str(path), path.name), kept) for case, text, kept in rows]


def main() -> None:
    args = options(__doc__, runs=200).parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, total = Path(name), Counter()
        for tally in Parallel(args.jobs)(
            delayed(kills)(folder / str(i), min(KILLS_A_FILE, args.runs - i), args.seed + i)
            for i in range(0, args.runs, KILLS_A_FILE)
        ):
            total.update(tally)
        table([f"{args.runs} kills", "count"], total.items())
        table([f"{PROCESSES} processes at once", "result"], race(folder / "race").items())
        table(["case", "message", "what was there is unchanged"], failing_disks(folder))


if __name__ == "__main__":
    main()
