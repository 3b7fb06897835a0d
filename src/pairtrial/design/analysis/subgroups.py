"""The effect in each subgroup that the protocol names.

It compares the treated inside the group with the controls inside it, whoever their partners are.
The pairs whose treated member is inside would not do: someone at the extreme of a prognostic
covariate tends to have a less extreme partner, and that gap would pass for an effect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.basics.shown import Shown
from pairtrial.design.analysis.adjusting import cross_fitted
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.design.analysis.groups import combined, unknown
from pairtrial.design.evidence.average import Average, student
from pairtrial.design.method import Method
from pairtrial.design.rules.named import members
from pairtrial.outcomes.contrasts import leads
from pairtrial.outcomes.values import Arms

LEAST_IN_AN_ARM = 5


@dataclass(frozen=True)
class NamedSubgroup(Shown):
    """The ``average`` among those who meet a ``rule`` of the protocol, and among the ``others``.

    ``difference`` is the first less the second. So many ``treated`` people and ``controls`` in
    complete pairs are inside. The intervals are nominal: they take no account of the stop, or of
    the other subgroups, and nothing is claimed from them.
    """

    name: str
    average: Average
    rule: str
    treated: int
    controls: int
    others: Average
    difference: Average


def in_subgroups(
    method: Method, pairs: Sequence[Arms], enrolled: Enrolled, whole: Average
) -> tuple[NamedSubgroup, ...]:
    """Each subgroup's result, on the scale of the ``whole`` trial's average."""
    spec = method.outcome
    marks = np.array([spec.mark(person) for pair in pairs for person in pair]).reshape(-1, 2)
    complete = np.flatnonzero(~np.isnan(marks).any(axis=1))
    marks, rows = marks[complete], enrolled.rows[complete]
    people, expected = enrolled.pool.take(rows.ravel().tolist()), np.zeros_like(marks)
    if method.adjusts and len(marks):
        expected = cross_fitted(spec, marks, people)
    results = []
    for each in method.subgroups:
        inside = members(each.rule, people).reshape(-1, 2)
        (own, errors), (others, their_errors) = (
            _among(method, marks, expected, group, whole) for group in (inside, ~inside)
        )
        # A pair with one member on each side ties the two estimates together.
        gap = combined(own, others, (1, -1), float(np.clip(errors @ their_errors, -1, 1)))
        treated, controls = inside.sum(axis=0).tolist()
        gap = replace(gap, pairs=min(gap.pairs, len(marks)))
        results.append(NamedSubgroup(each.name, own, each.rule, treated, controls, others, gap))
    return tuple(results)


def _among(
    method: Method, marks: Floats, expected: Floats, inside: Bools, whole: Average
) -> tuple[Average, Floats]:
    """The effect, and each pair's part in its error, scaled so that their squares sum to 1."""
    errors, touched = np.zeros(len(marks)), inside.any(axis=1)
    if not (fewest := int(inside.sum(axis=0).min())):
        return unknown(whole, "An arm has nobody in this group."), errors
    own, predicted = (np.where(inside, each, np.nan)[touched] for each in (marks, expected))
    contrast = method.outcome.contrast(own, leads(predicted), whole.scale == "win difference")
    count = len(own)
    found = replace(unknown(whole, ""), estimate=contrast.estimate, pairs=count)
    if fewest < LEAST_IN_AN_ARM:
        return replace(found, note=f"An interval needs {LEAST_IN_AN_ARM} in each arm."), errors
    # Each arm's mean has cost a degree of freedom, and a lone member's term is a larger one.
    critical = student(method.alpha, fewest - 1) * math.sqrt(count / (count - 2))
    unseen = contrast.unseen * (count / fewest) ** 2

    def allowance(terms: Floats) -> float:
        return critical * math.hypot(*(terms - terms.mean()), math.sqrt(unseen))

    terms = contrast.terms(contrast.estimate)
    if not allowance(terms) > 1e-9 * float(np.abs(contrast.terms(0.0)).max()):
        return replace(found, note="The outcomes do not vary, so their spread is unknown."), errors
    errors[touched] = (terms - terms.mean()) * critical / allowance(terms)
    lower, upper = contrast.ends(allowance)
    return replace(found, lower=lower, upper=upper, note=None), errors
