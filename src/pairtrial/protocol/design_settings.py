"""The protocol's sections on whom to enroll, when, and how to test."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from pairtrial.basics.dates import checked_zone
from pairtrial.basics.settings import Count, Level, Name, Number, Positive, Section
from pairtrial.basics.text import suggestion
from pairtrial.protocol.catalog import CUSTOM, ENROLLMENTS, PASSIVE_ROBUSTCAL, TESTS, Enrollment


def _one_of(*names: str) -> AfterValidator:
    def check(value: str) -> str:
        if value in names or (value.startswith(CUSTOM) and value != CUSTOM):
            return value
        raise ValueError(f'"{value}" is not one of {", ".join(names)}.{suggestion(value, names)}')

    return AfterValidator(check)


Classifier = Annotated[str, _one_of("logistic", "tree", "knn")]


class CommitteeSpec(Section):
    """The paper's Algorithm 2, and passive learning."""

    classifier: Classifier = Field(default="logistic", description="logistic, tree or knn.")
    size: Annotated[Count, Field(ge=1)] = Field(default=10, description="The number of members.")
    initial_pairs: Count = Field(default=50, description="Complete pairs needed before it is used.")


class PredictiveSpec(Section):
    """The paper's Algorithm 3."""

    classifier: Classifier = Field(default="logistic", description="logistic, tree or knn.")
    skip_pairs: Count = Field(
        default=0, description="Initial pairs that are learned from but not bet on."
    )


class RobustCalSpec(Section):
    """The paper's Algorithm 1."""

    classifiers: Annotated[str, _one_of("thresholds", "half-planes", "boxes")] = Field(
        default="half-planes", description="The finite class: thresholds, half-planes or boxes."
    )
    elimination: Literal["betting", "bound"] = Field(
        default="betting", description="Drop classifiers by betting, or by the paper's bound Ū."
    )
    delta: Level = Field(
        default=0.05, description="The allowed chance of dropping the best classifier."
    )
    passive: StrictBool = Field(
        default=False, description="Enroll at random, and only report the region."
    )
    constant: Positive = Field(default=1.0, description="Ū: the universal constant ĉ.")
    noise: Annotated[Number, Field(ge=1)] = Field(
        default=1.0, description="Ū: the noise constant a."
    )
    noise_exponent: Annotated[Number, Field(ge=0, le=1)] = Field(default=1.0, description="Ū: ρ.")
    bayes_error: Annotated[Number, Field(ge=0, le=0.5)] = Field(default=0.5, description="Ū: β.")
    vc_dimension: Positive | None = Field(
        default=None, description="Ū: d; the class's own if not given."
    )
    disagreement: Annotated[Number, Field(ge=1)] | None = Field(
        default=None, description="Ū: θ; its upper bound 1/r if not given."
    )


class BaselineSpec(Section):
    """The paper's two baselines, regression and τ-BALD."""

    regressor: Annotated[str, _one_of("gp", "tree", "knn")] = Field(
        default="gp", description="The regression design's model: gp, tree or knn."
    )
    initial_pairs: Count = Field(default=50, description="Complete pairs needed before it is used.")


class DesignSpec(Section):
    """Whom to enroll and how to test."""

    enrollment: Annotated[str, _one_of(*ENROLLMENTS)] = Field(
        default="adaptive", description=", ".join(ENROLLMENTS) + "."
    )
    test: Annotated[str, _one_of(*TESTS)] = Field(
        default="paired", description="paired or predictive."
    )
    bet: Literal["budget", "growth"] = Field(
        default="budget",
        description="The paired test bets for power within the budget, or for growth without end.",
    )
    effect_model: Annotated[str, _one_of("default")] = Field(
        default="default",
        description="The model behind adaptive enrollment and the paired test's bets.",
    )
    adjust: StrictBool = Field(
        default=True, description="Adjust a continuous outcome's differences for covariates."
    )
    committee: CommitteeSpec = CommitteeSpec()
    predictive: PredictiveSpec = PredictiveSpec()
    robustcal: RobustCalSpec = RobustCalSpec()
    baseline: BaselineSpec = BaselineSpec()

    @property
    def strategy(self) -> Enrollment:
        """What is known of the enrollment rule, whether it is built in or the user's own."""
        if (own := self.enrollment.removeprefix(CUSTOM)) != self.enrollment:
            return Enrollment("", f"Pairs {{were}} chosen by the investigators' own rule, {own}.")
        if self.enrollment == "robustcal" and self.robustcal.passive:
            return PASSIVE_ROBUSTCAL
        return ENROLLMENTS[self.enrollment]


def _futility(value: Any) -> Any:
    if isinstance(value, bool) or value == "stop":
        return value
    raise ValueError(f'{value!r} is not one of "stop", true and false.')


class MonitoringSpec(Section):
    """What is watched beside the main test."""

    interval_pairs: Annotated[Count, Field(ge=1)] = Field(
        default=100,
        description="The number of pairs at which the effect's interval is tuned to be tight.",
    )
    harm_alpha: Level = Field(
        default=0.05,
        description="The one-sided level of the harm signal. The primary outcome and any safety "
        "outcomes share it equally.",
    )
    futility: Annotated[StrictBool | Literal["stop"], BeforeValidator(_futility)] = Field(
        default=False,
        description="stop ends the trial when a rejection has become unlikely. true only signals, "
        "when the interval lies wholly below gamma.",
    )


class RecruitmentSpec(Section):
    """People arrive over time, through `add`, and wait a while for a partner."""

    wait_days: Annotated[Positive, Field(le=36_500)] = Field(
        default=28, description="How long someone who has arrived can wait to be paired."
    )
    least_share: Annotated[Positive, Field(le=1)] = Field(
        default=0.4,
        description="The least share of arrivals to enroll. A lower one saves participants, and "
        "costs screening and time.",
    )


class ConductSpec(Section):
    """Where the trial is run, and who may know the arms."""

    site: Name | None = Field(
        default=None,
        description="The pool's column of sites, a covariate or not. Pairs never cross sites.",
    )
    masked: StrictBool = Field(
        default=False,
        description="Keep the arms from whoever enrolls or assesses. Each look at one is logged.",
    )
    timezone: Annotated[str, AfterValidator(checked_zone)] | None = Field(
        default=None,
        description="Where the trial is run. It decides which day today is, and how times are "
        "shown. Without it they are in UTC.",
    )
