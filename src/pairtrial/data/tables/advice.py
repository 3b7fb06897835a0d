"""What to say of a cell that is not a number. Following it must never give a wrong result."""

import re
from collections.abc import Sequence

from pairtrial.basics.messages import Placeholder, phrase
from pairtrial.basics.numerals import beyond_limit, looks_like_date, looks_unknown
from pairtrial.basics.text import printable
from pairtrial.data.tables.cells import IMPOSSIBLE_DATE, NESTED, UNCALCULATED
from pairtrial.protocol.read_options import ReadOptions

SHEET_ERRORS = [
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *(UNCALCULATED, IMPOSSIBLE_DATE, NESTED),
]
_ENDED = re.compile(r"\b(died|dead|death|deceased|expired|toxicity)\b", re.IGNORECASE)
_DECLARE = phrase("declare it with {missing_codes:setting}.", otherwise="leave it blank.")


def declare_missing(options: ReadOptions, codes: Sequence[str]) -> str:
    """The remedy for likely codes. It repeats those declared, as a flag replaces the protocol's."""
    one, every = len(codes) == 1, [printable(code) for code in (*options.missing_codes, *codes)]
    them = "it" if one else "them"
    return ("If it means missing, " if one else "If they mean missing, ") + phrase(
        "declare {them} with {missing_codes:setting}.",
        f"leave {them} blank.",
        them=them,
        missing_codes=every,
    )


def not_a_number(cell: str, *, among_words: bool = False) -> str:
    """The rest of a sentence that has quoted the cell. ``among_words``: few cells are numbers."""
    if cell == UNCALCULATED:
        return "a formula with no saved result. Open the workbook in a spreadsheet and save it."
    if cell == IMPOSSIBLE_DATE:
        return "a date outside the years 1 to 9999. Fix the cell."
    if cell == NESTED:
        return "a list or a table within the table. Save it as plain columns, one value to a cell."
    if cell in SHEET_ERRORS:
        return "a spreadsheet's error. Fix the formula. If the value is unknown, " + _DECLARE
    if beyond_limit(cell):
        number = {printable(cell[:30]): Placeholder("NUMBER")}
        how = phrase(", with {substitutes:setting}", substitutes=number)
        return (
            "not a number, but beyond a detection limit. That is a result, so it is not missing. "
            "Give a number for it" + how + ". Half of a lower limit is usual."
        )
    if looks_like_date(cell):
        return (
            "a date or time, not a number. A spreadsheet may have converted what was typed: "
            "format the column as numbers and enter it again."
            + phrase(" For a true date, see {elapsed:option}.")
        )
    if re.fullmatch(r"\([0-9.,]+\)|[0-9.,]+-", cell):
        return "not a plain number. If it is negative, write it with a leading minus sign."
    if re.fullmatch(r"[-+]?[0-9.,]+ ?([^\W\d_]|%)\D*", cell) or set(cell) & set("$€£¥"):
        return "not a plain number. Remove the unit, or format the column as numbers."
    if looks_unknown(cell):
        return "not a number. If it means that the value is unknown, " + _DECLARE
    if _ENDED.search(cell) and not among_words:
        return 'not a number. For an outcome, death or stopping for toxicity is written "worst".'
    if among_words:
        return (
            "not a number, like most of the column. A covariate of words is categorical."
            + phrase(
                " An outcome of words is binary or ordinal: give its {type:argument}, and its "
                "{values:argument} in order."
            )
        )
    return "not a number. Fix the cell. Only if it means that the value is unknown, " + _DECLARE
