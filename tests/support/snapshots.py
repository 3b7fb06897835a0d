"""Checking that a snapshot and the events after it come to the same as the whole log."""

from functools import cached_property
from unittest import mock

from pydantic import BaseModel

from pairtrial.basics.growing import History
from pairtrial.trial.log import snapshot, transitions
from pairtrial.trial.log.ledger import Ledger
from pairtrial.trial.log.store import Store


def frequent():
    """Within this, a trial of a few pairs has snapshots, of several blocks each."""
    return mock.patch.multiple(snapshot, FEWEST_EVENTS=10, BLOCK=8)


def whole(path):
    return Ledger(Store(path), whole=True).read()


def covered(path):
    """How many events the file's snapshot stands for, or 0 if it has none that can be used."""
    with Store(path).transaction() as db:
        return snapshot.load(db)[1].events


def spelled_out(value):
    """Every attribute, with its type and its order, found without the code that packs them."""
    kind = type(value)
    if isinstance(value, dict):
        return kind, [spelled_out(item) for item in value.items()]
    if isinstance(value, list | tuple | History):
        return kind, [spelled_out(item) for item in value]
    if isinstance(value, set | frozenset | BaseModel):
        return kind, value
    if not kind.__module__.startswith("pairtrial"):
        return kind, repr(value)
    slots = {name for base in kind.__mro__ for name in getattr(base, "__slots__", ())}
    names = slots | set(getattr(value, "__dict__", ()))
    names -= {name for name in names if isinstance(getattr(kind, name, None), cached_property)}
    return kind, {name: spelled_out(getattr(value, name)) for name in names}


def check_round_trip(state):
    """Fails if the state holds something that a snapshot would refuse, lose or alter."""
    twin = snapshot.unpacked(snapshot.packed(state), state.entries)
    for name in vars(state).keys() - {"entries"}:
        assert spelled_out(getattr(twin, name)) == spelled_out(getattr(state, name)), name


def check_snapshots(store, places):
    """In a copy of the trial, take a snapshot after each of so many events, and open from it."""
    store, last = store.in_memory(), snapshot.Covered()
    final = Ledger(store, whole=True).read()
    state, expected = transitions.begin(final.entries[0]), spelled_out(final)
    for entry in final.entries[1:]:
        transitions.apply(state, entry)
        if entry.number >= snapshot.FEWEST_EVENTS and entry.number in places:
            # Saving passes over any failure. This says which part of a state cannot be packed.
            snapshot.packed(state)
            last = snapshot.save(store, state, last)
            with store.transaction() as db:
                kept, found = snapshot.load(db)
            assert found.events == entry.number
            assert snapshot.agree(kept, state)
            assert spelled_out(Ledger(store).read()) == expected
