"""Matched-pair trials that learn who responds while they run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pairtrial.errors import InputError, PairtrialError, PairtrialWarning, TrialError
from pairtrial.version import __version__ as __version__

if TYPE_CHECKING:
    from pairtrial.analysis.analyze import analyze
    from pairtrial.api import Trial
    from pairtrial.outcomes import Outcome
    from pairtrial.planning.plan import plan
    from pairtrial.planning.replay import replay
    from pairtrial.planning.scenario import Scenario
    from pairtrial.planning.simulate import simulate
    from pairtrial.protocol import Protocol
    from pairtrial.report.planning import write_report
    from pairtrial.tables.options import ReadOptions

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
    "Outcome": "outcomes",
    "Protocol": "protocol",
    "ReadOptions": "tables.options",
    "Scenario": "planning.scenario",
    "Trial": "api",
    "analyze": "analysis.analyze",
    "plan": "planning.plan",
    "replay": "planning.replay",
    "simulate": "planning.simulate",
    "write_report": "report.planning",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pairtrial' has no attribute {name!r}")
        return getattr(import_module(f"pairtrial.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
