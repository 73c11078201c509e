"""What the rounding within a sampled function does to the levels of a mesh.

A function that cancels may err by many units of its last place. Two meshes show that only on
average, since they may agree by chance, and they share the error of a fit that continues it.
"""

import math
from typing import Any

import numpy as np

from hpsinc.backends.balls import BALLS, ball_array
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.tree import Expr, Opaque, rebuild
from hpsinc.sinc.assembly import nodes
from hpsinc.sinc.mesh import Mesh, Segment

_BITS = 128  # so that only the function's own rounding shows
# Over this part of a mesh's step, a fourth difference keeps 1e-16 of what the mesh resolves.
_SHIFT, _ORDER = 2.0**-15 * math.pi, 4
_DEVIATIONS = 4  # of a sum of independent roundings; it passes so many once in 16 000 times


class SampleNoise:
    """The errors of the samples on a mesh. That of a sampled function is never symmetric."""

    def __init__(self, mesh: Mesh) -> None:
        # For the diagonals of the stiffness and the mass.
        self._scatter, self._bias = np.zeros((2, 2, mesh.size))
        self._borders: list[tuple[int, slice, Array]] = []
        with ball_precision(_BITS):
            for segment, span in zip(mesh.segments, mesh.layout(), strict=True):
                self._measure(segment, span)

    def _measure(self, segment: Segment, span: slice) -> None:
        piece, points = segment.piece, ball_array(range(segment.first, segment.last + 1))
        exprs = [_with_fit_errors(f) for f in (piece.potential, piece.weight)]
        shifted = [nodes(segment, points + n * _SHIFT) for n in range(_ORDER + 1)]
        samples = [
            [np.broadcast_to(f * at.slope**2, len(points)) for f in evaluate(exprs, BALLS, at.x)]
            for at in shifted
        ]
        differences = np.diff(samples, _ORDER, axis=0)[0]
        self._scatter[:, span] = _doubles(differences) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
        self._bias[:, span] = _doubles([[ball.rad() for ball in f] for f in samples[0]])
        for side, border in segment.borders.items():
            omega, p = evaluate([border.function(piece, side), piece.p], BALLS, shifted[0].x)
            values = _doubles(omega * (p / shifted[0].slope) ** 0.5)
            self._borders.append((span.stop if side > 0 else span.start - 1, span, values))

    def error(self, vector: Array, value: float) -> float:
        """Of the level with this eigenvector, whose mass is 1; to first order."""
        at_nodes = vector.copy()
        for index, span, border in self._borders:
            at_nodes[span] += border * vector[index]
        scatter, bias = (
            at_nodes**2 * (np.abs(of_q) + np.abs(of_w * value))
            for of_q, of_w in (self._scatter, self._bias)
        )
        return float(_DEVIATIONS * math.hypot(*scatter) + bias.sum())


def _with_fit_errors(expr: Expr) -> Expr:
    if isinstance(expr, Opaque):
        return Opaque(getattr(expr.function, "with_fit_error", expr.function))
    return expr if expr.is_constant else rebuild(expr, _with_fit_errors)


def _doubles(balls: Any) -> Array:
    """A point that is too near an end to be resolved has no weight, and counts as 0."""
    return np.asarray(np.nan_to_num(np.asarray(balls, dtype=float), posinf=0, neginf=0))
