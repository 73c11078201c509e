"""The coefficients of one piece along its chart, as logarithms in doubles.

With y the chart's coordinate, J = dx/dy and φ = du/dy, the equation is

    u' = φ,    φ' = (log r)'·φ + M·(V - E)·u,    r = J/p,  M = J²·w/p,  V = q/w.

No derivative of p is taken, and neither p nor w need lie in the range of doubles.
"""

import math
from typing import Any

import numpy as np
from flint import arb
from numpy.polynomial import legendre

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.precision import ball_precision, log_size
from hpsinc.backends.protocol import Array
from hpsinc.backends.rounded import ROUNDED, Rounded
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import constant_value, evaluate
from hpsinc.expressions.tree import is_opaque
from hpsinc.problem.pieces import Piece

# The rows of a table of samples. K is M·V; the two logarithms may be too large to be added.
LOG_R, LOG_M, LOG_V, LOG_K, SIGN = range(_ROWS := 5)
WORK = "following the coefficients by shooting"  # its name, if it takes too long
_BITS = 38  # a hundred times finer than the tightest comparison
_CONSTANT_BITS = 128  # of the constants in a coefficient, before they are rounded to doubles
_SECONDS_PER_BALL = 1.5e-5  # nominal, for a sample that doubles cannot take
_SPARE_BITS = 2000  # the most precision that a sample is given against cancellation
# q counts as 0 where its ball holds 0 at a precision that gives w so many spare bits, unless q/w
# may still be larger than the residue.
_CANCELLED_BITS, _RESIDUE = 200, 1e-40
_LEAST_WEIGHT = 1e-300  # stands in for a w that is zero in a band
# A band gets about so many samples in all, within these bounds for each row, and at these bits.
_ROW_SAMPLES, _LEAST_NODES, _MOST_NODES, _ROW_BITS = 400, 2, 8, 384


class Samples:
    """The samples of one piece, kept once taken: in doubles if those suffice, else in balls."""

    def __init__(self, piece: Piece) -> None:
        self._piece, self._y, self._table = piece, np.empty(0), np.empty((_ROWS, 0))

    def __len__(self) -> int:
        return len(self._y)

    def at(self, y: Array) -> Array:
        """A row for each quantity, in the shape of y; NaN where nothing can be evaluated."""
        if len(new := np.setdiff1d(y, self._y)):
            every = np.concatenate([self._y, new])
            order = np.argsort(every)
            self._table = np.concatenate([self._table, _sample(self._piece, new)], axis=1)[:, order]
            self._y = every[order]
        return self._table[:, np.searchsorted(self._y, y)]


