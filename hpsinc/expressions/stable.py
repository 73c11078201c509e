"""Sums that cancel without limit, rewritten so that they do not.

1 - tanh x loses three bits for each unit of x, and no precision can follow it out to x = 1e12. In
sin(x + 1e2000) it is the multiples of 2π that cancel.
"""

from hpsinc.expressions.functions import cos, cosh, exp, sin
from hpsinc.expressions.tree import Call, Expr, Polynomial, Power, Sum, as_expr, as_fraction

_HUGE_SHIFT = 2**1024  # against the other coefficients of an angle; past the range of doubles


def without_cancellation(node: Expr) -> Expr:
    """For c·(1 ± tanh g), c·(1 - tanh² g), c·(1 ± cos g), and a sine with a huge shift.

    Any other node is left as it is.
    """
    match node:
        case Call("sin" | "cos", Polynomial() as angle) if not angle.is_constant:
            shift, *others = map(as_fraction, angle.coefficients.coeffs())
            if abs(shift) > _HUGE_SHIFT * (1 + sum(abs(c) for c in others)):
                g, h = angle - shift, as_expr(shift)
                if node.function == "sin":
                    return sin(g) * cos(h) + cos(g) * sin(h)
                return cos(g) * cos(h) - sin(g) * sin(h)
    if not (isinstance(node, Sum) and len(node.terms) == 2 and (c := node.terms[0].rational)):
        return node
    for sign in (1, -1):
        match node.terms[1] * (sign / c):
            case Call("tanh", g):
                return 2 * c / (1 + exp(-2 * sign * g))
            case Call("cos", g):
                return 2 * c * (cos if sign > 0 else sin)(g / 2) ** 2
            case Power(Call("tanh", g), 2) if sign < 0:
                return c / cosh(g) ** 2
    return node
