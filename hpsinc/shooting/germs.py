"""An expression near a finite end, as t^order times a function analytic in the distance t."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from typing import Any

from flint import acb_series, arb, arb_poly, arb_series, fmpq, fmpq_poly

from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import COMPLEX_SERIES, REAL_SERIES, NotAnalyticError, box
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.normal_form import quarter_turns, turned
from hpsinc.expressions.tree import Branch, Call, Expr, Polynomial, Power, Product, Sum

DISC_TERMS = 12


@dataclass(frozen=True)
class Germ:
    """t^order·h(t). `centre` is the series of h at 0; `disc` encloses its series at any |t| ≤ R."""

    order: Fraction
    centre: Any
    disc: Any

    def __mul__(self, other: "Germ") -> "Germ":
        return Germ(self.order + other.order, self.centre * other.centre, self.disc * other.disc)

    def size(self) -> Ball:
        """A bound on |h| over the disc."""
        if self.disc.prec < 1 or not self.disc[0].is_finite():
            raise NotAnalyticError
        return self.disc[0].abs_upper()


class Germs:
    """Expansions at x = end + inward·t, valid for |t| ≤ radius."""

    def __init__(self, end: Expr, inward: int, radius: Ball) -> None:
        self._end, self._inward = end, inward
        self._t = arb_series([0, 1]), acb_series([box(arb(0), radius), 1], prec=DISC_TERMS)
        self.of = cache(self._expand)

    def with_order(self, germ: Germ, order: Fraction) -> Germ:
        """The same function, written with a lower order."""
        excess = germ.order - order
        if excess < 0 or excess.denominator > 1:
            raise NotAnalyticError
        if not excess:
            return germ
        return Germ(order, *(
            part * arithmetic.power(t, excess)
            for part, arithmetic, t in zip(_parts(germ), _ARITHMETICS, self._t, strict=True)
        ))  # fmt: skip

    def _expand(self, node: Expr) -> Germ:
        if node.is_constant:
            return self._polynomial([constant_value(node)])
        match node:
            case Polynomial(coefficients):
                if (end := self._end.rational) is None:
                    place = arb_poly([constant_value(self._end), self._inward])
                    return self._polynomial(arb_poly(coefficients)(place).coeffs())
                place = fmpq_poly([fmpq(end.numerator, end.denominator), self._inward])
                return _reduced(self._polynomial([arb(c) for c in coefficients(place).coeffs()]))
            case Sum(terms):
                germs = [self.of(term) for term in terms]
                order = min(germ.order for germ in germs)
                parts = zip(*(_parts(self.with_order(germ, order)) for germ in germs), strict=True)
                return _reduced(Germ(order, *(sum(rest, first) for first, *rest in parts)))
            case Product(factors):
                return reduce(Germ.__mul__, map(self.of, factors))
            case Power(base, exponent):
                germ = self.of(base)
                powers = (
                    a.power(s, exponent) for a, s in zip(_ARITHMETICS, _parts(germ), strict=True)
                )
                return Germ(germ.order * exponent, *powers)
            case Call(function, argument):
                return _reduced(self._call(function, argument))
            case Branch(test, above, below):
                values = self.of(test).disc[0].real
                if values > 0 or values < 0:
                    return self.of(above if values > 0 else below)
        raise NotAnalyticError

    def _polynomial(self, coefficients: list[Ball]) -> Germ:
        disc = acb_series([], prec=DISC_TERMS)
        for coefficient in reversed(coefficients):
            disc = disc * self._t[1] + coefficient
        return Germ(Fraction(0), arb_series(coefficients), disc)

    def _call(self, function: str, argument: Expr) -> Germ:
        centre, disc = _parts(self.with_order(self.of(argument), Fraction(0)))
        sign = 1
        if function in ("sin", "cos") and (turns := quarter_turns(argument, self._end)):
            # Taking whole quarter turns out exactly keeps a zero at the end exact.
            centre = arb_series([0, *centre.coeffs()[1:]], prec=centre.prec)
            disc = disc - arb.pi() * turns / 2
            function, sign = turned(function, turns)
        values = (
            a.apply(function, s) * sign for a, s in zip(_ARITHMETICS, (centre, disc), strict=True)
        )
        return Germ(Fraction(0), *values)


_ARITHMETICS = REAL_SERIES, COMPLEX_SERIES


def _parts(germ: Germ) -> tuple[Any, Any]:
    if germ.disc.prec < 1:
        raise NotAnalyticError
    return germ.centre, germ.disc


def _reduced(germ: Germ) -> Germ:
    """Move leading coefficients that are exactly zero into the order.

    The Taylor coefficients of h/t^m are divided differences of h. By the Hermite–Genocchi formula
    they are means, over the convex box, of h's own coefficients m places on.
    """
    centre, disc = _parts(germ)
    count = next((n for n, c in enumerate(centre.coeffs()) if not c.is_zero()), 0)
    if count >= disc.prec:
        return germ
    return Germ(
        germ.order + count,
        arb_series(centre.coeffs()[count:], prec=centre.prec - count),
        acb_series(disc.coeffs()[count:], prec=disc.prec - count),
    )
