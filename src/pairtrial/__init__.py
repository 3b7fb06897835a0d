"""Matched-pair trials that learn who responds while they run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pairtrial.basics.version import __version__ as __version__
from pairtrial.errors import InputError, PairtrialError, PairtrialWarning, TrialError

if TYPE_CHECKING:
    from pairtrial.analysis.analyze import analyze
    from pairtrial.api import Trial
    from pairtrial.display.planning_pages import write_report
    from pairtrial.outcomes.values import Outcome
    from pairtrial.planning.plan import plan
    from pairtrial.planning.replay import replay
    from pairtrial.planning.scenario import Scenario
    from pairtrial.planning.simulate import simulate
    from pairtrial.protocol import Protocol
    from pairtrial.protocol.read_options import ReadOptions

__all__ = [
    "InputError",
    "Outcome",
    "PairtrialError",
    "PairtrialWarning",
    "Protocol",
    "ReadOptions",
    "Scenario",
    "Trial",
    "TrialError",
    "analyze",
    "plan",
    "replay",
    "simulate",
    "write_report",
]

# Loaded on first use, so that importing the package, and `pairtrial --help`, stay fast.
_HOMES = {
    "Outcome": "outcomes.values",
    "Protocol": "protocol",
    "ReadOptions": "protocol.read_options",
    "Scenario": "planning.scenario",
    "Trial": "api",
    "analyze": "analysis.analyze",
    "plan": "planning.plan",
    "replay": "planning.replay",
    "simulate": "planning.simulate",
    "write_report": "display.planning_pages",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pairtrial' has no attribute {name!r}")
        return getattr(import_module(f"pairtrial.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
