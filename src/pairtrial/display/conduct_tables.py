"""Tables on how a trial was run: its sites, its masking, and what was undone."""

from collections import Counter

from pairtrial.basics.text import counted
from pairtrial.display.adverse_events import without_ids
from pairtrial.display.formatting import ABSENT
from pairtrial.display.log_tables import when
from pairtrial.display.sheet import Grid
from pairtrial.outcomes.values import MISSING
from pairtrial.trial.log import events
from pairtrial.trial.log.parts import PairStatus
from pairtrial.trial.log.state import State
from pairtrial.trial.views.status import by_site

_FATES: dict[PairStatus, str] = {
    "declined": "declined",
    "released": "released",
    "withdrawn": "withdrawn when enrollment ended",
    "open": "still open",
}


def sites(state: State) -> Grid:
    missing = Counter(pair.site for pair in state.pairs.values() if pair.missing)
    coins = sorted(state.tossed, key=lambda pair: pair.randomized_at)
    latest, rows = {pair.site: pair.randomized_at for pair in coins}, []
    for each in by_site(state):
        counts = each.people, each.pairs_declined, each.pairs_randomized, missing[each.site]
        last = state.calendar.written_day(latest[each.site]) if each.site in latest else ABSENT
        rows.append([each.site, *(f"{count:,}" for count in counts), last])
    header = ["Site", "People", "Pairs declined", "Pairs randomized", "Pairs missing", "Last coin"]
    return Grid(header, rows)


def _why_missing(state: State) -> dict[str, str]:
    """The latest word on each primary outcome, or else the withdrawal that ended the wait."""
    why: dict[str, str] = {}
    for entry in state.entries:
        match event := entry.event:
            case events.Corrected(secondary="", new=None):
                why.pop(event.person, None)
            case events.Expired(secondary=""):
                why[event.person] = "The deadline passed"
            case events.Recorded(secondary="") | events.Corrected(secondary=""):
                why[event.person] = event.reason or "No reason given"
    withdrew = {person: f"Withdrew: {reason}" for person, reason in state.left.items()}
    back = (entry.event.person for entry in state.logged(events.Reinstated))
    return dict.fromkeys(back, "A withdrawal that was taken back") | withdrew | why


def missing_reasons(state: State, *, by_arm: bool) -> Grid:
    """Why each primary outcome that is now missing is so."""
    why = _why_missing(state)
    lost = [(p, each) for p in state.tossed for each in p.members if p.outcome_of(each) == MISSING]
    if state.hides_arms or not by_arm:
        why = {person: without_ids(state, person, why[person]) for _, person in lost}
    totals = Counter(why[person] for _, person in lost).most_common()
    if not by_arm:
        return Grid(["Reason", "People"], [[reason, f"{count:,}"] for reason, count in totals])
    tally = Counter((why[person], pair.arm_of(person)) for pair, person in lost)
    rows = [
        [each, f"{tally[each, 'treated']:,}", f"{tally[each, 'control']:,}"] for each, _ in totals
    ]
    return Grid(["Reason", "Treated", "Control"], rows)


def proposals(state: State) -> str:
    """What became of the pairs that were proposed and had no coin, if there are any."""
    fates = Counter(pair.status for pair in state.pairs.values())
    parts = [f"{fates[status]:,} {said}" for status, said in _FATES.items() if fates[status]]
    proposed = counted(len(state.pairs), "pair")
    return f"The design proposed {proposed} ({', '.join(parts)})." if parts else ""


def deviations(state: State) -> Grid:
    """Counts that the blind may see."""
    ineligible = {
        e.event.person for e in state.logged(events.Noted) if e.event.kind == "ineligible"
    }
    counts = {
        "People who withdrew after their coin": sum(map(bool, map(state.allocated, state.left))),
        "People found ineligible after their coin": len(ineligible),
        "Outcomes corrected": len(state.corrections),
        "Emergency unmaskings": len(emergencies(state).rows),
    }
    rows = [[label, f"{count:,}"] for label, count in counts.items()]
    return Grid(["", "Number"], rows if state.tossed else [])


def emergencies(state: State) -> Grid:
    rows = []
    for entry in state.logged(events.Unmasked):
        if reason := entry.event.emergency:
            pair = state.pairs[entry.event.pairs[0]]
            reason = without_ids(state, pair.members[0], reason) if state.hides_arms else reason
            rows.append([when(state, entry.time), entry.user, pair.id, reason])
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
