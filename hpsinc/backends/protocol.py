"""What the rest of the package asks of an arithmetic."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

from flint import arb
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Any  # float or mpmath.mpf, by backend
Ball: TypeAlias = arb  # real, as a midpoint and a radius; a complex ball is a flint.acb
Matrix: TypeAlias = Any  # numpy.ndarray or mpmath.matrix, by backend
# One piece of a piecewise function: it takes an arithmetic and an x in it, and gives its value.
PieceValue: TypeAlias = Callable[["Arithmetic", Any], Any]
# Takes a range of x, and gives each piece that it meets, with the two ends of that piece's part.
Splitter: TypeAlias = Callable[[Ball, Ball], list[tuple[PieceValue, Ball, Ball]]]


class NotAnalyticError(Exception):
    """A pole, a branch cut or a switch between two formulas could not be excluded."""


class Arithmetic(Protocol):
    """A kind of value in which an expression can be evaluated; values support + and *.

    The last three methods have defaults, which suit an arithmetic of analytic functions.
    """

    def constant(self, value: Ball) -> Any: ...

    def polynomial(self, coefficients: Any, x: Any) -> Any:
        """Evaluate a `flint.fmpq_poly`."""

    def power(self, base: Any, exponent: Fraction) -> Any: ...

    def apply(self, function: str, argument: Any) -> Any:
        """Apply a function, named as `flint.arb` names it."""

    def factored(self, expanded: Callable[[], Any], factors: Callable[[], Any]) -> Any:
        """A polynomial with repeated factors, by either of the two ways to compute it."""
        return expanded()

    def branch(self, test: Any, above: Any, below: Any) -> Any:
        """`above` where the test is positive, and `below` elsewhere."""
        raise NotAnalyticError

    def piecewise(self, split: Splitter, x: Any) -> Any:
        """A function with one formula between each two knots."""
        raise NotAnalyticError


class Backend(Protocol):
    """The numbers that a user's matrices are held in. Arrays are NumPy arrays of them."""

    @property
    def bits(self) -> int: ...

    def scope(self) -> AbstractContextManager[None]:
        """Context in which operators on the numbers round to `bits`."""

    def from_balls(self, balls: Array) -> Array: ...

    def sqrt(self, value: int) -> Real: ...

    def export(self, matrix: Array) -> Matrix:
        """The matrix in the type that users of this backend expect."""

    def eigh(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Ascending eigenvalues and b-orthonormal eigenvectors of a v = λ b v.

        Raises `numpy.linalg.LinAlgError` unless b is positive definite.
        """
