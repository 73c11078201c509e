"""The factor exp(-½∫s) between the function that is solved for and the user's."""

import bisect
import contextlib
import math
from functools import cached_property, partial
from typing import Any

from flint import acb, acb_series, arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.backends.protocol import Ball, NotAnalyticError
from hpsinc.backends.series import COMPLEX_SERIES, series_length
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import (
    accurate_constant,
    compared,
    constant_sign,
    constant_value,
    describe_constant,
    evaluate,
)
from hpsinc.expressions.functions import log
from hpsinc.expressions.normal_form import Normalizer, TooLargeError, plus
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import ZERO, Expr, X, add, as_expr
from hpsinc.problem.whole.antiderivatives import antiderivative
from hpsinc.problem.whole.domain import Domain, SmoothPart

_GUARD_BITS = 24  # for a sum of many integrals
_TEST_BITS = 256  # at which a formula is tried at an end
_MOST_CALLS_PER_BIT = 3000  # of the integrand; each halving toward a singular end takes hundreds


class Substitution:
    """exp(-½∫s) for the `integrand` s. The integral starts at `origin`."""

    def __init__(self, integrand: Expr, domain: Domain) -> None:
        self.integrand, self.domain = integrand, domain
        # By bits, the points at which the integral is known, ascending, and its values there.
        self._known: dict[int, list[tuple[Ball, Ball]]] = {}

    @cached_property
    def origin(self) -> Expr:
        """0 or an end, if s is finite there; else a point inside."""
        chart = self.domain.chart
        if chart.contains(ZERO):
            return ZERO
        for side, end in ((-1, chart.a), (1, chart.b)):
            if end and _is_analytic(self._stretches[0 if side < 0 else -1].formula, end):
                return end
        if chart.a and chart.b:
            return (chart.a + chart.b) / 2
        return chart.a + 1 if chart.a else (chart.b or ZERO) - 1

    def grows(self, side: int) -> bool:
        """Whether it is unbounded toward an end, as a power of the distance or faster."""
        approach = self.domain.chart.approach(side)
        distance = (X - approach.anchor) * (-1 if approach.finite else 1)
        rate = self.domain.at_end(self.integrand * distance, side)
        return constant_sign(rate) < 0 if isinstance(rate, Expr) else rate != math.inf

    def is_even(self, centre: Expr) -> bool:
        """True only if it is symmetric about the centre."""
        return _is_opposite(self.integrand, 2 * centre - X)

    def slope_at(self, x: Expr) -> Expr:
        """Its logarithmic derivative, -s/2. At a jump, that is the one to the right."""
        stretch = self._stretches[self._holder(x)]
        side = -1 if stretch.a and not compared(stretch.a, x) else 1
        if side > 0 and not (stretch.b and not compared(stretch.b, x)):
            return -substituted(stretch.formula, x) / 2
        if not isinstance(s := self.domain.within(stretch).at_end(stretch.formula, side), Expr):
            raise ConvergenceError(
                f"the coefficient of the first derivative is infinite at {describe_constant(x)}; "
                "ask for the eigenfunction at a point beside it"
            )
        return -s / 2

    def at(self, x: Expr, bits: int) -> Ball:
        """To so many bits."""
        with ball_precision(3 * bits + _length(x)):
            return (-self.integral(x, bits) / 2).exp()

    def integral(self, x: Expr, bits: int) -> Ball:
        """Of s from the origin, to an absolute 2^-bits. It goes on from the nearest known point."""
        # Beside a removable singularity s loses as many bits as it takes to come near enough.
        with ball_precision(3 * bits + _length(x)), series_length(1):
            known = self._known.setdefault(bits, [(constant_value(self.origin).mid(), arb(0))])
            stop = constant_value(x).mid()
            n = bisect.bisect(known, stop, key=lambda pair: pair[0])
            start, total = min(
                known[max(n - 1, 0) : n + 1], key=lambda pair: abs(pair[0] - stop).mid()
            )
            lower, upper = sorted([start, stop])
            first, last = (self._holder(as_expr(ball_to_fraction(x))) for x in (lower, upper))
            parts = (_integral(s, lower, upper, bits) for s in self._stretches[first : last + 1])
            total += sum(parts) * (1 if start < stop else -1)
        if not total.rad() < arb((1, -bits)):
            raise ConvergenceError(
                "the coefficient of the first derivative could not be integrated up to "
                f"{describe_constant(x)}"
            )
        known.insert(n, (stop, total))
        return total

    @cached_property
    def _stretches(self) -> list[SmoothPart]:
        return list(self.domain.stretches(self.integrand))

    def _holder(self, x: Expr) -> int:
        return bisect.bisect(self._stretches, 0, 1, key=lambda s: compared(s.a or x, x)) - 1


def exact_integral(s: Expr, domain: Domain) -> Expr | None:
    """Over a cell, if symmetry or an antiderivative on each stretch gives it."""
    a, b = domain.chart.a, domain.chart.b
    assert a and b
    # An s that has the cell as its period may also be odd about a point a quarter along it.
    mirrors = [a + b - X, (3 * a + b) / 2 - X]
    if _is_opposite(s, mirrors[0]) or all(
        _is_opposite(s, mirrors[1] + n * (b - a)) for n in (0, 1)
    ):
        return ZERO
    parts = []
    for stretch in domain.stretches(s):
        if not (found := antiderivative(stretch.formula, domain.within(stretch))):
            return None
        whole = add(found.plain, *(c * log(f**2) / 2 for f, c in found.logarithms.items()))
        first, last = (domain.within(stretch).at_end(whole, side) for side in (-1, 1))
        if not (isinstance(first, Expr) and isinstance(last, Expr)):
            return None
        parts.append(last - first)
    return add(*parts)


def _is_opposite(f: Expr, image: Expr) -> bool:
    """True only if f(image(x)) = -f(x)."""
    forms = Normalizer()
    with contextlib.suppress(TooLargeError):
        return not plus(
            *(forms.form(f, x) for x in (forms.variable, forms.form(image, forms.variable)))
        )
    return False


def _length(x: Expr) -> int:
    """The bits before its point."""
    return int(max(0, log2_size(accurate_constant(x, 8))))


def _integral(stretch: SmoothPart, lower: Ball, upper: Ball, bits: int) -> Ball:
    """Over the part of a stretch between two points, but for a sliver at a singular end."""
    tolerance = arb((1, -bits - _GUARD_BITS))
    for side, end in ((-1, stretch.a), (1, stretch.b)):
        if end:
            wall = constant_value(end)
            is_reached = not (wall < lower if side < 0 else upper < wall)
            if is_reached and not _is_analytic(stretch.formula, end):
                wall -= side * tolerance * (upper - lower)
            lower, upper = (lower.max(wall), upper) if side < 0 else (lower, upper.min(wall))
    if not lower < upper:
        return arb(0)
    limits: dict[str, Any] = {"eval_limit": _MOST_CALLS_PER_BIT * bits, "depth_limit": 4 * bits}
    value = partial(_complex_value, stretch.formula)
    return acb.integral(value, lower, upper, abs_tol=tolerance, rel_tol=tolerance**2, **limits).real


def _is_analytic(formula: Expr, x: Expr) -> bool:
    with ball_precision(_TEST_BITS), series_length(1):
        return bool(_complex_value(formula, acb(constant_value(x))).is_finite())


def _complex_value(formula: Expr, z: Any, analytic: bool = True) -> Any:
    """Not finite unless the formula is analytic on the ball."""
    try:
        return evaluate([formula], COMPLEX_SERIES, acb_series([z]))[0][0]
    except NotAnalyticError:
        return acb("nan")
