import click
import pytest
from click.testing import CliRunner
from support.files import save
from support.reference import commands

from pairtrial.cli import main
from pairtrial.cli.options import column_values
from pairtrial.protocol.read_options import assigned


def test_every_flag_that_takes_one_value_refuses_two():
    tried = 0
    for name, command in commands():
        for option in command.params:
            if isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                words = [*name.split(), option.opts[0], "1", option.opts[-1], "2"]
                done = CliRunner().invoke(main, words)
                assert done.exit_code == 2, words
                assert f"{option.opts[-1]} takes one value, but was given '1', '2'" in done.stderr
                tried += 1
    assert tried > 200


def test_the_same_value_twice_is_used(tmp_path):
    path = str(save(tmp_path, "t,c\n3,1\n4,1\n"))
    words = ["--treated", "t", "--control", "c", "--better", "higher", "--json"]
    assert CliRunner().invoke(main, ["analyze", path, *words, *words]).exit_code == 0


def test_a_name_is_set_once_in_whatever_case():
    with pytest.raises(click.UsageError, match="names a column twice"):
        column_values(("age=40", "Age=41"))
    with pytest.raises(ValueError, match="give each text one number"):
        assigned("substitutes", ["BLQ=1", "blq=2"])
    assert assigned("where", ["Site=A", "site=B"]) == {"Site": ["A", "B"]}
