import functools
from itertools import accumulate

import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier
from support.trials import (
    HalfStake,
    enroll,
    evidence,
    planted,
    pool,
    protocol,
    quiet,
    results,
    simple_trial,
    stored_bets,
)

from pairtrial import InputError, Trial
from pairtrial.trial import engines, proposing
from pairtrial.trial.components import describe

pytestmark = quiet
PEOPLE, MORE = pool(120), {**pool(40, "b", seed=1), "site": ["east"] * 40}
EVERYONE = {name: PEOPLE[name] + MORE[name] for name in PEOPLE}


@pytest.mark.parametrize(
    "design",
    [{}, {"enrollment": "committee", "test": "predictive", "committee": {"initial_pairs": 6}}],
)
def test_a_process_that_restarts_at_every_step_runs_the_same_trial(tmp_path, design):
    def run(path):
        plan = protocol(stop="budget", design=design)
        kept = Trial.create(path, plan, PEOPLE, seed=3)

        def trial():
            return Trial.open(path) if path else kept

        late = []
        for batch in range(5):
            trial().decline(trial().propose(5)[0].members[1], "no")
            first, *rest = trial().randomize_all()
            trial().record(planted(EVERYONE, rest + late))
            late = [first]
            if batch == 1:
                trial().correct({rest[0].treated: 2.5, rest[1].control: "missing"}, "source")
            if batch == 2:
                trial().add(MORE)
        members = [(pair.members, pair.treated) for pair in trial().pairs()]
        return members, stored_bets(trial()), evidence(trial()).e_value, trial().screen()

    assert run(None) == run(tmp_path / "t")


def bets_after(change):
    """Twelve pairs' bets. The eighth's outcomes come last, after ``change`` has had its say."""
    trial = Trial.create(None, protocol(stop="budget"), PEOPLE, seed=3)
    allocations = enroll(trial, 12)
    outcomes = planted(PEOPLE, allocations)
    change(trial, allocations, outcomes)
    eighth = {p: outcomes.pop(p) for p in (allocations[7].treated, allocations[7].control)}
    trial.record(outcomes)
    trial.propose(2)
    trial.record(eighth)
    return stored_bets(trial)


def test_a_bet_sees_neither_its_own_pair_nor_a_later_one():
    def upset(trial, allocations, outcomes):
        outcomes |= results(allocations[7:], -30)

    usual, changed = bets_after(lambda *_: None), bets_after(upset)
    assert changed[:8] == usual[:8]
    assert changed[8] != usual[8]


def test_a_bet_does_not_see_its_own_coin(monkeypatch):
    from pairtrial.trial.commands import enrolling

    usual, toss = bets_after(lambda *_: None), enrolling._toss
    monkeypatch.setattr(enrolling, "_toss", lambda s, pair: toss(s, pair) ^ (pair.serial == 7))
    assert bets_after(lambda *_: None)[:8] == usual[:8]


def test_people_added_after_a_coin_do_not_reach_its_bet():
    far = {**MORE, "x": [50 * x for x in MORE["x"]]}
    assert bets_after(lambda trial, *_: trial.add(far)) == bets_after(lambda *_: None)


def test_a_growing_pool_gets_new_scales_only_for_many_people_or_unlike_ones():
    def scales(*batches):
        trial = simple_trial()
        for number, changes in enumerate(batches):
            trial.add(pool(len(changes["site"]), f"n{number}-", seed=number + 1) | changes)
        state = trial._handle.read()
        with trial._handle.engines(state) as fitted:
            sizes = accumulate(entry.event.people for entry in state.batches)
            return [fitted.steady(state, size) for size in sizes]

    usual, east = {"site": ["north"] * 100}, {"site": ["east"] * 6}
    assert scales(usual, usual, usual, usual) == [100, 100, 100, 400, 400]
    assert scales(east, east, east) == [100, 100, 112, 112]
    assert scales({"site": ["north"] * 10, "x": [2.0] * 10}) == [100, 110]


