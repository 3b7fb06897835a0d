"""When a trial stops enrolling. The live and the simulated driver both ask here."""

from pairtrial.protocol import Protocol


def pair_limit(protocol: Protocol, rejected: bool, futile: bool) -> int:
    """The number of pairs at which the main trial's enrollment ends, as the test now stands."""
    ends = protocol.stop == "efficacy" if rejected else futile
    return protocol.min_pairs if ends else protocol.budget
