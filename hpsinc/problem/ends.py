"""How the equation behaves at one end of a piece.

With d the distance to a finite end, or |x| at an infinite one, and y = ±log d, the equation has
the normal form -v'' + Q v = λ M v. The limits of Q and M decide everything.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_precision
from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import accurate_constant, compared, constant_value, evaluate
from hpsinc.expressions.functions import log
from hpsinc.expressions.tree import ZERO, Expr, Opaque, Polynomial, X, add, as_expr, is_opaque, walk
from hpsinc.problem.conditions import Condition
from hpsinc.problem.pieces import Piece
from hpsinc.problem.trends import Trends

_BITS = 160  # for the quick test that the coefficients are finite at an end
# Where the principal solution falls this much more slowly than its corrections do, a mesh that
# follows it all the way costs more than a border function.
_NEARLY_CRITICAL = 0.1
# Where Q and M grow more slowly than |x|, solutions decay too slowly for the line's own chart.
_ALGEBRAIC_GROWTH = 1.0
_SAMPLED_ROUNDING = 1e-12  # an exponent from samples that is this near 0 is taken for 0


class OscillatoryEndError(InputError):
    """Every solution has infinitely many zeros near the end."""


@dataclass(frozen=True)
class End:
    """Solutions behave as v = e^(∓order·|y|); `order` is infinite at a wall.

    At a regular end 1/p, q and w are integrable. The principal solution is u = e^(-vanishing·|y|).
    At a critical end `order` is 0; there, or near it, `exponent` is the order as an exact constant.
    Both kinds may need a border function, whose error falls as e^(-border_rate·|y|). `threshold` is
    where the end's continuous spectrum starts. An end that is not `decided` was judged by samples.
    """

    place: str
    order: float = math.inf
    regular: bool = False
    limit_circle: bool = False
    vanishing: float = 1.0
    exponent: Expr | None = None
    border_rate: float = 1.0
    threshold: Expr | None = None
    algebraic: bool = False
    decided: bool = True
    plain: bool = False  # whether p, q and w are analytic at the end itself

    @property
    def critical(self) -> bool:
        return self.order == 0

    def check_joined(self) -> None:
        """Refuse to join this end to the other, unless u and its flux have values here."""
        if not self.regular:
            raise InputError(
                f"a periodic problem needs regular ends, but x = {self.place} is singular: 1/p, q "
                "or w is not integrable there. Such an end cuts the cells apart, so drop `periodic`"
            )

    def check(self, condition: Condition) -> None:
        """Refuse a condition that cannot be imposed here."""
        if self.regular or condition.kind == "auto":
            return
        advice = "use 'auto' for the principal solution"
        if condition.kind == "dirichlet":
            if self.vanishing <= 0:
                raise InputError(
                    f"no solution vanishes at the singular end x = {self.place}, so a Dirichlet "
                    f"condition cannot hold there; {advice}"
                )
        elif not self.limit_circle:
            raise InputError(
                f"x = {self.place} is a limit-point end, which takes no Neumann or Robin "
                f"condition; {advice}"
            )
        elif self.vanishing or condition.ratio.rational != 0:
            raise InputError(
                f"x = {self.place} is a singular (limit-circle) end, where a Neumann or Robin "
                f"condition has no meaning; {advice}"
            )


def analyse_end(piece: Piece, side: int) -> End:
    """Classify the left (side -1) or right (side 1) end, or refuse it if it is oscillatory.

    If M vanishes there, solutions go as powers of the distance, with the exponents ±√(lim Q) of the
    indicial equation. If it does not, the limit of Q/M is the threshold of the continuous spectrum.
    """
    if piece.entries:
        from hpsinc.problem.coupled.ends import CoupledEnd  # loaded only for coupled channels

        return CoupledEnd(piece, side).end()
    approach, place = piece.chart.approach(side), piece.chart.describe_end(side)
    if approach.finite and plainly_regular(piece, approach.anchor):
        return End(place, order=0.5, regular=True, limit_circle=True, plain=True)
    if not approach.finite and _plainly_confining(piece, side):
        return End(place)
    distance = (X - approach.anchor) * (-side if approach.finite else side)
    of_q, of_p = distance**2 * piece.q / piece.p, distance**2 * piece.curvature + Fraction(1, 4)
    big_q = of_q + of_p
    big_m = distance**2 * piece.weight
    a, b = piece.chart.a, piece.chart.b
    trends = Trends(approach, place, b - a if a and b else None)
    trends.require_positive(big_m)
    if (weight_rate := trends.rate(big_m)) <= 0:
        return _heavy_end(trends, place, (of_q, of_p), big_m, log(distance), weight_rate)
    limit = trends.limit(of_q, of_p, dimensionless=True)
    if _is_below(limit, 0) or (
        limit is ZERO
        and trends.rate(big_q) == 0  # then Kneser's criterion applies again, in y
        and _is_below(trends.limit(big_q * log(distance) ** 2), Fraction(-1, 4))
    ):
        raise OscillatoryEndError(
            f"the end x = {place} {_is(trends)} oscillatory: q falls so steeply there that every "
            "solution has infinitely many zeros, and there is no lowest eigenvalue"
        )
    rates = [trends.rate(distance * f) for f in (piece.p**-1, piece.q, piece.w)]
    regular = min(rates) > 0
    if not isinstance(limit, Expr):
        algebraic = -trends.rate(big_q) < _ALGEBRAIC_GROWTH
        return End(place, math.inf, regular, regular, algebraic=algebraic, decided=trends.decided)
    exact_order = limit ** Fraction(1, 2)
    order = float(accurate_constant(exact_order, 64))
    border_rate = min(rates) if regular else min(1.0, weight_rate, trends.rate(big_q - limit))
    if not (border_rate > 0 or order):
        raise InputError(
            f"could not determine the principal solution at x = {place}: it differs from the other "
            "solutions by less than any power of the distance to the end"
        )
    vanishing = rates[0] / 2 + order
    # Without q the constant is a solution, and the sum is zero but for its rounding.
    bounded = rates[0] <= 0 and trends.rate(of_q) > 0
    if bounded or (not trends.decided and abs(vanishing) < _SAMPLED_ROUNDING):
        vanishing = 0.0
    slow = order < _NEARLY_CRITICAL * border_rate
    # Below an order of 1/2, u falls too slowly to hide an error in the limit of Q.
    if order < 0.5 and _is_fitted(piece.q, side) and trends.rate(of_q) == 0:
        raise InputError(
            f"the end x = {place} attracts so strongly that the levels hang on the last digits of "
            "q there, which its function has lost"
        )
    limit_circle = weight_rate > 2 * order + 1e-9
    exponent = exact_order if slow else None
    return End(
        place, order, regular, limit_circle, vanishing, exponent, border_rate, None, True,
        trends.decided,
    )  # fmt: skip


def _heavy_end(
    trends: Trends, place: str, parts: tuple[Expr, Expr], big_m: Expr, y: Expr, rate: float
) -> End:
    """An end at which M falls more slowly than any power of e^(-|y|), if at all."""
    big_q, limit = add(*parts), trends.limit(*(part / big_m for part in parts))
    # Liouville's transformation adds about 1/(y²·M) to the potential Q/M.
    if not rate and trends.decided and trends.limit(big_m * y**2) != math.inf:
        limit = trends.limit(big_q * y**2)
        if isinstance(limit, Expr):
            raise InputError(
                f"could not determine the kind of the end x = {place}, where w/p falls off only "
                "by logarithms faster than the inverse square of the distance"
            )
    if limit == -math.inf:
        raise OscillatoryEndError(
            f"the potential {_is(trends)} unbounded below toward x = {place}, so the end is "
            "oscillatory and there is no lowest eigenvalue"
        )
    algebraic = -rate < _ALGEBRAIC_GROWTH and -trends.rate(big_q) < _ALGEBRAIC_GROWTH
    threshold = limit if isinstance(limit, Expr) else None
    return End(place, threshold=threshold, algebraic=algebraic, decided=trends.decided)


def _is_fitted(q: Expr, side: int) -> bool:
    functions = (node.function for node in walk(q) if isinstance(node, Opaque))
    return any(side in getattr(function, "fitted", ()) for function in functions)


def _is_below(limit: Expr | float, bound: Fraction | int) -> bool:
    return compared(limit, as_expr(bound)) < 0 if isinstance(limit, Expr) else limit < bound


def _is(trends: Trends) -> str:
    return "is" if trends.decided else "appears from samples to be"


def plainly_regular(piece: Piece, end: Expr) -> bool:
    if is_opaque(piece.q, piece.w):
        return False
    with ball_precision(_BITS):
        near = constant_value(end) + arb(0, arb((1, -4 * _BITS)))
        p, q, w = evaluate(piece.functions[:3], BALLS, near)
        return bool(p > 0 and q.is_finite() and w.is_finite())


def _plainly_confining(piece: Piece, side: int) -> bool:
    q = piece.q
    if q.is_constant or not (
        isinstance(q, Polynomial) and piece.p.is_constant and piece.w.is_constant
    ):
        return False
    degree = q.coefficients.degree()
    return bool(q.coefficients[degree] * side**degree > 0)
