"""Leaving a point at which the coefficients are not analytic: where to sum its series, and how far.

In θ = τ·d/dτ the equation is θu = A·f, θf = B·u, with A = |dx/dℓ|/p and B = |dx/dℓ|·(q - λw).
Let A, and the parts of B, vanish as τ^a and τ^b at least. The point is regular if a and b are
positive, and has a series if a + b is not negative.
"""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Ball, NotAnalyticError
from hpsinc.expressions.tree import (
    Call,
    Expr,
    Power,
    walk,
)
from hpsinc.expressions.vanishing import vanishes
from hpsinc.shooting.frobenius.expansions import SHORT_SPAN, Expansions, Vicinity, deeper
from hpsinc.shooting.frobenius.germs import Germ
from hpsinc.shooting.frobenius.series import FrobeniusSystem, Quotient
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.denominators import cleared, product_of

_GUARD_BITS = 24  # beyond the precision of the shot, for the rounding in a long sum
_CLEARANCE = 4  # halvings of the distance to a point, that a series keeps clear of its sliver
_TRIAL_ACCURACY = 4  # bits from a short series, that show it to be within its radius
_MIDDLE_SPAN = 18  # shows how fast the terms fall, and how their number grows
_SAFE_SHARE, _HIGHEST_RATE = 0.8, 4  # of the bits that each of those terms gained, for later ones
# Of stepping across one halving of τ, for each bit; in products, for each time a series is summed.
_STEP_COST, _RATIONAL_STEP_COST = 15, 3
_MOST_HALVINGS = 64  # of τ, among which the cheapest depth is sought

Data = tuple[Ball, Ball]  # u, and the flux toward the inside


class NoSeriesError(Exception):
    """The point is not of a kind that the series covers. The message says what it is instead."""


@dataclass(frozen=True)
class _Sides:
    """A = r/(1 + r_below), and B = (q - λw)/(1 + g_below)."""

    near: Expansions
    r: Germ
    r_below: Germ
    q: Germ
    w: Germ
    g_below: Germ

    @property
    def orders(self) -> tuple[Fraction, Fraction]:
        return self.r.order, min(self.q.order, self.w.order)

    @property
    def length(self) -> Ball:
        """About the size of A."""
        return sum((abs(c) for c in self.r.leading.values()), arb(0)).upper()

    @property
    def has_series(self) -> bool:
        a, b = self.orders
        critical = (germ for germ in (self.r, self.q, self.w) if germ is self.r or germ.order == b)
        return a + b > 0 or (a + b == 0 and all(germ.is_power_like for germ in critical))


@dataclass(frozen=True)
class Departure:
    """Solutions at the exact point x, with no zero on the way there, and how they were summed."""

    x: Ball
    solutions: list[Data]
    depth: int
    span: int
    bits: int
    work: int

    def accuracy(self, length: Ball) -> float:
        """In bits, where a flux f counts as much as u = f·length."""
        errors = (
            ((u.rad() + f.rad() * length) / (abs(u.mid()) + abs(f.mid()) * length)).upper()
            for u, f in self.solutions
        )
        return min(-log2_size(error) if error.is_finite() else 0.0 for error in errors)