def test_a_correction_keeps_the_stored_bets_and_teaches_only_those_on_later_coins():
    def run(typo, mended):
        # A bet to the budget follows the wealth too, which keeps the typo as first recorded.
        trial = Trial.create(
            None, protocol(stop="budget", design={"bet": "growth"}), PEOPLE, seed=3
        )
        *first, tossed = enroll(trial, 7)
        trial.propose(1)
        outcomes = planted(PEOPLE, first)
        trial.record({**outcomes, **({first[0].treated: 9} if typo else {})})
        if mended:
            trial.correct(outcomes, "typo")
        trial.record(planted(PEOPLE, [tossed, *trial.randomize_all()]))
        return stored_bets(trial)

    clean, wrong, mended = run(False, False), run(True, False), run(True, True)
    assert mended[:7] == wrong[:7] != clean[:7]
    assert mended[7] == clean[7] != wrong[7]


def test_a_correction_that_lands_during_a_fit_makes_the_fit_start_again(tmp_path, monkeypatch):
    def run(name, during):
        trial = Trial.create(tmp_path / name, protocol(), PEOPLE, seed=3)
        first, second = enroll(trial, 2)
        trial.record(results([first], 9))
        mend = functools.partial(Trial.open(tmp_path / name).correct, {first.treated: -1}, "typo")
        fit, waiting = engines.Engines.analyze, [mend]

        def interrupted(self, state, pairs):
            with monkeypatch.context() as patch:
                patch.setattr("pairtrial.trial.commands.recording.catch_up", lambda handle: None)
                while waiting:
                    waiting.pop()()
            return fit(self, state, pairs)

        if during:
            monkeypatch.setattr(engines.Engines, "analyze", interrupted)
        else:
            mend()
        trial.record(results([second], 1))
        return stored_bets(trial)

    assert run("before", during=False) == run("during", during=True)


def test_people_taken_during_a_fit_are_not_proposed_twice(tmp_path, monkeypatch):
    trial = simple_trial(tmp_path / "t", budget=5)
    fit, rivals = proposing.next_proposals, [Trial.open(tmp_path / "t")]

    def overtaken(*given):
        while rivals:
            rivals.pop().propose(3)
        return fit(*given)

    monkeypatch.setattr(proposing, "next_proposals", overtaken)
    assert len(trial.propose(3)) == 2
    assert len({person for pair in trial.pairs() for person in pair.members}) == 10


def test_screen_answers_in_input_order_for_strangers_and_is_logged():
    trial = Trial.create(None, protocol(budget=40, stop="budget"), PEOPLE, seed=3)
    assert len(trial.screen().ids) == 120
    trial.record(planted(PEOPLE, enroll(trial, 40), gain=2))
    found = trial.screen({"id": ["z", "y"], "x": [0.9, 0.1], "site": ["south", "north"]})
    assert found.ids == ["z", "y"]
    assert found.probability[0] > 0.5 > found.probability[1]
    assert found.in_region[0]
    assert trial.log()[-1].summary == "Unblinded through screen."


def test_a_component_is_stored_by_its_settings_and_a_changed_one_is_refused(tmp_path):
    committee = {"classifier": "custom:mine", "initial_pairs": 4, "size": 2}
    plan = protocol(design={"enrollment": "committee", "committee": committee})
    path, mine = tmp_path / "t", {"mine": DecisionTreeClassifier(max_depth=2)}
    with pytest.raises(InputError, match="custom:mine"):
        Trial.create(path, plan, PEOPLE)
    trial = Trial.create(path, plan, PEOPLE, components=mine)
    trial.record(results(enroll(trial, 6), [1, 0] * 3))

    with pytest.raises(InputError, match=r'(?s)not the one.*"max_depth": 2.*"max_depth": 3'):
        Trial.open(path, components={"mine": DecisionTreeClassifier(max_depth=3)})
    without = Trial.open(path)
    assert evidence(without).pairs_analyzed == 6
    assert without.verify()
    assert without.export(tmp_path / "tables")
    assert "mine" in without.report(tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="components="):
        without.propose()
    assert Trial.open(path, components={"mine": DecisionTreeClassifier(max_depth=2)}).propose()


def test_a_description_holds_only_what_was_chosen():
    forest = {"type": "RandomForestClassifier", "settings": {"n_estimators": 7}}
    assert describe(RandomForestClassifier(n_estimators=7)) == forest
    assert describe(functools.partial(HalfStake, a=1)) != describe(
        functools.partial(HalfStake, a=2)
    )
