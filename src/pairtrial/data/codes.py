"""Numbers that stand for a missing value, though nobody declared them. They stay numbers."""

import re
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import Message
from pairtrial.basics.numerals import looks_unknown
from pairtrial.basics.text import listed, quoted, spell
from pairtrial.data.tables.advice import declare_missing
from pairtrial.data.tables.table import Fault, Table

# 95 to 99, 990 to 999 and longer; 66, 888 and 7777; 999.9; -1 to -9; and the ends of integer types.
_CODE = re.compile(
    r"-?(9[5-9]|99+[0-9]|([6-8])\2+|([1-5])\3\3+|88+[5-7]|99+\.9+|3276[78]|214748364[78])"
    r"|-[1-9]|-([1-5])\4|65535"
)
# A code above this, such as -9, is also a likely measurement, and must stand further apart.
_BOLD = -77
_LEAST_GAP = 8
_LOWEST = 20
# Fewer values than this say too little about their range to single out a number such as 88.
_ENOUGH = 5


def looks_like_code(number: float) -> bool:
    """Whether data systems use this number for a missing value."""
    return bool(_CODE.fullmatch(spell(number)))


def flag_undeclared_codes(table: Table, column: str, numbers: Any) -> None:
    """Warn of every value such as -999 that lies far from the others, or is labeled unknown."""
    if doubt := undeclared_codes(table, column, np.asarray(numbers, dtype=np.float64)):
        caution(doubt)


def undeclared_codes(table: Table, column: str, values: Floats) -> Message | None:
    """What to say of a column's likely codes, if it has any."""
    cells, whys = table.cells(column), {}
    if cells.computed:
        return None
    if cells.stored is not None and cells.words.null_count() < len(cells):
        labeled = cells.words.filter(~np.isnan(values)).drop_nulls().unique()
        for label in filter(looks_unknown, labeled):
            for code in values[(cells.words == label).fill_null(False).to_numpy()].tolist():
                whys[code] = f"labeled {quoted(label)}"
    for code in _far_codes(values):
        whys.setdefault(code, "far from the other values")
    if not whys:
        return None
    found = sorted((int((values == code).argmax()), code) for code in whys)
    (at, first), *others = found
    doubt = f"is {spell(first)}, {whys[first]}, and was read as a number. "
    if others:
        more = [f"{spell(code)} in row {table.row_of(i, column)}" for i, code in others]
        doubt += f"So {'was' if len(more) == 1 else 'were'} {listed(more, 30)}. "
    remedy = declare_missing(table.options, [spell(code) for _, code in found])
    return table.explain(Fault(at, column, doubt + remedy))


def _far_codes(values: Floats) -> list[float]:
    # A code that stands apart is at one end, so nearly every column is cleared in two passes.
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if not any(looks_like_code(float(end)) for end in ends):
        return []
    values = np.sort(values[~np.isnan(values)])
    distinct = np.unique(values)
    whole = distinct[(distinct == np.round(distinct, 3)) & ((distinct < 0) | (distinct > 60))]
    codes = list(filter(looks_like_code, whole.tolist()))
    rest = values[~np.isin(values, codes)]
    if len(rest) < 2:
        # Measurements may all look like codes, as oxygen saturations do.
        rest = values[~np.isin(values, [code for code in codes if not _BOLD < code < 100])]
    if len(rest) < 2:
        return [code for code in codes if code <= _BOLD]
    low, high = float(rest[0]), float(rest[-1])
    reach = max(high - low, abs(low), abs(high))
    far = _beyond([code for code in codes if code > 0], high, reach)
    if len(rest) < _ENOUGH and len(far) == 1 and far[0] < 99:
        far = []
    below = [code for code in codes if code < 0]
    if low < 0:
        far += [-code for code in _beyond([-code for code in below[::-1]], -low, reach)]
        return [code for code in far if not _BOLD < code < 0]
    bold = [code for code in below if code <= _BOLD]
    # The gap must be nearly as wide as the lowest values' own range, unless there are other codes.
    spacing = 0.0 if bold else 0.85 * (rest[:_LOWEST][-1] - low)
    modest = [code for code in below if code > _BOLD]
    apart = bool(modest) and low - modest[-1] >= max(_LEAST_GAP, spacing)
    return far + bold + (modest if apart else [])


def _beyond(codes: list[float], edge: float, reach: float) -> list[float]:
    """The ascending codes from the first that is out of reach. Nearer ones are measurements."""
    for i, code in enumerate(codes):
        if code > edge + reach:
            return codes[i:]
        edge = max(edge, code)
    return []
