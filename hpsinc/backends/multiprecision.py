"""Any precision, on mpmath."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

import mpmath
import numpy as np

from hpsinc.backends.precision import ball_to_mpf, mpmath_precision
from hpsinc.backends.protocol import Array, Matrix, Real


@dataclass(frozen=True)
class Multiprecision:
    """A `Backend` whose arrays hold `mpmath.mpf`."""

    bits: int

    def scope(self) -> AbstractContextManager[None]:
        return mpmath_precision(self.bits)

    def from_balls(self, balls: Array) -> Array:
        rounded = [ball_to_mpf(ball, self.bits) for ball in balls.flat]
        return np.array(rounded, dtype=object).reshape(balls.shape)

    def sqrt(self, value: int) -> Real:
        with self.scope():
            return mpmath.sqrt(value)

    def export(self, matrix: Array) -> Matrix:
        with self.scope():
            return mpmath.matrix(matrix.tolist()) if matrix.size else mpmath.matrix(*matrix.shape)

    def eigh(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Cholesky reduction to a standard problem, then `mpmath.eigsy`."""
        with self.scope():
            lower = _cholesky(b)
            reduced = _forward_substitute(lower, _forward_substitute(lower, a).T)
            values, vectors = mpmath.eigsy(self.export((reduced + reduced.T) / 2))
            # Reversing both axes turns the upper triangular solve into a lower one.
            columns = np.array(vectors.tolist(), dtype=object)
            lifted = _forward_substitute(lower.T[::-1, ::-1], columns[::-1])[::-1]
            return np.array(list(values), dtype=object), lifted


def _cholesky(matrix: Array) -> Array:
    # mpmath.cholesky refuses any pivot below an absolute epsilon, and so every graded weight.
    lower = np.full(matrix.shape, mpmath.mpf(0), dtype=object)
    for j in range(len(matrix)):
        used = np.flatnonzero(lower[j, :j])
        column = matrix[j:, j] - lower[j:, used] @ lower[j, used]
        if not column[0] > 0:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        lower[j:, j] = column / mpmath.sqrt(column[0])
    return lower


def _forward_substitute(lower: Array, right: Array) -> Array:
    solution = np.empty(right.shape, dtype=object)
    for i in range(len(lower)):
        used = np.flatnonzero(lower[i, :i])
        solution[i] = (right[i] - lower[i, used] @ solution[used]) / lower[i, i]
    return solution
