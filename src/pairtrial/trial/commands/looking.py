"""Looking at a trial's evidence: now or at a data cut, in the trial's own file or a backup."""

from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from pairtrial.basics.cautions import caution
from pairtrial.basics.dates import read_day
from pairtrial.basics.messages import phrase
from pairtrial.errors import InputError
from pairtrial.trial.commands.settling import catch_up
from pairtrial.trial.handle import Handle
from pairtrial.trial.log import events
from pairtrial.trial.log.cuts import state_on
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import ReadOnlyError

if TYPE_CHECKING:
    from pairtrial.trial.views.results import Results


class Cut(NamedTuple):
    """A trial's ``state`` at some ``moment``. The ``day`` is given if it is a data cut's."""

    state: State
    moment: datetime
    day: str | None = None


def cut(handle: Handle, as_of: Any = None) -> Cut:
    """The trial as it stands, or stood at the end of a day. A backup stands at its last event."""
    handle.ledger.forgo_snapshot()
    state, moment = handle.read(), handle.now()
    calendar, day = state.calendar, None if as_of is None else read_day(as_of)
    if day and day > calendar.latest_day(moment):
        raise InputError(
            phrase(
                "A data cut cannot be on {day:day}, since today is {today:day}. Give a day that "
                "has come.",
                day=day,
                today=calendar.day(moment),
            )
        )
    if handle.ledger.store.is_backup:
        moment = datetime.fromisoformat(state.latest)
        if day and day > calendar.day(moment):
            caution(
                f"{handle.ledger.store.name} is a backup"
                + phrase(", and holds nothing after {last:day}.", last=calendar.day(moment))
            )
    if day is None:
        return Cut(state, moment)
    return Cut(state_on(state, day), min(moment, calendar.end_of(day)), day)


def blind_cut(handle: Handle, as_of: Any = None) -> Cut:
    """For the open report, which is of every site. Nothing is logged, and nothing expires."""
    handle.require_whole("The open report")
    return cut(handle, as_of)


def unblind(handle: Handle, through: str) -> State:
    """Bring the analysis up to date and log the look. Nothing is shown unless that is on disk.

    A backup is a record of the past, and is left as it is.
    """
    return _look(handle, through, up_to_date=True)[0]


def unblind_archive(handle: Handle, through: str, *, up_to_date: bool = True) -> tuple[State, bool]:
    """As `unblind`, but a read-only file is shown too. Says whether the look was logged."""
    # What is made from this goes on record beside the log's head, so it rests on the log alone.
    handle.ledger.forgo_snapshot()
    try:
        return _look(handle, through, up_to_date=up_to_date)
    except ReadOnlyError:
        caution(f"{handle.ledger.store.name} is read-only, so this look is not in its log.")
        return handle.read(), False


def _look(handle: Handle, through: str, *, up_to_date: bool) -> tuple[State, bool]:
    handle.require_whole("The evidence")
    if (store := handle.ledger.store).is_backup:
        caution(f"{store.name} is a backup. It is shown as it was, and this look is in no log.")
        return handle.read(), False
    if up_to_date:
        catch_up(handle)
    with handle.write() as writer:
        writer.append(events.Unblinded(through))
        if through == "export" and writer.state.protocol.conduct.masked:
            tossed = (pair.id for pair in writer.state.pairs.values() if pair.number)
            writer.append(events.Unmasked(tuple(tossed)))
    return writer.state, True


def results(handle: Handle, through: str, *, region: bool, as_of: Any = None) -> "Results":
    """Log an unblinding, and gather what a page of results shows. A data cut expires nothing."""
    from pairtrial.trial.views.results import gather

    handle.require_whole("The evidence")
    state, moment, day = cut(handle, as_of)
    if day:
        _, logged = unblind_archive(handle, f"{through} as of {day}", up_to_date=False)
    elif through == "report":
        state, logged = unblind_archive(handle, through)
    else:
        state, logged = _look(handle, through, up_to_date=True)
    found = gather(state, handle.pool(state), moment)
    if region and (enrolled := found.analysis.enrolled) and len(enrolled.pool):
        try:
            with handle.engines(state) as engines:
                drawn = enrolled.region(lambda x: engines.screen(state, x))
            found = replace(found, analysis=replace(found.analysis, region=drawn))
        except InputError as error:
            # Without the user's own component there is no region, but all the rest stands.
            found = replace(found, no_region=error.message)
    return replace(found, logged=logged, day=day)
