"""The equation on one piece, sampled in doubles along its chart: -v'' + (K - E·M) v = 0."""

import math
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.backends.roots import real_roots
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.tree import Expr, Polynomial, is_opaque, walk
from hpsinc.problem.chart import FARTHEST, scan_bits
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.planning.poles import pole_distance, singular_bases
from hpsinc.sinc.planning.sizes import HUGE

_MOST_SAMPLES = 100_000  # bounds the work on a coefficient with endless detail
_SECONDS_PER_PASS, _SECONDS_PER_SAMPLE = 4e-4, 1.5e-5
LEAST_WEIGHT = 1e-155  # HUGE over this still fits in a double
_FLAT = 1e-12  # a dip any shallower is rounding

# Where to sample first, in the scan. All are empirical. An expression's narrow features are found
# by `Features`, so its samples are sparse; a callable's are seen only if a sample falls on them.
_CORE, _CORE_STEP = 3, 0.125
_NEAR, _NEAR_STEP = 8, 0.5
_CALLABLE_NEAR_STEP = 1 / 128
_CALLABLE_FAR, _FAR_STEP_RATIO = 30, 16  # thirteen decades each way, in steps so much longer
_DENSE_PIECES = 2  # more pieces than this share the samples of a callable between them
# Farther out the scan grows by this ratio: at first 200-fold, and on request 3.8-fold.
_GROWTH, _FIRST_GROWTHS, _MORE_GROWTHS = 1.25, 25, 6
_FARTHEST_LOGARITHMIC = 60_000.0  # telling x from its end may take 87 000 bits here

# How well to sample. A value's error must be below 2^-_BITS of its size, or of its scale if larger.
_BITS = 56  # a double's, and three to spare
_LINE_SCALE = 1e-100  # on the line K has a dimension, so hardly any size is negligible
_ROUGH_SCALE = 1e6  # the flux and the pole only steer the plan, and can do with six digits fewer
_LEAST_SQUARE = 1e-200  # stands for y² at y = 0, where K·y² would lose K
# Cancellation may take so many more bits, and near an end 1.44·|y| for each power of the distance.
_MOST_EXTRA_BITS, _EXTRA_BITS_PER_Y = 2000, 8


class Profile:
    """Samples at ascending y.

    `potential` and `weight` are K and M. `bare` is K without the terms that the change of variable
    adds. `log_flux` and `pole` are the flux's logarithm and the pole, and `widths` the gaps in y.
    """

    def __init__(self, piece: Piece, reach: float, pieces: int) -> None:
        self.piece = piece
        self._slopes = [derivative(base) / base for base in singular_bases(piece)]
        self._bends = [derivative(slope) for slope in self._slopes]
        self._table = np.empty((6, 0))
        opaque = is_opaque(piece.q, piece.w)
        before, after = (_first_scans(piece.extent(s, reach), opaque, pieces) for s in (-1, 1))
        self._regular = piece.chart.from_scan(np.concatenate([-before[:0:-1], after]))
        self.add(np.concatenate([self._regular, _turns(piece, reach)]))

    @property
    def turning_energies(self) -> Array:
        """The energy at which each sample becomes classically allowed."""
        result: Array = self.potential / np.maximum(self.weight, LEAST_WEIGHT)
        return result

    @property
    def curves(self) -> tuple[Array, Array]:
        """K and M, with a row for each channel."""
        return self.potential[None], self.weight[None]

    @property
    def landmarks(self) -> Array:
        """The places that were sampled because of something in the coefficients, and every dip."""
        dips = [self.y[_dips(energies)] for energies in self._all_turning_energies]
        return np.union1d(np.setdiff1d(self.y, self._regular), np.concatenate(dips))

    @property
    def _all_turning_energies(self) -> list[Array]:
        return [self.turning_energies]

    def add(self, y: Array) -> bool:
        """Sample at more places; says whether any was new."""
        y = np.setdiff1d(y, self._table[0])
        if not len(y):
            return False
        if len(y) + self._table.shape[1] > _MOST_SAMPLES:
            raise ConvergenceError("the coefficients have too much detail to be resolved")
        spend(_SECONDS_PER_PASS + _SECONDS_PER_SAMPLE * len(y), "searching for wells")
        table = np.concatenate([self._table, self._sample(y)], axis=1)
        self._table = table[:, np.argsort(table[0])]
        self.y, self.potential, self.weight, self.bare, self.log_flux, self.pole = self._table
        self.widths = np.diff(self.y)
        return True

    def extend(self, side: int) -> None:
        """Sample farther toward one end."""
        chart, last = self.piece.chart, abs(self.y[0 if side < 0 else -1])
        scan = math.asinh(last) if chart.is_line else last
        limit = FARTHEST if chart.is_line else _FARTHEST_LOGARITHMIC
        if scan > limit / _GROWTH:
            raise ConvergenceError(
                "the eigenfunction decays too slowly toward an end to be cut off"
            )
        scans = np.minimum(scan * _GROWTH ** np.arange(1, _MORE_GROWTHS + 1), limit)
        self.add(side * chart.from_scan(scans))

    def excess(self, energy: float) -> Array:
        """K - E·M: the square of the local decay rate, or minus that of the wavenumber."""
        result: Array = self.potential - energy * self.weight
        return result

    def channel_excesses(self, energy: float) -> list[Array]:
        """That of each coupled channel alone."""
        return []

    def upper_curves(self, energy: float) -> list[Array]:
        """Of coupled channels: the excess's other eigenvalues, and its diagonal."""
        return []

    @property
    def _sampled_potential(self) -> Expr:
        return self.piece.potential

    def _sample(self, y: Array) -> Array:
        """New columns for the table."""
        values = _as_doubles(*self._balls(y))
        # What cannot be evaluated is a wall too high to represent; assembly refuses it otherwise.
        potential, weight, bare, log_flux = np.nan_to_num(values[:4], nan=HUGE)
        weight[np.isnan(values[1])] = 0.0
        potential, weight, bare = (np.clip(f, -HUGE, HUGE) for f in (potential, weight, bare))
        pole = pole_distance(self.piece.chart, y, values[4:])
        return np.array([y, potential, weight, bare, log_flux, pole])

    def _balls(self, y: Array) -> tuple[list[Array], Array]:
        """Rows of K, M, bare K, log flux, the slopes and the bends; and where accuracy failed."""
        piece, chart = self.piece, self.piece.chart
        exprs = [self._sampled_potential, piece.weight, piece.curvature, piece.p]
        derivatives = self._slopes + self._bends
        # K·y² has no dimension, and so a scale of 1. That spares a callable on the line the
        # hundreds of bits that it takes to cancel a threshold down to _LINE_SCALE.
        times_square = chart.is_line and is_opaque(piece.q, piece.w)
        scale = _LINE_SCALE if chart.is_line and not times_square else 1.0

        def sample(points: Array) -> list[Any]:
            x, jacobian = chart.place(points)
            potential, weight, curvature, p, *rest = evaluate(exprs + derivatives, BALLS, x)
            square = jacobian * jacobian
            unit = points * points + _LEAST_SQUARE if times_square else 1
            return [
                (square * potential + arb(chart.langer)) * unit,
                square * weight,
                square * (potential - curvature) * unit,
                BALLS.apply("log", p / jacobian),
                *(value * jacobian for value in rest[: len(self._slopes)]),
                *(value * square for value in rest[len(self._slopes) :]),
            ]

        scales = [scale, 0.0, scale, _ROUGH_SCALE] + [_ROUGH_SCALE * scale] * len(derivatives)
        for_ends = 0 if chart.is_line else int(_EXTRA_BITS_PER_Y * np.abs(y).max())
        balls, failed = sample_accurately(
            sample, ball_array(y.tolist()), _BITS, scales, _MOST_EXTRA_BITS + for_ends
        )
        if times_square:
            with ball_precision(_BITS):
                balls[0], balls[2] = (balls[i] / ball_array(y * y + _LEAST_SQUARE) for i in (0, 2))
        return balls, failed


