"""A pool, or people to add or screen, from any table."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import Message, phrase
from pairtrial.basics.text import counted, fold, likeness, listed, quoted, shortened, spell
from pairtrial.data.checkboxes import with_missing_boxes
from pairtrial.data.codes import flag_undeclared_codes
from pairtrial.data.people import BLANK, Columns, People, as_numbers
from pairtrial.data.redcap_keys import redcap_keys
from pairtrial.data.tables.read import read_table
from pairtrial.data.tables.table import Fault, Table, similar_label
from pairtrial.errors import InputError
from pairtrial.protocol import Protocol, baseline_columns
from pairtrial.protocol.read_options import ReadOptions

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
# Squares of anything larger overflow when distances are scaled.
_LARGEST = 1e100


def pool_table(
    source: Any, protocol: Protocol, options: ReadOptions | None, *, first: bool, **how: Any
) -> Table:
    """A source's people, one to a row. The protocol's ``[input]`` must fit the ``first`` pool."""
    wanted = [protocol.id, *baseline_columns(protocol)]
    standing = protocol.input
    given = ReadOptions().overridden(options)
    if unused := [name for name in given.elapsed or () if fold(name) not in map(fold, wanted)]:
        fault = f"names {listed(unused)}, which is not a covariate. Leave it out."
        raise InputError(phrase("{elapsed:option} ") + fault)
    return read_table(
        source, given, expect=wanted, key=protocol.id, standing=standing, strict=first, **how
    )


def read_people(
    source: Any,
    protocol: Protocol,
    options: ReadOptions | None = None,
    *,
    need_ids: bool = True,
    first: bool = False,
    pooled: Container[str] = (),
    to_enroll: bool = True,
) -> People:
    """The protocol's id and covariates, in input order. Refuses every bad cell in one error.

    ``options`` overrides the protocol's ``[input]`` field by field. Unless ``need_ids``, a table
    without the id column gets its row numbers as ids. A whole export has everyone in it, so
    there the people who are ``pooled`` already are passed over. People who will never be paired
    are not ``to_enroll``, and are read without their sites and described columns.
    """
    numeric, categorical = protocol.covariates.numeric, protocol.covariates.categorical
    wanted = [protocol.id, *numeric, *categorical]
    table = pool_table(source, protocol, options, first=first, keep_empty=not need_ids)
    site = protocol.conduct.site if to_enroll else None
    describe = protocol.covariates.describe if to_enroll else ()
    required = [*(wanted if need_ids else wanted[1:]), *describe]
    table.require([*required, site] if site else required)
    if first and not len(table):
        caution(f"{table.name} has no rows, so the pool is empty.")
    if is_export(table) and pooled:
        old = np.array(
            [person in pooled for person in ids_as_known(table, protocol.id, pooled)], bool
        )
        remark(
            f"{table.name}: passed over {counted(old.sum(), 'person', 'people')} already in the "
            "pool, whose covariates stay as they were."
        )
        table = table.keep(~old)
    for name in (*wanted[1:], *describe):
        table = with_missing_boxes(table, name)
    ids, faults = table.try_ids(protocol.id) if table.has(protocol.id) else ([], [])
    if ids and fold(ids[-1]).rstrip(":") in _SUMMARIES:
        problem = f"is {quoted(ids[-1])}, which is a summary and not a person. Delete the row."
        faults.append(Fault(len(ids) - 1, protocol.id, problem))

    x = np.empty((len(table), len(wanted) - 1))
    known = np.zeros(len(table), dtype=bool)
    for j, name in enumerate(numeric):
        x[:, j], bad = table.try_numbers(name)
        faults += bad + [
            Fault(int(i), name, f"is {x[i, j]:g}, too large to compute with. Fix the cell.")
            for i in np.flatnonzero(np.abs(x[:, j]) > _LARGEST)
        ]
        known |= ~np.isnan(x[:, j])
    levels = []
    for j, name in enumerate(categorical, start=len(numeric)):
        labels, bad = table.try_labels(name)
        faults += bad
        if len(labels) > 1:
            levels.append(tuple(labels.unique(maintain_order=True).to_list()))
            x[:, j] = labels.cast(pl.Enum(levels[-1])).to_physical().to_numpy()
        else:
            # One arrival needs no coding, which costs half a millisecond a column.
            levels.append(tuple(labels.to_list()))
            x[:, j] = 0
        known |= (labels != BLANK).to_numpy()
    described = {name: [BLANK] * len(table) for name in protocol.covariates.describe}
    for name in describe:
        described[name], bad = _as_described(table, name)
        faults += bad
    sites: list[str] = []
    if site:
        labels, bad = table.try_labels(site)
        faults += [fault for fault in bad if fault not in faults]
        blank = "is blank. Pairs never cross sites, so give everyone's."
        faults += [Fault(i, site, blank) for i in (labels == BLANK).arg_true().to_list()]
        sites = labels.to_list()
    table.refuse(faults, ids)

    for j, name in enumerate(numeric):
        flag_undeclared_codes(table, name, x[:, j])
    for name in describe:
        flag_undeclared_codes(table, name, as_numbers(described[name]))
    empty = [name for j, name in enumerate(numeric) if np.isnan(x[:, j]).all()]
    empty += [name for name, labels in zip(categorical, levels, strict=True) if labels == (BLANK,)]
    if empty and len(table) > 1:
        caution(f"{table.name} has no value for anyone in {listed(empty)}.")
    if len(wanted) > 2 and not known.all():
        rows = table.place(listed(table.rows[~known].tolist()))
        doubt = " has no covariate at all. It was kept. Delete it if it is not a person."
        caution(Message(rows, doubt, otherwise="This person has no covariate at all."))
    keys = redcap_keys(table, protocol.id, ids)
    ids = ids or [str(row) for row in table.rows.tolist()]
    return People(ids, Columns(numeric, categorical, tuple(levels)), x, sites, keys, described)


def _as_described(table: Table, name: str) -> tuple[list[str], list[Fault]]:
    """The cells as they are written, but with a column of numbers in one spelling."""
    labels, faults = table.try_labels(name)
    texts: list[str] = labels.to_list()
    unread = np.isnan(as_numbers(texts)) & (labels != BLANK).to_numpy()
    # A value label stands for its code, and is what a table should show.
    if unread.any() and table.cells(name).stored is None:
        numbers, words = table.try_numbers(name)
        if len(words) < np.isfinite(numbers).sum():
            for i in np.flatnonzero(unread & np.isfinite(numbers)).tolist():
                texts[i] = spell(numbers[i])
            if words and not faults:
                kept = f" It was kept as text ({counted(len(words), 'such cell')} in all)."
                caution(table.explain(words[0]) + kept)
    return texts, faults


def is_export(table: Table) -> bool:
    """Whether a table is a study's whole database, and was not made for one command."""
    structure = table.structure
    classic = structure.redcap and fold(structure.key or "") in ("record_id", "record id")
    return structure.long or classic or bool(table.options.where)


