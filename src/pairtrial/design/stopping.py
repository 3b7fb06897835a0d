"""When a trial stops enrolling. The live and the simulated driver both ask here."""

from pairtrial.protocol import Protocol


def pair_limit(protocol: Protocol, rejected: bool) -> int:
    """The number of pairs at which the main trial's enrollment ends, as the test now stands."""
    return protocol.min_pairs if rejected and protocol.stop == "efficacy" else protocol.budget
