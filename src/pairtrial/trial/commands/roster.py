"""The people of a trial: taking them in, and finding one of them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from pairtrial.basics.arrays import even_sample
from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import phrase
from pairtrial.basics.strays import bulk
from pairtrial.basics.text import counted, fold, is_misspelling, likeness, listed, quoted, spell
from pairtrial.data.people import BLANK, People
from pairtrial.errors import InputError, TrialError
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands.settling import lapse
from pairtrial.trial.handle import Handle
from pairtrial.trial.log import timing
from pairtrial.trial.log.events import Noted
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool, store_batch
from pairtrial.trial.views import blind
from pairtrial.trial.views.status import blind_status

# Under exact matching or calipers, each person's partner has to be searched for.
_MOST_SEARCHED = 30_000
_FEWEST_TO_JUDGE = 8


def add(handle: Handle, source: Any, options: ReadOptions | None, dry_run: bool) -> list[str]:
    """Store new people, and return their ids."""
    return _store(handle, _read(handle, source, options), dry_run)


def take_arrival(
    handle: Handle, person: Mapping[str, Any], options: ReadOptions | None, *, dry_run: bool
) -> str:
    """Store one person, unless this only repeats their arrival, whose pairing may have failed."""
    new = _read(handle, {name: [value] for name, value in person.items()}, options)
    if len(new) != 1:
        raise InputError("Give one new person's id and covariates.")
    state, (who,) = handle.read(), new.ids
    if who in state.waiting and not timing.has_lapsed(state, who, handle.now()):
        both = People.joined([handle.pool(state).people.take([state.waiting[who].row]), new])
        alike = all(len(set(texts)) < 2 for texts in (both.sites, *both.described.values()))
        if alike and np.array_equal(both.x[0], both.x[1], equal_nan=True):
            caution(f"{quoted(who)} had arrived already, with these values. Nobody is added twice.")
            return who
    return _store(handle, new, dry_run)[0]


def _read(handle: Handle, source: Any, options: ReadOptions | None) -> People:
    from pairtrial.data.covariates import read_people

    state = handle.read()
    given = read_people(source, state.protocol, options, pooled=handle.pool(state).row_of)
    people = checked_newcomers(handle, state, given, options)
    _warn_of_respelled(people.ids, handle.known(state))
    return people


def _store(handle: Handle, people: People, dry_run: bool) -> list[str]:
    state = handle.read()
    while True:
        _require_open(state)
        pool, now = handle.pool(state), handle.now()
        known = pool.row_of
        again = (person for person in people.ids if person in known)
        if repeats := [person for person in again if not timing.has_lapsed(state, person, now)]:
            raise InputError(
                "Nobody was added. Give only people who are new to the trial:",
                [f"id {quoted(person)} is in the pool already." for person in repeats],
            )
        if dry_run or not len(people):
            return list(people.ids)
        with handle.write() as writer:
            if len(writer.state.batches) == len(state.batches):
                _require_open(writer.state)
                lapse(writer, pool.people)
                store_batch(writer, people)
                break
            state = writer.state
    if state.stage.people and state.places:
        caution(
            f"Confirmation {state.stage.number} has made its draw, so these people cannot enter "
            "it. A later confirmation can draw them."
        )
    if writer.doubt and state.method.stream:
        caution("Their wait is counted from a date that is in doubt. " + writer.doubt.message)
    return list(people.ids)


def checked_newcomers(
    handle: Handle, state: State, given: People, options: ReadOptions | None
) -> People:
    """Hold new values against the pool's, and against the user's own site."""
    from pairtrial.data.covariates import check_described, check_labels, check_texts
    from pairtrial.design.rules.named import check_values

    pool, protocol = handle.pool(state).people, state.protocol
    settled = protocol.input.overridden(options)
    # Where people arrive over time, each site opens with its first arrival.
    growing = (protocol.conduct.site or "") if state.method.stream else ""
    people = check_labels(given, pool.columns, settled, growing)
    people = check_described(people, pool, settled, growing)
    check_values(protocol.subgroups, people)
    if column := protocol.conduct.site:
        sites = [*state.sites, handle.site] if handle.site else list(state.sites)
        people = replace(
            people, sites=check_texts(people.ids, column, people.sites, sites, settled, growing)
        )
        both = zip(people.ids, people.sites, strict=True)
        refuse(
            [
                f"id {quoted(person)} is at {quoted(site)}, and you work at {quoted(handle.site)}. "
                "Give only your own site's people."
                for person, site in both
                if handle.site and site != handle.site
            ]
        )
    if growing and not handle.site:
        for site in dict.fromkeys(people.sites):
            mention_if_new(state, site)
    _warn_of_implausible(people, pool)
    return people


def mention_if_new(state: State, site: str) -> None:
    """Say back a site that has nobody yet. It is doubted only if it looks like a slip."""
    known = [name for name, people in state.sites.items() if people]
    if known and site not in known:
        said = f"Nobody has come to the site {quoted(site)} yet."
        if meant := next((name for name in known if is_misspelling(site, name)), None):
            caution(f"{said} Did you mean {quoted(meant)}?")
        else:
            remark(said)


def summarize(handle: Handle) -> blind.PoolSummary:
    state = handle.read()
    if state.method.stream or handle.site:
        # Who has no partner today may have one tomorrow.
        status = blind_status(handle, state)
        return blind.PoolSummary(status.people, status.people_free, (), None if handle.site else {})
    with handle.engines(state) as engines:
        free, ids = engines.pool.free(state), engines.pool.people.ids
        count, matching = int(free.sum()), state.protocol.matching
        unmatched: dict[str, str] | None = None
        if count > 1 and not matching.exact and not matching.calipers:
            unmatched = {}
        elif count <= _MOST_SEARCHED:
            engines.partners.set_free(free)
            unmatched = {ids[row]: why for row, why in engines.partners.unmatched().items()}
        return blind.PoolSummary(len(ids), count, tuple(engines.partners.metric.notes), unmatched)


def unmatched_in_words(unmatched: dict[str, str]) -> list[str]:
    """One sentence for each reason why people cannot be paired."""
    return [
        f"No partner is possible for {counted(count, 'person', 'people')} "
        f"({listed([person for person, why in unmatched.items() if why == reason])}): {reason}."
        for reason, count in Counter(unmatched.values()).items()
    ]


def status_of(state: State, person: str, now: datetime) -> blind.PersonStatus:
    if person in state.retired:
        return "retired"
    if pair := state.pair_of(person):
        return "proposed" if pair.status == "open" else "randomized"
    return "lapsed" if timing.has_lapsed(state, person, now) else "free"


def participant(handle: Handle, person: Any) -> blind.Participant:
    state, person = handle.read(), spell(person)
    require_known(handle, state, [person])
    pool = handle.pool(state)
    row, pair = pool.row_of[person], state.pair_of(person)
    found = blind.Participant(
        person,
        status_of(state, person, handle.now()),
        None,
        None,
        None,
        (),
        site=pool.site_of(row),
        baseline=baseline_of(pool, row),
        consented=state.consents.get(person),
        withdrawn=person in state.left,
    )
    if pair is None:
        return replace(found, until=blind.until(state, person) if found.status == "free" else None)
    view = blind.pair_of(state, pair)
    if pair.status == "open":
        return replace(found, pair=view)
    notes = tuple(
        blind.Note(person, e.event.kind, e.event.text, e.event.serious, e.time, e.user)
        for e in state.logged(Noted)
        if e.event.person == person
    )
    arm, outcome = pair.arm_of(person) if view.treated else None, pair.outcome_of(person)
    others = {of: pair.outcome_of(person, of) for of in state.outcomes if of}
    return replace(found, pair=view, arm=arm, outcome=outcome, notes=notes, secondary=others)


def baseline_of(pool: Pool, row: int) -> dict[str, float | str | None]:
    """One person's covariates and described columns, with ``None`` for a blank."""
    columns = pool.people.columns.decode(pool.people.x[[row]])
    values = {name: column.tolist()[0] for name, column in columns.items()}
    values |= {name: texts[row] for name, texts in pool.people.described.items()}
    return {name: None if v != v or v == BLANK else v for name, v in values.items()}


