"""An exact Gaussian process that takes one row at a time."""

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.compiled import compiled
from pairtrial.design.learners.decay import decay
from pairtrial.design.learners.rows import Rows, standardize

# Length scales, in units of the distance between two typical people, and ratios of noise to signal.
_LENGTHS = 2.0 ** np.arange(-2.5, 3.1, 0.5)
_NOISES = 2.0 ** np.arange(-12.0, 7.0)
_TUNING_ROWS = 200
_BAND = 96
_GROWTH = 1.5
_FIRST_TUNING = 4


class GaussianProcess:
    """A squared-exponential kernel plus noise, on standardized targets.

    The length scale and the noise maximize the marginal likelihood over a grid. They are tuned
    whenever the rows have grown by half, and in between each row extends the factorization. The
    result is therefore the same whenever, and however often, it is asked for.
    """

    def __init__(self, width: int) -> None:
        self.rows = Rows(width)
        self._unit = float(np.sqrt(2 * max(width, 1)))
        self.length, self.noise = self._unit, 1.0
        self._tuned = self._factored = 0
        # The inverse of the Cholesky factor of the kernel matrix, with room for more rows.
        self._whitener = np.zeros((_FIRST_TUNING, _FIRST_TUNING))

    def mean(self, features: Floats) -> Floats:
        """The posterior mean of the function."""
        self._catch_up()
        scaled, center, scale = standardize(self.rows.targets)
        weights = _solve(self._whitener, scaled)
        return center + scale * (self._kernel(features, self.rows.features) @ weights)

    def uncertainty(self, features: Floats) -> Floats:
        """The posterior variance of the function, as a share of its prior variance."""
        self._catch_up()
        kernel, share = self._kernel(features, self.rows.features), np.ones(len(features))
        # A band of rows at a time, to skip the zeros above the diagonal.
        for start in range(0, len(self.rows), _BAND):
            stop = min(start + _BAND, len(self.rows))
            whitened = kernel[:, :stop] @ self._whitener[start:stop, :stop].T
            share -= np.einsum("ij,ij->i", whitened, whitened)
        return np.maximum(share, 1e-12)

    def prior_spread(self) -> float:
        """The prior standard deviation that is most likely, in the targets' units."""
        self._catch_up()
        scaled, _, scale = standardize(self.rows.targets)
        return scale * float(np.sqrt(np.mean(scaled * _solve(self._whitener, scaled))) or 1.0)

    def _kernel(self, left: Floats, right: Floats) -> Floats:
        return _kernel(left, right, self.length)

    def _catch_up(self) -> None:
        size, features = len(self.rows), self.rows.features
        last, following = 0, _FIRST_TUNING
        while following <= size:
            last, following = following, int(following * _GROWTH)
        if last > self._tuned:
            self._restart(last, following)
        for i in range(self._factored, size):
            kernel = self._kernel(features[i : i + 1], features[:i])[0]
            weights = _solve(self._whitener, kernel)
            pivot = np.sqrt(max(1 + self.noise - (kernel * weights).sum(), self.noise))
            self._whitener[i, :i], self._whitener[i, i] = -weights / pivot, 1 / pivot
        self._factored = size

    def _restart(self, size: int, room: int) -> None:
        from scipy.linalg.lapack import dtrtri

        features, step = self.rows.features[:size], -(-size // _TUNING_ROWS)
        self._tune(features[::step].copy(), standardize(self.rows.targets[:size])[0][::step])
        kernel = self._kernel(features, features) + self.noise * np.eye(size)
        self._whitener = np.zeros((room, room))
        self._whitener[:size, :size] = dtrtri(np.linalg.cholesky(kernel), lower=1)[0]
        self._tuned = self._factored = size

    def _tune(self, features: Floats, targets: Floats) -> None:
        if not targets.any():
            return
        best = np.inf
        for length in _LENGTHS * self._unit:
            # One eigendecomposition gives the likelihood at every noise level.
            values, vectors = np.linalg.eigh(_kernel(features, features, length))
            spectra = np.maximum(values, 0) + _NOISES[:, None]
            signal = np.mean((targets @ vectors) ** 2 / spectra, axis=1)
            losses = len(targets) * np.log(signal) + np.log(spectra).sum(axis=1)
            if losses.min() < best:
                best = losses.min()
                self.length, self.noise = float(length), float(_NOISES[losses.argmin()])


@compiled
def _kernel(left: Floats, right: Floats, length: float) -> Floats:
    columns, out = np.ascontiguousarray(right.T), np.zeros((len(left), len(right)))
    for i in range(len(left)):
        row = out[i]
        for j in range(len(columns)):
            own = left[i, j]
            for k in range(len(row)):
                row[k] += (columns[j, k] - own) ** 2
        for k in range(len(row)):
            row[k] = decay(row[k] * (0.5 / length**2))
    return out


@compiled
def _solve(whitener: Floats, vector: Floats) -> Floats:
    """The kernel matrix's inverse times ``vector``, in one pass over the lower triangle."""
    out = np.zeros(len(vector))
    for i in range(len(vector)):
        whitened = 0.0
        for j in range(i + 1):
            whitened += whitener[i, j] * vector[j]
        for j in range(i + 1):
            out[j] += whitened * whitener[i, j]
    return out
