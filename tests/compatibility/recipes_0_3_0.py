"""The trials of release 0.3.0's fixtures. Its accounts have the format of 0.2.0's.

A later release may bet otherwise, so none is left where the next few bets could end its enrollment.
"""

import json
import shutil
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from compatibility import readings, recipes_0_2_0
from compatibility.recipes_0_2_0 import grade
from compatibility.study import COVARIATES, people, relapse, score

import pairtrial as pt

# The source at commit 8a019e4, which wrote the fixtures.
SOURCE_DIGEST = "281ad8840cf94247e308987c5d4451904f0e94b50f8b0a1de260cc2ce5638af7"

PROTOCOLS = {
    "average": """\
id = "id"
budget = 40
min_pairs = 24
stop = "average"

[outcome]
name = "cost"
better = "lower"
gamma = 50
scale = "log"
missing = "guarded"
deadline_days = 60

[[secondary]]
name = "sleep"
better = "higher"
deadline_days = 30

[[secondary]]
name = "nausea"
type = "binary"
values = ["no", "yes"]
better = "lower"
safety = true

[[subgroups]]
name = "Smokers"
rule = 'smoker == "yes"'

[confirmation]
outside = 0.4

[conduct]
timezone = "Pacific/Auckland"

[input]
redcap_event = "baseline_arm_1"
""",
    "second-rule": """\
id = "id"
budget = 90
alpha = 0.2
stop = "subgroup"

[outcome]
name = "grade"
type = "ordinal"
values = ["poor", "fair", "good"]
better = "higher"
gamma = 0.2
""",
    "stream": """\
id = "id"
budget = 40
stop = "budget"

[outcome]
name = "days"
type = "time-to-event"
event = "relapsed"
horizon = 365
better = "higher"
gamma = 0.2
missing = "guarded"

[[secondary]]
name = "stay"
better = "lower"
scale = "log1p"

[[subgroups]]
name = "Older"
rule = "age >= 50"

[recruitment]
wait_days = 20
least_share = 1

[conduct]
site = "site"
masked = true
timezone = "America/Chicago"
""",
    "upgraded": recipes_0_2_0.PROTOCOLS["guarded"],
}


class Study(recipes_0_2_0.Study):
    protocols = PROTOCOLS

    def write(self, record):
        facts = readings.further_facts(self.copy(), self.scratch / f"{self.path.stem}-further")
        super().write(record | {"further_facts": facts, "averages": readings.averages(self.copy())})

    def attempts(self):
        return self.copy().status(unblind=True).confirmations

    def measure(self, name, pairs, draw):
        """Record a secondary outcome, where ``draw(treated)`` makes up one person's."""
        made = {person: draw(person == arms.treated) for arms in pairs for person in arms.members}
        self.desk.record(made, outcome=name)


class RedcapStudy(Study):
    size, covariates = 200, f'{COVARIATES}describe = ["smoker"]\n'

    def start(self, pool, **how):
        keys = {"id": pool["id"], "redcap_event_name": ["baseline_arm_1"] * self.size}
        smoker = self.rng.choice(["no", "yes"], self.size).tolist()
        return super().start(keys | pool | {"smoker": smoker}, **how)


class LargeStudy(Study):
    size = 400


class OldStudy(Study):
    def start(self, pool, **how):
        old = Path(__file__).with_name("release-0.2.0") / "guarded.trial"
        said = json.loads(old.with_suffix(".json").read_text(encoding="utf-8"))
        self.now = datetime.fromisoformat(said["now"])
        return pt.Trial.open(shutil.copy(old, self.path), **how)


def cost(rng, gains):
    return round(rng.lognormal(6 - 1.2 * gains, 0.3))


def average(*place):
    """It fell silent for months, ended for the average, and confirms a rule beside the others."""
    study = RedcapStudy(*place, "average", cost, good=100, bad=450, seed=1)
    rng = study.rng

    def measure(pairs):
        study.measure("sleep", pairs, lambda treated: round(rng.normal(6 + 2 * treated, 0.5), 1))
        study.measure("nausea", pairs, lambda treated: "yes" if rng.random() < treated else "no")

    study.begin(worst=False)
    measure(study.copy().arms())
    left, back, silent = study.enroll(3)
    study.desk.withdraw(left.control, "Moved away")
    study.desk.withdraw(back.treated, "Moved away")
    study.desk.withdraw(back.treated, "It was another", undo=True)
    study.desk.correct({back.treated: 120}, "Collected after all")
    study.desk.record({left.treated: 130, back.control: 400, silent.treated: 110})
    study.measure("nausea", [silent], lambda treated: "no")
    study.desk.correct({silent.treated: "yes"}, "Checked against the diary", outcome="nausea")
    study.now += timedelta(200)
    study.trial.confirm_date(study.now.astimezone(ZoneInfo("Pacific/Auckland")).date().isoformat())
    while study.trial.status().state == "enrolling":
        study.desk.record(study.outcomes(pairs := study.enroll(2)))
        measure(pairs)
    assert study.trial.status().pairs_randomized < study.protocol.budget
    study.trial.confirm(36, "age >= 45")
    for arms in study.enroll(28):
        inside = study.trial.participant(arms.treated).baseline["age"] >= 45
        study.desk.record(study.outcomes([arms], share=inside))
    study.enroll(1)
    study.finish(rejected=True, confirmed=[True])


def second_rule(*place):
    """Its first rule met only losses and was given up. It is now testing a second."""
    study = LargeStudy(*place, "second-rule", grade, good="good", bad="poor", seed=1)
    study.begin()
    while len(attempts := study.attempts()) < 2:
        failing = attempts and not attempts[0].why_not
        for arms in study.enroll(2):
            if failing:
                study.desk.record({arms.treated: "poor", arms.control: "good"})
            else:
                older = study.trial.participant(arms.treated).baseline["age"] >= 45
                study.desk.record(study.outcomes([arms], share=older))
    study.leave_waiting()
    study.finish(rejected=True, confirmed=[False, False])


def stream(*place):
    """At two masked sites, people are lost to follow-up from either arm, and some have lapsed."""
    study = Study(*place, "stream", relapse, good=(365, False), bad=(30, True))
    study.begin(worst=False)
    study.now += timedelta(21)
    study.desk.add(people(study.rng, [f"q{i:03d}" for i in range(40)], ["north", "Zürich"]))
    treated, control, tied = study.enroll(3)
    study.desk.record({treated.treated: (40, False), treated.control: (200, True)})
    study.desk.record({control.treated: (250, True), control.control: (90, False)})
    study.desk.record({tied.treated: (365, False), tied.control: (400, True)})
    study.measure("stay", study.copy().arms(), lambda treated: int(study.rng.poisson(4 - treated)))
    study.leave_waiting()
    study.finish()


def upgraded(*place):
    """Release 0.2.0 began it under its simpler guarded rule, and this one carried it on."""
    study = OldStudy(*place, "upgraded", score, good=58, bad=46)
    study.desk.randomize_all()
    waiting = [pair for pair in study.trial.pairs() if pair.awaited]
    made = study.outcomes(waiting)
    study.desk.record({person: made[person] for pair in waiting for person in pair.awaited})
    (lost,) = study.enroll(1)
    study.desk.record({lost.treated: "missing", lost.control: 50})
    study.leave_waiting()
    study.finish(rejected=study.rejected())


TRIALS = (average, second_rule, stream, upgraded)
