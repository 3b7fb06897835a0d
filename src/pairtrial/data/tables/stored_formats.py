"""What a number's display format says about it: that it is a date, or a code with leading zeros."""

import datetime
import re
from typing import Any

from pairtrial.basics.text import spell
from pairtrial.data.tables.cells import IMPOSSIBLE_DATE

_SPSS_START, _SAS_START = datetime.datetime(1582, 10, 14), datetime.datetime(1960, 1, 1)
_DAY = 86_400
# For each program: the formats that show a moment or a time of day, and the seconds in one unit.
# A period's unit is a share of a year.
_CLOCKS: dict[str, list[tuple[str, str, float]]] = {
    "SPSS": [(r"TIME|DTIME", "time", 1), (r"[AEJS]?DATE(TIME)?|YMDHMS|MOYR|QYR|WKYR", "moment", 1)],
    "Stata": [
        (r"%-?t[cC]HH.*", "time", 0.001),
        (r"%-?t[cC].*", "moment", 0.001),
        (r"%-?t?d.*", "moment", _DAY),
        (r"%-?tw.*", "period", 1 / 52),
        (r"%-?tm.*", "period", 1 / 12),
        (r"%-?tq.*", "period", 1 / 4),
        (r"%-?th.*", "period", 1 / 2),
    ],
    "SAS": [
        (r"TIME(AMPM)?|HHMM|TOD|(E|B|IS)8601TM", "time", 1),
        (r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)", "moment", 1),
        (r"(E|B|IS)8601(D[TNXZ]|LX)|NLDATM[A-Z]*|EURDFDT", "moment", 1),
        (r"MONYY|YYMON|(YYMM|MMYY|YYQR?)[CDNPS]?|YEAR|JULIAN|WEEK[UVW]", "moment", _DAY),
        (r"NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)", "moment", _DAY),
        (r"(WEEK|WORD)?DAT[EX]|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(E|B|IS)8601DA", "moment", _DAY),
    ],
}
_PADDED = {"SPSS": r"N([0-9]+)(\.0)?", "Stata": r"%0([0-9]+)(\.0)?[fg]", "SAS": r"Z([0-9]+)\.?0?"}
_EXCEL_PART = re.compile(r'"([^"]*)"|\\(.)|(0)|([-/ ()A-Z])')


def dates_shown(values: list[Any], program: str, form: str) -> list[Any] | None:
    """A column's dates or times as text, if its format is of that kind."""
    name = form if program == "Stata" else form.upper().rstrip("0123456789.")
    for pattern, kind, unit in _CLOCKS[program]:
        if re.fullmatch(pattern, name):
            start = _SPSS_START if program == "SPSS" else _SAS_START
            shown = {
                v: _moment(start, v, unit, kind) for v in set(values) if isinstance(v, int | float)
            }
            return [shown.get(value, value) for value in values]
    return None


def _moment(start: datetime.datetime, count: float, unit: float, kind: str) -> str | None:
    if count != count:
        return None
    try:
        if kind == "period":
            return spell(_first_day(start, int(count // 1), round(1 / unit)))
        moment = start + datetime.timedelta(seconds=count * unit)
    except (OverflowError, ValueError):
        return IMPOSSIBLE_DATE
    return moment.time().isoformat() if kind == "time" else spell(moment)


def _first_day(start: datetime.datetime, count: int, in_a_year: int) -> datetime.date:
    """A week, month, quarter or half year as its first day, which is how Stata converts it."""
    years, part = divmod(count, in_a_year)
    if in_a_year > 12:
        return datetime.date(start.year + years, 1, 1) + datetime.timedelta(weeks=part)
    return datetime.date(start.year + years, 1 + part * 12 // in_a_year, 1)


def padding(program: str, form: str) -> str | None:
    """A statistical file's format as a template for `padded`, if it adds leading zeros."""
    found = re.fullmatch(_PADDED[program], form, re.IGNORECASE)
    return "\0" * min(int(found[1]), 40) if found else None


def excel_padding(code: str) -> str | None:
    """The same for an Excel format such as ``000``, ``"P"000`` or ``00-000``."""
    code = code.split(";")[0]
    if len(code) > 80 or _EXCEL_PART.sub("", code) or re.search("E[-+]", code):
        return None
    template = "".join(a + b + "\0" * len(zero) + c for a, b, zero, c in _EXCEL_PART.findall(code))
    # One zero and a unit, as in 0" kg", is a way to show a quantity.
    named = template[:1].isalpha() and not template.partition("\0")[0].endswith(" ")
    return template if template.count("\0") > 1 or (named and "\0" in template) else None


def padded(number: float | None, template: str) -> str | None:
    """A whole number as it is shown. Each NUL in the template is the place of a digit."""
    if number is None or number < 0 or not float(number).is_integer():
        return None
    first, *rest = template.split("\0")
    digits = f"{int(number):0{len(rest)}d}"
    extra = len(digits) - len(rest)
    return first + digits[:extra] + "".join(map(str.__add__, digits[extra:], rest))
