"""A model of the highest frequency in v(t) that matters, and the stretch that makes it cheapest."""

import math
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from hpsinc.backends.protocol import Array
from hpsinc.sinc.stretch import Stretch, Tail

# The tails to try, an empirical grid. Rates are per `unit`, as in `cheapest_stretch`.
_RATES = np.array([0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2.2])[:, None, None]
_KNEES = 16
_MOST_TAIL_SAMPLES = 150  # each is tried with every tail; `spacing` then checks all the samples
# Measured: the local model falls short by about these factors, more so inside a tail.
_MARGIN, _TAIL_MARGIN = 1.02, 0.3
# Empirical: the bandwidth for each ripple and unit of budget. Past the limit it grows only as the
# root of the budget, as a Gaussian's does.
_PER_RIPPLE, _GAUSSIAN_LIMIT = 0.4, 80.0
_LEAST_ANGLE = 1e-9  # avoids 0/0 where there is no tail; arctan is exactly linear here, in doubles


@dataclass(frozen=True)
class Demand:
    """What the solution does at each sample y that has a budget.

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

    def merged(self, other: "Demand") -> "Demand":
        both = Demand(*map(np.append, astuple(self), astuple(other)))
        return both[np.argsort(both.y, kind="stable")]

    def bandwidth(self, speed: Array, acceleration: Array, turning: Array) -> Array:
        """At each sample, given y', y'' and the rate at which the tails turn y' off the t axis."""
        # A Gaussian e^(-a·t²/2) has the spectrum e^(-ω²/2a), and eigenvalues see its square.
        for_shape = np.sqrt(self.budget * np.abs(self.chirp * speed**2 + self.rate * acceleration))
        for_shape = for_shape * (1 + _TAIL_MARGIN * np.minimum(speed - 1, 1))
        # The trapezoid rule errs by e^(-2ω·d) for a singularity at distance d from the t axis.
        # Without a tail d is pole/speed; a tail's logarithm makes that an angle over `turning`.
        turning = np.maximum(turning, _LEAST_ANGLE * speed / self.pole)
        for_poles = self.budget * turning / (2 * np.arctan(turning * self.pole / speed))
        tempered = np.minimum(self.budget, np.sqrt(_GAUSSIAN_LIMIT * self.budget))
        for_ripples = _PER_RIPPLE * tempered * self.ripple * speed
        widening = np.maximum(for_shape, np.maximum(for_poles, for_ripples))
        needed: Array = self.wavenumber * speed + _MARGIN * widening
        return needed


@dataclass(frozen=True)
class Spacing:
    """The range of t that covers the extent, and the step that the bandwidth asks for."""

    start: float
    stop: float
    step: float


class _Options(NamedTuple):
    """Tails for one side, and the bandwidth and length in t with each. A rate of 0 is no tail."""

    rate: Array
    knee: Array
    bandwidth: Array
    length: Array


def cheapest_stretch(demand: Demand, extent: tuple[float, float], symmetric: bool) -> Stretch:
    """Try a grid of tails on each side, and take the pair that needs the fewest points."""
    plain = demand.bandwidth(np.ones(1), np.zeros(1), np.zeros(1))  # without tails
    pivot = 0.0 if symmetric else float(demand.y[plain.argmax()])
    # That bandwidth relies on a strip |Im t| < budget/(2·bandwidth). A tail of rate 1/unit turns
    # through a right angle from the axis to its edge.
    unit = demand.budget.max() / (math.pi * plain.max())
    right = _options(demand, plain, pivot, extent[1] - pivot, unit, 1)
    if symmetric:
        left = right
        i = j = int((right.bandwidth * right.length).argmin())
    else:
        left = _options(demand, plain, pivot, pivot - extent[0], unit, -1)
        bandwidths = np.maximum.outer(left.bandwidth, right.bandwidth)
        points = bandwidths * np.add.outer(left.length, right.length)
        i, j = divmod(int(points.argmin()), len(right.rate))
    chosen = ((-left.rate[i], left.knee[i]), (right.rate[j], right.knee[j]))
    return Stretch(pivot, 1.0, tuple(Tail(float(r), float(knee)) for r, knee in chosen if r))


def spacing(demand: Demand, extent: tuple[float, float], stretch: Stretch) -> Spacing:
    t = stretch.inverse(np.concatenate([demand.y, extent]))
    speed, acceleration = stretch.float_derivatives(t)
    turning = sum(abs(tail.rate) * tail.speed(t) for tail in stretch.tails)
    needed = demand.bandwidth(speed[:-2], acceleration[:-2], (turning / speed)[:-2]).max()
    return Spacing(float(t[-2]), float(t[-1]), math.pi / float(needed))


def _options(
    demand: Demand, plain: Array, pivot: float, span: float, unit: float, side: int
) -> _Options:
    """For the side whose extent ends `span` from the pivot. The first option has no tail."""
    own = np.flatnonzero(side * (demand.y - pivot) >= 0)
    if not len(own) or span <= 0:
        return _Options(*np.array([[0.0, 0.0, plain.max(), max(span, 0.0)]]).T)
    without = [0.0, 0.0, plain[own].max(), span]
    part = demand[_thinned(own, plain)]
    # The axes are rate, knee and sample. Knees are evenly spaced near the pivot, then geometric.
    rates = _RATES / unit
    knees = unit * np.sinh(np.linspace(0, math.asinh(span / unit), _KNEES, False))[:, None]
    # y = t + e^(rate·(t - knee))/rate is inverted by Wright's omega function.
    ends = wrightomega(rates * (np.array([0, span]) - knees))
    lengths = span - (ends[..., 1] - ends[..., 0]) / rates[..., 0]
    term = _rough_omega(rates * (side * (part.y - pivot) - knees))
    needed = part.bandwidth(1 + term, side * rates * term, rates * term / (1 + term)).max(axis=-1)
    grid = np.broadcast_arrays(rates[..., 0], knees[:, 0], needed, np.maximum(lengths, unit))
    return _Options(*np.vstack([without, np.stack(grid, axis=-1).reshape(-1, len(without))]).T)


def _rough_omega(z: Array) -> Array:
    """Within 2%, by Winitzki's formula for Lambert's W (2003), and several times as fast."""
    soft = np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))
    return np.asarray(soft * (1 - np.log1p(soft) / (2 + soft)))


def _thinned(samples: Array, plain: Array) -> Array:
    """The most demanding of each run of samples."""
    run = -(-len(samples) // _MOST_TAIL_SAMPLES)
    runs = np.pad(samples, (0, -len(samples) % run), "edge").reshape(-1, run)
    return np.asarray(runs[np.arange(len(runs)), plain[runs].argmax(axis=1)])
