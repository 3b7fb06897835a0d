"""The settings of the protocol's ``[outcome]``, and which of them each type takes."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pairtrial.basics.settings import Name, Number, Positive, Section, Texts
from pairtrial.basics.text import quoted
from pairtrial.outcomes.entries import side_of
from pairtrial.outcomes.values import (
    MissingRule,
    TypeName,
)

Label = Annotated[
    str,
    BeforeValidator(lambda value: str(value).lower() if isinstance(value, bool) else str(value)),
    Field(min_length=1),
]
_EXAMPLES = {"values": '["no", "yes"]', "event": '"died"', "horizon": "365"}
_BY_TYPE = ("spread", "bounds", "scale", "values", "blank", "event", "event_value", "horizon")
_GRADES = '["none", "mild", "severe"]'


class OutcomeSettings(Section):
    """Each type ``needs`` some settings, given with values that serve where the user has none, and
    ``allows`` others. If it is ``numeric``, its column holds numbers. If it is ``discrete``, a
    pair's difference is +1, 0 or −1, and gamma is P(win) − P(loss). If it is ``graded``, it may
    have more than two values."""

    needs: ClassVar[dict[str, Any]] = {}
    allows: ClassVar[tuple[str, ...]] = ()
    numeric: ClassVar[bool] = True
    discrete: ClassVar[bool] = True
    graded: ClassVar[bool] = False
    section: ClassVar[str] = "[outcome]"

    name: Name = Field(description="The outcome's column. For a time to event, the time.")
    type: TypeName = Field(default="continuous", description="The kind of outcome.")
    better: Literal["higher", "lower"] = Field(
        description="Which way is good. Binary and ordinal: higher favors the later of `values`. "
        "Time to event: higher favors a later event."
    )
    gamma: Positive = Field(
        description="The smallest benefit that matters, in the outcome's units. "
        "Binary, ordinal and time to event: P(win) − P(loss)."
    )
    spread: Positive | None = Field(
        default=None,
        description="A guess at the outcome's standard deviation among similar people.",
    )
    bounds: tuple[Number, Number] | None = Field(
        default=None,
        description="The lowest and highest possible values. They make the interval exact.",
    )
    scale: Literal["log", "log1p"] | None = Field(
        default=None,
        description="Test and average a skewed outcome's logarithm: log for costs, or log1p, which "
        "adds 1 first, for counts. The average is then a ratio of geometric means.",
    )
    values: tuple[Label, ...] | None = Field(
        default=None,
        description="The values of a binary or ordinal outcome, from low to high. "
        "Time to event: the event column's, censored first (0 and 1 if not given).",
    )
    blank: Label | None = Field(
        default=None,
        description="The one of `values` that a blank cell stands for, as in a flag that is Y or "
        "blank. Without it, a blank is an outcome that is not in. With it, write awaited for that.",
    )
    event: Name | None = Field(
        default=None, description="Time to event: the event indicator's column."
    )
    event_value: Label | None = Field(
        default=None,
        description="Time to event, in place of `values`: the event column's value for an event. "
        "Any other is censored. For CDISC's CNSR it is 0.",
    )
    horizon: Positive | None = Field(
        default=None, description="Time to event: the length of follow-up, in the time's units."
    )
    visit: Texts | None = Field(
        default=None,
        description="The REDCap event or the ADaM visit at which the outcome is measured.",
    )
    where: dict[Name, Texts] | None = Field(
        default=None,
        description='The outcome\'s rows in a long table, such as { PARAMCD = "SYSBP" }.',
    )
    missing: MissingRule = Field(
        default="neutral",
        description="How the test takes a pair with a missing outcome: guarded, neutral or "
        "worst-case.",
    )
    label: Name | None = Field(default=None, description="What the outcome's form calls it.")
    unit: Name | None = Field(default=None, description="Its unit, shown on the form.")
    due_days: Positive | None = Field(
        default=None, description="Days after randomization at which the outcome is measured."
    )
    deadline_days: Positive | None = Field(
        default=None,
        description="Days after randomization at which an unrecorded outcome is missing.",
    )

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        for key in _BY_TYPE:
            if getattr(self, key) is None and key in self.needs:
                example = f"{key} = {_GRADES if self.graded else _EXAMPLES[key]}"
                raise ValueError(f"{self.described} needs {key}, such as {example}.")
            if getattr(self, key) is not None and key not in (*self.needs, *self.allows):
                raise ValueError(f"{key} does not apply to {self.described}. Remove it.")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds must be [lowest, highest].")
        if self.values is not None:
            count = len({value.casefold() for value in self.values})
            if count < max(len(self.values), 2) or (count > 2 and not self.graded):
                more = " or more" if self.graded else ""
                raise ValueError(f"values must name two{more} different values, each once.")
        if self.due_days and self.deadline_days and self.due_days > self.deadline_days:
            raise ValueError("deadline_days passes before due_days. Make it later.")
        if self.values and self.event_value:
            raise ValueError("give either values or event_value, and not both.")
        if self.blank and side_of(self.labels, self.blank) is None:
            raise ValueError(f"blank is {quoted(self.blank)}, which is not one of the values.")
        if self.discrete and self.gamma >= 1:
            raise ValueError(
                f"gamma is {self.gamma:g}, but for {self.described} it is "
                "P(win) − P(loss), below 1. Write 0.1 for ten percentage points."
            )
        return self

    @property
    def columns(self) -> list[str]:
        """The columns that hold one person's outcome."""
        return [self.name, self.event] if self.event else [self.name]

    @property
    def labels(self) -> tuple[str, ...]:
        """The declared values, or else 0 and 1."""
        return self.values or ("0", "1")

    @property
    def described(self) -> str:
        """The type as a sentence names it, such as "an ordinal outcome"."""
        return f"{'an' if self.type[0] in 'aeiou' else 'a'} {self.type} outcome"
