"""When a trial stops enrolling, and refits its scales. Both drivers ask here."""

from pairtrial.protocol import Protocol


def pair_limit(protocol: Protocol, rejected: bool, futile: bool) -> int:
    """The number of pairs at which the main trial's enrollment ends, as the test now stands."""
    ends = protocol.stop == "efficacy" if rejected else futile
    return protocol.min_pairs if ends else protocol.budget


def scale_size(people: int, reference: int) -> int:
    """How many first arrivals set the scales. It doubles, so that refits are rare."""
    return max(reference, 1 << (people.bit_length() - 1) if people else 0)
