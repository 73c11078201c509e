"""An expression as a `Germ`, between an end (τ → 0) and an exact point near it (τ = 1)."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property, reduce

from flint import arb, arb_poly, fmpq_poly

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, ball_to_fraction, fraction_to_fmpq, log2_size
from hpsinc.backends.protocol import Ball, NotAnalyticError
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.functions import HALF, atan, exp, log
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import (
    PI,
    Call,
    Expr,
    Polynomial,
    Power,
    Product,
    Sum,
    X,
    as_fraction,
)
from hpsinc.shooting.frobenius.germs import (
    UNIT,
    Function,
    Germ,
    collected,
    composed,
    monomial,
    taylor_terms,
)
from hpsinc.shooting.frobenius.leading import Leading
from hpsinc.shooting.taylor.asymptotics import sign_beyond, size_beyond

SHORT_SPAN = 6  # enough for signs, and to find where a series converges
_WIDEST_SPAN = 32  # of exponents, up to which a span is doubled when terms cancel
_MOST_TRIES = 32  # of a depth; the last is about a thousand halvings past the first
_FLAT_ORDER = 32  # claimed for a function that falls faster than any power; its size is what counts
_SHARE_OF_RADIUS = 0.75  # a disc that reached the branch point would have no bound
_RADII = (1, 0.5, 0.25)  # tanh, atan and asinh have singularities about 1 from the real axis


class _UnboundedError(NotAnalyticError):
    """A function's argument has no limit at the end."""


def deeper(depth: int) -> Iterator[int]:
    """Depths to try, in growing strides, over the range of a double."""
    for tried in range(_MOST_TRIES):
        yield depth
        depth += 1 + tried**2 // 10


class Vicinity:
    """The side `inward` of a point; or an infinite end, where `end` is None.

    From the point x₁ at τ = 1, x is end + (x₁ - end)·τ, or x₁/τ toward infinity. With a `rate`, it
    is x₁ ± ℓ/rate there, which makes exponentials powers of τ. `zero` vanishes at the end.
    """

    def __init__(
        self, end: Expr | None, inward: int, zero: Expr | None = None, rate: Fraction | None = None
    ) -> None:
        self.end, self.inward, self.rate = end, inward, rate
        self.leading = None if rate else Leading(end, inward, zero)

    def point(self, depth: int) -> Ball:
        """A short binary fraction at which the unscaled τ is about 2^-depth."""
        if self.rate:
            return (-self.inward * depth * self._stride).mid()
        if self.end is None:
            return arb((-self.inward, depth))
        with ball_precision(self.bits(depth)):
            quarters = (constant_value(self.end).mid() * arb((4, depth)) + 0.5).floor()
            return ((quarters + 4 * self.inward) * arb((1, -depth - 2))).mid()

    def depth_beyond(self, x: Ball, halvings: int) -> int:
        """A depth whose point is that many halvings of τ nearer the end than x, or more."""
        if self.rate:
            return max(math.ceil(float(-self.inward * x / self._stride)), 0) + halvings
        size = 1 / (abs(x) + 1) if self.end is None else abs(x - constant_value(self.end))
        return math.ceil(-log2_size(size)) + halvings

    def bits(self, depth: int) -> int:
        """The precision that leaves the current one in the distance to the end."""
        size = -math.inf if self.end is None else log2_size(constant_value(self.end))
        return current_bits() + math.ceil(max(size + depth, 0))

    @property
    def _stride(self) -> Ball:
        assert self.rate
        return arb((1, self.rate.denominator.bit_length() - self.rate.numerator.bit_length()))


