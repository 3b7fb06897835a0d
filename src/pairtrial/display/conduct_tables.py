"""Tables on how a trial was run: its sites, its masking, and what was undone."""

from collections import Counter

from pairtrial.basics.text import counted
from pairtrial.display.log_tables import when
from pairtrial.display.sheet import Grid
from pairtrial.outcomes.values import MISSING
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State
from pairtrial.trial.views.status import by_site


def sites(state: State) -> Grid:
    missing = Counter(pair.site for pair in state.pairs.values() if pair.missing)
    rows = []
    for each in by_site(state):
        counts = each.people, each.pairs_declined, each.pairs_randomized, missing[each.site]
        rows.append([each.site] + [f"{count:,}" for count in counts])
    return Grid(["Site", "People", "Pairs declined", "Pairs randomized", "Pairs missing"], rows)


def missing_reasons(state: State) -> Grid:
    """Why each outcome that is now missing is so, by arm."""
    why: dict[str, str] = {}
    for entry in state.entries:
        match event := entry.event:
            case events.Expired(secondary=""):
                why[event.person] = "The deadline passed"
            case events.Recorded(secondary="") | events.Corrected(secondary=""):
                why[event.person] = event.reason or "No reason given"
            case events.Withdrew():
                why.setdefault(event.person, f"Withdrew: {event.reason}")
    tally = Counter(
        (why[person], pair.arm_of(person))
        for pair in state.pairs.values()
        for person in pair.members
        if pair.outcome_of(person) == MISSING
    )
    reasons = dict.fromkeys(reason for (reason, _), _ in tally.most_common())
    rows = [
        [each, f"{tally[each, 'treated']:,}", f"{tally[each, 'control']:,}"] for each in reasons
    ]
    return Grid(["Why the outcome is missing", "Treated", "Control"], rows)


def emergencies(state: State) -> Grid:
    rows = [
        [when(state, entry.time), entry.user, entry.event.pairs[0], entry.event.emergency]
        for entry in state.logged(events.Unmasked)
        if entry.event.emergency
    ]
    return Grid(["When", "By", "Pair", "Reason"], rows, numbers=False)


def looks_at_arms(state: State) -> Grid:
    """Who looked at arms, other than in an emergency."""
    looks = [entry for entry in state.logged(events.Unmasked) if not entry.event.emergency]
    rows = []
    for user, count in Counter(entry.user for entry in looks).items():
        pairs = {pair for entry in looks if entry.user == user for pair in entry.event.pairs}
        rows.append([user, f"{count:,}", f"{len(pairs):,}"])
    return Grid(["Who looked at arms", "Looks", "Pairs"], rows)


def undone(state: State) -> Grid:
    """Withdrawals, amendments, releases, and departures that were taken back."""
    rows = []
    for entry in state.entries:
        match event := entry.event:
            case events.Reinstated() | events.Withdrew() if state.hides_arms:
                # The missing outcomes and their reasons are counted by arm.
                pass
            case events.Amended() | events.Reinstated() | events.Withdrew():
                rows.append([when(state, entry.time), entry.user, event.summary(), event.reason])
            case events.Released():
                what = f"{event.pair} was released."
                rows.append([when(state, entry.time), entry.user, what, event.reason])
    return Grid(["When", "By", "What", "Reason"], rows, numbers=False)


def unblinded_coins(state: State) -> str | None:
    """Says so if someone who had seen the evidence went on to randomize."""
    seen: set[str] = set()
    coins: Counter[str] = Counter()
    for entry in state.entries:
        if isinstance(entry.event, events.Unblinded):
            seen.add(entry.user)
        elif isinstance(entry.event, events.Randomized) and entry.user in seen:
            coins[entry.user] += not state.pairs[entry.event.pair].reentered
    if not coins.total():
        return None
    return (
        f"{counted(coins.total(), 'pair was', 'pairs were')} randomized by someone who had seen "
        f"the evidence ({', '.join(+coins)}). That cannot sway a coin, but it can sway who is "
        "asked and how they are cared for."
    )


def consent(state: State) -> str | None:
    """How far consent was recorded here, if it was at all."""
    people = [person for pair in state.pairs.values() if pair.number for person in pair.members]
    if not (recorded := sum(person in state.consents for person in people)):
        return None
    return f"Consent is recorded for {recorded:,} of the {len(people):,} people randomized."
