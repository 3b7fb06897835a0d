"""Random sequences of commands, against a model of a trial that is simple enough to trust."""

import math
import tempfile
from datetime import timedelta
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from support.snapshots import check_snapshots
from support.trials import HALF_STAKE, Clock, evidence, pool, quiet, simple_trial

from pairtrial import PairtrialError, Trial
from pairtrial.basics.dates import timestamp

pytestmark = [quiet, pytest.mark.usefixtures("frequent_snapshots")]
ALPHA = 0.5
DEADLINE, SILENCE, SKEW = timedelta(30), timedelta(180), timedelta(hours=1)
DAYS = st.sampled_from([400, -9000, 40, -40, 20, -0.02])
PICK = st.integers(0, 99)
# Mostly wins, so that rejections, and corrections that undo them, are common.
VALUES = st.tuples(st.sampled_from([1, 1, 1, 1, 0, -1, "missing"]), st.just(0))


class Commands(RuleBasedStateMachine):
    @initialize(
        budget=st.integers(3, 12),
        least=st.integers(0, 3),
        stop=st.sampled_from(["efficacy", "budget"]),
        missing=st.sampled_from(["neutral", "worst-case"]),
        wins=st.sampled_from([2, 1, 0]),
        typo=st.booleans(),
        jumps=st.lists(st.tuples(DAYS, st.booleans()), max_size=2),
    )
    def start(self, budget, least, stop, missing, wins, typo, jumps):
        self.folder = tempfile.TemporaryDirectory()
        self.clock = Clock()
        self.latest, self.tossed_at, self.late = self.clock(), {}, set()
        self.trial = simple_trial(
            clock=self.clock,
            people=pool(15),
            budget=budget,
            min_pairs=least,
            stop=stop,
            alpha=ALPHA,
            outcome={"missing": missing, "deadline_days": DEADLINE.days},
        )
        self.budget, self.least, self.stop, self.missing = budget, least, stop, missing
        self.free, self.people = set(pool(15)["id"]), 15
        self.open, self.arms, self.values, self.first = {}, {}, {}, {}
        self.promised, self.retired = set(), set()
        self.analyzed, self.rejected, self.paused, self.closed = 0, False, False, False
        # Chance alone would seldom reach a rejection, let alone one that a correction undoes.
        self.propose(wins, toss=True)
        self.record(0, [(1, 0)] * wins, repeats=False)
        if wins and typo:
            self.correct(1, -1, go_on=False)
        # Nor would it often find an outcome awaited when the clock jumps.
        for days, right in jumps:
            self.propose(1, toss=True)
            self.agrees_with_the_model()
            self.jump(days, right)

    def teardown(self):
        if hasattr(self, "folder"):
            assert self.trial.verify()
            self.folder.cleanup()

    def places(self):
        if self.closed:
            return 0
        if self.stopping() and len(self.arms) >= self.least:
            return len(self.promised & set(self.open))
        return self.budget - len(self.arms)

    def stopping(self):
        return self.rejected and self.stop == "efficacy" and self.least < self.budget

    def factor(self, pair):
        treated, control = self.values[pair]
        if "missing" in (treated, control):
            return 0.5 if self.missing == "worst-case" else 1.0
        return 1 + 0.5 * (treated - control)

    def path(self):
        factors = [self.factor(pair) for pair in list(self.arms)[: self.analyzed]]
        return [math.prod(factors[:count]) for count in range(len(factors) + 1)]

    def settle(self):
        order = list(self.arms)
        while self.analyzed < len(order) and order[self.analyzed] in self.values:
            self.analyzed += 1
            first = math.prod(self.first[pair] for pair in order[: self.analyzed])
            self.rejected |= min(first, self.path()[-1]) >= 1 / ALPHA
        if len(self.open) > self.places():
            for pair in set(self.open) - (set() if self.closed else self.promised):
                self.free |= set(self.open.pop(pair))

    def refused(self, command, *arguments):
        before = len(self.trial.log())
        with pytest.raises(PairtrialError):
            command(*arguments)
        assert len(self.trial.log()) == before

    @rule(count=st.integers(1, 4), toss=st.booleans())
    def propose(self, count, toss):
        room = 0 if self.paused else max(self.places() - len(self.open), 0)
        pairs = self.trial.propose(count)
        assert len(pairs) == min(count, room, len(self.free) // 2)
        for pair in pairs:
            for person in pair.members:
                self.free.remove(person)
            self.open[pair.id] = pair.members
            self.promised |= {pair.id} if self.stopping() else set()
        for pair in pairs if toss else ():
            self.randomize_one(pair.id)

    def randomize_one(self, pair):
        if pair in self.arms:
            assert self.trial.randomize(pair) == self.arms[pair]
        elif pair not in self.open or self.paused or self.behind():
            self.refused(self.trial.randomize, pair)
        else:
            arms = self.arms[pair] = self.trial.randomize(pair)
            assert {arms.treated, arms.control} == set(self.open.pop(pair))
            self.tossed_at[pair] = max(self.clock(), self.latest)
            self.settle()

    @rule(pick=PICK)
    def randomize(self, pick):
        pairs = [pair.id for pair in self.trial.pairs(dropped=True)] + ["P9999"]
        self.randomize_one(pairs[pick % len(pairs)])

    @precondition(lambda self: self.open or self.arms)
    @rule(pick=PICK)
    def decline(self, pick):
        pair = [*self.open, *self.arms][pick % (len(self.open) + len(self.arms))]
        if pair in self.arms:
            self.refused(self.trial.decline, self.arms[pair].control, "no")
        else:
            leaver, partner = self.open.pop(pair)
            self.trial.decline(leaver, "no")
            self.free.add(partner)
            self.retired.add(leaver)

    @precondition(lambda self: self.retired)
    @rule()
    def undo_a_decline(self):
        self.trial.decline(person := min(self.retired), "yes", undo=True)
        self.retired.remove(person)
        self.free.add(person)

    @precondition(lambda self: self.open)
    @rule(pick=PICK, consent=st.booleans())
    def release(self, pick, consent):
        pair = list(self.open)[pick % len(self.open)]
        if consent:
            self.trial.consent(self.open[pair][0])
            self.refused(self.trial.randomize, pair)
            self.trial.decline(self.open[pair][0], "no")
            self.trial.decline(self.open[pair][0], "yes", undo=True)
        else:
            self.trial.release(pair, "later")
        self.free |= set(self.open.pop(pair))

    @rule(pick=PICK)
    def amend(self, pick):
        person = f"a{pick % 15:03d}"
        if self.closed or any(person in arms.members for arms in self.arms.values()):
            self.refused(self.trial.amend, person, {"x": pick}, "typo")
        else:
            self.trial.amend(person, {"x": pick}, "typo")
            assert self.trial.participant(person).baseline["x"] == pick

    @precondition(lambda self: set(self.arms) - set(self.values))
    @rule()
    def withdraw(self):
        pair = min(set(self.arms) - set(self.values))
        self.trial.record({self.arms[pair].control: 0})
        self.trial.withdraw(self.arms[pair].treated, "left")
        self.trial.withdraw(self.arms[pair].treated, "back", undo=True)
        self.late.add(self.arms[pair].treated)
        self.values[pair] = "missing", 0
        self.first[pair] = self.factor(pair)
        self.settle()

    @precondition(lambda self: self.values)
    @rule(pick=PICK, value=st.sampled_from([-1, 1]))
    def take_back_and_record(self, pick, value):
        pair = list(self.values)[pick % len(self.values)]
        if self.arms[pair].treated in self.late:
            self.refused(lambda: self.trial.correct(self.arms[pair].treated, "no", undo=True))
            return
        if self.clock() > self.tossed_at[pair] + DEADLINE - SKEW:
            return
        self.trial.correct(self.trial.arms(pair)[0].treated, "another's", undo=True)
        self.trial.record({self.arms[pair].treated: value})
        self.values[pair] = value, 0

    def outcomes(self, chosen):
        return {
            person: value
            for pair, values in chosen.items()
            for person, value in zip(
                (self.arms[pair].treated, self.arms[pair].control), values, strict=True
            )
        }

    @precondition(lambda self: self.arms)
    @rule(pick=PICK, values=st.lists(VALUES, min_size=1, max_size=5), repeats=st.booleans())
    def record(self, pick, values, repeats):
        pairs = [pair for pair in self.arms if repeats or pair not in self.values]
        chosen = dict(zip(pairs[pick % 2 :], values, strict=False))
        if any(self.values.get(pair, new) != new for pair, new in chosen.items()):
            self.refused(self.trial.record, self.outcomes(chosen))
            return
        self.trial.record(self.outcomes(chosen))
        self.values |= chosen
        self.first = {pair: self.factor(pair) for pair in chosen} | self.first
        self.settle()

    @precondition(lambda self: self.values)
    @rule(pick=PICK, value=st.sampled_from([-1, 1, "missing"]), go_on=st.booleans())
    def correct(self, pick, value, go_on):
        pair = list(self.values)[pick % len(self.values)]
        self.trial.correct(self.outcomes({pair: (value, 0)}), "typo")
        self.late -= {self.arms[pair].control} if value == "missing" else {*self.arms[pair].members}
        self.values[pair] = value, 0
        if go_on:
            self.resume()

    @precondition(lambda self: self.places())
    @rule()
    def pause(self):
        self.trial.pause()
        self.paused = True

    @rule()
    def resume(self):
        undone = self.rejected and max(self.path()) < 1 / ALPHA
        if self.closed or not (self.paused or undone):
            self.refused(self.trial.resume, "go on")
            return
        self.trial.resume("go on")
        if not self.paused:
            self.rejected, self.first = False, {pair: self.factor(pair) for pair in self.values}
        self.paused = False

    @precondition(lambda self: self.analyzed > 2)
    @rule()
    def close(self):
        self.trial.close()
        self.closed = True
        self.settle()

    @precondition(lambda self: len(self.free) < 6 and not self.closed)
    @rule()
    def add(self):
        more = pool(5, f"n{self.people}-")
        self.people += self.trial.add(more)
        self.free |= set(more["id"])

    def behind(self):
        return self.clock() < self.latest - SKEW

    def overdue(self):
        now = self.clock() if self.behind() else max(self.clock(), self.latest)
        awaited = (pair for pair in self.arms if pair not in self.values)
        return [pair for pair in awaited if now > self.tossed_at[pair] + DEADLINE]

    def confirm_date(self):
        expired = self.trial.confirm_date(self.clock().date())
        assert expired == [person for pair in self.overdue() for person in self.arms[pair].members]
        self.latest = self.clock()

    @rule(days=DAYS, right=st.booleans())
    def jump(self, days, right):
        """If the new date is ``right``, it is confirmed. Otherwise it is mended, or overlooked."""
        self.clock.advance(days)
        if self.overdue() and self.clock() - self.latest > SILENCE:
            someone = self.arms[self.overdue()[0]].treated
            self.refused(self.trial.propose)
            self.refused(self.trial.record, {someone: 1})
            self.refused(self.trial.note, someone, "rash")
            self.refused(evidence, self.trial)
            if right:
                self.confirm_date()
            else:
                self.clock.advance(-days)
        elif right and self.behind():
            self.confirm_date()
        # The look that follows each rule logs these, if nothing has yet.
        for pair in self.overdue():
            self.values[pair] = "missing", "missing"
            self.first[pair] = self.factor(pair)
            self.late |= set(self.arms[pair].members)
        self.settle()

    @rule(pick=PICK)
    def start_from_a_snapshot(self, pick):
        events = len(self.trial.log())
        check_snapshots(self.trial._handle.ledger.store, [events - pick * events // 100])

    @rule()
    def restart(self):
        path = self.trial.path or Path(self.folder.name) / "t"
        if not path.exists():
            self.trial.backup(path)
        self.trial = Trial.open(path, components=HALF_STAKE, clock=self.clock)

    @precondition(lambda self: not self.closed)
    @rule()
    def restore(self):
        name = Path(self.folder.name) / str(len(self.trial.log()))
        self.trial.backup(name)
        backup = Trial.open(name, components=HALF_STAKE, clock=self.clock)
        self.trial = backup.restore(name.with_suffix(".trial"))
        self.trial.resume("nothing was lost")
        self.paused = False

    @invariant()
    def agrees_with_the_model(self):
        status = evidence(self.trial)
        self.latest = max(self.latest, self.clock())
        assert (set(status.late), status.overdue) == (self.late, ())
        dated = {pair.id: pair.randomized_at for pair in self.trial.pairs() if pair.number}
        assert dated == {pair: timestamp(time) for pair, time in self.tossed_at.items()}
        running = "enrolling" if self.places() else "follow-up"
        assert status.state == ("closed" if self.closed else "paused" if self.paused else running)
        assert (status.people, status.people_free) == (self.people, len(self.free))
        assert (status.pairs_open, status.pairs_analyzed) == (len(self.open), self.analyzed)
        assert status.pairs_randomized == len(self.arms) <= self.budget - len(self.open)
        assert status.rejected == self.rejected
        assert status.e_value == pytest.approx(self.path()[-1])
        assert status.p_value >= 1 / max(self.path()) - 1e-9
        assert (status.p_value <= ALPHA) == (self.rejected and not status.crossing_undone)
        if not status.corrections:
            assert status.p_value == pytest.approx(1 / max(self.path()))


TestCommands = pytest.mark.slow(Commands.TestCase)
# Shrinking a failure takes many minutes.
TestCommands.settings = settings(
    max_examples=40,
    stateful_step_count=30,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
)
