"""The library's messages in the console's terms, and without anything that could unblind."""

import re
from datetime import datetime

from pairtrial.errors import PairtrialError
from pairtrial.trial.log.ledger import BrokenLogError

READING_OPTIONS = {
    "sheet": "Sheet",
    "header_row": "Header row",
    "delimiter": "Separator",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "missing_codes": "Missing codes",
    "similar_labels": "Similar labels",
    "redcap_event": "REDCap event",
    "redcap_instance": "REDCap instance",
    "where": "Only rows where",
    "substitutes": "Substitutes",
    "date_order": "Order in dates",
}
_PHRASES = {
    "--decimal . or --decimal , (or decimal under [input])": "the reading option “Decimal mark”",
    "--date-order dmy or --date-order mdy (or date_order under [input])": (
        "the reading option “Order in dates”"
    ),
    "--substitute": "the reading option “Substitutes”",
    " (or substitutes under [input])": "",
    "--missing-code": "the reading option “Missing codes”",
    **{
        f"--{field.replace('_', '-')}": f"the reading option “{label}”"
        for field, label in READING_OPTIONS.items()
    },
    " (or missing_codes under [input])": "",
    " (or under [input])": "",
    "The next `record`, `propose` or `report`": "The next outcome, proposal or report",
    "; `correct` mends a typo": "",
    "`correct`": "“Correct the outcome”",
    "`record`": "“Enter the outcome”",
    "`note`": "“Add a note”",
    "`decline`": "“Decline”",
    "`withdraw`": "“Withdraw”",
    "`note --kind other`": "“Add a note”",
    " With a reason, `record` takes values that are past the deadline too.": "",
    "Resume it first.": "The statistician can resume it.",
    "run the command again": "try again",
}
_ON_A_FORM = {
    r"^the table row 1 (has no covariate at all)\..*": r"This person \1.",
    r"^the table row 1[^:]*: ": "",
    r"declare it with the reading option “Missing codes”[^“]*$": "leave it blank.",
    r", or use the reading option “Similar labels”[^“]*“[^“]*$": ".",
}
# What a user typed stands in straight quotes, and is passed over.
_WORDS = re.compile("|".join(['"[^"]*"', *map(re.escape, _PHRASES)]))
_MODEL_FAULT = re.compile(r"(?<=tries again\.) The cause: .*", re.DOTALL)


def reworded(message: str) -> str:
    # A model's own error may quote its estimates.
    message = _MODEL_FAULT.sub(" Tell the statistician.", message)
    return _WORDS.sub(lambda found: _PHRASES.get(found[0], found[0]), message)


def for_a_form(message: str) -> str:
    """A reworded complaint about a table, for one person typed into a form without options."""
    for pattern, words in _ON_A_FORM.items():
        message = re.sub(pattern, words, message)
    return message


def explained(error: PairtrialError) -> tuple[str, list[str]]:
    """An error's message and its problems."""
    if isinstance(error, BrokenLogError):
        return broken_log(error.number), []
    return reworded(error.message), [reworded(problem) for problem in error.problems]


def broken_log(event: int) -> str:
    """The fault itself is left out, since it may quote an outcome or speak of a decision."""
    return (
        f"The trial's log fails its check at event {event:,}. Stop work on this trial and tell "
        "the statistician, who can see the cause with the command “pairtrial verify”."
    )


def day(timestamp: str) -> str:
    when = datetime.fromisoformat(timestamp)
    return f"{when.day} {when:%b %Y}"


def moment(timestamp: str) -> str:
    return f"{day(timestamp)}, {datetime.fromisoformat(timestamp):%H:%M} UTC"