def ids_as_known(table: Table, column: str, known: Container[str]) -> list[str]:
    """Ids as they are shown, or as bare numbers for a trial that has them so: 7 for 007."""
    cells = table.cells(column)
    shown: list[str] = cells.codes().to_list()
    if cells.shown is None:
        return shown
    both = zip(shown, replace(cells, shown=None).codes(), strict=True)
    return [bare if bare in known and padded not in known else padded for padded, bare in both]


def check_labels(
    people: People, known: Columns, options: ReadOptions | None = None, growing: str = ""
) -> People:
    """Compare newcomers' categories with the pool's. Returns the people to use.

    Another spelling of a known label is refused, unless ``options.similar_labels`` settles it:
    ``merge`` gives it the pool's spelling. A label that is really new gets a warning, unless its
    column is the ``growing`` one.
    """
    choice = options.similar_labels if options else None
    problems, levels, news = [], [], []
    both = zip(known.categorical, people.columns.levels, known.levels, strict=True)
    for j, (name, theirs, ours) in enumerate(both, start=len(known.numeric)):
        exact, alike = {*ours, BLANK}, {likeness(label): label for label in ours}
        respelled = list(theirs)
        for code, label in enumerate(theirs):
            if label in exact:
                continue
            usual = None if choice == "keep" else alike.get(likeness(label))
            if usual is None:
                if fold(name) != fold(growing) and set(ours) - {BLANK}:
                    news.append(f"{name} = {label}")
            elif choice == "merge":
                respelled[code] = usual
            else:
                problem = f"{shortened(name)} " + similar_label(label, usual, "the pool has")
                for i in np.flatnonzero(people.x[:, j] == code).tolist():
                    problems.append(f"id {shortened(people.ids[i])}: " + problem)
        levels.append(tuple(respelled))
    if problems:
        count = counted(len(problems), "label")
        raise InputError(f"Found {count} spelled otherwise than in the pool:", problems)
    if news:
        caution(f"Nobody in the pool has {listed(news)}. Check the spelling: it is a new category.")
    if tuple(levels) == people.columns.levels:
        return people
    renamed = People(people.ids, Columns(known.numeric, known.categorical, tuple(levels)), people.x)
    distinct = tuple(tuple(dict.fromkeys(labels)) for labels in levels)
    merged = Columns(known.numeric, known.categorical, distinct)
    return replace(people, columns=merged, x=renamed.coded_as(merged))


def check_texts(
    ids: Sequence[str],
    column: str,
    new: Sequence[str],
    known: Iterable[str],
    options: ReadOptions,
    growing: str,
) -> list[str]:
    """Compare a column of text with the pool's, as `check_labels` does the categories."""
    alone = People.from_arrays(ids, {}, {column: new})
    alone = check_labels(alone, Columns((), (column,), (tuple(known),)), options, growing)
    return list(alone.columns.decode(alone.x)[column])


def check_described(people: People, pool: People, options: ReadOptions, growing: str) -> People:
    """The same for each described column. A new number is nothing to remark on."""
    described = {}
    for name, new in people.described.items():
        numbers = [text for text, n in zip(new, as_numbers(new), strict=True) if not np.isnan(n)]
        known = dict.fromkeys(pool.described[name]) if len(numbers) < len(new) else {}
        described[name] = check_texts(
            people.ids, name, new, known | dict.fromkeys(numbers), options, growing
        )
    return replace(people, described=described)