class RowSamples:
    """The samples of a band, from a polynomial in doubles for each coefficient on each row.

    These interpolate at Gauss points, so that even two keep the first moments, and with them the
    order of a Magnus step. A band is regular up to its ends, so it needs no chart: here y is
    (x - a)/(b - a), in which constant coefficients stay constant, and a cell may hold whole waves.
    `knots` are the values of y between rows, which must all be edges.
    """

    def __init__(self, piece: Piece) -> None:
        assert piece.band and piece.chart.a and piece.chart.b
        parts, self._count = piece.band.inside(), 0
        nodes, _ = legendre.leggauss(np.clip(_ROW_SAMPLES // len(parts), _LEAST_NODES, _MOST_NODES))
        with ball_precision(_ROW_BITS):
            a, b = constant_value(piece.chart.a), constant_value(piece.chart.b)
            lower = np.array([a.max(arb(part.lower)).mid() for part in parts])
            upper = np.array([b.min(arb(part.upper)).mid() for part in parts])
            x = lower + (upper - lower) * ball_array(((nodes + 1) / 2).tolist())[:, None]
            spend(_SECONDS_PER_BALL * x.size, WORK)
            values = [np.broadcast_to(f, x.shape) for f in evaluate(piece.functions[:3], BALLS, x)]
            self._starts, self._widths = (
                (distance / (b - a)).astype(float) for distance in (lower - a, upper - lower)
            )
            self._length = float(b - a)
        self.knots = self._starts[1:]
        basis = legendre.legvander(nodes, len(nodes) - 1)
        self._series = np.linalg.solve(basis, np.array(values).astype(float)).swapaxes(0, 1)
        # An interpolant could dip below zero.
        self._least = np.array([[float(f.p.lower), float(f.w.lower)] for f in parts]).T

    def __len__(self) -> int:
        return self._count

    def at(self, y: Array) -> Array:
        """As `Samples.at`, for the starts, middles and ends of cells: each in its own row."""
        row, self._count = np.searchsorted(self.knots, y[1]), y.size
        share = (y - self._starts[row]) / self._widths[row]
        series = self._series[:, :, None, row]
        p, q, w = legendre.legval(2 * np.clip(share, 0, 1) - 1, series, tensor=False)
        p, w = np.maximum(np.maximum([p, w], self._least[:, None, row]), _LEAST_WEIGHT)
        return logarithms(p, q, w, np.full(y.shape, self._length))


def _sample(piece: Piece, y: Array) -> Array:
    with np.errstate(all="ignore"):
        if is_opaque(piece.q, piece.w):
            return _in_balls(piece, y)
        table, trusted = _in_doubles(piece, y)
        if not trusted.all():
            table[:, ~trusted] = _in_balls(piece, y[~trusted])
        return table


def _in_doubles(piece: Piece, y: Array) -> tuple[Array, Array]:
    """The table, and which of its columns rounding has left accurate."""
    with ball_precision(_CONSTANT_BITS):
        anchor, offset, jacobian = piece.chart.float_place(y)
        x = Rounded(anchor) + Rounded(offset)
        p, q, w = evaluate([piece.p, piece.q, piece.w], ROUNDED, x)
    tolerance = 2.0**-_BITS
    trusted = (p.error < tolerance * p.value) & (w.error < tolerance * w.value)
    trusted = trusted & (x.error < math.inf) & (jacobian > 1e-300)
    if piece.q.rational != 0:
        trusted &= q.error < tolerance * abs(q.value)
    return logarithms(p.value, q.value, w.value, jacobian), trusted


def logarithms(p: Array, q: Array, w: Array, jacobian: Array) -> Array:
    """The table of samples, from values of the coefficients and of dx/dy."""
    table = np.empty((_ROWS, *jacobian.shape))
    log_jacobian, log_w = np.log(jacobian), np.log(w)
    table[LOG_R] = log_jacobian - np.log(p)
    table[LOG_M] = table[LOG_R] + log_jacobian + log_w
    table[LOG_V], table[SIGN] = np.log(abs(q)) - log_w, np.sign(q)
    table[LOG_K] = table[LOG_M] + table[LOG_V]
    return table


def _in_balls(piece: Piece, y: Array) -> Array:
    small = 0.0 if piece.chart.is_line else _RESIDUE  # on the line K has a dimension

    def values(points: Array) -> list[Any]:
        x, jacobian = piece.chart.place(points)
        p, q, w = evaluate([piece.p, piece.q, piece.w], BALLS, x)
        r = jacobian / p
        weight, potential = r * jacobian * w, r * jacobian * q
        return [
            BALLS.apply("log", r),
            weight,
            np.frompyfunc(_cleared, 3, 1)(potential, weight, small),
        ]

    spend(_SECONDS_PER_BALL * len(y), WORK)
    depth = piece.chart.bits_at(np.abs(y).max())
    points = ball_array(y.tolist())
    (log_r, m, k), _ = sample_accurately(
        values, points, _BITS, [1.0, 0.0, 0.0], _SPARE_BITS + depth
    )
    table = np.full((_ROWS, len(y)), np.nan)
    with ball_precision(_BITS + 16):
        for j, (one, weight, potential) in enumerate(zip(log_r, m, k, strict=True)):
            if one.is_finite() and weight > 0 and potential.is_finite():
                sign = (potential > 0) - (potential < 0)
                logs = (
                    [log_size(potential / weight), log_size(potential)] if sign else [-math.inf] * 2
                )
                table[:, j] = float(one), log_size(weight), *logs, sign
    table[:, ~np.isfinite(table[LOG_R])] = np.nan
    return table


def _cleared(potential: arb, weight: arb, small: float) -> arb:
    """Zero in place of a potential that has cancelled far past `_BITS`, as at a threshold."""
    sharp = weight.rel_accuracy_bits() > _BITS + _CANCELLED_BITS
    cancelled = sharp and potential.contains(0) and potential.rad() < _RESIDUE * weight + small
    return arb(0) if cancelled else potential
