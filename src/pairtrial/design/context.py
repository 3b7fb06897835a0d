"""What the engine hands to each of its parts."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from pairtrial.basics.seeds import Seeds
from pairtrial.design.effects.effect_model import EffectModel
from pairtrial.design.effects.joint import JointPosterior
from pairtrial.design.effects.own import OwnPosterior
from pairtrial.design.effects.posterior import Posteriors
from pairtrial.design.matching.distance import Metric
from pairtrial.design.method import Method
from pairtrial.design.space import Space
from pairtrial.errors import InputError
from pairtrial.protocol import Protocol
from pairtrial.protocol.catalog import CUSTOM


class Context:
    """The protocol, the pool's covariate space, seeded draws, and the user's own components."""

    def __init__(
        self,
        protocol: Protocol,
        space: Space,
        seeds: Seeds,
        components: Mapping[str, Any] | None = None,
        *,
        method: Method | None = None,
    ) -> None:
        self.protocol = protocol
        self.method = method or Method.of(protocol)
        self.space = space
        self.seeds = seeds
        self.components = dict(components or {})

    def custom(self, setting: str) -> Any | None:
        """The user's component, if the setting names one, as ``"custom:forest"`` does."""
        if not setting.startswith(CUSTOM):
            return None
        name = setting.removeprefix(CUSTOM)
        if name not in self.components:
            raise InputError(
                f'The protocol uses your own component "{name}", which was not given. '
                f'From Python, pass components={{"{name}": ...}}.'
            )
        return self.components[name]

    def build(self, setting: str, interface: type) -> Any | None:
        """The user's rule, test or model, built from this context and checked for its methods."""
        if (factory := self.custom(setting)) is None:
            return None
        methods = [name for name in vars(interface) if not name.startswith("_")]
        built = factory(self) if callable(factory) else None
        if not all(callable(getattr(built, name, None)) for name in methods):
            raise InputError(
                f'The component for "{setting}" must be a class that is built from a Context, '
                f"and not an instance, with the methods {', '.join(methods)}."
            )
        return built

    @cached_property
    def metric(self) -> Metric:
        """The distance between people, on this space's scales."""
        return Metric(self.space.columns, self.space.reference)

    @cached_property
    def posteriors(self) -> Posteriors:
        """The effect model, fitted to whichever pairs a part has seen."""
        own = self.build(self.protocol.design.effect_model, EffectModel)
        if own is None:
            return Posteriors(JointPosterior.start(self.method, self.space, self.seeds))
        return Posteriors(OwnPosterior.start(self.method, self.space, self.seeds, own))
