"""The rules of a protocol's named subgroups, which may use its described columns too."""

from collections.abc import Sequence

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.basics.cautions import caution
from pairtrial.basics.text import quoted
from pairtrial.data.people import People, as_numbers
from pairtrial.design.rules.rule import Rule, compared_by_size, names_in
from pairtrial.errors import InputError
from pairtrial.protocol import SubgroupSpec


def members(text: str, people: People) -> Bools:
    """Who meets the rule. A label that none of them has is no fault here."""
    people = people.with_described(numeric=compared_by_size(text))
    return Rule.parse(text, people.columns, any_label=True).holds(people.x)


def check_rules(subgroups: Sequence[SubgroupSpec], people: People, *, more_to_come: bool) -> None:
    """Refuse a rule that does not fit a trial's first people, while it can still be changed."""
    # Earlier patients come without their described columns, so they say nothing of those.
    unseen = {name for name, texts in people.described.items() if more_to_come and not any(texts)}
    for each in subgroups:
        about = f"Subgroup {quoted(each.name)}: "
        try:
            inside = members(each.rule, people)
        except InputError as error:
            where = " A subgroup can use any column under [covariates], described ones too."
            raise InputError(about + error.message + where) from None
        if unseen & names_in(each.rule):
            continue
        try:
            Rule.parse(each.rule, people.with_described(compared_by_size(each.rule)).columns)
        except InputError as error:
            if not more_to_come:
                raise InputError(about + error.message) from None
            if len(people):
                caution(about + error.message + " The rule is kept, for those who arrive later.")
            continue
        if len(people) > 1 and (inside.all() or not inside.any()):
            caution(f"{about}{'everyone' if inside.any() else 'nobody'} so far meets its rule.")
    check_values(subgroups, people)


def check_values(subgroups: Sequence[SubgroupSpec], people: People) -> None:
    """A described column that a rule compares by size must hold numbers."""
    sized = {name for each in subgroups for name in compared_by_size(each.rule)}
    problems = [
        f"id {quoted(people.ids[i])}: {name} is {quoted(texts[i])}, which is not a number."
        for name, texts in people.described.items()
        if name in sized
        for i in np.flatnonzero(np.isnan(as_numbers(texts))).tolist()
        if texts[i]
    ]
    if problems:
        raise InputError(
            "A subgroup compares these values by size. Give numbers, leave them blank, or declare "
            "them with missing_codes:",
            problems,
        )
