"""Bringing the analysis up to date: lapses and deadlines, then bets, then the decision."""

from typing import Any

from pairtrial.basics.cautions import caution
from pairtrial.basics.dates import read_day
from pairtrial.basics.messages import phrase
from pairtrial.data.people import People
from pairtrial.errors import InputError, PairtrialError
from pairtrial.trial.handle import Handle
from pairtrial.trial.log import events, timing
from pairtrial.trial.log.decisions import confirmed_at
from pairtrial.trial.log.ledger import Writer
from pairtrial.trial.log.state import State


def catch_up(handle: Handle) -> None:
    """Analyze every pair that is ready. What fails here is left for the next chance."""
    state = handle.read()
    try:
        if timing.lapsing(state, handle.now()):
            pool = handle.pool(state).people
            with handle.write() as writer:
                lapse(writer, pool)
            state = writer.state
        if timing.expiring(state, handle.now()):
            with handle.write() as writer:
                expire(writer)
            state = writer.state
        for stage in state.stages:
            if state.ready(stage.number):
                with handle.fitting:
                    while not _try_to_analyze(handle, stage.number):
                        pass
    except timing.DateError:
        raise
    # The outcomes are on disk by now. No fault in a model may make it seem otherwise.
    except Exception as error:
        cause = error.message if isinstance(error, PairtrialError) else repr(error)
        caution(
            "Every outcome is stored, but some pairs could not be analyzed yet. The next "
            "outcome, proposal or report tries again. "
            # A model's own error may quote its estimates.
            + phrase("The cause: {cause:unblinding}", "Tell the statistician.", cause=cause)
        )


def confirm_date(handle: Handle, given: Any) -> list[str]:
    """Vouch for the clock, and name those whose outcomes it makes missing.

    They all expire in the same write. Were there a gap, or a choice among them, someone who knew
    the outcomes could let in only the good ones.
    """
    handle.require_whole("Confirming the date")
    day = read_day(given)
    with handle.write() as writer:
        calendar, now = writer.state.calendar, writer.now
        if not calendar.earliest_day(now) <= day <= calendar.latest_day(now):
            raise InputError(
                phrase(
                    "You gave {day:day}, but the computer's clock says {now:day}. If your date is "
                    "the right one, set the clock to it.",
                    day=day,
                    now=calendar.day(now),
                )
            )
        if writer.doubt is None:
            caution("The date is not in doubt, so nothing was logged.")
            return []
        expired, ahead, writer.doubt = timing.expiring(writer.state, now), writer.doubt.ahead, None
        writer.append(events.DateConfirmed(day, round(ahead.total_seconds() / 3600)))
        expire(writer)
    catch_up(handle)
    return list(dict.fromkeys(person for person, _ in expired))


def lapse(writer: Writer, pool: People) -> None:
    """Log those whose time to wait has run out, and whether each could have had a partner."""
    state = writer.state
    rows = {p: w.row for p, w in state.waiting.items() if p not in state.held and w.row < len(pool)}
    if people := [person for person in timing.lapsing(state, writer.now) if person in rows]:
        from pairtrial.design.matching.partners import have_partners

        able = have_partners(pool.take([*rows.values()]), state.protocol.matching)
        could = dict(zip(rows, able.tolist(), strict=True))
        passed = (person for person in people if could[person] and state.phase == "enrolling")
        writer.append(events.Lapsed(tuple(people), tuple(passed)))


def expire(writer: Writer) -> None:
    """Log every deadline that has passed."""
    state = writer.state
    for person, of in timing.expiring(state, writer.now):
        writer.append(events.Expired(person, of), stage=state.pairs[state.held[person]].stage)


def cancel_if_ended(writer: Writer) -> None:
    """Withdraw the open proposals once the stage may randomize no more."""
    if writer.state.restoring is None and (pairs := writer.state.without_place):
        writer.append(events.Canceled(pairs))


def _try_to_analyze(handle: Handle, stage: int) -> bool:
    """Fit without the write lock, then check inside it. False if the trial moved on meanwhile."""
    before = handle.read()
    if not (pairs := before.ready(stage)):
        return True
    names = tuple(pair.id for pair in pairs)
    if stage == 0:
        with handle.engines(before) as engines:
            event = engines.analyze(before, pairs)
    else:
        event = events.Analyzed(names, decided_at=confirmed_at(before, stage, pairs))
    with handle.write() as writer:
        if _progress(writer.state, stage) != _progress(before, stage):
            return False
        writer.append(event, stage)
        cancel_if_ended(writer)
    return True


def _progress(state: State, stage: int) -> tuple[int, ...]:
    course, forfeits = state.course, len(state.stages[stage].forfeits)
    stops = len(state.set_aside), course.may_give_up, course.average_at or 0, forfeits
    last = state.stages[-1]
    confirmation = last.number, last.ran_out, last is state.confirming
    return state.stages[stage].analyzed, state.revision, *stops, *confirmation
