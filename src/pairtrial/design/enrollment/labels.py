"""What the paper's designs read from a pair's outcome."""

from pairtrial.outcomes.values import PairOutcome


def responded(outcome: PairOutcome, gamma: float) -> bool:
    """The label D ≥ γ. It includes γ, even where 0.3 − 0.1 comes out a hair below 0.2."""
    return outcome.difference >= gamma * (1 - 1e-9)
