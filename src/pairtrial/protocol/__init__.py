"""The frozen plan of a trial."""

import hashlib
import json
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pairtrial.basics.arguments import checked, require
from pairtrial.basics.decoding import read_text
from pairtrial.basics.messages import phrase
from pairtrial.basics.settings import (
    Count,
    Level,
    Name,
    Number,
    Positive,
    Section,
    explained,
    fields_of,
)
from pairtrial.basics.text import fold
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.registry import of_its_type
from pairtrial.protocol.design_settings import (
    ConductSpec,
    DesignSpec,
    MonitoringSpec,
    RecruitmentSpec,
)
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.protocol.secondary import Secondaries, SecondarySpec, Specs, by_name, check_distinct

# With fewer complete pairs than this, the spread is too uncertain to be carried to the budget.
LEAST_FOR_AN_AVERAGE = 10
# The parser's memory grows with the square of a dotted key's depth.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")
_SINGLE_BRACKETS = re.compile(r"^[ \t]*+\[(secondary|subgroups)\]", re.MULTILINE)


class CovariateSpec(Section):
    """The baseline columns used for matching and for learning who responds."""

    numeric: tuple[Name, ...] = Field(default=(), description="Columns read as numbers.")
    categorical: tuple[Name, ...] = Field(
        default=(), description="Columns read as unordered labels."
    )
    describe: tuple[Name, ...] = Field(
        default=(),
        description="Columns that are kept, tabulated and exported, and never matched or learned "
        "on.",
    )

    @property
    def names(self) -> tuple[str, ...]:
        """Every covariate, in the order of the engine's columns."""
        return self.numeric + self.categorical


class MatchingSpec(Section):
    """Limits on who may be paired."""

    exact: tuple[Name, ...] = Field(
        default=(), description="Covariates on which partners must agree."
    )
    calipers: dict[Name, Positive] = Field(
        default={},
        description="The largest difference allowed between partners, by numeric covariate.",
    )


class SubgroupSpec(Section):
    """A group whose effect is reported, whatever the trial finds."""

    name: Name = Field(description="What the report calls it.")
    rule: Name = Field(description='Who is in it, such as "age >= 65".')


class ConfirmationSpec(Section):
    """How the pairs that confirm a rule are drawn."""

    outside: Annotated[Number, Field(ge=0, le=0.75)] = Field(
        default=0.0,
        description="The share of a confirmation's pairs that are drawn from outside its rule, to "
        "measure the effect in those left out.",
    )


