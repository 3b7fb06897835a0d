"""A first protocol, drafted from a pool."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import Place, Term, phrase, worded
from pairtrial.basics.settings import several
from pairtrial.basics.text import fold, listed, printable, quoted
from pairtrial.data.covariates import read_people
from pairtrial.data.describe import contents, kind_of, program_codes, summarize
from pairtrial.data.outcome_rows import outcome_rows
from pairtrial.data.tables.read import read_table
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError
from pairtrial.protocol import LEAST_FOR_AN_AVERAGE, Protocol, settings_of
from pairtrial.protocol.read_options import ReadOptions

_EXPLAINED = {
    "stop": 'What the trial is for. "average" ends as soon as it is shown that those enrolled '
    'benefit on average. "efficacy" ends once somebody is shown to benefit, which takes a few '
    'pairs less, and may leave no effect to report. "subgroup" goes on to learn a rule for '
    "who benefits, freezes it and confirms it on fresh pairs, all within the budget and with no "
    'look by anyone; it needs two or three times the pairs. "budget" enrolls to the end, and '
    + phrase("confirms nothing. {plan:command} shows what each would give."),
    "outcome.missing": '"guarded" stays valid if people leave because the treatment harms them, '
    "provided that it keeps in nobody who would otherwise have left. That costs no power if "
    "nobody leaves, some at 15% dropout, and much if more of the treated leave. "
    '"neutral" costs least, but is valid '
    'only if the arm has no bearing on who leaves. "worst-case" is always valid, and costs most. '
    + phrase("{plan:command} compares them, given a rate of dropout."),
}


@dataclass(frozen=True)
class Draft:
    """A protocol that reads its pool, and its commented text."""

    protocol: Protocol
    people: int
    text: str


def draft_protocol(
    source: Any,
    settings: Mapping[str, Any],
    options: ReadOptions,
    *,
    covariates: Sequence[str] = (),
    numeric: Sequence[str] = (),
    categorical: Sequence[str] = (),
) -> Draft:
    """Complete ``settings`` (the id, budget and outcome) with covariates and reading options."""
    forced = {fold(name): "numeric" for name in numeric}
    if both := [name for name in categorical if fold(name) in forced]:
        kinds_named = phrase("{numeric:argument} and {categorical:argument}")
        raise InputError(f"{listed(both)} cannot be both " + kinds_named + ". Choose one.")
    forced |= {fold(name): "categorical" for name in categorical}
    forced |= {fold(name): "numeric" for name in options.elapsed or ()}
    named = [*covariates, *numeric, *categorical, *(options.elapsed or ())]
    key, visit = settings["id"], bool(settings["outcome"].get("visit"))
    table = read_table(source, options, expect=[key, *named], key=key, visit_named=visit)
    if not len(table):
        raise InputError(f"{table.name} has no rows. Give a file with some people in it.")
    kinds = _kinds(table, settings["id"], named, forced)

    given = options.model_dump(exclude_unset=True) | table.settled
    if codes := _codes_to_declare(table, kinds):
        given["missing_codes"] = (*options.missing_codes, *codes)
    table.options = ReadOptions(**given)
    by_kind = {kind: [n for n in kinds if kinds[n] == kind] for kind in ("numeric", "categorical")}
    own = {"outcome": {"missing": "guarded", **settings["outcome"]}, "covariates": by_kind}
    if settings["budget"] >= LEAST_FOR_AN_AVERAGE:
        settings = {"stop": "average", **settings}
    protocol = Protocol.from_dict({**settings, **own, "input": given})
    protocol.outcome.require_clear_coding()
    people = read_people(table, protocol)
    _check_outcome_rows(table.whole, protocol)
    if scale := _suggested_scale(table, protocol):
        caution(
            f"{quoted(protocol.outcome.name)} is skewed in {table.name}. Its logarithm would give "
            "more power, and a ratio of geometric means in place of a difference in means. "
            + phrase("To take it, give {scale:argument}.", scale=scale)
        )
    for name, levels in zip(people.columns.categorical, people.columns.levels, strict=True):
        if len(levels) > max(20, len(people) / 2):
            caution(
                f"{quoted(name)} has {len(levels):,} categories, so few partners can share one."
            )
    if len(people) < 2 * protocol.budget:
        caution(
            f"The budget is {protocol.budget:,} pairs, but {table.name} has people for at most "
            f"{len(people) // 2:,}. " + phrase("More can join later with {add:command}.")
        )
    return Draft(protocol, len(people), _text(protocol, table))


def _suggested_scale(table: Table, protocol: Protocol) -> str | None:
    """From the pool's own values of the outcome, such as its baseline."""
    spec = protocol.outcome
    open_to_one = "scale" in spec.allows and not spec.scale and table.has(spec.name)
    return summarize(table, spec.name).scale if open_to_one else None


def _check_outcome_rows(whole: Table, protocol: Protocol) -> None:
    """While the protocol can still be changed, warn if it could not find its outcome here."""
    spec = protocol.outcome
    if whole.structure.long and all(map(whole.has, spec.columns)):
        declare = phrase("Name it with {visit:argument}, or with visit under [outcome].")
        try:
            outcome_rows(
                whole, spec, declare=declare, baseline=several(protocol.input.redcap_event)
            )
        except InputError as error:
            caution(worded(error.message, _for_the_outcome))


def _for_the_outcome(part: Term | Place) -> Term | Place:
    """A draft's ``where`` chooses the pool's rows. Another argument chooses the outcome's."""
    if isinstance(part, Term) and part.name == "where":
        return Term("argument", "outcome_where", part.value)
    return part


