"""Products multiplied out or cancelled, so that the reduced form is as one would write it."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from fractions import Fraction

from hpsinc.expressions.functions import exp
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

_MOST_TERMS = 64  # a product that would have more is not multiplied out


def terms_of(f: Expr) -> tuple[Expr, ...]:
    return f.terms if isinstance(f, Sum) else (f,)


def expanded(f: Expr) -> list[Expr]:
    """Terms that add up to it, in which no factor is a sum that varies."""
    if isinstance(f, Sum) and not f.is_constant:
        return [part for term in f.terms for part in expanded(term)]
    sums = [expanded(g) if isinstance(g, Sum) and not g.is_constant else [g] for g in factors_of(f)]
    if math.prod(map(len, sums)) > _MOST_TERMS:
        return [f]
    return [multiply(*factors) for factors in itertools.product(*sums)]


def with_constant_apart(f: Expr) -> tuple[Expr, Expr]:
    """Its constant factors, and the rest."""
    constant, varied = ([g for g in factors_of(f) if g.is_constant == c] for c in (True, False))
    return multiply(*constant), multiply(*varied)


def scale_of(f: Expr) -> Expr:
    """The constant factor of a product, up to sign; a polynomial's is its lowest coefficient."""
    match f:
        case _ if f.is_constant:
            return f
        case Polynomial(coefficients):
            return as_expr(abs(as_fraction(next(filter(None, coefficients.coeffs())))))
        case Power(Polynomial() as base, exponent) if exponent.denominator == 1:
            return scale_of(base) ** exponent
        case Product(factors):
            return multiply(*map(scale_of, factors))
    return ONE


def gathered(f: Expr) -> Expr:
    """A sum, with its terms that differ only by a polynomial factor as one."""
    found: defaultdict[Expr, Expr] = defaultdict(lambda: ZERO)
    alike: dict[object, Expr] = {}  # by its factors in any order, the first such product
    waiting = [(ONE, f)]
    for scale, term in waiting:
        first, *others = factors_of(term)
        if isinstance(term, Sum):
            waiting += [(scale, part) for part in term.terms]
        elif isinstance(first, Polynomial) and term is not ONE:
            waiting.append((scale * first, multiply(*others)))
        else:
            found[alike.setdefault(frozenset(Counter(factors_of(term)).items()), term)] += scale
    return add(*(scale * rest for rest, scale in found.items()))


def cancelled(sign: Callable[[Expr], int], *factors: Expr) -> Expr:
    """The product, with each base once. `sign` gives that of a polynomial at an inner point."""
    powers: defaultdict[Expr, Fraction] = defaultdict(Fraction)
    constants, exponent = [], ZERO
    for factor in itertools.chain(*map(factors_of, factors)):
        base, count = factor, Fraction(1)
        while isinstance(base, Power) and count.denominator == 1:
            count, base = base.exponent * count, base.base
        if factor.is_constant:
            constants.append(factor)
        elif isinstance(base, Call) and base.function == "exp":
            exponent += base.argument * count
        elif isinstance(base, Polynomial) and count.denominator == 1:
            content, parts = base.coefficients.factor()
            constants.append(as_expr(as_fraction(content)) ** count)
            for part, multiplicity in ((Polynomial(part), n) for part, n in parts):
                unit = scale_of(part) * (sign(part) or 1)
                powers[part / unit] += multiplicity * count
                constants.append(unit ** (multiplicity * count))
        else:
            powers[base] += count
    if any(abs(count) > MAX_EXPONENT for count in powers.values()):
        return multiply(*factors)
    raised = (base**count for base, count in powers.items())
    return multiply(*constants, *raised, ONE if exponent is ZERO else exp(exponent))


def termwise(sign: Callable[[Expr], int], factor: Expr, f: Expr) -> Expr:
    """factor·f, cancelled in each term of f if that cancels anything."""
    whole = cancelled(sign, factor, f)
    if not isinstance(f, Sum) or f not in factors_of(whole):
        return whole
    parts = [cancelled(sign, factor, term) for term in f.terms]
    varied = {g for g in factors_of(cancelled(sign, factor)) if not g.is_constant}
    return whole if varied and all(varied <= {*factors_of(p)} for p in parts) else add(*parts)
