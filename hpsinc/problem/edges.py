"""The edges of a window of energies, as `within=(a, b)` gives them."""

from collections.abc import Iterable
from typing import NamedTuple

from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import compared
from hpsinc.expressions.tree import Expr
from hpsinc.problem.arguments import Number, texts
from hpsinc.problem.statement import Problem, parsed

EVERYWHERE = "-inf", "inf"


class Edges(NamedTuple):
    """The open window lower < μ < upper, for μ = direction·λ. An infinite edge is None.

    The `texts` are the user's edges, of λ.
    """

    texts: tuple[str, str]
    lower: Expr | None
    upper: Expr | None


def edges_of(problem: Problem, within: Iterable[Number]) -> Edges:
    """Each may be a constant expression, in the problem's parameters too."""
    a, b = texts("within", within, pair=True)
    lower, upper = (
        None if text in EVERYWHERE else parsed(problem).constant("within", text) for text in (a, b)
    )
    if a == "inf" or b == "-inf" or (lower and upper and compared(upper, lower) <= 0):
        raise InputError(f"within needs a < b, but a = {a} and b = {b}")
    if parsed(problem).direction < 0:
        lower, upper = upper and -upper, lower and -lower
    return Edges((a, b), lower, upper)
