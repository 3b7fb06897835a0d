"""Processes that work on a trial file, and the checks on what they leave behind.

Run as ``python workers.py ROLE TRIAL``. Each line that a worker prints acknowledges a fact.
"""

import contextlib
import json
import subprocess
import sys
import time
import uuid
import warnings
import zlib
from pathlib import Path

from pairtrial import PairtrialError, Trial, TrialError


def outcome_of(person):
    return zlib.crc32(person.encode()) % 1000 / 100


def acknowledge(*fact):
    print(json.dumps(fact), flush=True)


def randomize_and_record(trial, names):
    members = [person for pair in trial.pairs() if pair.id in names for person in pair.members]
    for consent in trial.consent(members, "2020-02-02") if members else ():
        acknowledge("consent", consent.id)
    allocations = trial.randomize_all(names)
    for arms in trial.arms(names):
        acknowledge("arms", arms.pair, arms.treated)
    record(trial, [person for arms in allocations for person in (arms.treated, arms.control)])


def record(trial, people):
    trial.record({person: outcome_of(person) for person in people})
    for person in people:
        acknowledge("outcome", person)


def grind(trial):
    """Randomize and record the open proposals two at a time, until killed."""
    record(trial, [person for pair in trial.pairs() for person in pair.awaited])
    names = [pair.id for pair in trial.pairs() if pair.status == "open"]
    # The first pairs load the models, so that the kill lands on work and not on imports.
    randomize_and_record(trial, names[:1])
    acknowledge("ready")
    for start in range(1, len(names), 2):
        randomize_and_record(trial, names[start : start + 2])
        mistype_and_undo(trial)


def mistype_and_undo(trial):
    """A newcomer is amended, declined, brought back and withdrawn."""
    trial.add({"id": [person := f"n{uuid.uuid4().hex}"], "x": [25], "site": ["north"]})
    trial.amend(person, {"x": 75}, "typo")
    acknowledge("amended", person)
    trial.decline(person, "no")
    trial.decline(person, "yes", undo=True)
    trial.withdraw(person, "left")
    acknowledge("withdrawn", person)


def compete(trial):
    """Propose, then race everyone else for every open proposal."""
    trial.pool()
    acknowledge("ready")
    sys.stdin.readline()
    while trial.status().state == "enrolling":
        trial.propose(2)
        # Another process may propose a newcomer, or end their pair, between any two steps.
        with contextlib.suppress(TrialError):
            randomize_and_record(
                trial, [pair.id for pair in trial.pairs() if pair.status == "open"]
            )
        with contextlib.suppress(TrialError):
            mistype_and_undo(trial)


def overflow(trial):
    """Write until the file may grow no more, as on a full disk."""
    import resource

    limit = trial.path.stat().st_size + 8192
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    try:
        for pair in trial.pairs():
            acknowledge("arms", pair.id, trial.randomize(pair.id).treated)
    except PairtrialError as error:
        acknowledge("refused", error.message)


def launch(role, path):
    command = [sys.executable, __file__, role, str(path)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def facts_until_ready(worker):
    facts = []
    while (fact := json.loads(worker.stdout.readline())) != ["ready"]:
        facts.append(fact)
    return facts


def remaining_facts(worker):
    with worker:
        lines = worker.stdout.readlines()
    return [json.loads(line) for line in lines if line.endswith("\n")]


def kill_at_work(path, delay):
    """What a worker acknowledged before it was killed, and whether it was still at work."""
    worker = launch("grind", path)
    facts = facts_until_ready(worker)
    time.sleep(delay)
    working = worker.poll() is None
    worker.kill()
    return facts + remaining_facts(worker), working


def race(path, processes):
    """What several workers acknowledged, all released at one moment."""
    workers = [launch("compete", path) for _ in range(processes)]
    for worker in workers:
        facts_until_ready(worker)
    for worker in workers:
        worker.stdin.close()
    facts = [fact for worker in workers for fact in remaining_facts(worker)]
    return facts, sum(worker.returncode != 0 for worker in workers)


def lost(path, facts):
    """The acknowledged facts that the file does not hold."""
    trial = Trial.open(path)
    treated = {pair.id: pair.treated for pair in trial.pairs()}

    consented = {line.about[0] for line in trial.log() if line.kind == "consented"}

    def holds(kind, name, *rest):
        if kind == "arms":
            return treated[name] == rest[0]
        person = trial.participant(name)
        return {
            "outcome": person.outcome and person.outcome.value == outcome_of(name),
            "consent": name in consented,
            "amended": person.baseline["x"] == 75,
            "withdrawn": person.withdrawn,
        }[kind]

    return [fact for fact in facts if not holds(*fact)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with contextlib.suppress(BrokenPipeError):
        roles = {"grind": grind, "compete": compete, "overflow": overflow}
        roles[sys.argv[1]](Trial.open(Path(sys.argv[2])))
