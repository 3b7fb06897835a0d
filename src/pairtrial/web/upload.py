"""A file that waits in a session until its preview is confirmed."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from werkzeug.utils import secure_filename

from pairtrial.data.outcome_columns import Readings
from pairtrial.protocol.read_options import ReadOptions

Kind = Literal["outcomes", "people"]


@dataclass(frozen=True)
class Upload:
    """A file as it was read once. Reading it another way makes another, with a new token.

    ``typed`` has the form that asked for that, and ``shown`` what its preview shows.
    """

    kind: Kind
    name: str
    content: bytes
    options: ReadOptions | None = None
    typed: dict[str, str] = field(default_factory=dict)
    shown: dict[str, Any] = field(default_factory=dict)
    outcomes: Readings = field(default_factory=Readings)
    cautions: list[str] = field(default_factory=list)
    token: str = field(default_factory=secrets.token_urlsafe)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        with TemporaryDirectory(prefix="pairtrial-") as folder:
            path = Path(folder) / (secure_filename(self.name)[-100:] or "upload")
            path.write_bytes(self.content)
            yield path
