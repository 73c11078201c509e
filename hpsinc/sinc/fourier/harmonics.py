"""How many points a level needs, from the Fourier series of the coefficients."""

import math

import numpy as np
from flint import acb

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.limits import MAX_BLOCK_SIZE
from hpsinc.problem.cell import shares
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.fourier.matrices import cell_samples

_LEAST_SAMPLES, _SAMPLES_PER_FEATURE = 32, 4  # of the coefficients, round the unit cell
_MARGIN = 4.0  # in powers of e, for the terms that an estimate by the largest leaves out
# The rates at which waves may fall off, for each wave, are tried on a geometric grid: from this
# slowest one, and so many that they are a few per cent apart.
_SLOWEST, _RATES = 1e-4, 300
_RATE_SHARES = np.linspace(0, 1, _RATES)
_TRIALS = np.linspace(0, 1, 33)  # divide a range of energies as five bisections would
_LEAST_GROWTH = 1.06  # in the number of waves, from one mesh to the next
_TREND_SAMPLES = 256  # from so many on, the fall of the harmonics is extrapolated
_LN2 = math.log(2)
_TOO_MANY = "a periodic Sinc mesh cannot hold so many harmonics, or so deep a well"


class Harmonics:
    """In units in which the unit cell is 2π long, so that harmonic m has the wave number m."""

    def __init__(self, piece: Piece, landmarks: Array, top: int) -> None:
        self._piece, self._top, self._accuracy, self._last = piece, top, 0.0, 0
        narrowest = np.diff(shares(landmarks))[:-1].min(initial=1.0)  # the last is only a remainder
        least = max(_LEAST_SAMPLES, _SAMPLES_PER_FEATURE / narrowest)
        self._count = 1 << math.ceil(math.log2(least))

    def more_modes(self, accuracy: float) -> int:
        """The N at which levels up to `top` should err by e^-accuracy, the square of a tail.

        It is enough above the last one for the two meshes not to lack the same harmonics.
        """
        self._last = self._modes(accuracy, self._last)
        return self._last

    def spread(self, accuracy: float) -> float:
        """About how far the top level lies above the floor, by samples fit for this accuracy."""
        self._modes(accuracy, 0)
        potential, weight = self._samples
        return _level(potential, weight, self._top) - float((potential / weight).min())

    def _modes(self, accuracy: float, before: int) -> int:
        depth = accuracy / 2 + _MARGIN
        if depth > self._accuracy:
            self._analyse(1.2 * depth)  # enough for the finer mesh too
            self._predict_fall()
        logs, (rates, waves, fallen) = self._strengths, self._fall
        orders = 1 + np.flatnonzero(logs[1:] > -depth)
        least = max(math.ceil(math.sqrt(self._square)) + 2, int(_LEAST_GROWTH * before) + 2)
        if not len(orders):
            return least
        last = int(np.searchsorted(fallen, depth).clip(1, _RATES - 1))
        reach = waves[last] + (depth - fallen[last - 1]) / rates[last]
        # A strong harmonic of high order makes the others fall in steps of that length.
        stride = int(orders[(logs[orders] + 2 * np.log(orders)).argmax()])
        modes = max(max(math.ceil(reach), int(orders[-1]), before) + stride, least)
        if 2 * modes >= MAX_BLOCK_SIZE:
            raise ConvergenceError(_TOO_MANY)
        return modes

    def _predict_fall(self) -> None:
        """WKB in Fourier space, for the top level.

        Harmonic m falls at the rate κ for which the coefficients, at a distance κ from the real
        line, may be as large as m².
        """
        potential, weight = self._samples
        energy = _level(potential, weight, self._top)
        self._square = float((energy * weight - potential).max())
        logs = np.logaddexp(self._logs[0], self._logs[1] + math.log(abs(energy) + 1e-300))
        orders = 1 + np.flatnonzero(logs[1:] > -self._accuracy)
        rates = _SLOWEST * (self._accuracy / _SLOWEST) ** _RATE_SHARES
        angles = np.outer(rates, orders)
        rises = logs[orders] + angles + 2 * np.log(-np.expm1(-angles))
        waves = np.sqrt(self._square + np.exp(np.minimum(np.logaddexp.reduce(rises, axis=1), 600)))
        self._strengths = logs
        self._fall = rates, waves, np.cumsum(rates * np.diff(waves, append=waves[-1]))

    def _analyse(self, depth: float) -> None:
        """Double the samples until the last quarter of their harmonics is below e^-depth."""
        bits, before = int(depth / _LN2) + 24, math.inf
        while self._count <= MAX_BLOCK_SIZE:
            count = self._count
            spend(4e-5 * count * (1 + bits / 500) ** 1.5, "analysing the coefficients")
            samples = cell_samples(self._piece, count, bits)
            scale = (count / (2 * math.pi)) ** 2
            self._samples = [values.astype(float) * scale for values in samples]
            if not (np.isfinite(self._samples).all() and (self._samples[1] > 0).all()):
                raise ConvergenceError("the coefficients are outside the range of doubles")
            with ball_precision(bits):
                series = [acb.dft(list(values))[: count // 2 + 1] for values in samples]
                sizes = [[log2_size(abs(z).abs_lower()) for z in terms] for terms in series]
            self._logs = np.array(sizes) * _LN2 + math.log(scale / count)
            floors = np.log([1 + np.abs(self._samples[0]).max(), self._samples[1].max()])
            excess = (self._logs[:, 3 * count // 8 :].max(axis=1) - floors).max() + depth
            if excess < 0:
                self._accuracy = depth
                return
            if count >= _TREND_SAMPLES and excess * count > 2 * MAX_BLOCK_SIZE * (before - excess):
                break
            self._count, before = 2 * count, excess
        raise ConvergenceError(_TOO_MANY)


def _level(potential: Array, weight: Array, index: int) -> float:
    """A little above the level, by the rule of Bohr and Sommerfeld."""
    ratios, wanted = potential / weight, index / 2 + 1
    lower, upper = ratios.min(), ratios.max() + wanted**2 / weight.min()
    for _ in range(4):
        energies = lower + (upper - lower) * _TRIALS
        waves = np.sqrt(np.maximum(energies[:, None] * weight - potential, 0)).sum(axis=1)
        place = 1 + np.searchsorted(waves[1:-1], wanted * len(weight), "right")
        lower, upper = energies[place - 1 : place + 1]
    return float(upper)
