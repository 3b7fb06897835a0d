"""Settings that settle how a file is read."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class ReadOptions(BaseModel):
    """What to do where a file alone is ambiguous. Everything left unset is detected."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    missing_codes: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    redcap_event: str | None = None
