"""A flag that is given twice is used or refused, and never dropped."""

import copy
import shlex
from pathlib import Path

import click


class Command(click.Command):
    """Click would keep only the last value of a flag that takes one."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:
            self._refuse_repeats(ctx, args)
        return super().parse_args(ctx, args)

    def _refuse_repeats(self, ctx: click.Context, args: list[str]) -> None:
        """Parse once as if every flag could be repeated, to see all that each was given."""
        repeatable = [copy.copy(param) for param in self.params]
        for param in repeatable:
            param.multiple = isinstance(param, click.Option)
        parser = click.Command(self.name, params=repeatable).make_parser(ctx)
        given = parser.parse_args(list(args))[0]
        ctx.meta["typed"] = given
        for option in self.params:
            values = given.get(option.name or "")
            if option.multiple or not isinstance(option, click.Option):
                continue
            if isinstance(values, list) and len(set(values)) > 1:
                if option.secondary_opts:
                    both = f"{option.opts[-1]} and {option.secondary_opts[-1]}"
                    ctx.fail(f"{both} contradict each other. Give one of them.")
                shown = ", ".join(map(repr, dict.fromkeys(values)))
                ctx.fail(f"{option.opts[-1]} takes one value, but was given {shown}. Give it once.")


def as_typed(always: tuple[str, ...], never: tuple[str, ...]) -> str:
    """The running command, to be run again in the folder of its files, which it does not name."""
    ctx = click.get_current_context()
    words = ["pairtrial", ctx.command.name or ""]
    for param in ctx.command.params:
        name = param.name or ""
        typed = ctx.meta["typed"].get(name)
        if not isinstance(param, click.Option):
            words.append(Path(typed).name)
        elif name in always:
            words += [param.opts[-1], str(ctx.params[name])]
        elif isinstance(typed, list) and name not in never:
            for value in dict.fromkeys(typed):
                words += [param.opts[-1]] if param.is_flag else [param.opts[-1], value]
    return shlex.join(words)
