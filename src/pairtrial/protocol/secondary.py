"""The protocol's ``[[secondary]]`` outcomes, and the names by which all its outcomes go."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool

from pairtrial.basics.arrays import Floats
from pairtrial.basics.settings import Number, several
from pairtrial.basics.text import fold, likeness, listed, quoted, spell, suggestion
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.binary import Binary
from pairtrial.outcomes.continuous import Continuous
from pairtrial.outcomes.ordinal import Ordinal
from pairtrial.outcomes.registry import type_named
from pairtrial.outcomes.scoring import RAW, Scoring
from pairtrial.outcomes.time_to_event import TimeToEvent

PRIMARY = ""
"""What the primary outcome goes by, wherever a secondary one would be named."""
Specs = dict[str, OutcomeSpec]
# Counts that are mostly 0 have no spread, and yet a 1 or a 2 among them is no typo.
_STEP_IN_COUNTS = 2.0


class SecondarySpec(OutcomeSpec):
    """One more outcome. It is estimated and reported, and never steers or holds up the trial."""

    section = "[[secondary]]"

    gamma: Annotated[Number, Field(ge=0)] = Field(
        default=0.0, description="The smallest difference that matters, if one is known."
    )
    safety: StrictBool = Field(default=False, description="Watch it for harm at every look.")


class _Continuous(SecondarySpec, Continuous):
    def believable(self, others: Sequence[float]) -> tuple[float, float]:
        if self.gamma or not all(float(value).is_integer() for value in others):
            return super().believable(others)
        return self.model_copy(update={"gamma": _STEP_IN_COUNTS / 2}).believable(others)

    def scoring(self, marks: Floats) -> Scoring:
        return super().scoring(marks) if self.gamma else RAW


class _Binary(SecondarySpec, Binary):
    pass


class _Ordinal(SecondarySpec, Ordinal):
    pass


class _TimeToEvent(SecondarySpec, TimeToEvent):
    pass


def _of_its_type(settings: Any) -> Any:
    """One ``[[secondary]]`` section, as the class that its ``type`` names."""
    if isinstance(settings, SecondarySpec):
        return settings
    if isinstance(settings, OutcomeSpec):
        settings = settings.model_dump(exclude_unset=True)
    kind = type_named(settings.get("type") if isinstance(settings, Mapping) else None)
    own = next(each for each in SecondarySpec.__subclasses__() if issubclass(each, kind))
    return own.model_validate(settings)


Secondaries = tuple[Annotated[SecondarySpec, BeforeValidator(_of_its_type)], ...]


def by_name(primary: OutcomeSpec, secondary: Sequence[OutcomeSpec]) -> Specs:
    """Every outcome, the primary first. One that shares a column goes by its label or its rows."""
    specs, taken = {PRIMARY: primary}, set(map(fold, primary.columns))
    for spec in secondary:
        name = spec.name
        if not taken.isdisjoint(map(fold, spec.columns)):
            conditions = [value for each in (spec.where or {}).values() for value in several(each)]
            name = spec.label or " ".join([name, *conditions, *several(spec.visit)])
            if fold(name) in taken.union(map(fold, spec.columns)):
                raise ValueError(_named_twice(next(c for c in spec.columns if fold(c) in taken)))
        if fold(name) in map(fold, [primary.name, *specs]):
            raise ValueError(_named_twice(name))
        specs[name] = spec
        taken.update(map(fold, spec.columns))
    return specs


def check_distinct(specs: Specs, others: Sequence[str]) -> None:
    """No two outcomes may be read from one cell, nor any from the ``others`` columns."""
    listing = list(specs.values())
    for place, (name, spec) in enumerate(specs.items()):
        own = list(map(fold, spec.columns))
        if place and (len(set(own)) < len(own) or {fold(name), *own} & set(map(fold, others))):
            raise ValueError(
                f"The secondary outcome {quoted(name)} names a column twice, or one that holds "
                "the id or the site. Give it columns of its own."
            )
        for earlier in listing[:place]:
            if own == list(map(fold, earlier.columns)) and not in_other_rows(spec, earlier):
                raise ValueError(_named_twice(spec.name))


def in_other_rows(first: OutcomeSpec, second: OutcomeSpec) -> bool:
    """Whether their visits or conditions keep them apart."""

    def choices(spec: OutcomeSpec) -> dict[str | None, set[str]]:
        given = [(None, spec.visit), *((fold(c), v) for c, v in (spec.where or {}).items())]
        return {key: set(map(likeness, several(v))) for key, v in given if v is not None}

    one, other = choices(first), choices(second)
    return any(one[key].isdisjoint(other[key]) for key in one.keys() & other.keys())


def _named_twice(name: str) -> str:
    return (
        f"{quoted(name)} is named in two outcomes. Give each its own column, or else give the "
        "later one a label, and its own visit, where or event."
    )


def as_exported(name: str, spec: OutcomeSpec) -> OutcomeSpec:
    """The outcome in a table with one row a person, where no two can share a column."""
    if name in (PRIMARY, spec.name):
        return spec
    own = {"name": name, "event": spec.event and f"{name} event", "visit": None, "where": None}
    return spec.model_copy(update=own)


def chosen(specs: Specs, given: Any) -> str:
    """The outcome that a user means, by its name or its label."""
    names = {name or spec.name: name for name, spec in specs.items()}
    labels = {spec.label: name for name, spec in specs.items() if spec.label}
    for known in (names, labels):
        for text, name in known.items():
            if fold(text) == fold(spell(given)):
                return name
    raise InputError(
        f"The protocol has no outcome {quoted(spell(given))}.{suggestion(spell(given), names)} "
        f"Its outcomes are: {listed([*names], 30)}."
    )


def is_safety(spec: OutcomeSpec) -> bool:
    return isinstance(spec, SecondarySpec) and spec.safety


def whose(person: str, name: str) -> str:
    """A person in a list of outcomes, with the outcome's name unless it is the primary."""
    return f"{person} ({name})" if name else person


def the_outcome(name: str) -> str:
    """As a sentence has it, before "of" and a person."""
    return f"outcome {quoted(name)}" if name else "outcome"
