"""A message is written once, and each interface puts it in its own words."""

import ast
import pickle
import re
from pathlib import Path
from string import Formatter
from typing import get_args

import click
import pytest
from click.testing import CliRunner
from support.trials import pool, protocol

import pairtrial as pt
from pairtrial.basics.messages import Kind, Place, Placeholder, Term, facts, phrase
from pairtrial.cli import main
from pairtrial.cli.wording import flag_of, on_the_command_line
from pairtrial.outcomes.entries import BadValueError
from pairtrial.trial.log.ledger import BrokenLogError
from pairtrial.web.wording import in_the_console

PACKAGE = Path(pt.__file__).parent
# These put terms into words.
VOICES = ("cli/", "web/wording.py", "basics/messages.py")
# Its folder says which command wrote it.
WRITERS = ("demo.py",)
# Results have the same text in Python and on the command line, where a step has the same name.
RESULTS = ("trial/views/", "display/", "protocol/", "outcomes/base.py")


def commands(group=main, before=""):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield before + name.replace("-", "_"), command
        if isinstance(command, click.Group):
            yield from commands(command, f"{name}_")


def sources():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path.relative_to(PACKAGE).as_posix(), ast.parse(path.read_text(encoding="utf-8"))


def texts(tree):
    """Every string but the docstrings."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in set(ast.walk(tree)) - docstrings:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node


def is_phrase(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") == "phrase"


def test_no_text_below_the_command_line_spells_out_a_flag_or_a_command():
    names = "|".join(dict(commands()))
    found = []
    for name, tree in sources():
        spelled = [r"(?<![\w-])--[a-z]"] if not name.startswith(VOICES) else []
        if not name.startswith(VOICES + WRITERS):
            spelled.append(rf"pairtrial ({names})\b")
        if not name.startswith(VOICES + WRITERS + RESULTS):
            spelled.append(rf"`({names})`")
        found += [
            f"{name}:{text.lineno}"
            for text in texts(tree)
            if any(re.search(pattern, text.value) for pattern in spelled)
        ]
    assert not found, "Name it as a term in a phrase(...)."


def test_every_term_names_something_that_exists():
    known = dict(commands())
    flags = {flag for command in known.values() for each in command.params for flag in each.opts}
    for name, tree in sources():
        for call in filter(is_phrase, ast.walk(tree)):
            template, given = call.args[0], {keyword.arg for keyword in call.keywords}
            assert isinstance(template, ast.Constant), f"{name}: users' text may hold braces."
            for _, term, kind, _ in Formatter().parse(template.value):
                assert not kind or kind in get_args(Kind), (name, term)
                assert not term or kind or term in given, (name, term)
                assert kind not in ("argument", "option", "setting") or flag_of(term) in flags
                assert kind not in ("option", "setting") or term in pt.ReadOptions.model_fields
                assert kind not in ("step", "command") or term in known, (name, term)
                assert kind != "step" or hasattr(pt.Trial, term), (name, term)


@pytest.mark.parametrize(
    ("message", "python", "typed", "console"),
    [
        (
            phrase("{interim:argument}", interim=True),
            "interim=True",
            "--interim",
            "the box “So far”",
        ),
        (phrase("{values:argument}", values=["A", "B"]), "values=['A', 'B']", "--values A,B", ""),
        (phrase("{sheet:option}"), "ReadOptions(sheet=...)", "--sheet", "the reading option “Tab”"),
        (
            phrase("{substitutes:setting}", "none", substitutes={"<5": Placeholder("N")}),
            "ReadOptions(substitutes={'<5': N}) (or substitutes under [input])",
            '--substitute "<5=N" (or substitutes under [input])',
            "none",
        ),
        (phrase("{correct:step}"), "`correct`", "`correct`", "“Correct the outcome”"),
        (phrase("{start:command}"), "`Trial.create`", "`pairtrial start`", "“pairtrial start”"),
        (phrase("{cause:unblinding}", "Ask.", cause="0.3"), "0.3", "0.3", "Ask."),
    ],
)
def test_each_interface_has_its_own_words(message, python, typed, console):
    whole = "{x} --y: " + message + "!"
    offered = {"interim": "So far", "sheet": "Tab"}
    said = whole, on_the_command_line(whole), in_the_console(whole, offered)
    assert said == tuple(f"{{x}} --y: {words}!" for words in (python, typed, console))


def test_a_bad_cell_carries_its_place_value_and_remedy_across_processes(tmp_path):
    (tmp_path / "pool.csv").write_text("id,x,site\na,1,north\nb,unknown,north\n")
    with pytest.raises(pt.InputError) as refusal:
        pt.Trial.create(None, protocol(), tmp_path / "pool.csv")
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (type(copy), str(copy)) == (pt.InputError, str(refusal.value))
    assert list(facts(copy.problems[0])) == [
        Place("pool.csv", True, 3, "x", "unknown", "b"),
        Term("setting", "missing_codes"),
    ]


@pytest.mark.parametrize("error", [BrokenLogError("t", 3, "is odd"), BadValueError("y", "is odd.")])
def test_an_error_with_its_own_constructor_can_be_pickled(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), copy.args, vars(copy)) == (type(error), error.args, vars(error))


def test_the_command_line_words_errors_warnings_and_json(tmp_path):
    path, file = tmp_path / "t", tmp_path / "new.csv"
    pt.Trial.create(path, protocol(), pool())
    file.write_text("id,x,site\nn1,1,north\nn2,2,north\nn3,3,north\nn4,unknown,north\n")
    for words in (["add", path, file], ["inspect", file], ["inspect", file, "--json"]):
        said = CliRunner().invoke(main, list(map(str, words))).output
        assert ("--missing-code" in said, "ReadOptions" in said) == (True, False)
    file.write_text(file.read_text().replace("unknown", "-999"))
    assert "--missing-code -999" in CliRunner().invoke(main, ["add", str(path), str(file)]).output


def test_no_f_string_flattens_a_phrase():
    for name, tree in sources():
        kept = [
            line for line in tree.body if isinstance(line, ast.Assign) and is_phrase(line.value)
        ]
        names = {line.targets[0].id for line in kept}
        for node in ast.walk(tree):
            if isinstance(node, ast.FormattedValue):
                flat = is_phrase(node.value) or getattr(node.value, "id", None) in names
                assert not flat, f"{name}:{node.lineno}: join it with +."
