"""The frozen plan of a trial."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)

from pairtrial.errors import InputError
from pairtrial.tables.options import ReadOptions
from pairtrial.tables.words import suggestion

ENROLLMENTS = ("adaptive", "random", "committee", "passive", "robustcal", "regression", "tau-bald")
TESTS = ("paired", "predictive")
# These learn from the label D ≥ γ, which finds the right region only under symmetric noise.
_NEED_LABEL = ("committee", "passive", "robustcal")
CUSTOM = "custom:"


def _plain(value: Any) -> Any:
    """NumPy scalars count as the Python numbers they hold."""
    return value.item() if hasattr(value, "item") else value


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _one_of(*names: str) -> AfterValidator:
    def check(value: str) -> str:
        if value in names or (value.startswith(CUSTOM) and value != CUSTOM):
            return value
        raise ValueError(f'"{value}" is not one of {", ".join(names)}.{suggestion(value, names)}')

    return AfterValidator(check)


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_plain)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_plain)]
Level = Annotated[Number, Field(gt=0, le=0.5)]
Name = Annotated[str, Field(min_length=1)]
Label = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Classifier = Annotated[str, _one_of("logistic", "tree", "knn")]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class OutcomeSpec(_Section):
    """What is measured, which way is good, and what happens when it is not measured."""

    name: Name = Field(description="The outcome's column. For a time to event, the time.")
    type: Literal["continuous", "binary", "time-to-event"] = Field(
        default="continuous", description="The kind of outcome."
    )
    better: Literal["higher", "lower"] = Field(
        description="Which way is good. Binary: higher favors the second of `values`. "
        "Time to event: higher favors a later event."
    )
    gamma: Positive = Field(
        description="The smallest benefit that matters, in the outcome's units. "
        "Binary and time to event: P(win) − P(loss)."
    )
    spread: Positive | None = Field(
        default=None,
        description="A guess at the outcome's standard deviation among similar people.",
    )
    bounds: tuple[Number, Number] | None = Field(
        default=None,
        description="The lowest and highest possible values. They make the interval exact.",
    )
    values: tuple[Label, Label] | None = Field(
        default=None,
        description="The two values of a binary outcome, the low one first. "
        "Time to event: the event column's, censored first (0 and 1 if not given).",
    )
    event: Name | None = Field(
        default=None, description="Time to event: the event indicator's column."
    )
    horizon: Positive | None = Field(
        default=None, description="Time to event: the length of follow-up, in the time's units."
    )
    missing: Literal["neutral", "worst-case"] = Field(
        default="neutral",
        description="A missing pair multiplies wealth by 1 (neutral) or by its worst factor.",
    )
    deadline_days: Positive | None = Field(
        default=None,
        description="Days after randomization at which an unrecorded outcome is missing.",
    )

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        needed = {"binary": ["values"], "time-to-event": ["event", "horizon"]}.get(self.type, [])
        allowed = ["spread", "bounds"] if self.type == "continuous" else [*needed, "values"]
        for key in ("spread", "bounds", "values", "event", "horizon"):
            if getattr(self, key) is None and key in needed:
                example = {"values": '["no", "yes"]', "event": '"died"', "horizon": "365"}[key]
                raise ValueError(f"a {self.type} outcome needs {key}, such as {key} = {example}.")
            if getattr(self, key) is not None and key not in allowed:
                raise ValueError(f"{key} does not apply to a {self.type} outcome. Remove it.")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds must be [lowest, highest].")
        if self.values and self.values[0].casefold() == self.values[1].casefold():
            raise ValueError("values must name two different values.")
        if self.type != "continuous" and self.gamma >= 1:
            raise ValueError(
                f"gamma is {self.gamma:g}, but for a {self.type} outcome it is "
                "P(win) − P(loss), below 1. Write 0.1 for ten percentage points."
            )
        return self


class CovariateSpec(_Section):
    """The baseline columns used for matching and for learning who responds."""

    numeric: tuple[Name, ...] = Field(default=(), description="Columns read as numbers.")
    categorical: tuple[Name, ...] = Field(
        default=(), description="Columns read as unordered labels."
    )

    @property
    def names(self) -> tuple[str, ...]:
        """Every covariate, in the order of the engine's columns."""
        return self.numeric + self.categorical


class MatchingSpec(_Section):
    """Limits on who may be paired."""

    exact: tuple[Name, ...] = Field(
        default=(), description="Covariates on which partners must agree."
    )
    calipers: dict[Name, Positive] = Field(
        default={},
        description="The largest difference allowed between partners, by numeric covariate.",
    )


class CommitteeSpec(_Section):
    """The paper's Algorithm 2, and passive learning."""

    classifier: Classifier = Field(default="logistic", description="logistic, tree or knn.")
    size: Annotated[Count, Field(ge=1)] = Field(default=10, description="The number of members.")
    initial_pairs: Count = Field(default=50, description="Complete pairs needed before it is used.")


class PredictiveSpec(_Section):
    """The paper's Algorithm 3."""

    classifier: Classifier = Field(default="logistic", description="logistic, tree or knn.")
    skip_pairs: Count = Field(
        default=0, description="Initial pairs that are learned from but not bet on."
    )


class RobustCalSpec(_Section):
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


class BaselineSpec(_Section):
    """The paper's two baselines, regression and τ-BALD."""

    regressor: Annotated[str, _one_of("gp", "tree", "knn")] = Field(
        default="gp", description="The regression design's model: gp, tree or knn."
    )
    initial_pairs: Count = Field(default=50, description="Complete pairs needed before it is used.")


