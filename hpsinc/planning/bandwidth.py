"""A model of the highest frequency in v(t) that matters, and the stretch that makes it cheapest."""

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import wrightomega

from hpsinc.backends.protocol import Array
from hpsinc.sinc.mesh import Stretch, Tail

_RATES = np.array([0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2.2])[:, None, None]
_KNEES = 16
_GAUSSIAN_LIMIT = 80.0
_MOST_TAIL_SAMPLES = 150


@dataclass(frozen=True)
class Demand:
    """What the solution does at each sample y inside the cuts.

    `rate` is its wavenumber where it `waves` and its decay rate elsewhere, and `chirp` is d rate/dy.
    """

    y: Array
    budget: Array
    rate: Array
    chirp: Array
    waves: Array
    pole: Array
    ripple: Array

    def __getitem__(self, where: Array) -> "Demand":
        return Demand(*(getattr(self, field.name)[where] for field in fields(self)))

    def bandwidth(self, speed: Array, acceleration: Array, turning: Array) -> Array:
        """The frequency needed at each sample, given y', y'' and the rate at which a tail bends."""
        wavenumber = self.rate * speed * self.waves
        # A Gaussian e^(-a·t²/2) has the spectrum e^(-ω²/2a), and eigenvalues see its square.
        spread = np.sqrt(self.budget * np.abs(self.chirp * speed**2 + self.rate * acceleration))
        # The trapezoid rule errs by e^(-2ω·d) for a singularity at distance d from the t axis.
        turning = np.maximum(turning, 1e-9 * speed / self.pole)
        poles = self.budget * turning / (2 * np.arctan(turning * self.pole / speed))
        entire = np.minimum(self.budget, np.sqrt(_GAUSSIAN_LIMIT * self.budget))
        ripples = 0.4 * entire * self.ripple * speed
        needed: Array = wavenumber + np.maximum(spread, np.maximum(poles, ripples))
        return needed


@dataclass(frozen=True)
class Layout:
    """A stretch, the range of t that covers the cuts, and the step that the model asks for."""

    stretch: Stretch
    start: float
    stop: float
    step: float


def cheapest_layout(demand: Demand, extent: tuple[float, float], symmetric: bool) -> Layout:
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
    tails = {side: (rate, knee) for side, (rate, knee, _, _) in chosen.items() if rate}
    t = _invert(tails, np.concatenate([demand.y, extent]) - pivot)
    speed, acceleration, turning = np.ones(len(t)), np.zeros(len(t)), np.zeros(len(t))
    for side, (rate, knee) in tails.items():
        term = np.exp(rate * (side * t - knee))
        speed, acceleration = speed + term, acceleration + side * rate * term
        turning += rate * term
    needed = demand.bandwidth(speed[:-2], acceleration[:-2], (turning / speed)[:-2]).max()
    stretch = Stretch(pivot, 1.0, tuple(_tail(side, *tail) for side, tail in tails.items()))
    return Layout(stretch, float(t[-2]), float(t[-1]), math.pi / float(needed))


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
    term = wrightomega(rates * (np.append(side * (part.y - pivot), span) - knees))
    lengths = span - term[..., -1] / rates[..., 0]
    term = term[..., :-1]
    needed = part.bandwidth(1 + term, side * rates * term, rates * term / (1 + term)).max(axis=-1)
    grid = np.broadcast_arrays(rates[..., 0], knees[:, 0], needed, np.maximum(lengths, unit))
    return np.vstack([without, np.stack(grid, axis=-1).reshape(-1, 4)])


def _thinned(samples: Array, plain: Array) -> Array:
    """The most demanding of each run of samples."""
    run = -(-len(samples) // _MOST_TAIL_SAMPLES)
    runs = np.pad(samples, (0, -len(samples) % run), "edge").reshape(-1, run)
    return runs[np.arange(len(runs)), plain[runs].argmax(axis=1)]


def _invert(tails: dict[int, tuple[float, float]], y: Array) -> Array:
    """t(y): each tail's exact inverse for a start, then Newton's method."""
    t = y.copy()
    for side, (rate, knee) in tails.items():
        term = wrightomega(rate * (side * y - knee))
        beyond = side * (knee + np.log(np.maximum(term, 1e-300)) / rate)
        t = np.where(side * y > knee, beyond, t)
    for _ in range(6 if tails else 0):
        terms = [(s, r, np.exp(r * (s * t - knee))) for s, (r, knee) in tails.items()]
        miss = t - y + sum(side * term / rate for side, rate, term in terms)
        t = t - miss / (1 + sum(term for _, _, term in terms))
    return t


def _tail(side: int, rate: float, knee: float) -> Tail:
    scale, fraction = divmod(-rate * knee / math.log(2), 1)
    return Tail(float(side * rate), float(2.0**fraction), int(scale))
