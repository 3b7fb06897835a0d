"""The one exception family, and the one warning, that pairtrial raises at its users."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

_MOST_IN_FULL, _FIRST_SHOWN, _MOST_COLUMNS = 30, 8, 12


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
        return "\n".join([self.message, *(f"  {problem}" for problem in abridged(self.problems))])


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


def abridged(problems: Sequence[str]) -> list[str]:
    """As many as a reader can take in: the first few, each column's first, and a count."""
    if len(problems) <= _MOST_IN_FULL:
        return list(problems)
    columns = [getattr(problem, "column", None) for problem in problems]
    counts = Counter(filter(None, columns))
    named = counts.most_common(_MOST_COLUMNS)
    shown = sorted({*range(_FIRST_SHOWN), *(columns.index(name) for name, _ in named)})
    rest = f"And {len(problems) - len(shown):,} more."
    if named:
        parts = [f"{count:,} in {name}" for name, count in named]
        parts += ["and the rest in other columns"] if len(counts) > len(named) else []
        rest += f" In all, {', '.join(parts)}."
    remedy = "Mend those above and any like them, and try again to see what is left."
    return [*(problems[i] for i in shown), f"{rest} {remedy}"]
