"""Single values as text: how they are trimmed, compared and quoted in messages."""

import difflib
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

ODD_SPACES = "[\u00a0\u2007\u2009\u202f]"
PADDING = " \t\r\n\v\f\u3000\u2002\u2003\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_DECIMAL = re.compile(r"([+-]?)0*([0-9]+?)(?:[.,]([0-9]*?)0*)?")


def printable(text: str) -> str:
    """The text on one line, with what could drive a terminal or reorder it shown as escapes."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode("ascii"), text)


def legible(text: str) -> str:
    """As `printable`, for a page, where line ends and tabs do no harm."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in "\t\n" else printable(found[0]), text)


def clean(text: str) -> str:
    """Text without padding, with ordinary spaces and line ends and with composed accents."""
    if not text.isascii():
        text = text.encode("utf-8", "replace").decode("utf-8")
        text = unicodedata.normalize("NFC", re.sub(ODD_SPACES, " ", text))
    return text.strip(PADDING).replace("\r\n", "\n")


def spell(value: Any) -> str:
    """A Python value as a CSV file would hold it. The float 1.0 is ``1``."""
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, bool) or type(value).__name__ in ("bool", "bool_"):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return format(Decimal(int(value)), "f")
    if isinstance(value, numbers.Real | Decimal) and _is_whole(value):
        return str(int(float(value)))
    if isinstance(value, bytes):
        return clean(value.decode("utf-8", "backslashreplace"))
    text = clean(str(value))
    return text.removesuffix(" 00:00:00") if hasattr(value, "isoformat") else text


def _is_whole(number: Any) -> bool:
    try:
        return bool(abs(number) < 2**63 and float(number).is_integer() and float(number) == number)
    except ArithmeticError:
        return False


def fold(text: str) -> str:
    """What stays of a name when case and spacing are ignored."""
    return " ".join(clean(text).casefold().split())


def likeness(text: str) -> str:
    """What spellings of one label share: ``Male`` and ``male``, or ``1``, ``01`` and ``1.0``."""
    text = fold(unicodedata.normalize("NFKC", text)).replace("−", "-")
    text = text.removesuffix(".") or text
    if len(text) < 40 and (number := _DECIMAL.fullmatch(text)):
        sign, whole, fraction = number.groups()
        return sign.strip("+") + whole + (f".{fraction}" if fraction else "")
    return text


def quoted(text: str) -> str:
    """A cell as a message shows it."""
    return f'"{shortened(text)}"'


def shortened(text: str) -> str:
    """Printable text that fits in a message."""
    return printable(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    shown = ", ".join(shortened(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """``1 row`` or ``1,200 rows``. Give ``plural`` where adding an s will not do."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A question that offers the nearest choice, or nothing."""
    folded = {fold(choice[:200]): choice for choice in choices}
    close = difflib.get_close_matches(fold(name[:200]), folded, n=1)
    return f" Did you mean {quoted(folded[close[0]])}?" if close else ""


def is_misspelling(name: str, other: str) -> bool:
    """Whether two names differ by a slip, and not as Site A and Site B or 101 and 102 do."""
    if re.findall(r"\d+", name) != re.findall(r"\d+", other):
        return False
    words = [re.findall(r"[^\W_]+", fold(each[:200])) for each in (name, other)]
    own, theirs = ("".join(w for w in a if w not in b) for a, b in (words, words[::-1]))
    if own != theirs and max(len(own), len(theirs)) < 4:
        return False
    while own and own[0] == theirs[:1]:
        own, theirs = own[1:], theirs[1:]
    # One letter is added, dropped or wrong, or two are swapped.
    slips = own[1:], theirs[:1] + own, theirs[:1] + own[1:], own[1::-1] + own[2:]
    return theirs in slips