def find(handle: Handle, text: str) -> list[str]:
    wanted, ids = fold(spell(text)), handle.known(handle.read()).row_of
    found = [person for person in ids if wanted in " ".join(person.casefold().split())]
    return sorted(found, key=lambda person: (len(person), person))


def several(items: Any) -> list[Any]:
    """One thing or many, as a list."""
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def named(handle: Handle, state: State, people: Any) -> list[str]:
    """The ids of one person or several, each once, if the user may know them all."""
    ids = list(dict.fromkeys(map(spell, several(people))))
    if not ids:
        raise InputError("Name one person or more.")
    require_known(handle, state, ids)
    return ids


def require_known(handle: Handle, state: State, people: Iterable[str]) -> None:
    """Refuse ids that the user's pool does not have, saying what may have been meant."""
    problems, pairs = [], handle.pairs(state)
    for person in people:
        if state.held.get(person) in pairs or person in (pool := handle.known(state)).row_of:
            continue
        if pair := pairs.get(person):
            first, second = map(quoted, pair.members)
            problems.append(f"{person} is a pair. Name its members, {first} or {second}.")
            continue
        where = "at your site" if handle.site else "in the pool"
        alike = pool.id_like.get(likeness(person))
        advice = f"Did you mean {quoted(alike)}?" if alike else "Check the id."
        problems.append(f"Nobody {where} has the id {quoted(person)}. {advice}")
    refuse(problems)


