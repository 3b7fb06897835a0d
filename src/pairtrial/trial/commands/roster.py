"""The people of a trial: taking them in, and finding one of them."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np

from pairtrial.basics.arrays import even_sample
from pairtrial.basics.cautions import caution
from pairtrial.basics.text import counted, fold, likeness, listed, quoted, spell
from pairtrial.data.people import People
from pairtrial.errors import InputError, TrialError
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands.settling import lapse
from pairtrial.trial.handle import Handle
from pairtrial.trial.log.events import Noted
from pairtrial.trial.log.ledger import timestamp
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool, store_batch
from pairtrial.trial.views import blind

# Under exact matching or calipers, each person's partner has to be searched for.
_MOST_SEARCHED = 30_000
_FEWEST_TO_JUDGE = 8


def add(handle: Handle, source: Any, options: ReadOptions | None, dry_run: bool) -> list[str]:
    """Store new people, and return their ids."""
    from pairtrial.data.covariates import check_labels, read_people

    state = handle.read()
    given = read_people(source, state.protocol, options, pooled=handle.pool(state).row_of)
    settled = state.protocol.input.overridden(options)
    people = check_labels(given, handle.pool(state).people.columns, settled)
    _warn_of_respelled(people.ids, handle.pool(state))
    _warn_of_implausible(people, handle.pool(state).people)
    while True:
        _require_open(state)
        state = state if dry_run else lapse(handle, state)
        known, now = handle.pool(state).row_of, handle.now()
        if repeats := [p for p in people.ids if p in known and not _has_lapsed(state, p, now)]:
            raise InputError(
                "Nobody was added. Give only people who are new to the trial:",
                [f"id {quoted(person)} is in the pool already." for person in repeats],
            )
        if dry_run or not len(people):
            return list(people.ids)
        with handle.write() as writer:
            if len(writer.state.batches) == len(state.batches):
                _require_open(writer.state)
                store_batch(writer, people)
                return list(people.ids)
            state = writer.state


def _has_lapsed(state: State, person: str, now: datetime) -> bool:
    if state.protocol.recruitment is None or person in state.held or person in state.retired:
        return False
    return person not in state.waiting or blind.waited(state, person, now) > 1


def summarize(handle: Handle) -> blind.PoolSummary:
    state = handle.read()
    if state.protocol.recruitment:
        # Who has no partner today may have one tomorrow.
        waiting = len(blind.waiting(state, handle.now()))
        return blind.PoolSummary(state.people - state.reference, waiting, (), {})
    with handle.engines(state) as engines:
        free, ids = engines.pool.free(state), engines.pool.people.ids
        count, matching = int(free.sum()), state.protocol.matching
        unmatched: dict[str, str] | None = None
        if count > 1 and not matching.exact and not matching.calipers:
            unmatched = {}
        elif count <= _MOST_SEARCHED:
            engines.partners.set_free(free)
            unmatched = {ids[row]: why for row, why in engines.partners.unmatched().items()}
        return blind.PoolSummary(len(ids), count, tuple(engines.partners.metric.notes), unmatched)


def unmatched_in_words(unmatched: dict[str, str]) -> list[str]:
    """One sentence for each reason why people cannot be paired."""
    return [
        f"No partner is possible for {counted(count, 'person', 'people')} "
        f"({listed([person for person, why in unmatched.items() if why == reason])}): {reason}."
        for reason, count in Counter(unmatched.values()).items()
    ]


def participant(handle: Handle, person: Any) -> blind.Participant:
    state, person = handle.read(), spell(person)
    if (pair := state.pair_of(person)) is None:
        if person in state.retired:
            return blind.Participant(person, "retired", None, None, None, ())
        require_in_pool([person], state, handle.pool(state))
        if _has_lapsed(state, person, handle.now()):
            return blind.Participant(person, "lapsed", None, None, None, ())
        until = timestamp(blind.waits_until(state, person)) if person in state.waiting else None
        return blind.Participant(person, "free", None, None, None, (), until)
    view = blind.pair_of(state, pair)
    if pair.status == "open":
        return blind.Participant(person, "proposed", view, None, None, ())
    notes = tuple(
        blind.Note(person, e.event.kind, e.event.text, e.event.serious, e.time, e.user)
        for e in state.logged(Noted)
        if e.event.person == person
    )
    arm, outcome = pair.arm_of(person), pair.outcome_of(person)
    return blind.Participant(person, "randomized", view, arm, outcome, notes)


def find(handle: Handle, text: str) -> list[str]:
    wanted, ids = fold(spell(text)), handle.pool(handle.read()).row_of
    found = [person for person in ids if wanted in " ".join(person.casefold().split())]
    return sorted(found, key=lambda person: (len(person), person))


def require_in_pool(people: Iterable[str], state: State, pool: Pool) -> None:
    """Refuse ids that the pool does not have, saying what may have been meant."""
    problems = []
    for person in people:
        if person in pool.row_of:
            continue
        if pair := state.pairs.get(person):
            first, second = map(quoted, pair.members)
            problems.append(f"{person} is a pair. Name its members, {first} or {second}.")
            continue
        alike = pool.id_like.get(likeness(person))
        advice = f"Did you mean {quoted(alike)}?" if alike else "Check the id."
        problems.append(f"Nobody in the pool has the id {quoted(person)}. {advice}")
    refuse(problems)


def refuse(problems: list[str], error: type[InputError | TrialError] = InputError) -> None:
    """Raise one error for all these problems, if there are any."""
    if len(problems) > 1:
        raise error(f"Nothing was changed, because of {len(problems):,} problems:", problems)
    if problems:
        raise error(problems[0])


def _require_open(state: State) -> None:
    if state.closed:
        raise TrialError("The trial is closed, so nobody can be added.")


def _warn_of_respelled(newcomers: Iterable[str], pool: Pool) -> None:
    """A spreadsheet turns 007 into 7, and one person could then be enrolled twice."""
    new = (person for person in newcomers if person not in pool.row_of)
    twins = [f"{person} and {old}" for person in new if (old := pool.id_like.get(likeness(person)))]
    if twins:
        caution(
            f"{counted(len(twins), 'new id')} closely resembling the pool's: {listed(twins)}. "
            "They count as different people. If they are the same, decline the new ids."
        )


def _warn_of_implausible(people: People, pool: People) -> None:
    """A value far outside the middle 98% of the pool's may be a slip, as an age of 400 is."""
    if len(pool) < _FEWEST_TO_JUDGE:
        return
    sample = np.sort(pool.x[even_sample(len(pool), 1000), : len(pool.columns.numeric)], axis=0)
    odd = []
    for j, name in enumerate(pool.columns.numeric):
        if len(known := sample[~np.isnan(sample[:, j]), j]) >= _FEWEST_TO_JUDGE:
            low, high = known[len(known) // 100], known[-1 - len(known) // 100]
            # Few people, or a long tail, say little of how far a true value can lie.
            tail = 2 * max(high - np.median(known), np.median(known) - low)
            reach = (tail or np.inf) * (1 + 10 / len(known))
            far = (people.x[:, j] < low - reach) | (people.x[:, j] > high + reach)
            odd += [
                f"{people.ids[i]} ({name} = {people.x[i, j]:g})"
                for i in np.flatnonzero(far).tolist()
            ]
    if odd:
        caution(f"Far from everyone else: {listed(odd)}. Check the values against their source.")
