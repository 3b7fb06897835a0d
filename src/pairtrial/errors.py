"""The one exception family, and the one warning, that pairtrial raises at its users."""

from collections.abc import Iterable
from typing import Any


class PairtrialError(Exception):
    """A mistake or an obstacle that the user can act on. Nothing was changed.

    ``problems`` lists each fault separately when there are several, such as the bad rows of a file.
    The message and the problems are text in Python's words.
    """

    def __init__(self, message: str, problems: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.problems = tuple(problems)

    def __reduce__(self) -> tuple[Any, ...]:
        # A subclass's constructor may take other arguments than the message.
        return self.__new__, (type(self), *self.args), vars(self)

    def __str__(self) -> str:
        return "\n".join([self.message, *(f"  {problem}" for problem in self.problems)])


class InputError(PairtrialError, ValueError):
    """A file, a protocol or an argument cannot be used as given."""


class TrialError(PairtrialError):
    """The trial's state does not allow the request, or its file cannot be read or written."""


class PairtrialWarning(UserWarning):
    """The request was carried out, but something about it deserves a look."""


def missing_extra(extra: str, purpose: str) -> PairtrialError:
    """The error for a feature whose optional dependencies are not installed."""
    return PairtrialError(
        f'{purpose} needs the "{extra}" extra. '
        f"In the pairtrial repository, run: pip install '.[{extra}]'"
    )
