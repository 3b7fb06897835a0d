"""Prognosis: what the covariates say of anyone's outcome, whichever arm they are in.

A person's score is f(x) + A τ(x) + noise, and partners' noises are correlated. So the treated
member's score, less the part of the control's residual that partners share, measures τ. The
controls say much about f. What they leave in doubt is fitted together with τ.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.basics.compiled import in_place
from pairtrial.design import tuning
from pairtrial.design.effects.adjustment import cautious_fit, fenced, ridge
from pairtrial.design.effects.bends import Factors, select
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.scoring import Scoring

# Beyond this many gammas a score says nothing more, and its square would overflow.
_LARGEST = 1e12
# Terms are chosen from the latest pairs only, so that the cost stays bounded.
_MOST_PAIRS = 4000
# Ridge penalties: on a term that was chosen, and the most on a slope that was not.
_SLIGHT_PENALTY, _MOST_PENALTY = 0.5, 512.0


class Members(NamedTuple):
    """Pairs, oldest first. The first axis of each array has the treated, then the controls.

    The shapes are (2, covariates, pairs), (2, pairs, features) and (2, pairs). The ``scores`` are
    marks, which the form scores. That of someone who is missing is NaN.
    """

    ranks: Singles
    features: Floats
    scores: Floats

    def joined(self, ranks: Singles, features: Floats, scores: Floats) -> "Members":
        return Members(
            np.ascontiguousarray(np.concatenate([self.ranks, ranks], axis=2)),
            np.ascontiguousarray(np.concatenate([self.features, features], axis=1)),
            np.ascontiguousarray(np.concatenate([self.scores, scores], axis=1)),
        )


@dataclass(frozen=True, slots=True, eq=False)
class Treated:
    """What each treated person shows of their own effect, in units of gamma.

    ``values`` are their scores less what the controls predict. The error in that prediction is
    common to them: given effects t, it is ``common @ (common.T @ (values − t) + noise)``.
    ``features @ prognosis`` is a standardized score of the outcome expected, and ``prognostic`` is
    as in `Form`.
    """

    values: Floats
    common: Floats
    ranks: Singles
    features: Floats
    prognosis: Floats
    least_noise: float
    fence: float
    symmetric: bool
    prognostic: Floats | float = 0.0

    def error(self, effects: Floats | Singles) -> Floats:
        """The common error's coordinates, which one wild outcome cannot set."""
        return np.asarray((self.values - effects).clip(-self.fence, self.fence) @ self.common)