def pair_ids(handle: Handle, state: State, given: Any, *, members: bool = False) -> list[str]:
    """The ids of one pair or several, each once. With ``members``, a person stands for theirs."""
    found, problems, pairs = [], [], handle.pairs(state)
    for each in several(given):
        name = spell(getattr(each, "id", getattr(each, "pair", each)))
        held = state.held[name] if state.held.get(name) in pairs else None
        held = None if hasattr(each, "members") else held
        if members and held and name.upper() in pairs and name.upper() != held:
            problems.append(f"{quoted(name)} is a pair and a person too. Name their partner.")
        elif pair := name.upper() if name.upper() in pairs else members and held:
            found.append(pair)
        else:
            advice = f"That person is in {held}." if held else phrase("{pairs:step} lists them.")
            what = "pair, and nobody in one, with the id" if members else "pair"
            problems.append(f"There is no {what} {quoted(name)}. " + advice)
    refuse(problems)
    return list(dict.fromkeys(found))


def refuse(problems: Sequence[str], error: type[InputError | TrialError] = InputError) -> None:
    """Raise one error for all these problems, if there are any."""
    if len(problems) > 1:
        raise error(f"Nothing was changed, because of {len(problems):,} problems:", problems)
    if problems:
        raise error(problems[0])


def _require_open(state: State) -> None:
    if state.closed:
        raise TrialError("The trial is closed, so nobody can be added.")


def _warn_of_respelled(newcomers: Iterable[str], pool: Pool) -> None:
    """A spreadsheet turns 007 into 7, and one person could then be enrolled twice."""
    new = (person for person in newcomers if person not in pool.row_of)
    twins = [f"{person} and {old}" for person in new if (old := pool.id_like.get(likeness(person)))]
    if twins:
        caution(
            f"{counted(len(twins), 'new id')} closely resembling the pool's: {listed(twins)}. "
            "They count as different people. If they are the same, decline the new ids."
        )


def _warn_of_implausible(people: People, pool: People) -> None:
    """A value far outside the middle 98% of the pool's may be a typo, as an age of 400 is."""
    if len(pool) < _FEWEST_TO_JUDGE:
        return
    sample = np.sort(pool.x[even_sample(len(pool), 1000), : len(pool.columns.numeric)], axis=0)
    odd = []
    for j, name in enumerate(pool.columns.numeric):
        if len(known := sample[~np.isnan(sample[:, j]), j]) >= _FEWEST_TO_JUDGE:
            known = known[bulk(known)]
            low, high = known[len(known) // 100], known[-1 - len(known) // 100]
            # The values are sorted already, and this runs for each arrival.
            middle = (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2
            # Few people, or a long tail, say little of how far a true value can lie.
            tail = 2 * max(high - middle, middle - low)
            reach = (tail or np.inf) * (1 + 10 / len(known))
            far = (people.x[:, j] < low - reach) | (people.x[:, j] > high + reach)
            odd += [
                f"{people.ids[i]} ({name} = {people.x[i, j]:g})"
                for i in np.flatnonzero(far).tolist()
            ]
    if odd:
        caution(f"Far from everyone else: {listed(odd)}. Check the values against their source.")
