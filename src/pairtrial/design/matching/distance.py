"""A scale-free distance between people."""

from functools import cached_property

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles, even_sample
from pairtrial.data.people import BLANK, Columns
from pairtrial.design.space import center_and_scale

# Two random people differ by 2 on a standardized number, in mean square. A different label
# costs the same.
MISMATCH = 2.0
# A pair is distant when it is nearly as far apart as two people picked at random.
DISTANT = 0.8
_SAMPLE = 20_000
_TAIL = 3.0


class Metric:
    """Euclidean distance over standardized numbers, plus a fixed cost for each differing label.

    A blank number stands at the mean and carries a label of its own, so blanks attract blanks.
    Columns that repeat others are left out, or they would count twice. ``notes`` names them.
    """

    def __init__(self, columns: Columns, pool: Floats) -> None:
        self.notes: list[str] = []
        self._numbers: list[tuple[int, float, float]] = []
        self._labels: list[int] = []
        self._blanks: list[int] = []
        self.typical = 1.0
        if len(pool) < 2:
            return
        sample = pool[even_sample(len(pool), _SAMPLE)]
        self._choose_numbers(columns, pool, sample)
        self._choose_labels(columns, pool)
        numbers, labels = self.embed(sample)
        square = 2 * float(numbers.var(axis=1, ddof=1).sum())
        for row in labels:
            counts = np.unique(row, return_counts=True)[1]
            square += MISMATCH * (1 - (counts * (counts - 1)).sum() / (len(row) * (len(row) - 1)))
        self.typical = float(np.sqrt(square)) or 1.0

    def embed(self, x: Floats) -> tuple[Singles, Singles]:
        """Standardized numbers and label codes, each of shape (columns, people)."""
        columns, centers, scales = self._standard
        z = (x.T[columns] - centers) / scales
        z[np.isnan(z)] = 0
        if (far := np.abs(z) > _TAIL).any():
            z[far] = np.sign(z[far]) * (_TAIL + np.log1p(np.abs(z[far]) - _TAIL))
        labels = np.concatenate([x.T[self._labels], np.isnan(x.T[self._blanks])])
        return z.astype(np.float32), labels.astype(np.float32)

    @cached_property
    def _standard(self) -> tuple[Ints, Floats, Floats]:
        columns, centers, scales = np.reshape(self._numbers, (-1, 3)).T
        return columns.astype(np.int64), centers[:, None], scales[:, None]

    def between(self, x: Floats) -> float:
        """The distance within one pair, relative to that of two people picked at random."""
        numbers, labels = self.embed(x)
        square = np.square(np.diff(numbers)).sum() + MISMATCH * np.count_nonzero(np.diff(labels))
        return float(np.sqrt(square)) / self.typical

    def _choose_numbers(self, columns: Columns, pool: Floats, sample: Floats) -> None:
        kept: dict[str, Floats] = {}
        for j, name in enumerate(columns.numeric):
            known = (column := pool[:, j].copy())[~np.isnan(column)]
            self._count_blanks(name, len(pool) - len(known), len(pool))
            if 0 < len(known) < len(pool):
                self._blanks.append(j)
            if len(known) == 0 or np.ptp(known) == 0:
                self.notes.append(f"{name} never varies, so it plays no part in the distance.")
                continue
            center, scale = center_and_scale(known)
            z = (sample[:, j] - known.mean()) / scale
            z[np.isnan(z)] = 0
            z -= z.mean()
            if repeated := _explained_by(z, kept):
                self.notes.append(
                    f"{name} is redundant: in this pool it follows from {', '.join(repeated)}. "
                    "It is left out of the distance."
                )
                continue
            kept[name] = z
            self._numbers.append((j, center, scale))

    def _choose_labels(self, columns: Columns, pool: Floats) -> None:
        kept: dict[bytes, str] = {}
        both = zip(columns.categorical, columns.levels, strict=True)
        for j, (name, levels) in enumerate(both, start=len(columns.numeric)):
            if BLANK in levels:
                self._count_blanks(name, int((pool[:, j] == levels.index(BLANK)).sum()), len(pool))
            # Each person is named by the first with the same label, whatever its code.
            codes = (pool[:, j] - pool[:, j].min()).astype(np.int64)
            np.minimum.at(first := np.full(codes.max() + 1, len(pool)), codes, np.arange(len(pool)))
            grouping = first[codes].tobytes()
            if not codes.any():
                self.notes.append(f"{name} never varies, so it plays no part in the distance.")
            elif grouping in kept:
                self.notes.append(
                    f"{name} is redundant: it groups people exactly as {kept[grouping]} does. "
                    "It is left out of the distance."
                )
            else:
                kept[grouping] = name
                self._labels.append(j)

    def _count_blanks(self, name: str, blanks: int, people: int) -> None:
        if blanks:
            self.notes.append(
                f"{name} is blank for {blanks} of {people} people. They stay in the pool, "
                "and are paired with each other where that is closest."
            )


def _explained_by(column: Floats, others: dict[str, Floats]) -> list[str]:
    """The columns of which this one is an exact linear combination, if it is one."""
    if not others or not column.any():
        return []
    basis = np.array(list(others.values())).T
    weights = np.linalg.lstsq(basis.T @ basis, basis.T @ column, rcond=None)[0]
    if np.square(column - basis @ weights).sum() > 1e-6 * np.square(column).sum():
        return []
    return [name for name, weight in zip(others, weights, strict=True) if abs(weight) > 1e-3]
