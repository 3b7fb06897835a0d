"""The built-in enrollment rules and tests: all that the rest of the package knows of each."""

from typing import NamedTuple

CUSTOM = "custom:"
_VOTES = ("half or more of the classifiers' votes", "the share of votes")
_AFTER_A_SAMPLE = "Enrollment {was} adaptive: after an initial random sample, pairs {were} drawn"
_ELIMINATED = "Classifiers of who responds {were} eliminated where at odds with the outcomes."


class Enrollment(NamedTuple):
    """An enrollment rule.

    ``home`` names its class under ``design.enrollment``, so that a trial loads only the rule that
    it uses. ``method`` describes it in either tense, and ``section`` holds its settings. It
    ``adapts`` if outcomes have a say in who is enrolled. One that ``needs_label`` learns from
    D ≥ γ, which finds the right region only under symmetric noise. One that ``encloses`` keeps
    people in its region until evidence removes them. ``likely`` says what makes someone a likely
    responder, and what stands in where the rule has no probability.
    """

    home: str
    method: str
    section: str | None = None
    adapts: bool = True
    needs_label: bool = False
    encloses: bool = False
    likely: tuple[str, str | None] = ("a probability of responding of 0.5 or more", None)


ENROLLMENTS = {
    "adaptive": Enrollment(
        "adaptive:AdaptiveEnrollment",
        "Enrollment {was} adaptive: likely responders {were} favored by a Bayesian model, updated "
        "with each complete pair, while some pairs {were} drawn from everyone.",
        encloses=True,
    ),
    "random": Enrollment(
        "adaptive:AdaptiveEnrollment",
        "Pairs {were} drawn from the pool at random.",
        adapts=False,
        encloses=True,
    ),
    "committee": Enrollment(
        "committee:CommitteeEnrollment",
        f"{_AFTER_A_SAMPLE} from the people whom any member of a committee of bootstrapped "
        "classifiers takes to respond.",
        "committee",
        needs_label=True,
        likely=_VOTES,
    ),
    "passive": Enrollment(
        "committee:PassiveEnrollment",
        "Pairs {were} drawn from the pool at random, and who responds {was} learned by a "
        "classifier.",
        "committee",
        adapts=False,
        needs_label=True,
        likely=_VOTES,
    ),
    "robustcal": Enrollment(
        "robustcal:RobustCalEnrollment",
        _ELIMINATED + " Pairs {were} drawn from those whom any survivor takes to respond.",
        "robustcal",
        needs_label=True,
        likely=_VOTES,
    ),
    "regression": Enrollment(
        "regression:RegressionEnrollment",
        f"{_AFTER_A_SAMPLE} from the people whose effect a regression model puts at the threshold "
        "or above.",
        "baseline",
        likely=(
            "an estimated effect of γ or more",
            "1 where the estimate reaches γ and 0 elsewhere",
        ),
    ),
    "tau-bald": Enrollment(
        "tau_bald:TauBaldEnrollment",
        f"{_AFTER_A_SAMPLE} in proportion to the posterior variance of their effect.",
        "baseline",
    ),
}
PASSIVE_ROBUSTCAL = ENROLLMENTS["robustcal"]._replace(
    method=_ELIMINATED + " Pairs {were} drawn at random.", adapts=False
)
# Each test's class, under ``design.evidence``.
TESTS = {"paired": "paired:PairedTest", "predictive": "predictive:PredictiveTest"}
