"""People as arrays: ids and baseline covariates."""

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pairtrial.basics.arrays import Floats, Ints

BLANK = ""
UNSEEN = -1
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


def as_numbers(texts: Sequence[str]) -> Floats:
    """A described column's values, with NaN for whatever is not a number."""
    known = {text: float(text) if _NUMBER.fullmatch(text) else np.nan for text in set(texts)}
    return np.fromiter(map(known.__getitem__, texts), float, len(texts))


@dataclass(frozen=True)
class Columns:
    """The meaning of a covariate matrix ``x`` of shape (people, covariates).

    Numeric columns come first, with NaN for a blank. Each categorical column holds positions in
    its ``levels``, where a blank is the level ``BLANK``, and ``UNSEEN`` is a label not among them.
    """

    numeric: tuple[str, ...]
    categorical: tuple[str, ...] = ()
    levels: tuple[tuple[str, ...], ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.numeric + self.categorical

    def decode(self, x: Floats) -> dict[str, NDArray[Any]]:
        """Columns by name, in the user's own numbers and labels."""
        decoded: dict[str, NDArray[Any]] = {name: x[:, j] for j, name in enumerate(self.numeric)}
        for j, (name, levels) in enumerate(zip(self.categorical, self.levels, strict=True)):
            codes = x[:, len(self.numeric) + j].astype(np.int64)
            decoded[name] = np.array([*levels, None], dtype=object)[codes]
        return decoded


class RedcapKeys(NamedTuple):
    """Each person's record, event and instance in the REDCap export that they were read from.

    ``column`` holds the record's id, and is blank if none does. It may have been ``guessed``.
    """

    column: str
    guessed: bool
    people: Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class People:
    """Ids and covariates, row for row, and in a trial that has them ``sites``.

    The ``described`` columns are text. They are kept apart from ``x``, so no model can read them.
    """

    ids: Sequence[str]
    columns: Columns
    x: Floats
    sites: Sequence[str] = ()
    redcap: RedcapKeys | None = None
    described: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def site_codes(self) -> Ints | None:
        """One number for each site."""
        code = {site: number for number, site in enumerate(dict.fromkeys(self.sites))}
        return np.fromiter(map(code.__getitem__, self.sites), np.int64) if code else None

    def take(self, rows: Sequence[int]) -> "People":
        sites = [self.sites[i] for i in rows] if self.sites else ()
        described = {name: [texts[i] for i in rows] for name, texts in self.described.items()}
        ids = [self.ids[i] for i in rows]
        return People(ids, self.columns, self.x[list(rows)], sites, described=described)

    def with_described(self, numeric: Container[str]) -> "People":
        """With the described columns among the covariates: these as numbers, the rest as labels."""
        if not self.described:
            return self
        own = self.columns.decode(self.x)
        numbers = {name: own[name] for name in self.columns.numeric}
        labels: dict[str, Any] = {name: own[name] for name in self.columns.categorical}
        for name, texts in self.described.items():
            if name in numeric:
                numbers[name] = as_numbers(texts)
            else:
                labels[name] = texts
        return People.from_arrays(self.ids, numbers, labels)

    @classmethod
    def from_arrays(
        cls, ids: Sequence[str], numeric: Mapping[str, Any], categorical: Mapping[str, Any]
    ) -> Self:
        """From values that are already clean. Levels are numbered as they first appear."""
        x = np.empty((len(ids), len(numeric) + len(categorical)))
        for j, values in enumerate(numeric.values()):
            x[:, j] = values
        levels = []
        for j, labels in enumerate(categorical.values(), start=len(numeric)):
            labels = labels.tolist() if hasattr(labels, "tolist") else labels
            seen = {label: code for code, label in enumerate(dict.fromkeys(labels))}
            x[:, j] = np.fromiter(map(seen.__getitem__, labels), float, len(ids))
            levels.append(tuple(str(label) for label in seen))
        return cls(ids, Columns(tuple(numeric), tuple(categorical), tuple(levels)), x)

    @cached_property
    def id_order(self) -> list[int]:
        return sorted(range(len(self)), key=self.ids.__getitem__)

    def sorted(self) -> "People":
        """In id order with levels renumbered, so that a file's row order changes no result."""
        ordered = self.take(self.id_order)
        x, levels = ordered.x, []
        for j, labels in enumerate(self.columns.levels, start=len(self.columns.numeric)):
            used, first, codes = np.unique(x[:, j], return_index=True, return_inverse=True)
            x[:, j] = np.argsort(np.argsort(first))[codes]
            levels.append(tuple(labels[int(code)] for code in used[np.argsort(first)]))
        return replace(ordered, columns=replace(self.columns, levels=tuple(levels)))

    def coded_as(self, columns: Columns) -> Floats:
        """These people's covariates under another numbering of the levels."""
        x = self.x.copy()
        both = zip(self.columns.levels, columns.levels, strict=True)
        for j, (mine, theirs) in enumerate(both, start=len(columns.numeric)):
            position = {label: code for code, label in enumerate(theirs)}
            mapping = np.array([*(position.get(label, UNSEEN) for label in mine), UNSEEN])
            x[:, j] = mapping[self.x[:, j].astype(np.int64)]
        return x

    @classmethod
    def joined(cls, parts: Sequence["People"]) -> "People":
        """One part after another. The first part's rows and level codes stay as they are."""
        first, *rest = parts
        if not rest:
            return first
        each = zip(*(part.columns.levels for part in parts), strict=True)
        levels = tuple(tuple(dict.fromkeys(chain.from_iterable(labels))) for labels in each)
        columns = Columns(first.columns.numeric, first.columns.categorical, levels)
        x = np.vstack([first.x, *(part.coded_as(columns) for part in rest)])
        ids, sites = list(first.ids), list(first.sites)
        for part in rest:
            ids += part.ids
            sites += part.sites
        described = {
            name: [*chain.from_iterable(part.described[name] for part in parts)]
            for name in first.described
        }
        return People(ids, columns, x, sites, described=described)
