"""From the terms of an equation to p, q and w, and from conditions on u to those of that form."""

from dataclasses import replace
from functools import partial

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import InputError
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import (
    accurate_constant,
    compared,
    constant_value,
    describe_constant,
)
from hpsinc.expressions.functions import exp, log, raise_to
from hpsinc.expressions.syntax.cast import Cast
from hpsinc.expressions.tree import ONE, ZERO, Expr, Power, X, add, factors_of, multiply
from hpsinc.limits import MAX_BREAKPOINTS, MAX_EXPONENT
from hpsinc.problem.conditions import Condition
from hpsinc.problem.whole.antiderivatives import Antiderivative, antiderivative
from hpsinc.problem.whole.domain import ROUNDING, Domain, is_nonzero
from hpsinc.problem.whole.products import (
    cancelled,
    expanded,
    gathered,
    scale_of,
    terms_of,
    termwise,
)
from hpsinc.problem.whole.substitution import Substitution, exact_integral
from hpsinc.problem.whole.terms import TermKind, Terms

PRESUMED_BITS = 333  # 100 digits; a numerical integral that is zero to so many is taken for zero
_ROUNDED_DATA = (
    ". That is the rounding of the data; give the integral as Tabulated V, and write V'(x)"
)


class Reduction:
    """The form -(p·v')' + (q + deltas)·v = direction·λ·w·v of an equation for u.

    Attributes
    ----------
    p, q, w : Expr
    deltas : list of Delta
    substitution : Substitution or None
        u/v, unless that is 1.
    direction : int
        The sign that makes w positive. With -1, the levels descend.
    is_presumed : bool
        Whether a periodic problem is self-adjoint only as far as digits can show.
    """

    def __init__(self, terms: Terms, domain: Domain, cast: Cast) -> None:
        self._domain, self._cast, self.is_presumed = domain, cast, False
        product, times = partial(cancelled, domain.sign), partial(termwise, domain.sign)
        ((flux, lead),) = ((term.flux, f) for term, f in terms.items() if term.order == 2)
        for factor in (*factors_of(flux), *factors_of(lead)):
            domain.require_regular(factor.base if isinstance(factor, Power) else factor)
        logarithm, s = self._split(terms.get(TermKind(1), ZERO), product(lead, flux) ** -1)
        # With the constant factor of lead, an equation that has the form already is left as it is.
        m = self._exponential(logarithm) * scale_of(lead)
        m *= domain.sign(m * flux) or 1
        scale = product(-m, lead**-1)
        self.p, self.w = product(m, flux), times(-scale, terms[TermKind(0, 1)])
        self.q = times(scale, terms.get(TermKind(0), ZERO))
        self.deltas = [self._delta(t.place, product(scale, f)) for t, f in terms.items() if t.place]
        self.substitution = None if s is ZERO else Substitution(s, domain)
        if self.substitution:
            slope, jumps = domain.derivative(self.p * s / 2, exactly=True)
            if len(jumps) > MAX_BREAKPOINTS:
                raise InputError(
                    f"the coefficient of {cast.unknown}' has more than {MAX_BREAKPOINTS} jumps, as "
                    "SciPy's splines have by rounding; use Tabulated, or write it as (p u')'"
                )
            self.q = gathered(self.q + add(*map(product, expanded(slope + self.p * s**2 / 4))))
            self.deltas += jumps
        self.direction = self._sign_of_weight()
        self.w = times(scale, terms[TermKind(0, 1)]) if self.direction < 0 else self.w

    def _split(self, b: Expr, inverse: Expr) -> tuple[Antiderivative, Expr]:
        """The integral of the elementary part of the drift b·inverse, and the rest of the drift."""
        product = partial(cancelled, self._domain.sign, inverse)
        found, rest = antiderivative(drift := product(b), self._domain), ZERO
        if not found:
            parts = [
                (part, antiderivative(part, self._domain)) for part in map(product, terms_of(b))
            ]
            found = sum((known for _, known in parts if known), Antiderivative())
            rest = add(*(part for part, known in parts if not known))
            rest = rest if any(known for _, known in parts) else drift
        if self._domain.periodic:
            self._require_self_adjoint(found, rest)
            # Of two parts that are periodic only together, the substitution must have both.
            return (found, rest) if rest is ZERO else (Antiderivative(), drift)
        # A pole at an end goes into p, so that the end is of the same kind for v as for u.
        for side in (-1, 1):
            while pole := self._domain.weak_pole(rest, side):
                c, d, n = pole
                rest -= c * d**-n
                found += (
                    Antiderivative(ZERO, {d: ONE})
                    if n == 1
                    else Antiderivative(d ** (1 - n) / (1 - n))
                ) * (-side * c)
        return found, rest

    def _exponential(self, logarithm: Antiderivative) -> Expr:
        factors = [ONE if logarithm.plain is ZERO else exp(logarithm.plain)]
        for f, count in logarithm.logarithms.items():
            self._domain.require_regular(f)
            size, count = f / scale_of(f), gathered(count)
            size *= self._domain.sign(size)
            is_huge = count.rational is not None and abs(count.rational) > MAX_EXPONENT
            factors.append(exp(count * log(size)) if is_huge else raise_to(size, count))
        return multiply(*factors)

    def _require_self_adjoint(self, elementary: Antiderivative, rest: Expr) -> None:
        """The integrating factor must be periodic."""
        first, last = (self._domain.at_end(self._exponential(elementary), side) for side in (-1, 1))
        if not (is_nonzero(first) and is_nonzero(last)):
            raise InputError("a periodic problem needs regular ends, but one is singular")
        rise = log(last / first) if compared(last, first) else ZERO
        if exact := exact_integral(rest, self._domain):
            total = accurate_constant(rise + exact, 32)
        else:
            substitution, chart = Substitution(rest, self._domain), self._domain.chart
            with ball_precision(2 * PRESUMED_BITS):
                before, after = (
                    substitution.integral(x, PRESUMED_BITS) for x in (chart.a, chart.b) if x
                )
                total = constant_value(rise) + after - before + arb(0, arb((1, -PRESUMED_BITS)))
            self.is_presumed = True
        if not total.contains(0):
            raise InputError(
                "with its ends joined it is not self-adjoint, which is out of scope: the logarithm "
                f"of its integrating factor changes by {float(total):.6g} over the cell, and its "
                "eigenvalues are complex in general"
                + _ROUNDED_DATA
                * bool(self._domain.tables and abs(total) < ROUNDING)
            )

    def _delta(self, place: Expr, strength: Expr) -> Delta:
        chart = self._domain.chart
        beyond = (chart.a and compared(chart.a, place) > 0) or (
            chart.b and compared(place, chart.b) > 0
        )
        if not (chart.contains(place) or (self._domain.periodic and not beyond)):
            return Delta(place, ONE)  # which is refused for its place
        if (value := self._domain.at(strength, place)) is None:
            raise InputError(
                f"the delta at {describe_constant(place)} lies where a coefficient jumps, so that "
                "its strength is ambiguous; write the highest term as (p u')'"
            )
        return Delta(place, value)

    def _sign_of_weight(self) -> int:
        if self._domain.sign(self.w) >= 0:
            return 1
        if 1 in self._domain.signs(self.w):
            raise InputError(
                f"the coefficient of {self._cast.eigenvalue} changes sign, but indefinite problems "
                "are out of scope"
            )
        return -1

    def has_two_bounded_solutions(self, side: int) -> bool:
        """Whether p vanishes at a finite end that is regular all the same, as Chebyshev's are."""
        approach = self._domain.chart.approach(side)
        small = [self.p, *((X - approach.anchor) * f for f in (self.p**-1, self.q, self.w))]
        return approach.finite and all(self._domain.at_end(f, side) is ZERO for f in small)

    def condition(self, side: int, given: Condition) -> Condition:
        """`given` is ratio·u + u' = 0 if it is Robin's. The result is ratio·v + p·v' = 0."""
        chart, at_end = self._domain.chart, partial(self._domain.at_end, side=side)
        s = self.substitution.integrand if self.substitution else ZERO
        place, is_finite = chart.describe_end(side), bool(chart.b if side > 0 else chart.a)
        if given.kind == "dirichlet" and self.substitution and self.substitution.grows(side):
            raise InputError(
                f"{self._cast.unknown} need not vanish at {place}, even if v does; use 'auto' for "
                "the principal solution"
            )
        if given.kind != "robin":
            return given
        ratio, p = at_end(-self.p * s / 2), at_end(self.p)
        is_ordinary = is_finite and is_nonzero(p)
        if not isinstance(ratio, Expr):
            raise InputError(
                f"the coefficient of {self._cast.unknown}' does not settle at {place}, and no "
                "elementary integral of it was found, so only 'auto' can be imposed there"
            )
        if not (is_ordinary or given.ratio is ZERO):
            raise InputError(
                f"the equation is singular at {place}, where this condition has no meaning; use "
                "'auto' for the principal solution"
            )
        return replace(given, ratio=ratio + given.ratio * p if isinstance(p, Expr) else ratio)
