"""The command line: parse, call, show. Nothing heavy is imported until a command runs."""

import atexit
import gc
import io
import sys
import warnings
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import Any

import click

from pairtrial.basics.cautions import remarks_to
from pairtrial.cli.output import note
from pairtrial.errors import PairtrialError, PairtrialWarning, abridged

# Each command's module, under its stage and in the order of use.
_STAGES = {
    "Try": {"demo": "demo"},
    "Plan": {"inspect": "files", "init": "files", "plan": "planning"},
    "Enroll": dict.fromkeys(
        ["start", "add", "propose", "consent", "randomize", "pairs", "arms"], "enrolling"
    ),
    "Follow up": dict.fromkeys(["record", "correct", "note"], "recording"),
    "Leave or undo": dict.fromkeys(["decline", "release", "withdraw", "amend"], "undoing"),
    "Oversee": {
        **dict.fromkeys(["status", "pause", "resume", "close", "confirm"], "oversight"),
        "confirm-date": "oversight",
        **dict.fromkeys(["backup", "restore"], "backups"),
        **dict.fromkeys(["serve", "user"], "console"),
    },
    "Conclude": {
        **dict.fromkeys(["report", "screen", "export", "verify"], "conclude"),
        "analyze": "analyze",
    },
    "Study designs": {"simulate": "planning", "replay": "planning", "reproduce": "reproduce"},
}
_MODULES = {name: module for stage in _STAGES.values() for name, module in stage.items()}


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note("Warning: " + (message.args[0] if isinstance(message, PairtrialWarning) else str(message)))


class _Commands(click.Group):
    """Loads commands on demand, and is the one place where errors become messages."""

    def main(self, *args: Any, **settings: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            # A letter that the terminal lacks must not stop a command whose work is already stored.
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # On Windows, click would expand ~, %NAME% and * in every argument, a note's text included.
        settings["windows_expand_args"] = False
        # Imports make many objects and little garbage. Sweeping them took a fifth of a command.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        return super().main(*args, **settings)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"pairtrial.cli.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        # A status names each step as Python does.
        args = [args[0].replace("_", "-"), *args[1:]]
        # Click suggests only commands that are loaded, and none of these is yet.
        close = [] if args[0] in _MODULES else get_close_matches(args[0], _MODULES, 1)
        if close and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}. Did you mean {close[0]!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for stage, names in _STAGES.items():
            commands = [(name, self.get_command(ctx, name)) for name in names]
            with formatter.section(stage):
                formatter.write_dl([(n, c.get_short_help_str(66)) for n, c in commands if c])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), remarks_to(cache(note)):
                warnings.simplefilter("always", PairtrialWarning)
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except PairtrialError as error:
            note("Error: " + error.message)
            for problem in abridged(error.problems):
                note("  " + problem)
        except BrokenPipeError:
            raise
        except OSError as error:
            note(f"Error: {error.filename or 'a file'}: {error.strerror or error}.")
        raise click.exceptions.Exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pairtrial")
def main() -> None:
    """Plan and run matched-pair trials that learn who responds while they run."""
