"""A curve that says what holds beyond its data."""

from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np

from hpsinc.errors import InputError
from hpsinc.expressions.conditions import compare, select
from hpsinc.expressions.curves import Curve, Numbers
from hpsinc.expressions.splines import piecewise
from hpsinc.expressions.tree import Expr, Piecewise, X, as_expr
from hpsinc.text.decimals import exact_text

# None if nothing is known there. To "extrapolate" is to go on with the outermost piece.
Outside: TypeAlias = Fraction | Literal["extrapolate", "periodic"] | None


class Extended(Curve):
    """The curve `inner`, with a rule for each side of its data. Both or neither are periodic.

    An expression has finitely many pieces, so that of a periodic curve holds only for `repeats`
    periods on either side of the data.
    """

    inner: Curve
    outside: tuple[Outside, Outside]
    repeats: int

    def __init__(self, inner: Curve, below: Outside, above: Outside, repeats: int = 0) -> None:
        if (below == "periodic") != (above == "periodic"):
            raise InputError("a curve cannot be periodic on one side only")
        vars(self).update(x=inner.x, inner=inner, outside=(below, above), repeats=repeats)

    @property
    def is_periodic(self) -> bool:
        return self.outside[0] == "periodic"

    def goes_on(self, side: int) -> bool:
        return self.outside[side > 0] is not None

    def repeated(self, repeats: int) -> "Extended":
        return Extended(self.inner, *self.outside, repeats)

    def record(self) -> dict[str, Any]:
        rules = [exact_text(rule) if isinstance(rule, Fraction) else rule for rule in self.outside]
        return self.inner.record() | {"outside": rules}

    @property
    def description(self) -> str:
        if self.is_periodic:
            return f"{self.inner.description}, repeated periodically"
        rules = (
            f"{exact_text(rule) if isinstance(rule, Fraction) else 'extrapolated'} {side}"
            for rule, side in zip(self.outside, ("below", "above"), strict=True)
            if rule is not None
        )
        return f"{self.inner.description}, and {' and '.join(rules)} its data"

    def _composed(self, knots: Numbers, slope: Fraction, offset: Fraction) -> Expr:
        inside = self.inner.of_line(slope, offset)
        assert isinstance(inside, Piecewise)
        order = 1 if slope > 0 else -1
        ascending, (left, right) = tuple(dict.fromkeys(knots))[::order], self.outside[::order]
        if self.is_periodic:
            return self._periods(ascending, slope, offset)
        expr: Expr = inside
        for rule, sign, end, piece in (
            (right, ">", ascending[-1], len(ascending) - 2),
            (left, "<", ascending[0], 0),
        ):
            if rule is not None:
                beyond = as_expr(rule) if isinstance(rule, Fraction) else inside.piece(piece)
                expr = select(compare(X, sign, as_expr(end)), beyond, expr)
        return expr

    def _periods(self, knots: Numbers, slope: Fraction, offset: Fraction) -> Expr:
        period, shifts = knots[-1] - knots[0], range(-self.repeats, self.repeats + 1)
        edges = [knot + shift * period for shift in shifts for knot in knots[:-1]]

        def piece(i: int) -> Expr:
            turn, within = divmod(i, len(knots) - 1)
            copy = self.inner.of_line(slope, offset - slope * shifts[turn] * period)
            assert isinstance(copy, Piecewise)
            return copy.piece(within)

        return piecewise([*edges, knots[-1] + self.repeats * period], piece)

    def _doubles(self, points: Any, order: int) -> Any:
        if not self.is_periodic:
            return super()._doubles(points, order)
        start, period = float(self.x[0]), float(self.x[-1] - self.x[0])
        return self.inner(start + np.mod(points - start, period), order)


def extended(curve: Curve, below: Outside, above: Outside) -> Curve:
    """The curve with these rules in place of any that it has."""
    inner = curve.inner if isinstance(curve, Extended) else curve
    return inner if below is None and above is None else Extended(inner, below, above)
