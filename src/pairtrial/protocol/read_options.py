"""Settings that settle how a file is read."""

import io
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from pairtrial.basics.arguments import require
from pairtrial.basics.messages import Message, Term
from pairtrial.basics.settings import Name, Number, Section, Text, Texts
from pairtrial.basics.text import fold
from pairtrial.errors import InputError

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
ELAPSED = re.compile(r"(years|days) from (.+ to .+)", re.IGNORECASE)


def _delimiter_name(value: Any) -> Any:
    names = (name for name, mark in DELIMITERS.items() if value == mark)
    return next(names, "tab" if value == "\\t" else value)


def _known_encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Try utf-8, cp1252 or cp1250.') from None
    return name


def _elapsed(text: str) -> str:
    if not ELAPSED.fullmatch(text):
        raise ValueError(
            f'"{text}" is not an elapsed time. Write "years from START to END" or "days from '
            'START to END", where each is a column or a date such as 2024-03-31.'
        )
    return text


Position = Annotated[int, Field(strict=True, ge=1, le=10**9)]
Delimiter = Annotated[
    Literal["comma", "semicolon", "tab", "pipe", "space"], BeforeValidator(_delimiter_name)
]


class ReadOptions(Section):
    """What to do where a file alone is ambiguous. Everything left unset is detected."""

    missing_codes: tuple[Text, ...] = Field(
        default=(),
        description="Cell values that mean missing, such as NA or -999. Never applied to ids.",
    )
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        default=None, description="The encoding of a text file that is not Unicode, such as cp1250."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, which settles numbers such as 1,234."
    )
    delimiter: Delimiter | None = Field(
        default=None, description="What separates cells: comma, semicolon, tab, pipe or space."
    )
    header_row: Position | None = Field(
        default=None, description="The row that holds the column names."
    )
    sheet: Text | None = Field(
        default=None, description="A workbook's sheet, by name or position from 1."
    )
    similar_labels: Literal["merge", "keep"] | None = Field(
        default=None, description="Whether labels such as Male and male are one category or two."
    )
    redcap_event: Texts | None = Field(
        default=None, description="The event, or events, to read from a REDCap export."
    )
    redcap_instance: Position | None = Field(
        default=None, description="The instance to read from a repeating REDCap form or event."
    )
    where: dict[Name, Texts] | None = Field(
        default=None,
        description='The rows to read, by their values, such as { ITTFL = "Y" }. A list means any.',
    )
    substitutes: dict[Name, Number] | None = Field(
        default=None,
        description='Numbers that stand for text, such as { "<5" = 2.5 } for a detection limit.',
    )
    elapsed: dict[Name, Annotated[str, AfterValidator(_elapsed)]] | None = Field(
        default=None,
        description='Covariates made from dates, such as { age = "years from dob to 2025-01-01" }.',
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None,
        description="Whether the day or the month is first in a date such as 01/02/2024.",
    )

    def overridden(self, other: "ReadOptions | None") -> "ReadOptions":
        """These options, with each field that ``other`` was given taken from it.

        Tables such as ``where`` are merged, so that one more condition cannot drop the others.
        """
        require("options", other, ReadOptions | None, "pairtrial.ReadOptions(...)")
        changes = other.model_dump(exclude_unset=True) if other else {}
        for key, value in changes.items():
            if isinstance(value, dict):
                changes[key] = merged(getattr(self, key), value)
        return self.model_copy(update=changes)


def for_any_table(options: ReadOptions) -> ReadOptions:
    """How values are spelled. The rest describe one file: its sheet, its event, its layout."""
    return ReadOptions(**options.model_dump(include={"missing_codes", "decimal", "substitutes"}))


def merged(first: dict[str, Any] | None, second: dict[str, Any] | None) -> dict[str, Any]:
    """Two settings by column as one. The second wins, in whatever case it names a column."""
    replaced = {key.casefold() for key in second or ()}
    kept = {key: value for key, value in (first or {}).items() if key.casefold() not in replaced}
    return kept | (second or {})


def refuse_options(options: ReadOptions | None, why: str, keys: Iterable[str] = ()) -> None:
    """Refuse any of these options that was given, or with no ``keys``, any at all."""
    options = ReadOptions().overridden(options)
    for key in keys or ReadOptions.model_fields:
        if getattr(options, key):
            raise InputError(
                Message(
                    Term("option", key),
                    f" cannot apply, {why}. Leave it out.",
                    otherwise=f"That reading option cannot apply, {why}.",
                )
            )


def assigned(key: str, items: Iterable[str]) -> dict[str, Any]:
    """A table such as ``where``, from items typed as ``NAME=VALUE``. Raises ``ValueError``."""
    found: dict[str, list[str]] = {}
    for item in items:
        # The text that a number stands for may itself hold the sign, as <=5 does.
        name, sign, value = item.rpartition("=") if key == "substitutes" else item.partition("=")
        if not sign or not name.strip():
            raise ValueError(f'"{item}" needs the form NAME=VALUE.')
        name = next((known for known in found if fold(known) == fold(name)), name.strip())
        found.setdefault(name, []).append(value.strip())
    table: dict[str, Any] = {name: v[0] if len(v) == 1 else v for name, v in found.items()}
    if key == "substitutes":
        try:
            return {name: float(value) for name, value in table.items()}
        except (TypeError, ValueError):
            raise ValueError(
                "give each text one number, with a decimal point, as in <5=2.5."
            ) from None
    return table
