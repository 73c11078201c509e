"""A model of the highest frequency in v(t) that matters, and the stretch that makes it cheapest."""

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import wrightomega

from hpsinc.backends.protocol import Array
from hpsinc.sinc.stretch import Stretch, Tail

_RATES = np.array([0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2.2])[:, None, None]
_KNEES = 16
# Measured: the local model falls short by about these factors, more so inside a tail.
_MARGIN, _TAIL_MARGIN = 1.02, 0.3
_GAUSSIAN_LIMIT = 80.0
_MOST_TAIL_SAMPLES = 150


@dataclass(frozen=True)
class Demand:
    """What the solution does at each sample y inside the cuts.

    `rate` is the `wavenumber` where that is not zero and the decay rate elsewhere; `chirp` is its
    derivative.
    """

    y: Array
    budget: Array
    rate: Array
    chirp: Array
    wavenumber: Array
    pole: Array
    ripple: Array

    def __getitem__(self, where: Array) -> "Demand":
        return Demand(*(getattr(self, field.name)[where] for field in fields(self)))

    def bandwidth(self, speed: Array, acceleration: Array, turning: Array) -> Array:
        """The frequency needed at each sample, given y', y'' and the rate at which a tail bends."""
        # A Gaussian e^(-a·t²/2) has the spectrum e^(-ω²/2a), and eigenvalues see its square.
        spread = np.sqrt(self.budget * np.abs(self.chirp * speed**2 + self.rate * acceleration))
        # The trapezoid rule errs by e^(-2ω·d) for a singularity at distance d from the t axis.
        turning = np.maximum(turning, 1e-9 * speed / self.pole)
        poles = self.budget * turning / (2 * np.arctan(turning * self.pole / speed))
        entire = np.minimum(self.budget, np.sqrt(_GAUSSIAN_LIMIT * self.budget))
        ripples = 0.4 * entire * self.ripple * speed
        needed: Array = self.wavenumber * speed + _MARGIN * np.maximum(
            spread * (1 + _TAIL_MARGIN * np.minimum(speed - 1, 1)), np.maximum(poles, ripples)
        )
        return needed


@dataclass(frozen=True)
class Layout:
    """The range of t that covers the cuts, and the step that the model asks for."""

    start: float
    stop: float
    step: float


def cheapest_stretch(demand: Demand, extent: tuple[float, float], symmetric: bool) -> Stretch:
    """Try a grid of tails on each side, and take the pair that needs the fewest points."""
    plain = demand.bandwidth(np.ones(1), np.zeros(1), np.zeros(1))
    pivot = 0.0 if symmetric else float(demand.y[plain.argmax()])
    unit = demand.budget.max() / (math.pi * plain.max())
    right = _options(demand, plain, pivot, extent[1] - pivot, unit, 1)
    if symmetric:
        best = right[(right[:, 2] * right[:, 3]).argmin()]
        chosen = {-1: best, 1: best}
    else:
        left = _options(demand, plain, pivot, pivot - extent[0], unit, -1)
        costs = np.maximum.outer(left[:, 2], right[:, 2]) * np.add.outer(left[:, 3], right[:, 3])
        i, j = np.unravel_index(costs.argmin(), costs.shape)
        chosen = {-1: left[i], 1: right[j]}
    tails = (Tail(float(s * rate), float(knee)) for s, (rate, knee, _, _) in chosen.items() if rate)
    return Stretch(pivot, 1.0, tuple(tails))


def layout(demand: Demand, extent: tuple[float, float], stretch: Stretch) -> Layout:
    t = stretch.inverse(np.concatenate([demand.y, extent]))
    speed, acceleration = stretch.float_derivatives(t)
    turning = sum(abs(tail.rate) * tail.speed(t) for tail in stretch.tails)
    needed = demand.bandwidth(speed[:-2], acceleration[:-2], (turning / speed)[:-2]).max()
    return Layout(float(t[-2]), float(t[-1]), math.pi / float(needed))


def _options(
    demand: Demand, plain: Array, pivot: float, span: float, unit: float, side: int
) -> Array:
    """Rows of (rate, knee, bandwidth, length in t) for one side; the first has no tail."""
    own = np.flatnonzero(side * (demand.y - pivot) >= 0)
    if not len(own) or span <= 0:
        return np.array([[0.0, 0.0, plain.max(), max(span, 0.0)]])
    without = [0.0, 0.0, plain[own].max(), span]
    part = demand[_thinned(own, plain)]
    rates = _RATES / unit
    knees = unit * np.sinh(np.linspace(0, math.asinh(span / unit), _KNEES, False))[:, None]
    # y = t + e^(rate·(t - knee))/rate is inverted by Wright's omega function.
    term = wrightomega(rates * (np.append(side * (part.y - pivot), (0, span)) - knees))
    lengths = span - (term[..., -1] - term[..., -2]) / rates[..., 0]
    term = term[..., :-2]
    needed = part.bandwidth(1 + term, side * rates * term, rates * term / (1 + term)).max(axis=-1)
    grid = np.broadcast_arrays(rates[..., 0], knees[:, 0], needed, np.maximum(lengths, unit))
    return np.vstack([without, np.stack(grid, axis=-1).reshape(-1, 4)])


def _thinned(samples: Array, plain: Array) -> Array:
    """The most demanding of each run of samples."""
    run = -(-len(samples) // _MOST_TAIL_SAMPLES)
    runs = np.pad(samples, (0, -len(samples) % run), "edge").reshape(-1, run)
    return np.asarray(runs[np.arange(len(runs)), plain[runs].argmax(axis=1)])
