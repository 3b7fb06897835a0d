"""Numbers as people spell them."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from pairtrial.basics.arrays import Bools, Floats

# Typographic minus signs and apostrophes, and the full-width forms of East Asian keyboards.
_ASCII = dict(zip("−–‐‑’＋，－．０１２３４５６７８９", "----'+,-.0123456789", strict=True))
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(\b|T)|\d{1,2}:\d\d|(\d{1,2}[-. ]+)?"
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?(2)\b|[-. ]+\d)"
    r"|\d\d(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\d\d",
    re.IGNORECASE,
)
_LIMIT = re.compile(
    r"(?:[<>≤≥]=?|less than|below|under|more than|greater than|above)"
    r" ?[-+]?[0-9.,]+(?: ?[^\W\d]\S*)?"
    r"|(?:[<>] ?|below |above )?[lu]?lo[dq]|blo?[dq]|bql|bdl|alq|aql|undetect\w+|not detect\w+"
    r"|(?:below|above) (?:the )?(?:detection|quantif\w+|limit).*",
    re.IGNORECASE,
)
_UNKNOWN = re.compile(
    r"[-.?]+|\.[a-z]|<?n[./]?a\.?>?|nan|null|unk(?:nown)?|missing|refused|declined|no answer"
    r"|(?:not|don.?t|do not) (?:done|known?|available|applicable|recorded|asked|answered)"
    r"|missing ?[(:].*|##user_missing_[0-9]+##|asked but unknown|no information|nask|asku"
    r"|prefer not to (?:say|answer)|refusal|unbekannt|wei(?:ß|ss) nicht|keine angabe|verweigert"
    r"|inconnue?|ne sait pas|refus|manquante?|non renseignée?|desconocid[oa]|no sabe|no contesta"
    r"|ns/nc|desconhecid[oa]|não sabe|sconosciut[oa]|non so|onbekend|weet niet|okänd|uk[ej]+n[dt]",
    re.IGNORECASE,
)


class Readings(NamedTuple):
    """A column read with each decimal mark. NaN where a cell is no number under that mark."""

    point: Floats
    comma: Floats

    def under(self, mark: str) -> Floats:
        return self.point if mark == "." else self.comma

    def only(self, mark: str) -> Bools:
        """Cells that are a number under this mark alone."""
        return np.isnan(self.under(other_mark(mark))) & ~np.isnan(self.under(mark))

    def marks(self) -> set[str]:
        """The marks that some cell demands."""
        return {mark for mark in ".," if self.only(mark).any()}

    def ambiguous(self) -> Bools:
        """Cells such as ``1,234``, which are another number under each mark."""
        return (self.point < self.comma) | (self.point > self.comma)


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def readings(text: pl.Series) -> Readings:
    """Read clean text both ways."""
    if text.str.contains("[^ -~]").any():
        text = text.str.replace_many(_ASCII)
    return Readings(read_with(text, "."), read_with(text, ","))


def read_with(text: pl.Series, mark: str) -> Floats:
    """Read ASCII text under one decimal mark."""
    point, group = re.escape(mark), re.escape(other_mark(mark))
    plain = rf"^[+-]?([0-9]+({point}[0-9]*)?|{point}[0-9]+)([eE][+-]?[0-9]+)?$"
    # Groups of three, or India's groups of two before the last.
    groups = "|".join(f"[0-9]{{0,2}}({gap}[0-9]{{3}})+" for gap in (group, " ", "'"))
    grouped = rf"^[+-]?[1-9]({groups}|[0-9]?(,[0-9]{{2}})+{group}[0-9]{{3}})({point}[0-9]*)?$"
    values = np.full(len(text), np.nan)
    for pattern in (plain, grouped):
        found = text.str.contains(pattern).fill_null(False)
        digits = text if found.all() else text.filter(found)
        if pattern is grouped:
            digits = digits.str.replace_all(f"[{group} ']", "")
        if mark == ",":
            digits = digits.str.replace(",", ".", literal=True)
        values[found.to_numpy()] = digits.cast(pl.Float64, strict=False).to_numpy()
        if found.all():
            break
    return values


def beyond_limit(text: str) -> bool:
    """Whether a cell is a laboratory's way to say too small or too large to measure."""
    return bool(_LIMIT.fullmatch(text))


def looks_unknown(text: str) -> bool:
    """Whether a cell is a usual way to say that there is no value."""
    return bool(_UNKNOWN.fullmatch(text))


def looks_like_date(text: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return bool(_DATE.match(text))
