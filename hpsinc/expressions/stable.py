"""Sums that cancel without limit, rewritten so that they do not.

1 - tanh x loses three bits for each unit of x, and no precision can follow it out to x = 1e12.
"""

from hpsinc.expressions.functions import cos, cosh, exp, sin
from hpsinc.expressions.tree import Call, Expr, Power, Sum


def without_cancellation(node: Expr) -> Expr:
    """For c·(1 ± tanh g), c·(1 - tanh² g) and c·(1 ± cos g); any other node is left as it is."""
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
