"""Writes docs/reference.md from the code."""

import dataclasses
import inspect
import json
import re
import textwrap
import typing

import click

import pairtrial
from pairtrial import extend, paper
from pairtrial.basics.shown import Shown
from pairtrial.cli import main
from pairtrial.protocol import settings_of

NAMESPACES = (pairtrial, extend, paper)
# Members of public classes that only pairtrial's own modules call.
INTERNAL = {
    "build",
    "custom",
    "metric",
    "posteriors",
    "partners",
    "mirrored",
    "none",
    "world",
    "overridden",
}


def commands(group=main, prefix=""):
    """Every command by its full name."""
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def parameters(function):
    named = inspect.signature(function).parameters.items()
    return [p for name, p in named if name != "self" and not name.startswith("_")]


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in parameters(function)]
    return str(inspect.Signature(bare))


def members(cls):
    """The public methods and properties that pairtrial itself gives a class."""
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("pairtrial")]
    for name in dict.fromkeys(name for base in own for name in vars(base)):
        member = getattr(cls, name, None)
        public = not name.startswith(("_", "model_")) and name not in INTERNAL
        if public and (inspect.isroutine(member) or isinstance(member, property)):
            yield name, member


def is_result(thing):
    """Users read these and never build one, so a new field breaks nothing."""
    return dataclasses.is_dataclass(thing) and issubclass(thing, Shown)


def exported(results=False):
    for namespace in NAMESPACES:
        for name in namespace.__all__:
            if is_result(thing := getattr(namespace, name)) == results:
                yield f"{namespace.__name__}.{name}", thing


def results():
    """The records that the public functions and methods return, and the records inside those."""
    found, roots = {}, []
    for name, thing in exported():
        if name.count(".") == 1 or inspect.isfunction(thing):
            roots += [m for _, m in members(thing)] if inspect.isclass(thing) else [thing]
    # Plots and frames are other libraries' types, which are imported only when they are used.
    roots = [
        f for f in roots if inspect.isroutine(f) and not f.__name__.startswith(("plot_", "to_"))
    ]
    waiting = [typing.get_type_hints(f).get("return") for f in roots]
    waiting += [
        typing.get_type_hints(f)["return"] for f in typing.get_overloads(pairtrial.Trial.status)
    ]
    public = [thing for _, thing in exported()]
    while waiting:
        kind = waiting.pop()
        waiting += typing.get_args(kind)
        # A source of simulated people is passed on whole, and its parts are no promise.
        record = dataclasses.is_dataclass(kind) and not hasattr(kind, "world")
        if record and kind not in public and kind not in found:
            found[kind] = [f.name for f in dataclasses.fields(kind) if f.name[0] != "_"]
            waiting += [typing.get_type_hints(kind)[name] for name in found[kind]]
    return dict(sorted(found.items(), key=lambda item: item[0].__name__))


def default_of(field):
    return "required" if field.is_required() else json.dumps(field.default)


def _prose(thing):
    documented = thing.__doc__ and not thing.__doc__.startswith(
        f"{getattr(thing, '__name__', '')}("
    )
    if not documented:
        return ""
    text, _, example = inspect.getdoc(thing).replace("``", "`").partition("\n\nExample:\n")
    # Outside a docstring, the formatter wants double quotes.
    example = example.replace("'''", '"""')
    text, *sections = re.split(r"\n\n(Args|Returns|Raises):\n", text)
    for name, body in zip(sections[::2], sections[1::2], strict=True):
        items = [" ".join(item.split()) for item in re.split(r"\n    (?=\w+: )", body)]
        named = (re.sub(r"^(\w+):", r"`\1`:", item) for item in items)
        if name == "Args":
            text += "\n\n" + "\n".join(f"- {item}" for item in named)
        else:
            text += f"\n\n**{name}** {' '.join(named)}"
    return text + (f"\n\n```pycon\n{textwrap.dedent(example)}\n```" if example else "")


def _cell(text):
    return " ".join(text.split()).replace("|", "\\|")


def _settings():
    yield "## Protocol\n\nA dot marks a section: `outcome.name` is `name` under `[outcome]`.\n"
    yield "| setting | default | meaning |\n|---|---|---|"
    for name, field in settings_of().items():
        default = {"null": "", "required": "required"}.get(
            default_of(field), f"`{default_of(field)}`"
        )
        yield f"| `{name}` | {default} | {_cell(field.description)} |"


def _commands():
    helps = {
        name: [p.get_help_record(click.Context(c)) for p in c.params if isinstance(p, click.Option)]
        for name, c in commands()
    }
    common = [h for h in helps["start"] if sum(h in each for each in helps.values()) >= 8]

    def rows(records):
        yield "| option | meaning |\n|---|---|"
        yield from (f"| `{_cell(flag)}` | {_cell(text)} |" for flag, text in records)

    yield "\n## Commands\n\nSeveral commands share these options.\n"
    yield from rows(common)
    for name, command in commands():
        usage = " ".join(command.collect_usage_pieces(click.Context(command))[1:])
        yield f"\n### {name}\n\n`{f'pairtrial {name} {usage}'.strip()}`\n"
        yield inspect.cleandoc(command.help).replace("\b\n", "")
        if shared := [f"`{h[0].split()[0]}`" for h in common if h in helps[name]]:
            yield f"\nShared options: {', '.join(shared)}."
        if own := [h for h in helps[name] if h not in common]:
            yield ""
            yield from rows(own)


def _python():
    yield "\n## Python"
    for name, thing in exported():
        yield f"\n### {name}\n"
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield f"`{name.rpartition('.')[2]}{signature(thing)}`\n"
        yield _prose(thing)
        for member, value in members(thing) if inspect.isclass(thing) else ():
            call = "" if isinstance(value, property) else signature(value)
            yield f"\n#### {name.rpartition('.')[2]}.{member}\n\n`{member}{call}`\n"
            yield _prose(value)
    yield "\n### plot_power\n\nA method of a `Plan` and of a `Simulation`.\n"
    yield _prose(pairtrial.Plan.plot_power)
    yield "\n## Results\n\nWith `--json`, a command prints these fields under the same names.\n"
    yield "| record | fields | meaning | methods |\n|---|---|---|---|"
    for kind, fields in results().items():
        methods = [name for name, _ in members(kind) if name.startswith(("to_", "plot_"))]
        fields, methods = (", ".join(f"`{name}`" for name in each) for each in (fields, methods))
        yield f"| {kind.__name__} | {fields} | {_cell(_prose(kind))} | {methods} |"


def reference():
    head = (
        "# Reference\n\nGenerated from the code: [protocol](#protocol), [commands](#commands), "
        "[Python](#python) and [results](#results).\n"
    )
    return (
        re.sub(r"\n{3,}", "\n\n", "\n".join([head, *_settings(), *_commands(), *_python()])) + "\n"
    )
