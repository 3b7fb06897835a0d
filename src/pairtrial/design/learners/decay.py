"""An exponential for hot loops."""

from pairtrial.basics.compiled import compiled


@compiled
def decay(exponent: float) -> float:
    """exp(−exponent), held within e^±30 and right to 1e-6 of itself; to 1e-11 within e^±8.

    A series and six squarings vectorize, where a call to ``exp`` does not.
    """
    t = min(max(exponent, -30.0), 30.0) * (-1 / 64)
    tail = 1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320)))
    value = 1.0 + t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * tail))))
    for _ in range(6):
        value *= value
    return value