class DesignSpec(_Section):
    """Whom to enroll and how to test."""

    enrollment: Annotated[str, _one_of(*ENROLLMENTS)] = Field(
        default="adaptive", description=", ".join(ENROLLMENTS) + "."
    )
    test: Annotated[str, _one_of(*TESTS)] = Field(
        default="paired", description="paired or predictive."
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


class MonitoringSpec(_Section):
    """What is watched beside the main test."""

    interval_pairs: Annotated[Count, Field(ge=1)] = Field(
        default=100,
        description="The number of pairs at which the effect's interval is tuned to be tight.",
    )
    harm_alpha: Level = Field(default=0.05, description="The one-sided level of the harm signal.")
    futility: StrictBool = Field(
        default=False,
        description="Signal, without binding, when the interval lies wholly below gamma.",
    )


class Protocol(_Section):
    """All that is decided before the first pair. Build it with `from_toml` or `from_dict`."""

    description: Name | None = Field(default=None, description="A few words that head the report.")
    id: Name = Field(description="The pool's id column.")
    budget: Annotated[Count, Field(ge=1)] = Field(description="The most pairs to randomize.")
    alpha: Level = Field(default=0.05, description="The one-sided false-positive rate.")
    min_pairs: Count = Field(
        default=0, description="Keep enrolling to this size even after rejection."
    )
    stop: Literal["efficacy", "budget"] = Field(
        default="efficacy", description="budget keeps enrolling after rejection, to map the region."
    )
    outcome: OutcomeSpec
    covariates: CovariateSpec
    matching: MatchingSpec = MatchingSpec()
    design: DesignSpec = DesignSpec()
    monitoring: MonitoringSpec = MonitoringSpec()
    input: ReadOptions = ReadOptions()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = self.covariates.names
        if not names:
            raise ValueError("[covariates] must list at least one numeric or categorical column.")
        columns = [self.id, self.outcome.name, *filter(None, [self.outcome.event]), *names]
        folded = [column.casefold() for column in columns]
        for column in columns:
            if folded.count(column.casefold()) > 1:
                raise ValueError(
                    f'"{column}" is named twice. The id, the outcome and each covariate '
                    "must be different columns."
                )
        for column in self.matching.exact:
            if column not in names:
                raise ValueError(f'matching.exact names "{column}". List it under [covariates].')
        for column in self.matching.calipers:
            if column not in self.covariates.numeric:
                raise ValueError(
                    f'matching.calipers names "{column}". List it under covariates.numeric.'
                )
        if self.min_pairs > self.budget:
            raise ValueError(f"min_pairs ({self.min_pairs}) exceeds the budget ({self.budget}).")
        if self.outcome.type != "continuous" and self.design.enrollment in _NEED_LABEL:
            raise ValueError(
                f'enrollment = "{self.design.enrollment}" learns from the label D ≥ gamma, which '
                f'misleads for a {self.outcome.type} outcome. Use "adaptive" or "random".'
            )
        if self.outcome.type == "time-to-event" and self.design.test == "predictive":
            raise ValueError('test = "predictive" cannot read a censored time. Use "paired".')
        return self

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> Self:
        """Validate nested settings, laid out as the TOML file is."""
        return cls._validated(settings, "The protocol")

    @classmethod
    def from_toml(cls, path: str | PathLike[str]) -> Self:
        """Read and validate a protocol file."""
        from pairtrial.tables.text import read_text

        name = Path(path).name
        try:
            settings = tomllib.loads(re.sub("\r\n?", "\n", read_text(Path(path))))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{name} is not valid TOML: {error}. Put text in straight quotes and write "
                "numbers with a decimal point; `pairtrial init` writes an example."
            ) from None
        return cls._validated(settings, name)

    @classmethod
    def _validated(cls, settings: Mapping[str, Any], source: str) -> Self:
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            problems = [_explain(problem) for problem in error.errors()]
            raise InputError(f"{source} cannot be used:", problems) from None

    def to_dict(self) -> dict[str, Any]:
        """The settings that were given, without the defaults."""
        return self.model_dump(mode="json", exclude_unset=True)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some settings changed. A section's dict is merged into it."""
        return self.from_dict(_merged(self.to_dict(), changes))


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if nested else value
    return merged


def settings_of(section: type[BaseModel] = Protocol, prefix: str = "") -> dict[str, Any]:
    """Every setting's pydantic field, by its dotted name."""
    found: dict[str, Any] = {}
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            found |= settings_of(field.annotation, f"{prefix}{name}.")
        else:
            found[prefix + name] = field
    return found


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = list(settings_of())
        known += {name.rpartition(".")[0] for name in known} - {""}
        misplaced = [name for name in known if name.rpartition(".")[2] == problem["loc"][-1]]
        hint = f' Did you mean "{misplaced[0]}"?' if misplaced else suggestion(key, known)
        return f"{key} is not a setting.{hint or ' Remove it.'}"
    if problem["type"] == "missing":
        field = settings_of().get(key)
        return f"{key} is required. {field.description if field else 'Add it.'}"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
    rule = re.sub(r"^\w+ should", "it should", problem["msg"]).replace("a valid tuple", "a list")
    return f"{key or 'The protocol'} is {problem['input']!r}, but {rule}."
