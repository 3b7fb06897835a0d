"""The class behind each name of a type."""

from collections.abc import Mapping
from typing import Any

from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.binary import Binary
from pairtrial.outcomes.continuous import Continuous
from pairtrial.outcomes.ordinal import Ordinal
from pairtrial.outcomes.time_to_event import TimeToEvent

TYPES: dict[str, type[OutcomeSpec]] = {
    "continuous": Continuous,
    "binary": Binary,
    "ordinal": Ordinal,
    "time-to-event": TimeToEvent,
}


def type_named(name: Any) -> type[OutcomeSpec]:
    """The default type stands in for an unknown name, which it then refuses as a setting."""
    return TYPES.get(str(name), Continuous)


def of_its_type(settings: Any) -> Any:
    """The ``[outcome]`` section, as the class that its ``type`` names."""
    if isinstance(settings, OutcomeSpec):
        return settings
    name = settings.get("type") if isinstance(settings, Mapping) else None
    return type_named(name).model_validate(settings)
