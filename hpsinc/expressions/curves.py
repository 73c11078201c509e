"""A function that is given by data."""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cache, lru_cache
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from hpsinc.errors import InputError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.tree import ZERO, Branch, Expr, Piecewise, branch

Numbers: TypeAlias = tuple[Fraction, ...]
_ROUNDING = Fraction(1, 2**50)  # a few ulps, by which np.linspace(0, np.pi) falls short of π
_REMEMBERED = 8  # expressions; a table or an audit asks for the same few again and again


class Curve(ABC):
    """A function on the range of the ascending numbers `x`. It compares by its data.

    An x that is there twice marks a jump.
    """

    x: Numbers

    @property
    @abstractmethod
    def description(self) -> str:
        """As in "the cubic spline through 20 rows"."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The data as JSON holds it."""

    @abstractmethod
    def _composed(self, knots: Numbers, slope: Fraction, offset: Fraction) -> Expr:
        """`knots` are where slope·x + offset takes the values `self.x`, in that order."""

    @property
    def is_periodic(self) -> bool:
        return False

    def goes_on(self, side: int) -> bool:
        """Whether it has values below its data (`side` -1), or above them (1)."""
        return False

    def of_line(self, slope: Fraction, offset: Fraction, order: int = 0) -> Expr:
        """This function of slope·x + offset; or its derivative of some order, between the rows."""
        return _of_line(self, slope, offset, order)

    @property
    def slack(self) -> Fraction:
        """How far past an end an argument may be by rounding alone."""
        x = self.x
        first, last = (
            next(abs(b - ends[0]) for b in ends if b != ends[0]) for ends in (x, x[::-1])
        )
        return min(_ROUNDING * max(abs(x[0]), abs(x[-1])), first / 1000, last / 1000)

    def __call__(self, x: Any, nu: int = 0) -> Any:
        """The values at a float or an array, as doubles; or the derivative of order `nu`."""
        if not (isinstance(nu, Integral) and nu >= 0):
            raise InputError(f"the order of a derivative must be 0, 1, 2, ..., not {nu!r}")
        if hasattr(x, "through_curve"):
            return x.through_curve(self, int(nu))
        return self._doubles(np.asarray(x, dtype=float), int(nu))

    def _doubles(self, points: Any, order: int) -> Any:
        for side, end in ((-1, self.x[0]), (1, self.x[-1])):
            if not self.goes_on(side) and (side * (points - float(end)) > float(self.slack)).any():
                raise InputError(f"{self!r} is not extrapolated")
        return float_values(self.of_line(Fraction(1), Fraction(0), order), points)[()]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((len(self.x), self.x[0], self.x[-1]))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a table is immutable")

    def __repr__(self) -> str:
        return f"<{self.description}, from {float(self.x[0]):g} to {float(self.x[-1]):g}>"


@lru_cache(_REMEMBERED)
def _of_line(curve: Curve, slope: Fraction, offset: Fraction, order: int) -> Expr:
    if order:
        return _differentiated(_of_line(curve, slope, offset, 0), slope, order)
    return curve._composed(tuple((x - offset) / slope for x in curve.x), slope, offset)


def _differentiated(expr: Expr, slope: Fraction, order: int) -> Expr:
    """With respect to the curve's own argument, piece by piece."""
    match expr:
        case Piecewise(knots, piece):
            return Piecewise(knots, cache(lambda i: _differentiated(piece(i), slope, order)))
        case Branch(test, above, below):
            return branch(test, *(_differentiated(arm, slope, order) for arm in (above, below)))
    while order and expr is not ZERO:
        expr, order = derivative(expr) / slope, order - 1
    return expr
