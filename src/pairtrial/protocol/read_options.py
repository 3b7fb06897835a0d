"""Settings that settle how a file is read."""

import io
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from pairtrial.basics.arguments import require
from pairtrial.basics.settings import Section

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}


def _as_text(value: Any) -> Any:
    """A code or a sheet may be written as a bare number in TOML."""
    return str(value) if type(value) in (int, float) else value


def _delimiter_name(value: Any) -> Any:
    names = (name for name, mark in DELIMITERS.items() if value == mark)
    return next(names, "tab" if value == "\\t" else value)


def _known_encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Try utf-8, cp1252 or cp1250.') from None
    return name


Text = Annotated[str, BeforeValidator(_as_text)]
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
    redcap_event: str | None = Field(
        default=None, description="The event to read from a REDCap export."
    )
    redcap_instance: Position | None = Field(
        default=None, description="The instance to read from a repeating REDCap form or event."
    )

    def overridden(self, other: "ReadOptions | None") -> "ReadOptions":
        """These options, with each field that ``other`` was given taken from it."""
        require("options", other, ReadOptions | None, "pairtrial.ReadOptions(...)")
        return self.model_copy(update=other.model_dump(exclude_unset=True)) if other else self
