"""Matched-pair trials that learn who responds while they run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pairtrial.basics.version import __version__ as __version__
from pairtrial.errors import InputError, PairtrialError, PairtrialWarning, TrialError

if TYPE_CHECKING:
    from pairtrial.analysis.analyze import Analysis, analyze
    from pairtrial.api import Trial
    from pairtrial.basics.shown import Rows
    from pairtrial.design.analysis.classical import Classical
    from pairtrial.design.analysis.secondary import Secondary
    from pairtrial.design.analysis.subgroups import NamedSubgroup
    from pairtrial.design.evidence.average import Average
    from pairtrial.design.evidence.confirmation import Clipping
    from pairtrial.design.evidence.intervals import Effect, TippingPoint
    from pairtrial.display.study_pages import write_report
    from pairtrial.outcomes.values import Outcome
    from pairtrial.planning.characteristics import Characteristics
    from pairtrial.planning.forecasts import Forecast, Plan
    from pairtrial.planning.plan import plan
    from pairtrial.planning.replay import Replay, replay
    from pairtrial.planning.scenario import Scenario
    from pairtrial.planning.simulate import RunResult, Simulation, simulate
    from pairtrial.planning.sizing import Size
    from pairtrial.planning.summary import Estimate, Rate
    from pairtrial.protocol import Protocol
    from pairtrial.protocol.read_options import ReadOptions
    from pairtrial.trial.commands.audit import LogLine, Verification
    from pairtrial.trial.commands.oversight import FrozenRule, Screening
    from pairtrial.trial.log.parts import Decision
    from pairtrial.trial.views.attempts import JudgedAttempt
    from pairtrial.trial.views.blind import (
        Allocation,
        Amendment,
        Arrival,
        Consent,
        Note,
        Pair,
        Participant,
        PoolSummary,
        Proposal,
        Receipt,
        Release,
    )
    from pairtrial.trial.views.status import Attempt, SiteProgress, Status
    from pairtrial.trial.views.unblinded import UnblindedStatus

__all__ = [
    "Allocation",
    "Amendment",
    "Analysis",
    "Arrival",
    "Attempt",
    "Average",
    "Characteristics",
    "Classical",
    "Clipping",
    "Consent",
    "Decision",
    "Effect",
    "Estimate",
    "Forecast",
    "FrozenRule",
    "InputError",
    "JudgedAttempt",
    "LogLine",
    "NamedSubgroup",
    "Note",
    "Outcome",
    "Pair",
    "PairtrialError",
    "PairtrialWarning",
    "Participant",
    "Plan",
    "PoolSummary",
    "Proposal",
    "Protocol",
    "Rate",
    "ReadOptions",
    "Receipt",
    "Release",
    "Replay",
    "Rows",
    "RunResult",
    "Scenario",
    "Screening",
    "Secondary",
    "Simulation",
    "SiteProgress",
    "Size",
    "Status",
    "TippingPoint",
    "Trial",
    "TrialError",
    "UnblindedStatus",
    "Verification",
    "analyze",
    "plan",
    "replay",
    "simulate",
    "write_report",
]

# Loaded on first use, so that importing the package, and `pairtrial --help`, stay fast.
_MODULES = {
    "analysis.analyze": "Analysis analyze",
    "design.analysis.classical": "Classical",
    "design.analysis.secondary": "Secondary",
    "design.analysis.subgroups": "NamedSubgroup",
    "api": "Trial",
    "basics.shown": "Rows",
    "design.evidence.average": "Average",
    "design.evidence.confirmation": "Clipping",
    "design.evidence.intervals": "Effect TippingPoint",
    "display.study_pages": "write_report",
    "outcomes.values": "Outcome",
    "planning.characteristics": "Characteristics",
    "planning.forecasts": "Forecast Plan",
    "planning.plan": "plan",
    "planning.replay": "Replay replay",
    "planning.scenario": "Scenario",
    "planning.simulate": "RunResult Simulation simulate",
    "planning.sizing": "Size",
    "planning.summary": "Estimate Rate",
    "protocol": "Protocol",
    "protocol.read_options": "ReadOptions",
    "trial.commands.audit": "LogLine Verification",
    "trial.commands.oversight": "FrozenRule Screening",
    "trial.log.parts": "Decision",
    "trial.views.attempts": "JudgedAttempt",
    "trial.views.blind": "Allocation Amendment Arrival Consent Note Pair Participant "
    "PoolSummary Proposal Receipt Release",
    "trial.views.status": "Attempt SiteProgress Status",
    "trial.views.unblinded": "UnblindedStatus",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pairtrial' has no attribute {name!r}")
        return getattr(import_module(f"pairtrial.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
