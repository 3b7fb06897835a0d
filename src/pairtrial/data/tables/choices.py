"""Cells that list several of a question's choices, such as ``1,3``, which look like decimals."""

import re

import numpy as np
import polars as pl

from pairtrial.data.tables.cells import Column

_SEVERAL = re.compile(
    r"all that appl|(select|check|tick|choose|mark) (all|any|up to|one or more)"
    r"|multiple (answers|responses)|multi-?select|mehrfach(nennung|antwort|auswahl)"
    r"|alle zutreffenden|alles zutreffende|plusieurs (réponses|choix)|toutes (les réponses|celles)"
    r"|tout ce qui s.applique|tod[ao]s (l?[ao]s|las opciones|as opções) que|meerdere antwoorden"
    r"|(selección|respuesta) múltiple|più risposte|tutte le (risposte|opzioni)",
    re.IGNORECASE,
)
_LIST = r"^[0-9]{1,2}((, ?|; ?|\|| )[0-9]{1,2})*$"
# Few questions have more choices, and heights such as 1,75 have larger decimals.
_MOST_CHOICES = 30


def lists_choices(column: str, cells: Column, present: pl.Series) -> bool:
    """Whether cells such as ``1,3`` are surely the choices of a question, and not numbers."""
    if not _are_lists(present):
        return False
    if _SEVERAL.search(f"{column} {cells.label}"):
        return True
    if "selected choice" in cells.label.lower() and present.str.contains(",").any():
        return True
    # One such cell among numbers could be a slip of the keyboard.
    no_number = present.filter(present.str.contains(r"[;| ]|,.*,"))
    return len(no_number) > 0 and (len(no_number) > 1 or may_list_choices(present))


def may_list_choices(present: pl.Series) -> bool:
    """Whether cells read as one choice or several in rising order, as decimals seldom all do."""
    if not _are_lists(present):
        return False
    lists = [list(map(int, re.findall("[0-9]+", cell))) for cell in present.unique()]
    rising = all((np.diff([0, *each, _MOST_CHOICES + 1]) > 0).all() for each in lists)
    return rising and max(map(len, lists)) > 1


def _are_lists(present: pl.Series) -> bool:
    parts = (present.head(20), present)
    return len(present) > 0 and all(part.str.contains(_LIST).all() for part in parts)
