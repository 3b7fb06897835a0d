"""The public surface, one promise to a line. `make surface` records additions."""

import dataclasses
import inspect
import json
import re
import sys
import tempfile
from contextlib import chdir
from datetime import date
from pathlib import Path

import click
from click.testing import CliRunner
from support import reference

import pairtrial as pt
from pairtrial.basics.seeds import Seeds
from pairtrial.cli import main
from pairtrial.data.people import Columns
from pairtrial.design.space import Space
from pairtrial.protocol import settings_of
from pairtrial.protocol.catalog import ENROLLMENTS, TESTS
from pairtrial.web.app import create_app

ROOT = Path(__file__).parents[2]
LISTING, REFERENCE = ROOT / "tests" / "surface.txt", ROOT / "docs" / "reference.md"
# These print their JSON and then serve for good, or run for minutes. Their records are listed.
NOT_RUN = {"serve", "reproduce"}


def _call(name, function):
    """A new optional argument adds a line. A new required one changes the first."""
    given = reference.parameters(function)
    yield f"python {name}({', '.join(p.name for p in given if p.default is p.empty)})"
    for place, p in enumerate(given):
        where = "keyword" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f"position {place}"
        default = "" if p.default is p.empty else f" = {p.default!r}"
        yield f"python {name} takes {p.name}{default} ({where})"


def _python():
    for name, thing in reference.exported():
        yield f"python {name}"
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from _call(name, thing)
        for member, value in reference.members(thing) if inspect.isclass(thing) else ():
            yield f"python {name}.{member}"
            if inspect.isroutine(value):
                yield from _call(f"{name}.{member}", value)
    for name, kind in reference.exported(results=True):
        yield f"python {name}"
        yield from (f"python {name}.{m}" for m, _ in reference.members(kind) if m != "of")
    for method in (Space.features, Space.ranks, Columns.decode, Seeds.rng):
        yield from _call(f"context's {method.__qualname__}", method)
    for kind, fields in reference.results().items():
        yield from (f"result {kind.__name__}.{field}" for field in fields)
    for name, field in settings_of().items():
        yield f"setting {name} = {reference.default_of(field)}"
    yield from (f"design {name}" for name in (*ENROLLMENTS, *TESTS))


def _flags():
    for name, command in reference.commands():
        usage = " ".join(command.collect_usage_pieces(click.Context(command)))
        yield f"command {name} {usage}"
        # An argument that has become optional can still be given.
        if (
            given := f"command {name} {re.sub(r'.(POOL|FILE).$', lambda m: m[1], usage)}"
        ) in promised():
            yield given
        for option in (p for p in command.params if isinstance(p, click.Option)):
            plain = isinstance(option.default, str | int | float) and not option.is_flag
            detail = " required" * option.required + f" = {option.default}" * plain
            for flag in option.opts + option.secondary_opts:
                yield f"command {name} {flag}{' VALUE' * (not option.is_flag)}{detail}"
            for choice in getattr(option.type, "choices", ()):
                yield f"command {name} {option.opts[-1]} accepts {choice}"


def _paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        yield f"{path}[]"
        for item in value:
            yield from _paths(item, f"{path}[]")


def _outputs():
    """The JSON of every command, the exported columns and the routes, from a small trial."""
    lines, ran = [], set(NOT_RUN)

    def run(name, arguments="", label="", stdin=None):
        words = [*name.split(), *arguments.split(), "--json"]
        done = CliRunner().invoke(main, words, input=stdin, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        ran.add(name)
        printed = json.loads(done.stdout)
        lines.extend(f"json {name}{label} {path}" for path in _paths(printed))
        return printed

    def record(arms):
        rows = [f"{a['treated']},{9 + i % 3}\n{a['control']},{i % 2}" for i, a in enumerate(arms)]
        Path("y.csv").write_text("\n".join(["id,y", *rows]), encoding="utf-8")
        run("record", "t y.csv")

    rows = [
        f"p{i},{20 + i / 2},{'AB'[i % 2]},{'tc'[i // 2 % 2]},{i % 7},{i // 4}-{i % 2}"
        for i in range(120)
    ]
    Path("pool.csv").write_text("\n".join(["id,age,site,arm,y,pair", *rows]), encoding="utf-8")
    Path("more.csv").write_text("id,age,site\nnew,44,A", encoding="utf-8")
    run("demo", "-o demo")
    run("inspect", "pool.csv")
    outcome = "--outcome y --better higher"
    run("init", f"pool.csv --id id --covariates age,site {outcome} --gamma 1 --budget 20 -o p")
    run("plan", "p pool.csv --runs 2 --jobs 1")
    run("replay", "p pool.csv --arm arm --treated t")
    run("simulate", "--runs 2 --budget 5")
    run("analyze", f"pool.csv --pair pair --arm arm --treated t {outcome}")
    run("start", "p pool.csv -o t --seed 1")
    run("add", "t more.csv")
    run("decline", f"t {run('propose', 't -n 19')[0]['members'][0]} --reason no")
    person, reason = "new", "--reason why"
    run("amend", f"t {person} --set age=45 {reason}")
    run("withdraw", f"t {person} {reason}")
    run("release", f"t {run('propose', 't')[0]['id']} {reason}")
    run("consent", f"t {' '.join(run('pairs', 't')[0]['members'])}")
    run("pause", "t")
    run("resume", "t")
    run("confirm-date", f"t {date.today()}")
    arms = run("randomize", "t --all")
    run("status", "t")
    record(arms)
    run("correct", f"t --id {arms[0]['treated']} --value 8 --reason typo")
    run("note", f"t {arms[0]['treated']} rash")
    run("confirm", "t --budget 2 --rule age>30")
    run("propose", "t -n 2")
    record(run("randomize", "t --all"))
    run("pairs", "t")
    run("status", "t --unblind", " --unblind")
    for name, arguments in (
        *[("screen", "t more.csv"), ("report", "t -o r.html"), ("export", "t -o tables")],
        *[("close", "t"), ("verify", "t"), ("backup", "t -o copy")],
        *[("arms", "t"), ("restore", "copy -o again")],
    ):
        run(name, arguments)
    for name, arguments in (("add", "--role monitor"), ("reset", "")):
        run(f"user {name}", f"t ana {arguments} --password-stdin", stdin="a long passphrase\n")
    for name, arguments in (("disable", "t ana"), ("enable", "t ana"), ("list", "t")):
        run(f"user {name}", arguments)
    assert ran == {name for name, _ in reference.commands()}, "run every command here"

    for table in Path("tables").glob("*.csv"):
        header = table.read_text(encoding="utf-8-sig").splitlines()[0]
        lines += [f"export {table.name} {column}" for column in header.split(",")]
    for rule in create_app(pt.Trial.open("t")).url_map.iter_rules():
        lines += [f"route {method} {rule.rule}" for method in rule.methods & {"GET", "POST"}]
    return lines


def surface():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return {*_python(), *_flags(), *_outputs()}


def promised():
    return set(LISTING.read_text(encoding="utf-8").splitlines()) if LISTING.exists() else set()


if __name__ == "__main__":
    present = surface()
    if broken := promised() - present:
        sys.exit("These promises no longer hold:\n" + "\n".join(sorted(broken)))
    LISTING.write_text("\n".join(sorted(present)) + "\n", encoding="utf-8")
    REFERENCE.write_text(reference.reference(), encoding="utf-8")
