"""What every group of a trial's methods works with."""

from os import PathLike
from pathlib import Path
from typing import Any, cast

from pairtrial.basics.arguments import require
from pairtrial.protocol import Protocol
from pairtrial.trial.handle import Handle

Location = str | PathLike[str]


class Opened:
    def __init__(self, handle: Handle | None = None, *_: Any, **__: Any) -> None:
        require("The argument of Trial(...)", handle, Handle, "it to Trial.open or Trial.create")
        self._handle = cast("Handle", handle)

    @property
    def path(self) -> Path | None:
        """The trial's file, or ``None`` in memory."""
        return self._handle.ledger.store.path

    @property
    def protocol(self) -> Protocol:
        """The plan that the trial started with."""
        return self._handle.read().protocol

    @property
    def rehearsal(self) -> bool:
        """Whether the coins come from a seed."""
        return self._handle.read().rehearsal
