"""Double precision, on NumPy and SciPy."""

from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.linalg
from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Arithmetic, Array, Ball, Splitter

EPSILON = 2.0**-52
_CURVE_BITS = 256  # for a piece of a table, which may cancel if it is expanded about x = 0


class Float64(Arithmetic):
    """Both a `Backend` and an `Arithmetic`."""

    bits = 53

    def scope(self) -> AbstractContextManager[None]:
        return nullcontext()

    def from_balls(self, balls: Array) -> Array:
        return balls.astype(float)

    def sqrt(self, value: int) -> float:
        return float(np.sqrt(value))

    def export(self, matrix: Array) -> Array:
        return np.asarray(matrix, dtype=float)

    def eigh(self, a: Array, b: Array) -> tuple[Array, Array]:
        values, vectors, failure = scipy.linalg.lapack.dsygvd(a, b)
        if failure:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return values, vectors

    def constant(self, value: Ball) -> Any:
        return np.float64(float(value))

    def polynomial(self, coefficients: Any, x: Any) -> Any:
        # Repeated factors, as in (x - 500)^2, cancel badly once expanded.
        total = float(coefficients.leading_coefficient())
        for factor, count in coefficients.factor_squarefree()[1]:
            monic = factor / factor.leading_coefficient()
            total = total * np.polyval([float(c) for c in reversed(monic.coeffs())], x) ** count
        return total

    def power(self, base: Any, exponent: Fraction) -> Any:
        return base ** float(exponent)

    def apply(self, function: str, argument: Any) -> Any:
        if function == "erf":
            from scipy.special import erf  # slow to load, and needed for nothing else

            return erf(argument)
        return getattr(np, function)(argument)

    def branch(self, test: Any, above: Any, below: Any) -> Any:
        return np.where(test > 0, above, below)[()]

    def piecewise(self, split: Splitter, x: Any) -> Any:
        def at(point: float) -> float:
            return float(BALLS.piecewise(split, arb(point)))

        with ball_precision(_CURVE_BITS):
            return np.vectorize(at, otypes=[float])(x)


FLOAT64 = Float64()
