"""How the equation behaves at one end of a piece.

With d the distance to a finite end, or |x| at an infinite one, and y = ±log d, the equation has
the normal form -v'' + Q v = λ M v. The limits of Q and M decide everything, and are read off
samples hundreds of decades toward the end.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, sample_accurately
from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import (
    accurate_constant,
    constant_value,
    describe_constant,
    evaluate,
)
from hpsinc.expressions.tree import Expr, Polynomial, ValueAt, X, as_expr, is_opaque
from hpsinc.problem.pieces import Piece
from hpsinc.problem.statement import Condition

# Two samples at each depth, so that an oscillation is not mistaken for a trend. The shallower
# ladders are for functions such as exp(exp(x)) that cannot be evaluated so far out.
_LADDERS = ((128, 256, 512, 1024, 2048), (16, 32, 64, 128, 256), (4, 5, 6, 7, 8), (0, 1, 2, 3, 4))
_MANTISSAS = (1.0, 1.375)
_BITS = 160
_CRITICAL_BITS = 4000
_SLOWEST_DECAY = 2e-3


class OscillatoryEndError(InputError):
    """Every solution has infinitely many zeros near the end."""


@dataclass(frozen=True)
class End:
    """Solutions behave as v = e^(∓order·|y|); `order` is infinite at a wall.

    At a regular end 1/p, q and w are integrable. At a critical end `order` is 0, and the principal
    solution is u = e^(-vanishing·|y|). Either kind may need a border function, whose error falls
    as e^(-border_rate·|y|). `threshold` is where the end's continuous spectrum starts.
    """

    place: str
    order: float = math.inf
    regular: bool = False
    limit_circle: bool = False
    vanishing: Fraction = Fraction(1)
    border_rate: float = 1.0
    threshold: Expr | None = None

    @property
    def critical(self) -> bool:
        return self.order == 0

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
    """Classify the left (side -1) or right (side 1) end."""
    end, other = (piece.chart.a, piece.chart.b)[::-side]
    place = describe_constant(end) if end else "inf" if side > 0 else "-inf"
    if end and _plainly_regular(piece, end):
        return End(place, order=0.5, regular=True, limit_circle=True)
    if not end and _plainly_confining(piece, side):
        return End(place)
    anchor = end or other or piece.chart.centre
    distance = (X - anchor) * (-side if end else side)
    big_q = distance**2 * piece.potential + Fraction(1, 4)
    big_m = distance**2 * piece.weight
    quantities = [big_q, big_m, distance / piece.p, distance * piece.q, distance * piece.w]

    def point(depth: int) -> Expr:
        return anchor + side * (Fraction(-1, 2**depth) if end else Fraction(2**depth))

    depths, (q, m, *integrands) = _probe(quantities, anchor, side, bool(end), place, _BITS)
    weight_rate = _decay_rate(m, depths)
    if weight_rate < _SLOWEST_DECAY:
        with ball_precision(_BITS):
            limit = _limit(q / m, place)
        if limit == -math.inf:
            raise OscillatoryEndError(
                f"the potential is unbounded below toward x = {place}, so the end is oscillatory "
                "and there is no lowest eigenvalue"
            )
        if limit == math.inf:
            return End(place)
        near, far = (ValueAt(big_q / big_m, point(n * depths[-1])) for n in (1, 4))
        rational = isinstance(limit, Fraction) and (not limit or _closes_in(near, far, limit))
        return End(place, threshold=as_expr(limit) if rational else far)
    limit = _limit(q, place, _BITS)
    if limit == 0:
        # Eigenvalues move with the square root of this limit, so a zero deserves a closer look.
        _, (sharper, *_) = _probe(quantities, anchor, side, bool(end), place, _CRITICAL_BITS)
        limit = _limit(sharper, place, _CRITICAL_BITS)
    if limit < 0:
        raise OscillatoryEndError(
            f"the end x = {place} is oscillatory: q falls so steeply there that every solution has "
            "infinitely many zeros, and there is no lowest eigenvalue"
        )
    if limit == math.inf:
        return End(place)
    order = math.sqrt(limit)
    rates = [_decay_rate(values, depths) for values in integrands]
    regular = min(rates) > _SLOWEST_DECAY
    border_rate = min(rates) if regular else min(1.0, weight_rate, _decay_rate(q, depths))
    vanishing = Fraction(rates[0] / 2 + order).limit_denominator(10_000)
    if order == 0 and (border_rate < _SLOWEST_DECAY or abs(vanishing - rates[0] / 2) > 1e-12):
        raise InputError(
            f"the principal solution at x = {place} is not a rational power of the distance to the "
            "end, and cannot be told from the other solutions"
        )
    limit_circle = weight_rate > 2 * order + 1e-9
    return End(place, order, regular, limit_circle, vanishing, border_rate)


def _closes_in(near: Expr, far: Expr, limit: Fraction) -> bool:
    """Whether values tend to the fraction itself, and not to a number very near it."""
    before, after = (abs(accurate_constant(value - limit, 32)) for value in (near, far))
    return not 2 * after > before


def _plainly_regular(piece: Piece, end: Expr) -> bool:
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


def _probe(
    quantities: list[Expr], anchor: Expr, side: int, finite: bool, place: str, bits: int
) -> tuple[tuple[int, ...], list[Array]]:
    """Sample each quantity on the deepest ladder at which all are finite."""

    def sample(offsets: Array) -> list[Array]:
        return evaluate(quantities, BALLS, constant_value(anchor) + offsets)

    for depths in _LADDERS:
        with ball_precision(_BITS):
            scales = [-side * arb((1, -d)) if finite else side * arb((1, d)) for d in depths]
            offsets = np.array([scale * m for scale in scales for m in _MANTISSAS])
        if is_opaque(*quantities) and not finite and depths[-1] > 256:
            continue  # mpmath would try to write exp(2^2048) out in full
        floors = [1.0] + [0.0] * (len(quantities) - 1)
        values, _ = sample_accurately(sample, offsets, bits, floors, 12 * depths[-1] + 64)
        if all(value.is_finite() for row in values for value in row):
            if not all(value > 0 for value in (*values[1], *values[2])):
                raise InputError(f"p and w must be positive, but are not toward x = {place}")
            return depths, values
    raise InputError(f"the coefficients have no finite real values toward x = {place}")


def _decay_rate(values: Array, depths: tuple[int, ...]) -> float:
    """The power of e^(-|y|) with which a quantity falls."""
    nearer, farther = values[-4], values[-2]
    if farther.contains(0) or nearer.contains(0):
        return math.inf
    with ball_precision(_BITS):
        return log2_size(nearer / farther) / (depths[-1] - depths[-2])


def _limit(values: Array, place: str, resolution: int | None = None) -> Fraction | float:
    """The limit: a Fraction if it is plainly rational, else a float, perhaps infinite.

    Anything below 2^-resolution is taken for the residue of an inexact threshold.
    """
    with ball_precision(resolution or _BITS):
        if resolution:
            values = values + arb(0, arb((1, -resolution)))
        last: Ball = values[-1]
        if last.contains(0) or all(16 * abs(value) < abs(values[-4]) for value in values[-2:]):
            return Fraction(0)
        values = values[-6:]
        steps = [values[i] - values[i - 2] for i in range(2, len(values))]
        for sign in (1, -1):
            between = (sign * (values[i] - values[i - 1]) > 0 for i in range(2, len(values), 2))
            growing = all(sign * step > 0 for step in steps) and sign * steps[-1] > sign * steps[-3]
            if growing and all(between):
                return sign * math.inf
        doubt = abs(steps[-1]) + abs(last - values[-2])
        if not doubt < abs(last) / 100 or abs(steps[-1]) > abs(steps[-3]):
            raise InputError(
                f"the coefficients have no limit toward x = {place}: they keep oscillating, which "
                "gives bands of continuous spectrum and is out of scope"
            )
        if abs(log2_size(last)) > 1000:
            raise InputError(f"the coefficients are too large or too small toward x = {place}")
        simple = ball_to_fraction(last).limit_denominator(10**6)
        if abs(last - constant_value(as_expr(simple))).lower() <= doubt.upper():
            return simple
        return float(last)
