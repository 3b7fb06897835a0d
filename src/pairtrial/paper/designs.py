"""The designs that the paper compares, set up as it sets them up for each data set."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pairtrial.paper.series import Series
from pairtrial.paper.theory import SQUARE, half_planes_of_the_square, robustcal_design
from pairtrial.planning.world import Source


@dataclass(eq=False)
class Designs:
    """Series on one source. Asking twice for a design gives one series, which is run once.

    With ``score_at``, runs go on after they reject, so that their regions can be scored there.
    ``guesser`` is the predictive test's classifier.
    """

    source: Source
    runs: int
    budget: int
    score_at: tuple[int, ...] = ()
    initial_pairs: int = 50
    guesser: str = "logistic"
    _made: dict[str, Series] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        world = self.source.world(np.random.default_rng(0))
        rows = range(len(world.partners.x))
        outcomes = [world.outcome(row, arm).value for row in rows for arm in (False, True)]
        seen = (world.partners.x, np.array(outcomes), world.validation, world.responders)
        self._data = hashlib.sha256(b"".join(array.tobytes() for array in seen)).hexdigest()

    def default(self) -> Series:
        """pairtrial's own design: adaptive enrollment and the paired test.

        It bets for growth, as the paper's test does, so that one run gives every smaller budget.
        """
        return self._series({"bet": "growth"})

    def committee(self, classifier: str = "logistic", skip_pairs: int = 0, **more: int) -> Series:
        """Algorithms 2 and 3."""
        settings = {"classifier": classifier, "initial_pairs": self.initial_pairs, **more}
        return self._paper("committee", skip_pairs, committee=settings)

    def passive(self, classifier: str = "logistic") -> Series:
        """Random enrollment, which is the conventional design, with a committee looking on."""
        settings = {"classifier": classifier, "initial_pairs": self.initial_pairs}
        return self._paper("passive", committee=settings)

    def regression(self, regressor: str) -> Series:
        settings = {"regressor": regressor, "initial_pairs": self.initial_pairs}
        return self._paper("regression", baseline=settings)

    def tau_bald(self) -> Series:
        return self._paper("tau-bald", baseline={"initial_pairs": self.initial_pairs})

    def robustcal(self, elimination: str, passive: bool) -> Series:
        """Algorithm 1, on a class that holds the synthetic model's Bayes classifier."""
        design = robustcal_design(SQUARE, elimination, passive)
        return self._series(design, {"square": half_planes_of_the_square})

    def _paper(self, enrollment: str, skip_pairs: int = 0, **settings: Any) -> Series:
        test = {"classifier": self.guesser, "skip_pairs": skip_pairs}
        design = {"enrollment": enrollment, "test": "predictive", "predictive": test}
        return self._series(design | settings)

    def _series(self, design: dict[str, Any], components: Any = None) -> Series:
        stop = "budget" if self.score_at else "efficacy"
        protocol = self.source.protocol(budget=self.budget, stop=stop, design=design)
        series = Series(self.source, self._data, protocol, self.runs, self.score_at, components)
        return self._made.setdefault(protocol.model_dump_json(), series)
