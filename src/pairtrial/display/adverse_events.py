"""Adverse events, among everyone randomized at any stage: by arm, or with the arms together."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from pairtrial.basics.text import fold
from pairtrial.display.people_tables import count_and_share
from pairtrial.display.sheet import Grid
from pairtrial.trial.log.events import Noted
from pairtrial.trial.log.parts import Arm
from pairtrial.trial.log.state import State

_ARMS: tuple[Arm, Arm] = ("treated", "control")


def without_ids(state: State, person: str, text: str) -> str:
    """What was typed about someone, less the ids of their pair. It is to stand beside an arm."""
    pair = state.pairs[state.held[person]]
    ids = "|".join(map(re.escape, (*pair.members, pair.id)))
    return re.sub(rf"(?<!\w)({ids})(?!\w)", "…", text, flags=re.IGNORECASE)


def _reports(state: State) -> list[Noted]:
    return [e.event for e in state.logged(Noted) if e.event.kind == "adverse-event"]


def _counts(state: State, people: Iterable[str], by_arm: bool) -> list[int]:
    if not by_arm:
        return [len(list(people))]
    arms = Counter(state.pairs[state.held[person]].arm_of(person) for person in people)
    return [arms[arm] for arm in _ARMS]


def _shares(state: State, notes: Iterable[Noted], by_arm: bool) -> list[str]:
    """Each person counts once."""
    size = len(state.tossed) * (1 if by_arm else 2)
    return [count_and_share(n, size) for n in _counts(state, {n.person for n in notes}, by_arm)]


def summary(state: State, *, by_arm: bool) -> Grid:
    if not (notes := _reports(state)):
        return Grid([], [])

    def counts(people: Iterable[str]) -> list[str]:
        return [f"{count:,}" for count in _counts(state, people, by_arm)]

    serious = [note for note in notes if note.serious]
    rows = [
        ["People randomized", *counts(each for pair in state.tossed for each in pair.members)],
        ["With an adverse event", *_shares(state, notes, by_arm)],
        ["With a serious adverse event", *_shares(state, serious, by_arm)],
        ["Adverse events in all", *counts(note.person for note in notes)],
    ]
    return Grid(["", "Treated", "Control"] if by_arm else ["", "Both arms"], rows)


def by_term(state: State, *, by_arm: bool, most: int | None = None) -> Grid:
    """A term is a note's text, whatever its case and spacing. Those with a serious one lead."""
    terms: dict[str, list[Noted]] = defaultdict(list)
    spelled: dict[str, str] = {}
    for note in _reports(state):
        hide = state.hides_arms or not by_arm
        text = without_ids(state, note.person, note.text) if hide else note.text
        spelled.setdefault(term := fold(text).removesuffix("."), text)
        terms[term].append(note)

    def rank(term: str) -> tuple[bool, int, str]:
        notes = terms[term]
        return not any(n.serious for n in notes), -len({n.person for n in notes}), term

    rows = []
    for term in sorted(terms, key=rank)[:most]:
        serious = _counts(state, {note.person for note in terms[term] if note.serious}, by_arm)
        shares = _shares(state, terms[term], by_arm)
        rows.append([spelled[term], *shares, *(f"{count:,}" for count in serious)])
    if by_arm:
        return Grid(["Term", "Treated", "Control", "Serious, treated", "Serious, control"], rows)
    return Grid(["Term", "People", "With a serious one"], rows)
