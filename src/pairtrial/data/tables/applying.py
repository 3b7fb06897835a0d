"""Reading options that cannot apply to a file. They are never passed over in silence."""

from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import Message, Term, phrase
from pairtrial.basics.text import listed, quoted
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions

_FORMATS = {
    "sheet": ({"Excel", "R", "Dataset-JSON"}, "is not a workbook"),
    "delimiter": ({"text"}, "is not a text file"),
    "header_row": ({"text", "Excel"}, "keeps its column names apart from its rows"),
    "encoding": (
        {"text", "sav", "dta", "sas7bdat", "xport", "R", "rds", "Dataset-JSON"},
        "has an encoding of its own",
    ),
}


def settle_options(table: Table, kind: str, given: ReadOptions, *, strict: bool) -> None:
    """Refuse what was ``given`` for this table and cannot apply to it.

    The protocol's options describe the first pool. If they do not fit a later file they are set
    aside, with a word. ``strict`` refuses even those, where they would choose the rows.
    """
    options, structure = table.options, table.structure
    for key, (kinds, why) in _FORMATS.items():
        if getattr(options, key) and kind not in kinds:
            if getattr(given, key):
                raise _refusal(table, key, why, given)
            remark(f"{table.name} {why}, so {key} under [input] does not apply to it.")
    unfit: dict[str, str] = {}
    if options.redcap_event and not (structure.redcap and structure.visit):
        unfit["redcap_event"] = "has no column of REDCap events"
        if structure.visit:
            how = {structure.visit: "VALUE"}
            unfit["redcap_event"] += phrase(" (choose a visit with {where:option})", where=how)
    if options.redcap_instance and not structure.instance:
        unfit["redcap_instance"] = "has no column of REDCap instances"
    where = options.where or {}
    absent = [column for column in where if not table.has(column)]
    if absent:
        unfit["where"] = f"has no column {listed(list(map(quoted, absent)))}"
    for key, why in unfit.items():
        asked = set(absent) & set(given.where or ()) if key == "where" else getattr(given, key)
        if asked or strict:
            raise _refusal(table, key, why, given)
        unused = f", so {key} under [input] was not applied to it."
        caution(Message(table.place(), " ", why, unused))
    kept = {"where": {column: where[column] for column in where if column not in absent}}
    table.options = options.model_copy(update={key: kept.get(key) for key in unfit})


def _refusal(table: Table, key: str, why: str, given: ReadOptions) -> InputError:
    name = Message(Term("option", key)) if getattr(given, key) else f"{key} under [input]"
    remedy = " cannot apply. Check the file, or leave it out."
    return InputError(f"{table.name} " + why + ", so " + name + remedy)
