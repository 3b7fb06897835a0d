"""The library's messages in the console's words, and without anything that could unblind."""

import shlex
from collections.abc import Mapping

from pairtrial.basics.dates import written
from pairtrial.basics.messages import Place, Term, command_line, worded
from pairtrial.errors import PairtrialError, abridged
from pairtrial.trial.commands.audit import Verification
from pairtrial.trial.log.ledger import BrokenLogError

UNKNOWN_HOST = "The console does not answer to this host name. See --allowed-host.\n"
_BUTTONS = {
    "correct": "Correct the outcome",
    "record": "Enter the outcome",
    "note": "Add a note",
    "decline": "Decline",
    "withdraw": "Withdraw",
    "add": "Add people",
    "consent": "Consent",
    "pairs": "Pairs",
    "status": "Today",
    "resume": "Resume the trial",
    "confirm_date": "Confirm the date",
}


def in_the_console(message: str, offered: Mapping[str, str] | None = None) -> str:
    """``offered`` has the label of each option and argument that the page has a field for."""
    labels = offered or {}

    def voice(part: Term | Place) -> str | Place | None:
        match part:
            case Place(in_file=True):
                return part
            case Term("option" | "setting", name) if name in labels:
                return f"the reading option “{labels[name]}”"
            case Term("argument", name) if name in labels:
                return f"the box “{labels[name]}”"
            case Term("day", _, day):
                return written(day)
            case Term("key", name):
                return labels.get(name, name)
            case Term("step", name) if name in _BUTTONS:
                return f"“{_BUTTONS[name]}”"
            case Term("step" | "command", name):
                return f"“{command_line(name).strip('`')}”"
        return None

    return worded(message, voice)


def explained(error: PairtrialError) -> tuple[str, tuple[str, ...]]:
    """An error's message and its problems, as far as the console may show them."""
    if isinstance(error, BrokenLogError):
        return broken_log(error.number), ()
    return error.message, tuple(abridged(error.problems))


def broken_log(event: int) -> str:
    """The fault itself is left out, since it may quote an outcome or speak of a decision."""
    return (
        f"The trial's log fails its check at event {event:,}. Stop work on this trial and tell "
        "the statistician, who can see the cause with the command “pairtrial verify”."
    )


def failed_check(checked: Verification) -> str:
    if checked.first_bad_event is None:
        return f"{checked.problem} Stop work on this trial and tell the statistician."
    return broken_log(checked.first_bad_event)


def first_account(file_name: str) -> str:
    """The command that makes it."""
    return f"pairtrial user add {shlex.quote(file_name)} NAME --role statistician"
