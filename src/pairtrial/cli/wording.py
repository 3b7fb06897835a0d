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
            return flag_of(name) + _typed(value)
        case Term("setting", name, value):
            return f"{flag_of(name)}{_typed(value)} (or {name} under [input])"
        case Term("command", name):
            return command_line(name)
    return in_python(part)


def _typed(value: object) -> str:
    """What follows a flag."""
    if value is None or value is True:
        return ""
    if isinstance(value, dict):
        value = [f"{name}={each}" for name, each in value.items()]
    text = ",".join(value) if isinstance(value, list) else str(value)
    return f' "{text}"' if set(text) & set(" <>") else f" {text}"