def _kinds(
    table: Table, id_column: str, named: Sequence[str], forced: Mapping[str, str]
) -> dict[str, str]:
    """Each covariate's kind. A REDCap checkbox field stands for all of its columns."""
    columns = {
        fold(column): (column, forced.get(fold(name)))
        for name in named
        for column in ([name] if table.has(name) else table.checkboxes(name) or [name])
    }
    table.require([id_column, *(column for column, _ in columns.values())])
    kinds = {}
    for column, chosen in columns.values():
        kinds[column] = chosen or kind_of(table, column)
        if kinds[column] == "date":
            age = {"age": f"years from {column} to 2025-01-01"}
            raise InputError(
                f"{table.name}: {quoted(column)} holds dates. In its place, make a number of it"
                + phrase(", as with {elapsed:option}, or with days.", elapsed=age)
            )
        if kinds[column] == "empty":
            raise InputError(
                f"{table.name}: {quoted(column)} has no values, so its kind is unknown. "
                + phrase(
                    "Leave it out, or name it in {numeric:argument} or {categorical:argument}."
                )
            )
    return kinds


def _codes_to_declare(table: Table, kinds: Mapping[str, str]) -> list[str]:
    """Codes such as NA that stand among numbers, where they can mean nothing else."""
    found = {name: program_codes(table, name) for name in kinds}
    codes = sorted({code for name in kinds if kinds[name] == "numeric" for code in found[name]})
    if codes:
        where = [name for name in kinds if set(found[name]) & set(codes)]
        caution(
            f"Declared {', '.join(map(quoted, codes))} missing under [input], as found in "
            f"{listed(where, 30)}. Check that it is not a real answer there."
        )
    return codes


def _text(protocol: Protocol, table: Table) -> str:
    about = {key: field.description for key, field in settings_of().items()} | _EXPLAINED
    lines: list[str] = []

    def comment(text: str) -> None:
        lines.extend(f"# {line}" for line in textwrap.wrap(printable(text), 98))

    def setting(key: str, value: Any, *, example: bool = False) -> None:
        comment(about[key])
        line = f"{key.rpartition('.')[2]} = {_toml(value)}"
        lines.extend([f"# {line}" if example else line, ""])

    comment(f"A pairtrial protocol, drafted from {table.name}. It is frozen when the trial starts.")
    lines.append("")
    for key in ("id", "budget", "alpha", "min_pairs", "stop"):
        setting(key, getattr(protocol, key))
    lines.append("[outcome]")
    outcome = protocol.outcome
    what = ("name", "type", "values", "blank", "event", "event_value", "horizon", "visit", "where")
    for key in (*what, "scale", "better", "gamma", "missing"):
        if getattr(outcome, key) is not None:
            setting(f"outcome.{key}", getattr(outcome, key))
    if "scale" in outcome.allows and not outcome.scale:
        setting("outcome.scale", _suggested_scale(table, protocol) or "log", example=True)
    if "bounds" in outcome.allows:
        setting("outcome.bounds", (0, 100), example=True)
    comment("Each further outcome has the same keys. safety = true watches one for harm.")
    lines.extend(["# [[secondary]]", '# name = "nausea"', '# better = "lower"', ""])

    lines.append("[covariates]")
    comment("Check each column's kind, and move any that is in the wrong list.")
    for kind in ("numeric", "categorical"):
        lines.append("")
        comment(about[f"covariates.{kind}"])
        lines.append(f"{kind} = [")
        for name in getattr(protocol.covariates, kind):
            summary = summarize(table, name)
            missing = f"; {summary.missing:,} missing" if summary.missing else ""
            lines.append(f"    {_toml(name)},  # {printable(contents(summary))}{missing}")
        lines.append("]")
    lines.append("")
    setting("covariates.describe", ["race"], example=True)
    comment("To report the effect in a group, remove the # from these three. Repeat them for more.")
    lines.extend(["# [[subgroups]]", '# name = "Older"', '# rule = "age >= 65"', "", "[matching]"])
    if labels := protocol.covariates.categorical:
        setting("matching.exact", labels[:1], example=True)
    if numbers := protocol.covariates.numeric:
        setting("matching.calipers", {numbers[0]: 5}, example=True)

    lines.append("[monitoring]")
    setting("monitoring.futility", "stop", example=True)
    lines.append("[confirmation]")
    setting("confirmation.outside", 0.25, example=True)
    comment("If people arrive over time and cannot wait long, remove the # from these three.")
    lines.append("# [recruitment]")
    setting("recruitment.wait_days", 28, example=True)
    setting("recruitment.least_share", 0.4, example=True)
    lines.append("[conduct]")
    setting("conduct.site", "clinic", example=True)
    setting("conduct.masked", True, example=True)
    setting("conduct.timezone", "Pacific/Auckland", example=True)
    lines.append("[input]")
    given = protocol.input.model_dump(exclude_unset=True)
    for key, value in given.items():
        setting(f"input.{key}", value)
    if "missing_codes" not in given:
        setting("input.missing_codes", ("NA", "-999"), example=True)
    return "\n".join(lines)


def _toml(value: Any) -> str:
    if isinstance(value, str | bool):
        # JSON's escapes are TOML's too, but TOML also forbids a bare DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, dict):
        keys = {key: key if re.fullmatch(r"\w+", key, re.ASCII) else _toml(key) for key in value}
        return "{ " + ", ".join(f"{keys[k]} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    return repr(value).removesuffix(".0")