class Expansions:
    """Each keeps the exponents up to `span` above its least. Expressions have no branches.

    `jacobian` is |dx/dℓ|, and `scale` the unscaled τ at `point`.
    """

    def __init__(self, vicinity: Vicinity, point: Ball, span: int) -> None:
        self.vicinity, self.point, self._span = vicinity, point, Fraction(span)
        self.of: Callable[[Expr], Germ] = cache(self._germ)
        end, inward, rate = vicinity.end, vicinity.inward, vicinity.rate
        if rate:
            self.scale = (inward * point * fraction_to_fmpq(rate)).exp()
            self.jacobian = monomial(1 / arb(fraction_to_fmpq(rate)))
        elif end is None:
            self.scale = -inward / point
            self.jacobian = monomial(-inward * point, -1)
        else:
            self.scale = inward * (point - constant_value(end))
            self.jacobian = monomial(self.scale, 1)
        if not self.scale > 0:
            raise NotAnalyticError

    def sign(self, node: Expr) -> int:
        """1 or -1 if the expression surely has that sign all the way to the end; else 0."""
        match node:
            case Product(factors):
                return math.prod(map(self.sign, factors))
            case Power(base, exponent):
                sign = self.sign(base)
                return max(sign, 0) if exponent.denominator > 1 else sign ** abs(exponent.numerator)
        try:
            if isinstance(node, Call) and node.function == "exp":
                self.of(node.argument)  # which shows that it is real
                return 1
            return self.of(node).sign
        except _UnboundedError:
            return sign_beyond(self._reciprocal(node), (1 / self.scale).lower(), 1)

    def _reciprocal(self, node: Expr) -> Expr:
        """As a function of 1/t, for the unscaled τ = t."""
        end, inward = self.vicinity.end, self.vicinity.inward
        if self.vicinity.rate:
            raise NotAnalyticError
        return substituted(node, X * -inward) if end is None else substituted(node, end, inward / X)

    def _germ(self, node: Expr) -> Germ:
        try:
            germ = self._combine(node)
        except _UnboundedError:
            flattened = self._reciprocal(node) * X**_FLAT_ORDER
            size = size_beyond(flattened, (1 / self.scale).lower(), 1) * self.scale**_FLAT_ORDER
            if not size.is_finite():
                raise
            return monomial(arb(0, size.upper()), _FLAT_ORDER, varies=True)
        if not germ.parts:
            return germ
        germ = self._without_zeros(node, germ)
        if not germ.parts:
            return germ
        spent = isinstance(node, Sum | Call) and germ.loose < germ.order + SHORT_SPAN // 2
        if spent and self._span < _WIDEST_SPAN and germ.order > self.of(node.children[0]).order:
            return self._wider.of(node)  # cancellation took nearly all the terms
        return germ.cut(germ.order + self._span)

    @cached_property
    def _wider(self) -> "Expansions":
        return Expansions(self.vicinity, self.point, 2 * int(self._span))

    def _without_zeros(self, node: Expr, germ: Germ) -> Germ:
        """Drop leading terms that cancel exactly, which balls cannot show."""
        leading, exact = germ.leading, self.vicinity.leading
        if not (exact and germ.loose > germ.order and leading[max(leading)].contains(0)):
            return germ
        if not (term := exact.term(node)):
            return germ
        kept = (
            (e, k, arb_poly([c]))
            for e, k, c in germ.terms()
            if (e, -k) >= term[0] or e >= germ.loose
        )
        return collected(kept, germ.loose)

    def _combine(self, node: Expr) -> Germ:
        if node.is_constant:
            return monomial(constant_value(node))
        match node:
            case Polynomial():
                return self._polynomial(node)
            case Sum(terms):
                return reduce(Germ.__add__, map(self.of, terms))
            case Product(factors):
                return reduce(self._product, map(self.of, factors))
            case Power(Call("exp", argument), exponent):
                return self.of(exp(argument * exponent))
            case Power(Power(base, inner), outer) if (
                inner.denominator > 1 and (inner * outer).denominator > 1
            ):
                return self.of(base ** (inner * outer))
            case Power(base, exponent):
                return self._power(self.of(base), exponent)
            case Call("log", argument):
                return self._log(self.of(argument))
            case Call(function, argument):
                return self._call(function, argument)
        raise NotAnalyticError

    def _polynomial(self, node: Polynomial) -> Germ:
        end, inward, rate = self.vicinity.end, self.vicinity.inward, self.vicinity.rate
        x = fraction_to_fmpq(ball_to_fraction(self.point))
        if rate:
            in_logs = node.coefficients(fmpq_poly([x, -inward / fraction_to_fmpq(rate)]))
            return collected(
                (Fraction(0), k, arb_poly([c])) for k, c in enumerate(in_logs.coeffs())
            )
        if end is None:
            terms = node.coefficients(fmpq_poly([0, x])).coeffs()
            return collected([(Fraction(1 - len(terms)), 0, arb_poly(terms[::-1]))])
        if end.rational is None:
            poly = arb_poly(node.coefficients)(arb_poly([constant_value(end), inward * self.scale]))
        else:
            origin = fraction_to_fmpq(end.rational)
            poly = arb_poly(node.coefficients(fmpq_poly([origin, x - origin])))
        return collected([(Fraction(0), 0, poly)])

    def _product(self, one: Germ, other: Germ) -> Germ:
        product = one * other
        return product.cut(product.order + self._span) if product.parts else product

    def _power(self, base: Germ, exponent: Fraction) -> Germ:
        if exponent > 0 and exponent.denominator == 1:
            if exponent == 1:
                return base
            root = self._power(base, Fraction(exponent // 2))
            square = self._product(root, root)
            return self._product(square, base) if exponent % 2 else square
        sign = base.sign
        if not sign or (sign < 0 and exponent.denominator > 1):
            raise NotAnalyticError
        unit = base.times(sign, -base.order)
        whole = math.floor(exponent) if exponent > 0 and list(unit.leading) != [0] else 0
        germ = self._of_unit(lambda a, s: a.power(s, exponent - whole), unit)
        if whole:
            germ = self._product(germ, self._power(unit, Fraction(whole)))
        return germ.times(sign ** abs(exponent.numerator), base.order * exponent)

    def _log(self, argument: Germ) -> Germ:
        if argument.sign <= 0:
            raise NotAnalyticError
        germ = self._of_unit(lambda a, s: a.apply("log", s), argument.times(1, -argument.order))
        return germ + monomial(-arb(fraction_to_fmpq(argument.order)), 0, 1)

    def _of_unit(self, function: Function, unit: Germ) -> Germ:
        """A logarithm or a power, of a positive germ of order 0."""
        centre = unit.leading[0]
        if list(unit.leading) == [0]:
            return self._composed(function, unit, centre.lower() * _SHARE_OF_RADIUS)
        # Of a polynomial in ℓ there is no expansion. Here the slope falls in size toward infinity.
        (value,) = taylor_terms(function, centre, arb(1), 1)
        slope = taylor_terms(function, unit.floor(), arb(1), 2)[1]
        rest = sum((monomial(c, 0, k) for k, c in unit.leading.items() if k), unit.above(0))
        return monomial(value) + rest * monomial(UNIT * slope, varies=True)

    def _call(self, function: str, argument: Expr) -> Germ:
        germ = self.of(argument)
        if germ.order < 0 or (germ.order == 0 and list(germ.leading) != [0]):
            return self._unbounded_call(function, argument, germ)
        return self._bounded_call(function, germ)

    def _bounded_call(self, function: str, germ: Germ) -> Germ:
        for radius in _RADII:
            with suppress(NotAnalyticError):
                return self._composed(lambda a, s: a.apply(function, s), germ, arb(radius))
        raise NotAnalyticError

    def _unbounded_call(self, function: str, argument: Expr, germ: Germ) -> Germ:
        if function == "exp" and germ.order == 0 and max(germ.leading) == 1:
            rest = germ.above(0) + monomial(germ.leading.get(0, 0), varies=germ.loose <= 0)
            return self._bounded_call("exp", rest) * self._growth(argument, germ.leading[1])
        if function in ("cosh", "sinh"):
            return self.of((exp(argument) + exp(-argument) * (1 if function == "cosh" else -1)) / 2)
        if sign := germ.sign:
            large = argument * sign
            match function:
                case "tanh":
                    return self.of((2 / (1 + exp(-2 * large)) - 1) * sign)
                case "atan":
                    return self.of((PI / 2 - atan(1 / large)) * sign)
                case "asinh":
                    return self.of(log(large + (large**2 + 1) ** HALF) * sign)
        raise _UnboundedError

    def _growth(self, argument: Expr, slope: Ball) -> Germ:
        """exp(slope·ℓ)."""
        rate = self.vicinity.rate
        if rate and isinstance(argument, Polynomial):
            return monomial(1, as_fraction(argument.coefficients[1]) * self.vicinity.inward / rate)
        # An irrational power of τ. For y ≥ 0, exp(-y) lies between 1 - y and 1.
        most = slope.upper()
        error = monomial(-UNIT * (most - slope).upper(), 0, 1, varies=True)
        return (monomial(1) + error).times(1, -ball_to_fraction(most))

    def _composed(self, function: Function, argument: Germ, radius: Ball) -> Germ:
        h = argument.above(0)
        centre = argument.leading[0] if argument.order == 0 else arb(0)
        top = self._span + (min(h.order, self._span) if centre.is_zero() else 0)
        germ = composed(function, centre, radius.mid(), h, top)
        return Germ(germ.parts, min(germ.loose, argument.loose))
