"""Recognizing a clinical export: the columns that say whose row it is, and of what and when.

REDCap gives a record a row for each event and each repeat. CDISC gives a subject a row for each
parameter at each visit.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pairtrial.basics.text import fold

_RAW = {"redcapeventname", "redcaprepeatinstrument", "redcaprepeatinstance"}
_LABELED = {"eventname", "repeatinstrument", "repeatinstance"}
# A labeled export calls every form's status "Complete?", and each library numbers the copies.
_STATUS = re.compile(
    r".+_complete(\.factor)?|¿?(complet[eoa]?|vollständig|volledig) ?[?.]([._ a-z]*[0-9]+)?"
)
# REDCap raw, labeled, and labeled as R respells it; and Castor.
_BOXES = [
    re.compile(r"(?P<field>.+?)___(?P<choice>\w+)(?P<copy>\.factor)?"),
    re.compile(r"(?P<field>.+?) \(choice=(?P<choice>.*)\)"),
    re.compile(r"(?P<field>.+?)\.\.choice\.(?P<choice>.+?)\.?"),
    re.compile(r"(?P<field>\w+)#(?P<choice>.+)"),
]
_ARM = re.compile(r"(.*?)(?: arm ([0-9]+[a-z]?)| \(arm ([0-9]+): .*\))")
_BASELINE = re.compile(
    r"base ?line|screen|enrol|randomi[sz]|\bbl\b|\bpre[- ]?(test|treat|dose|op|$)"
    r"|\bbasale?\b|l[ií]n[eh]a (de )?base|\binclusi[oó]n|einschluss|ausgangswert|nulmeting"
    r"|\b(day|week|month|visit[ae]?|jour|semaine|tag|woche|d[ií]a|semana|[dwmvtj]) ?0+\b(?![.,]\d)"
)
_LATER = re.compile(r"post|after|from|follow|since|après|nach|después")


@dataclass(frozen=True)
class Structure:
    """The columns, where there are such, of the person, the visit, the repeat and the measure."""

    key: str | None = None
    visit: str | None = None
    instance: str | None = None
    parameter: str | None = None
    redcap: bool = False
    # The visit's column has an everyday name, and may be a fact like any other.
    doubtful: bool = False
    # The user's own settings say that people have several rows.
    stacked: bool = False

    @property
    def long(self) -> bool:
        """Whether a person may have several rows."""
        return bool(self.visit or self.instance or self.parameter or self.stacked)


def structure_of(header: Sequence[str], key: str | None, data: Collection[str] = ()) -> Structure:
    """``key`` is the id's column, if the caller knows it. Columns in ``data`` are not the visit."""
    # R and Stata respell "Event Name" as Event.Name and eventname.
    names = {re.sub(r"[\W_]", "", fold(name)): name for name in reversed(header)}
    taken = {fold(name) for name in data}

    def first(*wanted: str) -> str | None:
        return next((names[name] for name in wanted if name in names), None)

    redcap = bool(_RAW & {*names} or first("repeatinstance") or any(map(is_form_status, header)))
    redcap |= {"recordid", "eventname"} <= {*names}
    visit = first("redcapeventname", "avisit", "eventname", "visit", "avisitn", "visitnum")
    certain = first("redcapeventname", "avisit", "usubjid") or (redcap and first("eventname"))
    if visit and not certain and fold(visit) in taken:
        visit = None
    if key is None:
        key = first("usubjid", "recordid", "subjid")
    if key is None and (marks := [names[name] for name in (_RAW | _LABELED) & {*names}]):
        # REDCap puts its own columns right after the record's id.
        before = header[: min(map(header.index, marks))]
        key = before[-1] if before else next((name for name in header if name not in marks), None)
    return Structure(
        key=key,
        visit=visit,
        instance=first("redcaprepeatinstance", "repeatinstance"),
        parameter=first("paramcd", "param") if first("aval", "avalc", "usubjid") else None,
        redcap=redcap or bool(visit and visit == first("eventname")),
        doubtful=bool(visit and not certain),
    )


def is_form_status(column: str) -> bool:
    """Whether this is the column with which REDCap ends each form."""
    return bool(_STATUS.fullmatch(fold(column)))


class Checkbox(NamedTuple):
    field: str
    choice: str


def checkbox(column: str) -> Checkbox | None:
    """The checkbox field of which this column is one choice, if it is."""
    for pattern in _BOXES:
        if found := pattern.fullmatch(fold(column)):
            field = found["field"] + (found.groupdict().get("copy") or "")
            return Checkbox(field, found["choice"].replace(".", " "))
    return None


def visit_and_arm(name: str) -> tuple[str, str | None]:
    """``week 12`` and ``1``, from ``week_12_arm_1`` or from ``Week 12 (Arm 1: Drug)``."""
    plain = fold(name.replace("_", " "))
    found = _ARM.fullmatch(plain)
    return (found[1], found[2] or found[3]) if found else (plain, None)


def same_visit(first: str, second: str) -> bool:
    """Raw and labeled names match, and a name without a REDCap arm matches every arm."""
    (name, arm), (other, others_arm) = visit_and_arm(first), visit_and_arm(second)
    return name == other and (arm == others_arm or None in (arm, others_arm))


def names_visit(wanted: str, visit: str) -> bool:
    """Whether the user means this visit. A unique event name need not follow its label."""
    return same_visit(wanted, visit) and ("_arm_" not in wanted or "_arm_" in visit.lower())


def looks_like_baseline(visit: str) -> bool:
    name = visit_and_arm(visit)[0]
    return bool(_BASELINE.search(name)) and not _LATER.search(name)
