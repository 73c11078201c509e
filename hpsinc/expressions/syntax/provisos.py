"""What must hold on the interval for a text to mean its tree."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from hpsinc.errors import InputError
from hpsinc.expressions.conditions import compare, select
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.functions import raise_to
from hpsinc.expressions.tree import (
    ZERO,
    Expr,
    Polynomial,
    Power,
    X,
    as_expr,
    as_fraction,
    factors_of,
)


@dataclass(frozen=True)
class Edge:
    """The place at which the data of a curve end, to the left (`side` -1) or the right (1).

    The curve may go on past it, and if it does so periodically, that is with this `period` in x.
    """

    name: str
    side: int
    place: Fraction
    goes_on: bool = False
    period: Fraction | None = None


@dataclass(frozen=True)
class Proviso:
    """`part` must have a real value; with an `edge`, it is 1 where the curve is used beyond that.

    It is 0 outside the arm in which it stands.
    """

    part: Expr
    edge: Edge | None = None

    def only_where(self, condition: Expr) -> "Proviso":
        return replace(self, part=select(condition, self.part, ZERO))


def applied_curve(name: str, curve: Curve, provisos: list[Proviso], *arguments: Expr) -> Expr:
    """The curve at its first argument; a second is the order of a derivative, as in SciPy.

    Its two edges are added to `provisos`.
    """
    line, *more = arguments
    order = more[0].rational if more else Fraction(0)
    if len(more) > 1 or order is None or order < 0 or order.denominator != 1:
        raise InputError(
            f"the table {name} takes one argument; a second can only be the order of a derivative, "
            f"as in {name}(x, 1)"
        )
    if not (isinstance(line, Polynomial) and line.coefficients.degree() == 1):
        raise InputError(
            f"the argument of the table {name} must be the variable, or a·x + b with rational a "
            "and b; for any other, tabulate the composition"
        )
    offset, slope = map(as_fraction, line.coefficients.coeffs())
    ends = sorted((end - offset) / slope for end in (curve.x[0], curve.x[-1]))
    period = ends[1] - ends[0] if curve.is_periodic else None
    for side, place in zip((-1, 1), ends, strict=True):
        beyond = compare(side * (X - place), ">", as_expr(curve.slack / abs(slope)))
        goes_on = curve.goes_on(side if slope > 0 else -side)
        provisos.append(Proviso(beyond, Edge(name, side, place, goes_on, period)))
    return curve.of_line(slope, offset, int(order))


def lost_parts(make: Callable[..., Expr], operands: tuple[object, ...], result: Expr) -> list[Expr]:
    """The parts whose domain an operation's simplified result no longer shows, as in 0*f."""
    parts = [operand for operand in operands if isinstance(operand, Expr)]
    lost: list[Expr] = []
    inverted = None
    if make is Expr.__truediv__:
        inverted = parts[1]
    elif make is raise_to and (parts[1].rational or 0) < 0:
        inverted = parts[0]
    if inverted:
        lost += [f for f in factors_of(inverted) if isinstance(f, Power) and f.exponent < 0]
    if result.rational is not None:
        lost += [part**-1 if part is inverted else part for part in parts]
    return [part for part in lost if part.children]
