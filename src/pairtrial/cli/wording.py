"""The library's messages in the command line's words."""

from pairtrial.basics.messages import Place, Term, command_line, in_python, worded

# A flag that is repeated is named for one of its values.
_REPEATED = ("missing_codes", "substitutes", "allowed_hosts")


def flag_of(name: str) -> str:
    """The flag for an argument or a reading option."""
    return "--" + (name[:-1] if name in _REPEATED else name).replace("_", "-")


def on_the_command_line(message: str) -> str:
    return worded(message, _voice)


def _voice(part: Term | Place) -> str:
    match part:
        case Term("argument" | "option", name, value):
            return _typed(name, value)
        case Term("setting", name, value):
            return f"{_typed(name, value)} (or {name} under [input])"
        case Term("step", name):
            return f"`{name.replace('_', '-')}`"
        case Term("command", name):
            return command_line(name)
    return in_python(part)


def _typed(name: str, value: object) -> str:
    """A flag with its value, repeated for each where it takes one at a time."""
    if value is None or value is True:
        return flag_of(name)
    if isinstance(value, dict):
        lists = {key: each if isinstance(each, list) else [each] for key, each in value.items()}
        texts = [f"{key}={each}" for key in lists for each in lists[key]]
    elif isinstance(value, list):
        texts = value if name in _REPEATED else [",".join(value)]
    else:
        texts = [str(value)]
    quoted = (f'"{text}"' if set(text) & set(" <>;#()'") else text for text in texts)
    return " ".join(f"{flag_of(name)} {text}" for text in quoted)
