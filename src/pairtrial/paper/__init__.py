"""The theory, data sets and experiments of Li, Dasarathy and Berisha (arXiv 2509.10742)."""

from pairtrial.paper.ihdp_data import ihdp
from pairtrial.paper.proact_data import proact
from pairtrial.paper.reproduction import Reproduction, reproduce
from pairtrial.paper.tables import Row, Table
from pairtrial.paper.theory import (
    RegionRatio,
    active_label_complexity,
    disagreement_coefficient,
    passive_label_complexity,
    region_ratio,
)
from pairtrial.planning.scenarios import paper_scenario as synthetic

__all__ = [
    "RegionRatio",
    "Reproduction",
    "Row",
    "Table",
    "active_label_complexity",
    "disagreement_coefficient",
    "ihdp",
    "passive_label_complexity",
    "proact",
    "region_ratio",
    "reproduce",
    "synthetic",
]
