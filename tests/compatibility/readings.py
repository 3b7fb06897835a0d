"""What a release says about a trial, as plain data, asked through public names only.

The same questions wrote the fixtures' records and check them. They name each field, so a later
release may add others.
"""

import csv
import hashlib
import json
from functools import reduce

STATUS = """state rehearsal budget pairs_open pairs_randomized pairs_analyzed pairs_missing
pairs_held_back outcomes_awaited blocking overdue people people_free people_retired"""
PAIR = "id members distance stage status treated control randomized_at due awaited rehearsal"
EVIDENCE = """e_value threshold rejected corrections crossing_undone crossing_by_correction
harm_signal harm_e_value"""
VERDICT = "attempt rule level budget pairs_randomized pairs_analyzed confirmed confirmed_at undone"
EFFECT = "estimate lower upper pairs method"
# These came with 0.2.0.
PROGRESS = "people_lapsed late pairs_forfeited stream"
SITE = "site people pairs_open pairs_declined pairs_randomized outcomes_awaited"
SCHEDULE = "id site number consented measure_at late"
CLAIM = "automatic gated sampling pairs_missing pairs_dropped"
EXPORTED = """pair treated reentered slot confirmation lean adjustment treated_expected
control_expected"""
# These came with 0.3.0.
LISTED_SETTINGS = {
    "secondary": """name label type values better gamma bounds scale event horizon visit
    deadline_days safety""",
    "subgroups": "name rule",
}
AVERAGE = "estimate lower upper level pairs scale"
SECONDARY = "name safety pairs_awaited pairs_missing p_value shown harm_e_value harm_signal"
SCORED = "pair scored_difference floored_difference outside e_value"
NUMBERS = """age weight difference first_difference factor adjustment treated_expected
control_expected knot stake scored_difference floored_difference e_value"""


def plain(value):
    return json.loads(json.dumps(value))


def fields(result, names):
    if result is None:
        return None
    return plain({name: getattr(result, name) for name in names.split()})


def settings(protocol, names):
    """Each setting of a section that the protocol leaves out is ``None``."""

    def inside(section, name):
        return None if section is None else getattr(section, name)

    def setting(name):
        value = reduce(inside, name.split("."), protocol)
        keys = LISTED_SETTINGS.get(name)
        return [fields(each, keys) for each in value] if keys else value

    return plain({name: setting(name) for name in names})


def facts(trial):
    """People, pairs, arms, outcomes and the log. None of it unblinds."""
    pairs = trial.pairs(dropped=True)
    met = sorted({person for pair in pairs for person in pair.members})
    return {
        "status": fields(trial.status(), STATUS),
        "pairs": [fields(pair, PAIR) for pair in pairs],
        "people": [_person(trial.participant(person)) for person in met],
        "log": [fields(line, "number time user stage kind") for line in trial.log()],
    }


def _person(person):
    return fields(person, "id status arm") | {
        "outcome": fields(person.outcome, "value event kind"),
        "notes": [fields(note, "kind text serious time user") for note in person.notes],
    }


def evidence(trial):
    status = trial.status(unblind=True)
    return fields(status, EVIDENCE) | {
        "decision": fields(status.decision, "number time pairs e_value in_follow_up"),
        "confirmations": [fields(attempt, VERDICT) for attempt in status.confirmations],
    }


def estimates(trial):
    """The p-value, the intervals, and the signals that are read off an interval."""
    status = trial.status(unblind=True)
    return fields(status, "p_value futility_signal") | {
        "effect": fields(status.effect, EFFECT),
        "confirmations": [
            fields(attempt, "exceeds_gamma") | fields(attempt.effect, EFFECT)
            for attempt in status.confirmations
        ],
    }


def tables(trial, folder):
    """What only an export shows: the covariates, the corrections and each pair's factor."""
    trial.export(folder)
    return {
        "pool": columns(folder / "pool.csv", "id age weight site"),
        "corrections": columns(folder / "corrections.csv", "id old new reason after_unblinding"),
        "pairs": columns(folder / "pairs.csv", "pair result difference first_difference factor"),
    }


def conduct(trial, folder):
    """Sites, consents, masked arms, claims and stored bets, which 0.1.0 could not be asked."""
    status, pairs = trial.status(unblind=True), trial.pairs()
    met = [trial.participant(person) for pair in pairs for person in pair.members]
    trial.export(folder)
    return fields(status, f"{PROGRESS} false_claim_chance") | {
        "sites": [fields(site, SITE) for site in status.sites],
        "waiting": [fields(person, "id until") for person in status.waiting],
        "pairs": [fields(pair, SCHEDULE) for pair in pairs],
        "withdrawn": [person.id for person in met if person.withdrawn],
        "confirmations": [fields(attempt, CLAIM) for attempt in status.confirmations],
        "exported": columns(folder / "pairs.csv", EXPORTED),
        "bets": bets(folder),
    }


def further_facts(trial, folder):
    """Secondary outcomes, scores, described columns and REDCap's keys, which 0.3.0 added."""
    met = [trial.participant(person) for pair in trial.pairs() for person in pair.members]
    trial.export(folder)
    redcap = folder / "redcap_allocations.csv"
    return fields(trial.status(), "on_hold secondary_awaited timezone") | {
        "secondary": [
            {"id": person.id}
            | {name: fields(each, "value event kind") for name, each in person.secondary.items()}
            for person in met
            if person.secondary
        ],
        "corrected": columns(folder / "corrections.csv", "id outcome"),
        "notes": columns(folder / "notes.csv", "id kind serious"),
        "described": columns(folder / "pool.csv", " ".join(trial.protocol.covariates.describe)),
        "redcap": columns(redcap, "id redcap_event_name pairtrial_pair")
        if trial.protocol.input.redcap_event
        else None,
        "scored": columns(folder / "pairs.csv", SCORED),
    }


def averages(trial):
    """In everyone, on each secondary outcome, in named subgroups, and either side of a rule."""

    def of(result, names):
        return {name: fields(getattr(result, name), AVERAGE) for name in names.split()}

    status = trial.status(unblind=True)
    return of(status, "average") | {
        "secondary": [fields(each, SECONDARY) | of(each, "average") for each in status.secondary],
        "subgroups": [
            fields(each, "name rule treated controls") | of(each, "average others difference")
            for each in status.subgroups
        ],
        "confirmations": [
            fields(each, "frozen_at pairs_outside") | of(each, "inside outside difference overall")
            for each in status.confirmations
        ],
    }


def bets(folder):
    """A short hash of each pair's exported bets, for benefit and for harm."""
    table, rows = columns(folder / "bets.csv", "pair test knot stake"), {}
    for pair, *row in zip(*table.values(), strict=True):
        rows.setdefault(pair, []).append(row)
    return {pair: hashlib.sha256(repr(bet).encode()).hexdigest()[:12] for pair, bet in rows.items()}


def columns(path, names):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [_cell(name, row[name]) for row in rows] for name in names.split()}


def _cell(name, text):
    number = name in NUMBERS.split()
    return float(text) if number and text and "inf" not in text else text


def as_outcomes(recorded):
    """JSON keeps a time and its event as a list, and `record` takes them as a tuple."""
    return {key: tuple(v) if isinstance(v, list) else v for key, v in recorded.items()}
