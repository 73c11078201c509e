"""Quotients with their common factors cancelled, for ranges on which no factor vanishes.

Interval bounds on f·g/g are as loose as g is steep.
"""

from collections import defaultdict
from fractions import Fraction

from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Call,
    Expr,
    Polynomial,
    Power,
    Product,
    Sum,
    add,
    as_expr,
    as_fraction,
    factors_of,
    multiply,
)
from hpsinc.limits import MAX_EXPONENT


def divided(numerator: Expr, denominator: Expr) -> Expr:
    """The same function as numerator / denominator."""
    cancelled = not denominator.is_constant and quotient(numerator, denominator)
    return cancelled or _with_one_exponential(numerator / denominator)


def quotient(numerator: Expr, denominator: Expr) -> Expr | None:
    """None if nothing cancels."""
    if isinstance(numerator, Sum) and numerator not in _powers(denominator):
        parts = [quotient(term, denominator) for term in numerator.terms]
        pairs = zip(parts, numerator.terms, strict=True)
        return add(*(part or term / denominator for part, term in pairs)) if any(parts) else None
    above, below = _powers(numerator), _powers(denominator)
    exponential = any(map(_exponent, above)) and any(map(_exponent, below))
    if exponential or any(not base.is_constant for base in above.keys() & below.keys()):
        for base, exponent in below.items():
            above[base] -= exponent
        product = _product(above)
        return product and _with_one_exponential(product)
    factors = numerator.factors if isinstance(numerator, Product) else ()
    for i, factor in enumerate(factors):
        if isinstance(factor, Sum) and (part := quotient(factor, denominator)):
            return multiply(*factors[:i], part, *factors[i + 1 :])
    return None


def merged(expr: Expr) -> Expr:
    """A product, with the powers of each base as one."""
    bases = [f.base if isinstance(f, Power) else f for f in factors_of(expr)]
    if len(set(bases)) == len(bases) and not any(isinstance(base, Power) for base in bases):
        return expr
    return _product(_powers(expr)) or expr


def log_slope(expr: Expr) -> Expr:
    """f'/f, with no factor left to cancel against itself."""
    if expr.is_constant:
        return ZERO
    if isinstance(expr, Product | Power):
        return add(*(log_slope(base) * count for base, count in _powers(expr).items() if count))
    return derivative(exponent) if (exponent := _exponent(expr)) else derivative(expr) / expr


def _with_one_exponential(expr: Expr) -> Expr:
    """The series of several would cancel in hundreds of digits."""
    factors = factors_of(expr)
    exponents = [exponent for factor in factors if (exponent := _exponent(factor))]
    if not exponents:
        return expr
    whole, others = add(*exponents), (factor for factor in factors if not _exponent(factor))
    return multiply(*others, ONE if whole is ZERO else Call("exp", whole))


def _exponent(factor: Expr) -> Expr | None:
    """The logarithm of a power of an exponential that varies."""
    match factor:
        case Call("exp", argument) if not argument.is_constant:
            return argument
        case Power(base, count) if exponent := _exponent(base):
            return exponent * count
    return None


def _product(powers: dict[Expr, Fraction]) -> Expr | None:
    if any(abs(count) > MAX_EXPONENT for count in powers.values()):
        return None
    return multiply(*(base**count for base, count in powers.items()))


def _powers(expr: Expr) -> defaultdict[Expr, Fraction]:
    """The exponent of each factor."""
    found: defaultdict[Expr, Fraction] = defaultdict(Fraction)
    for factor in factors_of(expr):
        match factor:
            case Power(Power(base, inner), outer) if inner.denominator > 1:
                found[base] += inner * outer
            case Polynomial(coefficients) if not factor.is_constant:
                content, parts = coefficients.factor_squarefree()
                found[as_expr(as_fraction(content))] += 1
                for part, count in parts:
                    found[Polynomial(part)] += count
            case Power(base, exponent):
                found[base] += exponent
            case _:
                found[factor] += 1
    return found
