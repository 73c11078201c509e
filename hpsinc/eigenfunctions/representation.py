"""What the front ends ask of a way to represent eigenfunctions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import log2_size
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.decay import Decay
from hpsinc.eigenfunctions.integrand import Integrand
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant, evaluate, value_at
from hpsinc.expressions.tree import Expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece

ARRAY_DIGITS = 12  # of values in doubles, against the function's size
WELL_MARGIN = 100  # by which √p·u may exceed its size at the peak, as toward a turning point
_MOST_CANCELLATION = 3  # the power of the distance to an end that a coefficient is allowed for

_Way = TypeVar("_Way")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Sketch:
    """What is roughly known of a normalised eigenfunction, whose level is `energy`.

    Where it is greatest, |u| is `height` and varies over about `length`. `amplitude` is a generous
    size of √p·u in the wells, from which `decay` counts, if the problem has such a bound.
    """

    energy: arb
    height: arb
    length: arb
    amplitude: arb
    decay: Decay | None

    def size(self, order: int) -> arb:
        """About that of u, or of u' if `order` is 1."""
        return (self.height / self.length).mid() if order else self.height

    def far_size(self, equation: Equation, number: int, x: arb, order: int) -> arb:
        """A bound on u or u' in a piece that holds deep in a barrier, where 1/√p may undo decay."""
        if not self.decay:
            return arb.pos_inf()
        piece = equation.pieces[number]
        (depth,) = self.decay.depth_at(number, np.array([float(piece.chart.coordinate(x))]))
        size: arb = self.amplitude * arb(-depth).exp() / value_at(piece.p, x).sqrt()
        return (size * self.steepness(piece, x) if order else size).abs_upper()

    def steepness(self, piece: Piece, x: arb) -> arb:
        """A generous |u'/u| in a barrier, by WKB."""
        square, drift, weight = evaluate([piece.potential, piece.drift, piece.weight], BALLS, x)
        square = abs(square) + abs(self.energy * weight)
        result: arb = square.abs_upper().sqrt() + abs(drift) + 10 / self.length
        return result


class Integrator(Protocol):
    """A way to sum a matrix. It either is right or raises `ConvergenceError`."""

    def integrals(self, integrand: Integrand) -> list[Any]:
        """As balls of their errors, row by row. The levels are those of the rows, then columns."""


class Representation(Integrator, Protocol):
    """The eigenfunctions of some levels, to an absolute error of 10^-digits or less.

    Values are those of the first. Every method either is right or raises `ConvergenceError`.
    With `has_tails`, accuracy is relative however near an end a point is.
    """

    has_tails: bool

    @property
    def equation(self) -> Equation:
        """It may have more joints than the problem."""

    @property
    def sketch(self) -> Sketch: ...

    def value(self, number: int, point: Expr, order: int) -> Any:
        """u or u', at an exact point inside the piece of that number."""

    def doubles(self, x: Array, order: int) -> Array:
        """u or u' to `ARRAY_DIGITS` at ascending doubles; NaN wherever that is not quickly had."""


def first_answer(ways: Sequence[_Way], ask: Callable[[_Way], _Result]) -> _Result:
    """That of the first way that can establish it. The last one's refusal stands for all."""
    for way in ways[:-1]:
        try:
            return ask(way)
        except ConvergenceError:
            continue
    return ask(ways[-1])


def cancellation_bits(point: Expr, *origins: Expr | None) -> int:
    """About how many are lost to the distances of a point from the ends or centres given."""
    size = log2_size(accurate_constant(point, 16))
    losses = [size - log2_size(accurate_constant(point - o, 16)) for o in origins if o is not None]
    return int(max([0, *filter(np.isfinite, losses)])) * _MOST_CANCELLATION