class SingularPoint:
    """One side of a point, on which p, q and w have no branches, and p and w are positive."""

    def __init__(self, vicinity: Vicinity, p: Expr, q: Expr, w: Expr) -> None:
        self.vicinity, self.coefficients = vicinity, (p, q, w)
        self._sides = cache(self._expand)

    def orders(self, depth: int) -> tuple[Fraction, Fraction] | None:
        """a and b, if there is a series."""
        for tried in deeper(depth):
            try:
                sides = self._sides(tried, SHORT_SPAN, current_bits())
            except NotAnalyticError:
                continue
            return sides.orders if sides.has_series else None
        return None

    def depart(
        self, energy: Ball, data: list[Data] | None, first: int, edge: Ball | None
    ) -> Departure:
        """The solutions with given data at a regular point; for None, the principal solution.

        They are summed at the depth `first` or beyond, but short of the `edge` of a sliver.
        """
        bits = current_bits()
        last = first + bits if edge is None else self.vicinity.depth_beyond(edge, -_CLEARANCE)
        short = self._first_trial(energy, data, first, last)
        length = self._sides(short.depth, SHORT_SPAN, bits).length
        try:
            trial = self._trial(energy, data, short.depth + 1, _MIDDLE_SPAN, bits)
            if trial.accuracy(length) < bits:
                depth, span = self._cheapest(short, trial, trial.accuracy(length))
                trial = self._trial(energy, data, depth, span, bits)
            # A coefficient that is only bounded leaves an error that falls with the distance.
            before = short
            while (missing := bits - trial.accuracy(length)) > 0 and trial.depth < last:
                if (gain := trial.accuracy(length) - before.accuracy(length)) < 1:
                    break  # cancellation, or data that are no more accurate
                more = math.ceil(missing / gain * max(trial.depth - before.depth, 1))
                depth = min(trial.depth + min(more, 2 * (trial.depth - short.depth)), last)
                span = min(trial.span, bits // (depth - trial.depth) + SHORT_SPAN)
                before, trial = trial, self._trial(energy, data, depth, span, bits)
        except NotAnalyticError:
            raise UndecidedError from None
        if edge is not None and not self.vicinity.inward * (trial.x - edge) > 0:
            raise UndecidedError
        return trial

    def _cheapest(self, short: Departure, middle: Departure, accuracy: float) -> tuple[int, int]:
        """A depth and a span. Each halving shortens the series, and adds Taylor steps."""
        growth = max(math.log(middle.work / short.work, _MIDDLE_SPAN / SHORT_SPAN), 1)
        rate = min(max(accuracy / _MIDDLE_SPAN * _SAFE_SHARE, 1), _HIGHEST_RATE)
        rational = not any(
            isinstance(node, Call) or (isinstance(node, Power) and node.exponent.denominator > 1)
            for node in walk(*self.coefficients)
            if not node.is_constant
        )
        step = middle.bits * (_RATIONAL_STEP_COST if rational else _STEP_COST)

        def span(halvings: int) -> int:
            return math.ceil(middle.bits / (rate + halvings)) + 2

        def cost(halvings: int) -> float:
            return float(middle.work * (span(halvings) / _MIDDLE_SPAN) ** growth + step * halvings)

        best = min(range(_MOST_HALVINGS), key=cost)
        return middle.depth + best, span(best)

    def again(self, like: Departure, energy: Ball, data: list[Data] | None) -> list[Data]:
        """At the same point, for a nearby energy."""
        try:
            return self._trial(energy, data, like.depth, like.span, like.bits).solutions
        except NotAnalyticError:
            raise UndecidedError from None

    def _first_trial(
        self, energy: Ball, data: list[Data] | None, first: int, last: int
    ) -> Departure:
        expanded, bits = False, current_bits()
        for depth in deeper(first):
            if depth > last and expanded:
                raise UndecidedError
            try:
                length, expanded = self._sides(depth, SHORT_SPAN, bits).length, True
                trial = self._trial(energy, data, depth, SHORT_SPAN, bits)
            except NotAnalyticError:
                continue
            if trial.accuracy(length) >= _TRIAL_ACCURACY and all(u > 0 for u, _ in trial.solutions):
                return trial
        raise NoSeriesError("cannot be expanded in powers and logarithms")

    def _trial(
        self, energy: Ball, data: list[Data] | None, depth: int, span: int, bits: int
    ) -> Departure:
        sides = self._sides(depth, span, bits)
        with ball_precision(bits + _GUARD_BITS):
            work, solutions = self._summed(sides, energy, data, span)
        return Departure(sides.near.point, solutions, depth, span, bits, work)

    def _summed(
        self, sides: _Sides, energy: Ball, data: list[Data] | None, span: int
    ) -> tuple[int, list[Data]]:
        if not sides.has_series:
            raise NoSeriesError("are more singular than those of a regular singular point")
        a, b = sides.orders
        factor = arb(1)
        if data and len(data) == 1 and data[0][1].is_zero() and a <= 0 < a + b:
            data = None  # as in Legendre's equation, the principal solution is the one without flux
        if data is not None:
            if not (a > 0 and b > 0):
                raise NoSeriesError(
                    "cannot be shown integrable, as a joint or a Robin condition needs"
                )
            system, starts = self._system(sides, energy, Fraction(0)), data
        elif sides.r.is_power_like:
            system = self._system(sides, energy, a)
            starts, factor = [(arb(1), system.s / system.r.limit)], sides.near.scale**system.s
        else:
            if a <= 0 and not self._has_infinite_length(sides):
                raise NoSeriesError("do not show which solution is the principal one")
            system = self._system(sides, energy, Fraction(0) if min(a, b) > 0 else (a - b) / 2)
            starts = [(arb(a <= 0), arb(a > 0))]
        solutions = [system.solution(u, f, span) for u, f in starts]
        if not all(s.clear for s in solutions) and not (data is None and system.is_disconjugate()):
            raise NotAnalyticError
        return sum(s.work for s in solutions), [(s.u * factor, s.f * factor) for s in solutions]

    def _has_infinite_length(self, sides: _Sides) -> bool:
        """Whether ∫dx/p diverges, given that a is not positive."""
        near = sides.near
        return sides.r.sign > 0 or near.of(self.coefficients[0]).order > near.jacobian.order

    def _system(self, sides: _Sides, energy: Ball, c: Fraction) -> FrobeniusSystem:
        g = sides.q + sides.w.times(-energy)
        r = Quotient.of(sides.r.times(1, -c), sides.r_below)
        g_part = Quotient.of(g.times(1, c), sides.g_below)
        square = fraction_to_ball(c * c) + 4 * r.limit * g_part.limit
        if sides.w.order + c == 0:
            # The exponents meet where the continuous spectrum starts.
            if square <= 0:
                raise NoSeriesError("put the energy in the continuous spectrum")
        elif g_part.limit.is_zero():
            return FrobeniusSystem(r, g_part, c, fraction_to_ball(abs(c)))
        elif square.is_zero() or (square.contains(0) and self._is_critical(c)):
            return FrobeniusSystem(r, g_part, c, arb(0))
        if square < 0:
            raise NoSeriesError("make every solution oscillate")
        if not square > 0:
            raise UndecidedError
        return FrobeniusSystem(r, g_part, c, square.sqrt())

    def _is_critical(self, c: Fraction) -> bool:
        """Whether A·B tends to exactly -c²/4."""
        (p, q, _), vicinity = self.coefficients, self.vicinity
        if not (vicinity.leading and (term := vicinity.leading.term(q / p))):
            return False
        inverse_square = Fraction(2 if vicinity.end is None else -2), 0
        return term[0] == inverse_square and vanishes(4 * term[1] + c * c)

    def _expand(self, depth: int, span: int, bits: int) -> _Sides:
        p, q, w = self.coefficients
        with ball_precision(bits + _GUARD_BITS), ball_precision(self.vicinity.bits(depth)):
            near = Expansions(self.vicinity, self.vicinity.point(depth), span)
            (r,), r_below = _over_common_denominator(near, [p**-1])
            (q_germ, w_germ), g_below = _over_common_denominator(near, [q, w])
        return _Sides(near, r, r_below, q_germ, w_germ, g_below)


def _over_common_denominator(near: Expansions, exprs: list[Expr]) -> tuple[list[Germ], Germ]:
    """Each expression times |dx/dℓ|, as a numerator over 1 + a germ that vanishes at the end."""
    numerators, poles = (exprs, Counter()) if near.vicinity.rate else cleared(tuple(exprs))
    denominator = near.of(product_of(poles))
    if not (denominator.is_power_like and denominator.sign):
        raise NotAnalyticError
    scale = 1 / denominator.leading[0], -denominator.order
    germs = [(near.of(expr) * near.jacobian).times(*scale) for expr in numerators]
    return germs, denominator.above(denominator.order).times(*scale)
