"""The trials of release 0.1.0's fixtures."""

from datetime import timedelta

import numpy as np
from compatibility import readings
from compatibility.study import BaseStudy, healed, pain, relapse, score

SOURCE_DIGEST = "08300455ac78e6d2039758742b95df67d6711b4a1c5c7c8a644fd7e248e992c8"
PROTOCOLS = {
    "bounded": """\
description = "Pain after four weeks"
id = "id"
budget = 50
alpha = 0.1
min_pairs = 20

[outcome]
name = "pain"
better = "lower"
gamma = 1
bounds = [0, 10]
missing = "worst-case"

[matching]
exact = ["site"]
calipers = { age = 20 }
""",
    "binary": """\
id = "id"
budget = 50
alpha = 0.1
stop = "efficacy"

[outcome]
name = "healed"
type = "binary"
values = ["no", "yes"]
better = "higher"
gamma = 0.2
deadline_days = 60

[input]
missing_codes = ["NA", -999]
""",
    "time-to-event": """\
id = "id"
budget = 60
stop = "budget"

[outcome]
name = "days"
type = "time-to-event"
event = "relapsed"
horizon = 365
better = "higher"
gamma = 0.2

[monitoring]
futility = true
interval_pairs = 40
""",
    "predictive": """\
id = "id"
budget = 40
stop = "budget"

[outcome]
name = "score"
better = "higher"
gamma = 2

[design]
enrollment = "committee"
test = "predictive"
committee = { size = 3, initial_pairs = 12 }
""",
}


class Study(BaseStudy):
    protocols = PROTOCOLS

    def finish(self, rejected, confirmed):
        record, carried = self.record(rejected, confirmed), self.copy()
        carried.record(record["awaited_outcomes"])
        before, after = record["evidence"], readings.evidence(carried)
        assert abs(np.log(after["e_value"] / before["e_value"])) > 0.05, "The bets are too small."
        assert (carried.status().state, carried.status().pairs_open) == ("enrolling", 2)
        self.write(record | {"evidence_after": after})


def continuous(*place):
    study = Study(*place, "continuous", score, good=58, bad=46)
    study.begin()
    for _ in range(2):
        study.run(4, share=0)
    study.leave_waiting()
    study.finish(rejected=False, confirmed=[])


def bounded(*place):
    study = Study(*place, "bounded", pain, good=0.5, bad=9.5)
    study.begin()
    while not study.trial.status(unblind=True).rejected:
        study.run(2)
    study.leave_waiting()
    study.confirm(4, "age >= 60", share=0)
    study.leave_confirming(30, "age < 70")
    study.finish(rejected=True, confirmed=[False, False])


def binary(*place):
    study = Study(*place, "binary", healed, good="yes", bad="no")
    study.begin()
    (overdue,) = study.enroll(1)
    study.desk.record({overdue.treated: "yes"})
    study.now += timedelta(61)
    early = study.enroll(12)
    study.leave_waiting()
    study.desk.propose()
    study.desk.record(study.outcomes(early))
    study.confirm(24, "age >= 30", share=1)
    study.leave_confirming(30, "weight < 95")
    study.finish(rejected=True, confirmed=[True, False])


def time_to_event(*place):
    study = Study(*place, "time-to-event", relapse, good=(365, False), bad=(30, True), seed=1)
    study.begin()
    undecided, decided, tied = study.enroll(3)
    study.desk.record({undecided.treated: (40, False), undecided.control: (200, True)})
    study.desk.record({decided.treated: (250, False), decided.control: (90, True)})
    study.desk.record({tied.treated: (365, False), tied.control: (400, True)})
    study.run(6, share=0.5)
    study.leave_waiting()
    study.finish(rejected=False, confirmed=[])


def predictive(*place):
    """The paper's design. With no worst outcome it has an interval, and it has no correction."""
    study = Study(*place, "predictive", score, good=58, bad=46, seed=2)
    study.begin(worst=False, correction=False)
    for _ in range(3):
        study.run(9, share=0.9)
    study.leave_waiting()
    study.leave_confirming(34, "age >= 25")
    study.finish(rejected=True, confirmed=[False])


TRIALS = continuous, bounded, binary, time_to_event, predictive
