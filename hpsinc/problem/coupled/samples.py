"""The matrix of a piece along its chart, in doubles; and its eigenvalues, however stiff it is.

With J = dx/dy the equation is u'' = (log r)'·u' + (K - E·M)·u, where r = J/p, K = J²·Q/p, and M is
the diagonal J²·w·masses/p.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.expressions.tree import ZERO
from hpsinc.problem.coupled.pieces import CoupledPiece
from hpsinc.problem.coupled.system import Entries

_HUGE = 1e150  # a channel with larger samples is scaled down to this, which keeps every sign
_BITS, _SPARE_BITS = 56, 2000  # of a sample; and the most that it is given against cancellation
_LEAST_SQUARE = 1e-200  # stands for y² at y = 0
_SECONDS_PER_BALL = 3e-6  # nominal
# A channel that is this many times stiffer than the softest is softened to that. Rounding then
# leaves the softest eight digits, and the softening changes it by as little.
_STIFFEST = 1e8
_NOISE = 3e-14  # of the couplings; a curve that is lost in their rounding is taken for a wall


class ChannelSamples(NamedTuple):
    """K, the diagonal of M, and log r. The first axes are those of y."""

    potential: Array
    weight: Array
    log_r: Array

    def excess(self, energy: Any) -> Array:
        """K - E·M"""
        return np.asarray(self.potential - diagonal_matrices(energy * self.weight))


class ChannelSampler:
    """Keeps the samples that it has taken."""

    def __init__(self, piece: CoupledPiece) -> None:
        self._piece, self._y = piece, np.empty(0)
        self._parts = [part for part in piece.entries if part is not ZERO]
        self.masses = np.array([float(accurate_constant(m, 64)) for m in piece.channels.masses])
        self._known: ChannelSamples | None = None

    def at(self, y: Array) -> ChannelSamples:
        if len(new := np.setdiff1d(y, self._y)):
            every, parts = np.concatenate([self._y, new]), self._sample(new)
            pairs = zip(*filter(None, (self._known, parts)), strict=True)
            self._known = ChannelSamples(*(np.concatenate(f)[np.argsort(every)] for f in pairs))
            self._y = np.sort(every)
        assert self._known
        return ChannelSamples(*(f[np.searchsorted(self._y, y)] for f in self._known))

    def _sample(self, y: Array) -> ChannelSamples:
        piece, chart, size = self._piece, self._piece.chart, len(self.masses)
        spend(_SECONDS_PER_BALL * len(y) * (3 + len(self._parts)), "sampling the channels")

        def unit(points: Array) -> Any:
            """On the line K has a dimension, and it is K·y² that can be negligible."""
            return points * points + _LEAST_SQUARE if chart.is_line else 1

        def values(points: Array) -> list[Any]:
            x, jacobian = chart.place(points)
            p, w, *parts = evaluate([piece.p, piece.w, *self._parts], BALLS, x)
            r = jacobian / p
            factor = r * jacobian * unit(points)
            return [BALLS.apply("log", r), r * jacobian * w, *(part * factor for part in parts)]

        points, floors = ball_array(y.tolist()), [1.0, 0.0] + [1.0] * len(self._parts)
        extra = _SPARE_BITS + chart.bits_at(np.abs(y).max())
        (log_r, weight, *parts), _ = sample_accurately(values, points, _BITS, floors, extra)
        with ball_precision(_BITS):
            balls = {f: part / unit(points) for f, part in zip(self._parts, parts, strict=True)}
            balls[ZERO] = ball_array([0] * len(y))
            diagonal = [balls[piece.matrix[i][i].real] for i in range(size)]
            roots = [_SHRINK(k, weight * m) for k, m in zip(diagonal, self.masses, strict=True)]
            potential = np.zeros(
                (len(y), size, size), complex if has_imaginary(piece.matrix) else float
            )
            for i, row in enumerate(piece.matrix):
                for j, (n, factor) in itertools.product(range(i, size), enumerate((1, 1j))):
                    if (part := row[j][n]) is not ZERO:
                        potential[:, i, j] += factor * _doubles(balls[part] * roots[i] * roots[j])
                potential[:, i:, i] = potential[:, i, i:].conj()
            weights = np.array([_doubles(weight * root * root) for root in roots]).T * self.masses
            # What cannot be evaluated is a very high wall; assembly refuses it otherwise.
            potential += diagonal_matrices(_HUGE * (np.array(roots).T == 0))
        return ChannelSamples(potential, weights, np.nan_to_num(log_r.astype(float)))


def _shrink(potential: arb, weight: arb) -> arb:
    """The factor on a channel's row and column; 0 if its sample is unknown."""
    size = abs(potential).max(abs(weight)).upper()
    if not size.is_finite() or (potential.contains(0) and potential.rad() > weight.max(arb(1))):
        return arb(0)
    return (_HUGE / size).sqrt().mid() if size > _HUGE else arb(1)


_SHRINK = np.frompyfunc(_shrink, 2, 1)


def _doubles(balls: Array) -> Array:
    """Rounding must not dig a well, so a ball that holds 0 is 0."""
    values = np.array([0.0 if ball.contains(0) else float(ball) for ball in balls])
    return np.asarray(np.clip(values, -_HUGE, _HUGE))


def has_imaginary(matrix: Entries) -> bool:
    return any(entry.imag is not ZERO for row in matrix for entry in row)


def diagonal_matrices(diagonals: Array) -> Array:
    return np.asarray(diagonals[..., None] * np.eye(diagonals.shape[-1]))


def softened(matrices: Array, floor: float = 0.0) -> Array:
    """With the rows and columns of very stiff channels scaled down."""
    return np.asarray(matrices * softening(matrices, floor))


def softening(matrices: Array, floor: float) -> Array:
    """The factor on each entry.

    It is a congruence, so the signs of the eigenvalues stay. So does the Schur complement, which
    is what the soft channels feel. None is softened beside a channel as soft as `floor`.
    """
    diagonal = np.diagonal(matrices, 0, -2, -1).real
    softest = np.abs(diagonal).argmin(axis=-1)[..., None, None]
    row = np.abs(np.take_along_axis(matrices, softest, -2)[..., 0, :])
    felt = row * (row / np.maximum(np.maximum(np.abs(diagonal), row), 1e-300))
    most = _STIFFEST * np.clip(felt.max(axis=-1, keepdims=True), max(floor, 1e-290), 1e299)
    roots = np.sqrt(most) / np.sqrt(np.maximum(diagonal, most))
    return np.asarray(roots[..., :, None] * roots[..., None, :])


def curves(matrices: Array, floor: float = 0.0) -> Array:
    """The ascending eigenvalues of Hermitian matrices, with the highest `softened`."""
    gentle = softened(matrices, floor)
    return np.asarray(np.linalg.eigvalsh(gentle) + noise_in(gentle))


def noise_in(matrices: Array) -> Array:
    return np.asarray(_NOISE * np.abs(np.tril(matrices, -1)).max(axis=(-2, -1))[..., None])