class Protocol(Section):
    """All that is decided before the first pair. Build it with `from_toml` or `from_dict`."""

    title: Name | None = Field(default=None, description="The trial's name, on every page.")
    description: Name | None = Field(default=None, description="A few words that head the report.")
    id: Name = Field(description="The pool's id column.")
    budget: Annotated[Count, Field(ge=1)] = Field(description="The most pairs to randomize.")
    alpha: Level = Field(default=0.05, description="The one-sided false-positive rate.")
    min_pairs: Count = Field(
        default=0, description="Keep enrolling to this size even after rejection."
    )
    stop: Literal["efficacy", "average", "subgroup", "budget"] = Field(
        default="efficacy",
        description="efficacy ends once someone is shown to benefit, and average once those "
        "enrolled are shown to benefit on average too. subgroup goes on to learn a rule for who, "
        "and to confirm it. budget enrolls to the end, to map the region.",
    )
    outcome: Annotated[OutcomeSpec, BeforeValidator(of_its_type)]
    secondary: Secondaries = Field(
        default=(),
        description="Further outcomes, each under `[[secondary]]` with the keys of `[outcome]`. "
        "`gamma` is optional, and `safety = true` watches one for harm at every look.",
    )
    covariates: CovariateSpec
    subgroups: tuple[SubgroupSpec, ...] = Field(
        default=(),
        description="Groups to report the effect in, each under `[[subgroups]]` with a `name` and "
        "a `rule` about covariates or described columns.",
    )
    matching: MatchingSpec = MatchingSpec()
    design: DesignSpec = DesignSpec()
    monitoring: MonitoringSpec = MonitoringSpec()
    confirmation: ConfirmationSpec = ConfirmationSpec()
    recruitment: RecruitmentSpec | None = None
    conduct: ConductSpec = ConductSpec()
    input: ReadOptions = ReadOptions()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = self.covariates.names
        if not names:
            raise ValueError("[covariates] must list at least one numeric or categorical column.")
        # The outcome's own baseline is a covariate of the same name, from another visit or file.
        columns = [self.id, *self.outcome.columns[baseline_of(self) is not None :], *names]
        folded = [column.casefold() for column in columns]
        for column in columns:
            if folded.count(column.casefold()) > 1:
                raise ValueError(
                    f'"{column}" is named twice. The id, the outcome and each covariate '
                    "must be different columns, though the outcome's baseline may be a covariate."
                )
        site = self.conduct.site
        if site and fold(site) in map(fold, [self.id, *self.outcome.columns]):
            raise ValueError(f'conduct.site names "{site}", which is the id or the outcome.')
        check_distinct(outcomes_in(self), [self.id, *filter(None, [site])])
        for column in self.matching.exact:
            if column not in names:
                raise ValueError(f'matching.exact names "{column}". List it under [covariates].')
        for column in self.matching.calipers:
            if column not in self.covariates.numeric:
                raise ValueError(
                    f'matching.calipers names "{column}". List it under covariates.numeric.'
                )
        for column in self.input.elapsed or ():
            if fold(column) not in map(fold, self.covariates.numeric + self.covariates.describe):
                raise ValueError(
                    f'input.elapsed names "{column}". List it under covariates.numeric.'
                )
        if self.min_pairs > self.budget:
            raise ValueError(f"min_pairs ({self.min_pairs}) exceeds the budget ({self.budget}).")
        if self.stop == "average" and self.budget < LEAST_FOR_AN_AVERAGE:
            raise ValueError(
                f'stop = "average" needs a budget of {LEAST_FOR_AN_AVERAGE} pairs or more, since '
                'fewer give no interval. Raise it, or use "efficacy".'
            )
        if self.outcome.discrete and self.design.strategy.needs_label:
            raise ValueError(
                f'enrollment = "{self.design.enrollment}" learns from the label D ≥ gamma, which '
                f'misleads for {self.outcome.described}. Use "adaptive" or "random".'
            )
        if self.outcome.censored and self.design.test == "predictive":
            raise ValueError('test = "predictive" cannot read a censored time. Use "paired".')
        return self

    @model_validator(mode="after")
    def _can_be_reported(self) -> Self:
        measured = [column for spec in outcomes_in(self).values() for column in spec.columns]
        taken = [self.id, *self.covariates.names, *measured]
        for column in self.covariates.describe:
            if fold(column) in map(fold, taken):
                raise ValueError(
                    f'covariates.describe names "{column}", which is named already, as the id, an '
                    "outcome or a covariate. List only the further columns."
                )
            taken.append(column)
        names = [fold(each.name) for each in self.subgroups]
        if twice := [each.name for each in self.subgroups if names.count(fold(each.name)) > 1]:
            raise ValueError(f'Two subgroups are named "{twice[0]}". Give each its own name.')
        if self.confirmation.outside and self.recruitment:
            raise ValueError(
                "confirmation.outside needs a pool to draw from at random, and under [recruitment] "
                "there is none. Remove one of the two."
            )
        return self

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> Self:
        """Validate nested settings.

        Args:
            settings: Laid out as the TOML file is.

        Returns:
            The protocol.

        Raises:
            InputError: A setting is unknown, lacking or bad. Each fault is listed.

        Example:
            >>> pt.Protocol.from_dict(protocol.to_dict()) == protocol
            True
        """
        return cls._validated(settings, "The protocol")

    @classmethod
    @checked
    def from_toml(cls, path: str | PathLike[str]) -> Self:
        """Read and validate a protocol file.

        Args:
            path: The file, such as `pairtrial init` writes.

        Returns:
            The protocol.

        Raises:
            InputError: The file is not TOML, or a setting is bad.

        Example:
            >>> from pathlib import Path
            >>> _ = Path("protocol.toml").write_text('''
            ... id = "id"
            ... budget = 50
            ... outcome = { name = "pain", better = "lower", gamma = 1 }
            ... covariates = { numeric = ["age"] }
            ... ''')
            >>> pt.Protocol.from_toml("protocol.toml").budget
            50
        """
        file = Path(path)
        text = re.sub("\r\n?", "\n", read_text(file))
        if deep := _DEEP_KEY.search(text):
            line = text.count("\n", 0, deep.start()) + 1
            raise InputError(
                f"{file.name} line {line} has a name with dozens of dots, which no setting has. "
                "Remove it."
            )
        try:
            settings = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            if single := _SINGLE_BRACKETS.search(text):
                raise InputError(
                    f"{file.name} is not valid TOML: {error}. Head each [{single[1]}] with "
                    f"[[{single[1]}]], in double brackets."
                ) from None
            raise InputError(
                f"{file.name} is not valid TOML: {error}. Put text in straight quotes and write "
                "numbers with a decimal point; " + phrase("{init:command} writes an example.")
            ) from None
        return cls._validated(settings, file.name)

    @classmethod
    def _validated(cls, settings: Mapping[str, Any], source: str) -> Self:
        with explained(cls, source):
            return cls.model_validate(settings)

    def to_dict(self) -> dict[str, Any]:
        """The settings that were given.

        Returns:
            Nested plain data, without the defaults.

        Example:
            >>> protocol.to_dict()["covariates"]
            {'numeric': ['age']}
        """
        return self.model_dump(mode="json", exclude_unset=True)

    def replace(self, **changes: Any) -> Self:
        """Change some settings in a copy.

        Args:
            changes: Settings by name. A section's dict is merged into that section.

        Returns:
            The validated copy.

        Raises:
            InputError: The result is not a valid protocol.

        Example:
            >>> protocol.replace(budget=80, outcome={"gamma": 2}).outcome.name
            'pain'
        """
        return self.from_dict(_merged(self.to_dict(), changes))