@dataclass(frozen=True, slots=True, eq=False)
class Form:
    """The form of f and of the noise, as last chosen.

    Marks are put on the model's scale along straight lines from ``knots`` to ``heights``: that is
    their ``scoring``, less the ``middle`` score, in gammas. Each of f's terms is a product of two
    factors, and has a ridge penalty. ``pilot`` is a first fit of them, and ``adjustment`` the one
    that bets subtract. Partners have a part ``shared`` of their residuals in common, and a residual
    beyond the ``fence`` is wild. A pair's difference is ``widening`` times as noisy as its treated
    member's value. ``prognostic`` is each covariate's share in what f explains.
    """

    factors: Factors
    scoring: Scoring
    middle: float
    knots: Floats
    heights: Floats
    terms: Ints
    penalties: Floats
    pilot: Floats
    adjustment: Floats
    shared: float
    fence: float
    least_noise: float
    symmetric: bool
    widening: float
    residuals: Floats
    prognostic: Floats

    @classmethod
    def of(cls, members: Members, factors: Factors, spec: OutcomeSpec, adjusts: bool) -> "Form":
        ranks, features = members.ranks[:, :, -_MOST_PAIRS:], members.features[:, -_MOST_PAIRS:]
        scoring = spec.scoring(members.scores[~np.isnan(members.scores)])
        middle, knots, heights = _scale(members.scores, scoring, spec.gamma)
        scores = np.interp(members.scores[:, -_MOST_PAIRS:], knots, heights)
        known = ~np.isnan(scores)
        values = factors.products(factors.every, np.hstack([*ranks]), np.vstack([*features]))
        values = values.compress(known.ravel(), axis=1)
        treated = np.arange(known.sum()) < known[0].sum()
        y = scores[known] if spec.discrete else fenced(scores[known])
        chosen, basis, residuals = select(factors, values, treated, y)

        # Slopes that were not chosen are shrunk together, as far as the data say.
        linear = [(0, j) for j in range(1 + factors.width)]
        others = np.array([term not in chosen for term in linear])
        others[0] = False
        rest = values[: len(linear)][others].astype(float)
        rest -= rest @ basis.T @ basis
        slopes, penalty = ridge(rest.T, residuals, len(y) - len(basis))
        residuals = residuals - slopes @ rest
        terms = np.array(linear + [term for term in chosen if term not in linear]).T.copy()
        penalties = np.full(terms.shape[1], _SLIGHT_PENALTY)
        penalties[: len(linear)][others] = min(penalty, _MOST_PENALTY)
        penalties[0] = 1e-6
        # The effects that were found are taken out of the treated, and are no part of the pilot.
        design = (values[terms[0]] * values[terms[1]]).astype(float)
        controls = design[:, ~treated]
        pilot = np.linalg.solve(
            controls @ controls.T + np.diag(1e-3 * penalties), controls @ (y - residuals)[~treated]
        )

        both = np.full(known.shape, np.nan)
        both[known] = residuals * math.sqrt(len(y) / max(len(y) - len(basis), 1))
        complete = known.all(axis=0)
        own, partner = both[:, complete]
        differences = np.subtract(*scores[:, complete])
        sizes = np.sort(np.abs(differences[differences != 0]))
        typical = max(float(sizes[len(sizes) // 2]), 1e-9) if len(sizes) else 1.0
        # Exact ties would draw the noise down to 0, and turn every other pair into an outlier.
        ties = 1 - len(sizes) / max(len(differences), 1)
        least = 0.28 / spec.gamma if spec.discrete else typical * max(0.02, 0.35 * math.sqrt(ties))
        spread = max(_rms(both[known]), least)
        slope = float(own @ partner) / (float(partner @ partner) or 1.0)
        prior = tuning.SHARED_PAIRS / (tuning.SHARED_PAIRS + max(len(own) - len(basis), 0))
        shared = prior * tuning.MOST_SHARED + (1 - prior) * slope
        shared = min(max(shared, tuning.LEAST_SHARED), tuning.MOST_SHARED)
        plain = own - partner if adjusts else differences - differences.sum() / max(len(own), 1)
        widening = max(_rms(plain), least) / max(_rms(own - shared * partner), least)
        skew = float(np.sum((both[1, known[1]] / spread) ** 3)) / math.sqrt(6 * known[1].sum() + 1)
        symmetric = not spec.discrete and abs(skew) < tuning.SKEWED
        # So few pairs cannot say what is wild.
        fence = math.inf if spec.discrete or len(own) < 4 else tuning.FENCE * spread
        scale = scoring, middle, knots, heights
        adjustment = cautious_fit(design, factors.width, y, treated)
        parts = factors.by_covariate(terms, adjustment**2 * design.var(axis=1))
        prognostic = parts / (parts.sum() + tuning.NEGLIGIBLE * spread**2)
        return cls(
            factors,
            *scale,
            terms,
            penalties,
            pilot,
            adjustment,
            shared,
            fence,
            least,
            symmetric,
            widening,
            residuals,
            prognostic,
        )

    def design(self, ranks: Singles, features: Floats) -> Floats:
        """Shape (terms, people)."""
        return self.factors.products(self.terms, ranks, features).astype(float)


@dataclass(frozen=True, slots=True, eq=False)
class Prognosis:
    """f under one form, from the controls. ``spread`` turns common errors into coefficients."""

    form: Form
    coefficients: Floats
    spread: Floats

    @classmethod
    def fit(cls, form: Form, members: Members) -> tuple["Prognosis", Treated]:
        scores = np.interp(members.scores, form.knots, form.heights)
        seen, controlled = ~np.isnan(scores)
        own, partner = (form.design(members.ranks[arm], members.features[arm]) for arm in (0, 1))
        partner *= controlled
        control = np.where(controlled, scores[1], 0.0)
        # What is wild in a control is taken from both members, as a difference would take it.
        residuals = control - form.pilot @ partner
        wild = residuals - residuals.clip(-form.fence, form.fence)
        control -= wild
        precision = partner @ partner.T + np.diag(form.penalties)
        coefficients = np.linalg.solve(precision, partner @ control)
        reads = (own - form.shared * partner)[:, seen]
        values = (scores[0] - wild - form.shared * control)[seen] - coefficients @ reads
        apart = math.sqrt(1 - form.shared**2)
        precision += reads @ reads.T / apart**2
        spread = np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(precision)).T) / apart
        features = members.features[0, seen]
        slopes = coefficients[1 : 1 + form.factors.width]
        deviation = float((features @ slopes).std()) if len(features) > 1 else 0.0
        middle = np.sort(values)[len(values) // 2] if len(values) else 0.0
        treated = Treated(
            values,
            reads.T @ spread,
            np.ascontiguousarray(members.ranks[0][:, seen]),
            features,
            slopes / deviation if deviation > 1e-9 else 0 * slopes,
            form.least_noise,
            2 * form.fence + abs(middle),
            form.symmetric,
            form.prognostic,
        )
        return cls(form, np.asarray(coefficients), spread), treated

    def given(self, error: Floats) -> "Prognosis":
        """f from both arms, once the effects have left this common error."""
        return Prognosis(self.form, self.coefficients + self.spread @ error, self.spread)

    def value(
        self, design: Floats, treated: int, scores: tuple[float, float]
    ) -> tuple[float, float]:
        """What a new pair shows of its treated member's effect, and how much f's doubt widens that.

        ``design`` has a column for each member, and ``scores`` has the ``treated`` one first.
        """
        form = self.form
        own, partner = np.interp(scores, form.knots, form.heights).tolist()
        fit = self.coefficients, self.spread, form.shared, form.fence
        return _value(design, treated, own, partner, *fit)


@in_place
def _value(
    design: Floats,
    treated: int,
    own: float,
    partner: float,
    coefficients: Floats,
    spread: Floats,
    shared: float,
    fence: float,
) -> tuple[float, float]:
    for t in range(len(design)):
        own -= coefficients[t] * design[t, treated]
        partner -= coefficients[t] * design[t, 1 - treated]
    if math.isnan(partner):
        shared = 0.0
    else:
        own -= partner - (1 - shared) * min(max(partner, -fence), fence)
    variance = 1.0
    for k in range(len(design)):
        doubt = 0.0
        for t in range(len(design)):
            doubt += (design[t, treated] - shared * design[t, 1 - treated]) * spread[t, k]
        variance += doubt * doubt
    return own, math.sqrt(variance)


def _scale(scores: Floats, scoring: Scoring, gamma: float) -> tuple[float, Floats, Floats]:
    """The middle score, and lines from marks to gammas, where a mean difference is the effect."""
    gamma /= scoring.stretch
    if scoring.knots:
        return 0.0, np.array(scoring.knots), np.array(scoring.heights) / gamma
    finite = np.sort(scores[np.isfinite(scores)])
    if not len(finite):
        finite = np.zeros(1)
    low, middle, high = finite[[len(finite) // 8, len(finite) // 2, -1 - len(finite) // 8]]
    reach = _LARGEST * gamma
    # An outcome that is worst, and has no value, stands well below the usual ones.
    worst = 2 * max(high - low, gamma) / gamma
    far = np.finfo(float).max
    # A straight line from far away would round the usual scores, so it has a knot on either side.
    near = 1e3 * worst * gamma
    offsets = np.array([-far, -max(reach, 2 * near), -near, 0.0, near, max(reach, 2 * near), far])
    heights = (offsets[1:-1] / gamma).clip(-_LARGEST, _LARGEST)
    return scoring.stretch * float(middle), middle + offsets, np.r_[-worst, heights, worst]


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / max(len(values), 1))
