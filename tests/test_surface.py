"""What has been released keeps working."""

import subprocess
import sys

from support import reference, surface


def test_every_promise_holds_and_every_addition_is_listed():
    present, promised = surface.surface(), surface.promised()
    assert not promised - present, "a released name, flag, field or route has gone or changed"
    assert not present - promised, "to make these promises, run `make surface`"


def test_the_reference_is_current():
    written = surface.REFERENCE.read_text(encoding="utf-8")
    assert written == reference.reference(), "run `make surface`"


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from pairtrial.cli import main; main(['--help'], standalone_mode=False); "
        "print({'numpy', 'pydantic', 'polars', 'flask', 'rich'} & set(sys.modules))"
    )
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert shown.stdout.splitlines()[-1] == b"set()"