def _dips(values: Array) -> Array:
    """The positions of local minima, unless they are flat."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    rise = np.minimum(before, after) - here
    return 1 + np.flatnonzero((rise >= 0) & (np.abs(before - here) + rise > _FLAT * np.abs(here)))


def _as_doubles(balls: list[Array], failed: Array) -> Array:
    """The rows of `Profile._balls`, with K and M at most HUGE, and NaN for what is unknown."""
    potential, weight = balls[:2]
    values = np.array(balls).astype(float)
    for j in np.flatnonzero((np.abs(values[:2]) > HUGE).any(axis=0)):
        # Shrunk together, since their ratio says whether this is a wall or a well.
        shrink = HUGE / abs(potential[j]).max(abs(weight[j])).upper()
        values[:3, j] = [float(row[j] * shrink) for row in balls[:3]]
    values[0, [ball.contains(0) for ball in potential]] = 0.0  # rounding must not dig a well
    for j in np.flatnonzero(failed):
        unknown = [row[j].contains(0) and not row[j].rad() < 1 for row in balls]
        values[unknown, j] = np.nan
    return values


def _first_scans(reach: float, opaque: bool, pieces: int) -> Array:
    """From 0 to `reach`: evenly at first, and then in geometric steps."""
    if opaque:
        step = _CALLABLE_NEAR_STEP * max(1, pieces / _DENSE_PIECES)
        even_to = _CALLABLE_FAR
        even = np.r_[0:_NEAR:step, _NEAR : even_to : _FAR_STEP_RATIO * step]
    else:
        even_to = _NEAR
        even = np.r_[0:_CORE:_CORE_STEP, _CORE:even_to:_NEAR_STEP]
    scans = np.concatenate([even, even_to * _GROWTH ** np.arange(_FIRST_GROWTHS)])
    return np.append(scans[scans < reach], reach)


def _turns(piece: Piece, reach: float) -> Array:
    """Where the polynomials in the coefficients vanish or turn."""
    found = []
    with ball_precision(scan_bits(reach)):
        for node in walk(piece.q, piece.w, piece.p):
            if isinstance(node, Polynomial) and not node.is_constant:
                roots = real_roots(node.coefficients.derivative())
                if node is not piece.q:
                    roots = roots + real_roots(node.coefficients)
                found += [float(piece.chart.coordinate(root)) for root in roots]
    y = np.array(found)
    return np.asarray(y[np.abs(y) < piece.chart.from_scan(reach)])
