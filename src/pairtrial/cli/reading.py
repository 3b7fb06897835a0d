"""The flags that settle how a file is read, shared by every command that reads one."""

import csv
import functools
from collections.abc import Callable
from typing import Any, get_args

import click

import pairtrial as pt
from pairtrial.cli.options import choice_option
from pairtrial.cli.wording import flag_of
from pairtrial.outcomes.values import TypeName

better_option = click.option(
    "--better", required=True, type=click.Choice(["higher", "lower"]), help="Which way is good."
)
type_option = choice_option("--type", get_args(TypeName), "The kind of outcome.")
scale_option = click.option(
    "--scale",
    type=click.Choice(["log", "log1p"]),
    help="Take a skewed outcome's logarithm: log for costs, or log1p for counts.",
)
blank_option = click.option(
    "--blank", metavar="VALUE", help="The value that a blank outcome stands for, if it is one."
)
event_value_option = click.option(
    "--event-value",
    metavar="VALUE",
    help="The event column's value for an event. Any other is censored. For CNSR, it is 0.",
)
_OPTIONS: dict[str, dict[str, Any]] = {
    "missing_codes": {
        "multiple": True,
        "metavar": "CODE",
        "help": "A cell value that means missing, such as NA. May be repeated.",
    },
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "similar_labels": {
        "type": click.Choice(["merge", "keep"]),
        "help": "Whether Male and male are one category or two.",
    },
    "sheet": {"metavar": "NAME", "help": "A workbook's sheet, by name or position."},
    "header_row": {"type": int, "metavar": "N", "help": "The row that holds the column names."},
    "delimiter": {"metavar": "NAME", "help": "comma, semicolon, tab, pipe or space."},
    "encoding": {"metavar": "NAME", "help": "A text file's encoding, such as cp1250."},
    "redcap_event": {
        "multiple": True,
        "metavar": "NAME",
        "help": "The event to read from a REDCap export. May be repeated.",
    },
    "redcap_instance": {
        "type": int,
        "metavar": "N",
        "help": "The instance to read from a repeating REDCap form.",
    },
    "where": {
        "multiple": True,
        "metavar": "COLUMN=VALUE",
        "help": "Read only such rows, as in ITTFL=Y. May be repeated.",
    },
    "substitutes": {
        "multiple": True,
        "metavar": "TEXT=NUMBER",
        "help": 'A number that stands for text, as in "<5=2.5". May be repeated.',
    },
    "elapsed": {
        "multiple": True,
        "metavar": "NAME=TIME",
        "help": 'A covariate from dates, as in "age=years from dob to 2025-01-01". Also days.',
    },
    "date_order": {
        "type": click.Choice(["dmy", "mdy"]),
        "help": "Whether the day or the month is first in a date such as 01/02/2024.",
    },
}


def split(text: str) -> list[str]:
    """Items separated by commas. One that holds a comma goes in double quotes."""
    row = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [item.strip() for item in row]


def one_or_more(_ctx: click.Context, _param: click.Parameter, given: tuple[str, ...]) -> Any:
    """A repeated flag's values, or its only one."""
    return given[0] if len(given) == 1 else given or None


def assignments(_ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    """A flag that is repeated as NAME=VALUE, as a dict."""
    if not given:
        return None
    from pairtrial.protocol.read_options import assigned

    try:
        return assigned(param.name or "", given)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


visit_option = click.option(
    "--visit",
    multiple=True,
    callback=one_or_more,
    metavar="NAME",
    help="The REDCap event or the ADaM visit at which the outcome is measured.",
)
_CALLBACKS = {
    "redcap_event": one_or_more,
    **dict.fromkeys(["where", "substitutes", "elapsed"], assignments),
}


def read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which receives them as one ``options: ReadOptions``."""

    @functools.wraps(command)
    def with_options(*args: Any, **kwargs: Any) -> Any:
        from pairtrial.basics.settings import SettingsError

        values = {field: kwargs.pop(field) for field in _OPTIONS}
        given = {field: value for field, value in values.items() if value not in (None, ())}
        try:
            options = pt.ReadOptions(**given)
        except SettingsError as error:
            field, fault = next(iter(error.faults.items()))
            raise click.BadParameter(fault, param_hint=flag_of(field)) from None
        return command(*args, options=options, **kwargs)

    for field, settings in reversed(_OPTIONS.items()):
        click.option(flag_of(field), field, callback=_CALLBACKS.get(field), **settings)(
            with_options
        )
    return with_options