def baseline_columns(protocol: Protocol) -> tuple[str, ...]:
    """What is read of each person beside the id: covariates, described columns and the site."""
    names, site = protocol.covariates.names + protocol.covariates.describe, protocol.conduct.site
    return names if site is None or fold(site) in map(fold, names) else (*names, site)


def outcomes_in(protocol: Protocol) -> Specs:
    """The primary outcome, and then each secondary one by its name."""
    return by_name(protocol.outcome, protocol.secondary)


def secondary_in(protocol: Protocol) -> dict[str, SecondarySpec]:
    """The secondary outcomes alone, by name."""
    return dict(zip([*outcomes_in(protocol)][1:], protocol.secondary, strict=True))


def baseline_of(protocol: Protocol, outcome: OutcomeSpec | None = None) -> str | None:
    """The covariate that is named as the outcome is, if any. A time to event has no baseline."""
    outcome = outcome or protocol.outcome
    same = [name for name in protocol.covariates.names if fold(name) == fold(outcome.name)]
    return same[0] if same and not outcome.event else None


def protocol_hash(protocol: Protocol) -> str:
    """SHA-256 of the settings that differ from their defaults, as compact JSON with sorted keys.

    So it ignores a file's layout and comments, and the settings that a later release adds.
    """
    settings = protocol.model_dump(mode="json", exclude_defaults=True)
    text = json.dumps(settings, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if nested else value
    return merged


def settings_of() -> dict[str, Any]:
    """Every setting's pydantic field, by its dotted name."""
    return fields_of(Protocol)


def require_protocol(value: Any) -> None:
    """Refuse a path or a dict where a protocol is needed."""
    require("The protocol", value, Protocol, "Protocol.from_toml(...) or Protocol.from_dict(...)")
