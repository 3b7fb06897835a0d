"""The trials and the accounts of release 0.2.0's fixtures.

A later release may bet otherwise, so none is left where the next few bets could end its enrollment.
"""

import subprocess
import sys
from datetime import timedelta

from compatibility import readings
from compatibility.study import BaseStudy, healed, pain, people, relapse, score
from compatibility.users_program_0_2_0 import OlderPeople, SameForAll

import pairtrial as pt

SOURCE_DIGEST = "149cd4bdbef676e9b87b32bcfad6bf9cb7456b3c49a5ad7d7b34959a31bb8e0a"
# The accent is typed apart from its letter, and the two are hashed composed.
PASSWORD = "made-up cafe\u0301 words"
AT_ONE_SITE = {"assessor": "Zürich", "pharmacist": "north"}
OWN = {"older": OlderPeople, "same": SameForAll}

TO_BUDGET = 'id = "id"\nbudget = 40\nstop = "budget"\n'
SCORE = '\n[outcome]\nname = "score"\nbetter = "higher"\ngamma = 2\n'
PROTOCOLS = {
    "continuous": f'title = "Scores"\nid = "id"\nbudget = 40\nmin_pairs = 30\n{SCORE}',
    "bounded": f"""{TO_BUDGET}
[outcome]
name = "pain"
better = "lower"
gamma = 1
bounds = [0, 10]
missing = "worst-case"

[matching]
exact = ["site"]
calipers = {{ age = 20 }}
""",
    "binary": """\
id = "id"
budget = 40
alpha = 0.1

[outcome]
name = "healed"
type = "binary"
values = ["no", "yes"]
better = "higher"
gamma = 0.2
""",
    "ordinal": f"""{TO_BUDGET}
[outcome]
name = "grade"
type = "ordinal"
values = ["poor", "fair", "good"]
better = "higher"
gamma = 0.2

[monitoring]
futility = "stop"
""",
    "time-to-event": f"""{TO_BUDGET}
[outcome]
name = "days"
type = "time-to-event"
event = "relapsed"
horizon = 365
better = "higher"
gamma = 0.2

[monitoring]
futility = true
""",
    "guarded": f'{TO_BUDGET}{SCORE}missing = "guarded"\ndue_days = 28\ndeadline_days = 60\n',
    "stream": f"""{TO_BUDGET}{SCORE}
[recruitment]
wait_days = 20
least_share = 1

[conduct]
site = "site"
masked = true
""",
    "subgroup": f'id = "id"\nbudget = 50\nalpha = 0.1\nstop = "subgroup"\n{SCORE}',
    "restored": TO_BUDGET + SCORE,
    "growth": f'{TO_BUDGET}{SCORE}\n[design]\nbet = "growth"\n',
    "own-parts": f"""{TO_BUDGET}{SCORE}
[design]
enrollment = "custom:older"
effect_model = "custom:same"
""",
}


class Study(BaseStudy):
    protocols, size = PROTOCOLS, 80

    def enroll(self, count):
        allocations = super().enroll(count)
        if not self.protocol.conduct.masked:
            return allocations
        return self.trial.acting_as("pharmacist").arms([arms.pair for arms in allocations])

    def leave_waiting(self):
        """One pair half recorded, one held back behind it, and one with no outcome."""
        half, held_back, _ = self.enroll(3)
        self.desk.record({half.control: self.bad} | self.outcomes([held_back]))

    def outcomes(self, pairs, share=1.0):
        if any(pair.treated is None for pair in pairs):
            pairs = self.copy().arms([pair.id for pair in pairs])
        return super().outcomes(pairs, share)

    def rejected(self):
        return self.copy().status(unblind=True).rejected

    def finish(self, rejected=False, confirmed=()):
        record = self.record(rejected, list(confirmed))
        folder = self.scratch / f"{self.path.stem}-conduct"
        self.write(record | {"conduct": readings.conduct(self.copy(), folder)})


class LargeStudy(Study):
    size = 240


def grade(rng, gains):
    return str(rng.choice(["poor", "fair", "good"], p=[0, 0.2, 0.8] if gains else [0.7, 0.3, 0]))


def continuous(*place):
    """With an amendment, a release, consents, and a pool that grew."""
    study = Study(*place, "continuous", score, good=58, bad=46)
    study.begin()
    released, agreed = study.desk.propose(2)
    study.desk.release(released.id, "Away")
    study.desk.amend(released.members[0], {"age": 47}, "Misread")
    study.desk.consent(agreed.members)
    study.desk.record(study.outcomes([study.desk.randomize(agreed.id)]))
    study.desk.add(people(study.rng, [f"q{i:03d}" for i in range(20)], ["north", "east"]))
    study.leave_waiting()
    study.finish()


def bounded(*place):
    study = Study(*place, "bounded", pain, good=0.5, bad=9.5)
    study.begin()
    study.leave_waiting()
    study.finish()


def binary(*place):
    """It has rejected, and is confirming a rule that the statistician chose."""
    study = LargeStudy(*place, "binary", healed, good="yes", bad="no")
    study.begin()
    while not study.rejected():
        study.run(2)
    study.leave_confirming(30, "age >= 30")
    study.finish(rejected=True, confirmed=[False])


