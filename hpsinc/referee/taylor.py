"""A tree without branches as a Taylor polynomial in t, where x = centre + half·t and |t| ≤ 1 (§3).

The terms come from Arb's power series. The rest is bounded by Cauchy's estimate, from the tree's
value on a complex box. That value is finite only if every node is analytic on the whole box.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, reduce
from operator import add, mul
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, arb_series, ctx, fmpq, fmpq_poly

from hpsinc.effort import spend
from hpsinc.expressions.tree import Call, Computed, Expr, Pi, Polynomial, Power, Product, Sum
from hpsinc.referee.ranges import exact
from hpsinc.referee.system import InconclusiveError

_RADII = (4, 16, 64)  # of the discs that are tried, in t. A term gains at least two bits.
SECONDS_PER_NODE = 2e-5  # nominal, for one value of a node
WORK = "proving by the second prover"


class Model(NamedTuple):
    """The function differs from Σ terms[j]·tʲ by at most `rest`, for |t| ≤ 1."""

    terms: list[arb]
    rest: arb


def expand(expr: Expr, centre: fmpq, half: fmpq, tolerance: arb) -> Model:
    """With about as many terms as it takes to bring the rest below the tolerance."""
    if isinstance(expr, Polynomial):
        terms, rest = list(map(arb, expr.coefficients(fmpq_poly([centre, half])).coeffs())), arb(0)
    else:
        discs = _discs(expr, centre, half)
        count = min(_terms_needed(radius, size, tolerance) for radius, size in discs)
        if count >= ctx.prec:
            raise InconclusiveError("a coefficient varies too fast")
        terms, rest = first_terms(expr, centre, half, count, discs)
    while terms and rest + abs(terms[-1]) < tolerance:
        rest += abs(terms.pop())
    return Model(terms, rest.upper())


def first_terms(
    expr: Expr, centre: fmpq, half: fmpq, count: int, discs: list[tuple[int, arb]] | None = None
) -> Model:
    """The first `count` terms. Here the error is even at most rest·|t|^count.

    If |f| ≤ M on the disc of radius R, term j is at most M/Rʲ.
    """
    discs = discs or _discs(expr, centre, half)
    rest = min((size / arb(r) ** count * r / (r - 1)).upper() for r, size in discs)
    return Model(_series(expr, fmpq_poly([centre, half]), count), rest)


def _terms_needed(radius: int, size: arb, tolerance: arb) -> int:
    terms = (1 + 4 * size / tolerance).log() / math.log(radius)
    return 1 + math.ceil(float(terms)) if terms < ctx.prec else ctx.prec


def _discs(expr: Expr, centre: fmpq, half: fmpq) -> list[tuple[int, arb]]:
    """Radii within which the tree is analytic, each with a bound on its size there."""
    found = []
    with suppress(InconclusiveError):
        for radius in _RADII:
            box = acb(arb(0, radius), arb(0, radius))
            found.append((radius, _on_box(expr, fmpq_poly([centre, half]), box).abs_upper()))
    if not found:
        raise InconclusiveError("a coefficient is not shown to be analytic")
    return found


def _evaluate(expr: Expr, rule: Callable[[Expr, Callable[[Expr], Any]], Any]) -> Any:
    """Sums and products are alike in every arithmetic; `rule` has the other nodes."""

    @cache
    def value(node: Expr) -> Any:
        spend(SECONDS_PER_NODE, WORK)
        if isinstance(node, Sum | Product):
            return reduce(add if isinstance(node, Sum) else mul, map(value, node.children))
        return rule(node, value)

    return value(expr)


def _on_box(expr: Expr, x: fmpq_poly, box: acb) -> acb:
    """Its values for t in the box. Arb shows a pole as an infinite ball, but not a branch cut."""

    def rule(node: Expr, value: Callable[[Expr], acb]) -> acb:
        match node:
            case Polynomial(coefficients):
                return acb_poly(coefficients(x))(box)
            case Pi() | Computed():
                return acb(irrational(node))
            # Far from its zeros, cosh of a tall box still surrounds 0, but Arb bounds sech there.
            case Power(Call("cosh" | "sinh" as name, inner), n) if n < 0 and n.denominator == 1:
                z = value(inner)
                return _finite(z.sech() if name == "cosh" else z.csch()) ** int(-n)
            case Power(base, n) if n.denominator == 1:
                return (value(base) if n > 0 else _finite(1 / value(base))) ** abs(int(n))
            case Power(base, n) if value(base).real > 0:
                return _finite((value(base).log() * exact(n)).exp())
            case Call(function, inner) if _avoids_branch_cut(function, value(inner)):
                return _finite(getattr(value(inner), function)())
        raise InconclusiveError("a coefficient is not shown to be analytic")

    return _finite(_evaluate(expr, rule))


def _avoids_branch_cut(function: str, z: acb) -> bool:
    if function in ("atan", "asinh"):
        return bool(z.real > 0 or z.real < 0 or abs(z.imag) < 1)
    if function == "log":
        return bool(z.real > 0)
    return function in ("exp", "sin", "cos", "sinh", "cosh", "tanh", "erf")


def _finite(z: acb) -> acb:
    if not z.is_finite():
        raise InconclusiveError("a coefficient may have a pole")
    return z


def _series(expr: Expr, x: fmpq_poly, count: int) -> list[arb]:
    """The tree has passed `_on_box`, so it has only these kinds of node."""

    def rule(node: Expr, value: Callable[[Expr], arb_series]) -> arb_series:
        match node:
            case Polynomial(coefficients):
                return arb_series(coefficients(x).coeffs(), prec=count)
            case Power(base, n) if n.denominator == 1:
                return (value(base) if n > 0 else value(base).inv()) ** abs(int(n))
            case Power(base, n):
                return (value(base).log() * arb(exact(n))).exp()
            case Call(function, inner):
                return _series_of(function, value(inner))
        return arb_series([irrational(node)], prec=count)

    saved, ctx.cap = ctx.cap, count
    try:
        series = _evaluate(expr, rule)
    except (ValueError, ZeroDivisionError):  # how FLINT refuses a divisor that may be zero
        raise InconclusiveError("a coefficient may have a pole") from None
    finally:
        ctx.cap = saved
    terms = series.coeffs()[:count]
    if series.prec < count or not all(term.is_finite() for term in terms):
        raise InconclusiveError("the series of a coefficient is not known")
    return [*terms, *[arb(0)] * (count - len(terms))]


def _series_of(function: str, z: arb_series) -> arb_series:
    match function:
        case "sinh":
            return (z.exp() - (-z).exp()) / 2
        case "cosh":
            return (z.exp() + (-z).exp()) / 2
        case "tanh":
            return 1 - 2 * (1 + (2 * z).exp()).inv()
        case "asinh":  # which is odd; on the negative side the sum below would cancel
            sign = -1 if z[0] < 0 else 1
            return sign * (sign * z + (1 + z * z).sqrt()).log()
    result: arb_series = getattr(z, function)()
    return result


def irrational(node: Expr) -> arb:
    """π, or a constant that the statement supplies as a ball, such as a spline's coefficient."""
    return node.value() if isinstance(node, Computed) else arb.pi()