def ordinal(*place):
    """It ended for futility, and that was overruled."""
    study = Study(*place, "ordinal", grade, good="good", bad="poor")
    study.begin()
    while study.trial.status().state == "enrolling":
        (arms,) = study.enroll(1)
        study.desk.record({arms.treated: "poor", arms.control: grade(study.rng, True)})
    assert study.trial.status(unblind=True).futility_signal
    study.trial.resume("The board wants the safety data")
    study.leave_waiting()
    assert study.trial.status().pairs_randomized <= 36
    study.finish()


def time_to_event(*place):
    study = Study(*place, "time-to-event", relapse, good=(365, False), bad=(30, True), seed=1)
    study.begin(worst=False)
    undecided, decided, tied = study.enroll(3)
    study.desk.record({undecided.treated: (40, False), undecided.control: (200, True)})
    study.desk.record({decided.treated: (250, False), decided.control: (90, True)})
    study.desk.record({tied.treated: (365, False), tied.control: (400, True)})
    study.leave_waiting()
    study.finish()


def guarded(*place):
    """People are lost from either arm and from both, and two outcomes miss their deadline."""
    study = Study(*place, "guarded", score, good=58, bad=46)
    study.begin()
    treated, control, both, late, overdue = study.enroll(5)
    study.desk.withdraw(treated.treated, "Moved away")
    study.desk.record({treated.control: 50, control.treated: 55, control.control: "missing"})
    study.desk.record(dict.fromkeys(both.members, "missing"))
    study.desk.record({late.control: 49, overdue.treated: 57})
    study.now += timedelta(61)
    study.run(1)
    study.desk.correct({late.treated: 56}, "Came in late")
    study.leave_waiting()
    study.finish()


def stream(*place):
    """At two masked sites, where some have lapsed, some wait, and one arm was unmasked."""
    study = Study(*place, "stream", score, good=58, bad=46)
    study.begin()
    study.now += timedelta(21)
    study.desk.add(people(study.rng, [f"q{i:03d}" for i in range(40)], ["north", "Zürich"]))
    for site in ("north", "Zürich"):
        desk = study.trial.acting_as("nurse", site)
        (pair,) = desk.propose()
        desk.consent(pair.members)
        desk.randomize(pair.id)
    study.trial.arms(pair.members[0], emergency="Bleeding")
    study.leave_waiting()
    study.finish()

    def user(action, name, *flags):
        command = [sys.executable, "-m", "pairtrial", "user", action, study.path, name, *flags]
        subprocess.run(command, input=PASSWORD, encoding="utf-8", check=True)

    for name in ("coordinator", "former-coordinator", "monitor", "statistician", *AT_ONE_SITE):
        site = ["--site", AT_ONE_SITE[name]] if name in AT_ONE_SITE else []
        user("add", name, "--role", name.removeprefix("former-"), "--password-stdin", *site)
    user("disable", "former-coordinator")


def subgroup(*place):
    """It has rejected and frozen a rule by itself, and nobody has looked."""
    study = LargeStudy(*place, "subgroup", score, good=58, bad=46, seed=3)
    study.begin(worst=False)
    while not study.copy().status(unblind=True).confirmations:
        for arms in study.enroll(2):
            older = study.trial.participant(arms.treated).baseline["age"] >= 45
            study.desk.record(study.outcomes([arms], share=older))
    study.leave_waiting()
    study.finish(rejected=True, confirmed=[False])


def restored(*place):
    """Of the three allocations made after its backup, two were entered again and one was lost."""
    study = Study(*place, "restored", score, good=58, bad=46)
    study.begin()
    study.trial.backup(backup := study.scratch / "backup.trial")
    first, gone, last = study.enroll(3)
    study.path.unlink()
    trial = pt.Trial.open(backup, user="statistician", clock=lambda: study.now).restore(study.path)
    study.trial, study.desk = trial, trial.acting_as("coordinator")
    trial.reenter(first.treated, first.control, pair=first.pair, number=first.number)
    trial.forfeit(gone.members)
    trial.reenter(last.treated, last.control, pair=last.pair, number=last.number)
    trial.resume(f"The last slip is number {last.number}")
    study.desk.record(study.outcomes([first, last]))
    study.leave_waiting()
    study.finish()


def growth(*place):
    """It has rejected, and a loss was corrected to a win after a look at the evidence."""
    study = Study(*place, "growth", score, good=58, bad=46)
    study.begin()
    (mistyped,) = study.enroll(1)
    study.desk.record({mistyped.treated: 45, mistyped.control: 49})
    study.trial.status(unblind=True)
    study.desk.correct({mistyped.treated: 54}, "Digits swapped")
    while not study.rejected():
        study.run(2)
    study.leave_waiting()
    study.finish(rejected=True)


def own_parts(*place):
    study = Study(*place, "own-parts", score, good=58, bad=46, components=OWN)
    study.begin()
    study.leave_waiting()
    study.finish()


TRIALS = (
    *(continuous, bounded, binary, ordinal, time_to_event),
    *(guarded, stream, subgroup, restored, growth, own_parts),
)
