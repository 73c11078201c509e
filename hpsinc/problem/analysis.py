"""From a problem as it is stated to its `Equation`, or to a refusal with the cause."""

from hpsinc.errors import InputError
from hpsinc.expressions.splines import knots_within
from hpsinc.expressions.tree import ONE, Expr, is_opaque
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.equation import Equation, divided
from hpsinc.problem.path import WEIGHTLESS_CELL
from hpsinc.problem.statement import Problem, parsed

_FEW_KNOTS = 6  # with more, bands of rows are faster than a piece for each row


def analyse(
    problem: Problem, *, allow_float: bool = False, probe: Expr = ONE, bands: bool = True
) -> Equation:
    """Cut the interval into pieces, classify their ends, and look for symmetry.

    Parameters
    ----------
    problem : Problem
    allow_float : bool
        Whether a sampled function may return doubles.
    probe : Expr
        A further function that is to be analytic on each piece, such as an operator.
    bands : bool
        Whether a long table, or a stretch where w vanishes, may become a band of rows. Bands have
        no Sinc matrices, and need expressions that intervals can bound.
    """
    given = parsed(problem)
    functions = [*given.coefficients(allow_float), probe]
    knots = knots_within(functions, given.a, given.b)
    bands = bands and not is_opaque(*functions)
    division = None
    if not (bands and len(knots) > _FEW_KNOTS):
        if len(knots) > MAX_BREAKPOINTS:
            raise InputError(
                f"a table of more than {MAX_BREAKPOINTS} rows has no Sinc matrices, and cannot go "
                "with a function that is only sampled"
            )
        division = divided(functions, given.a, given.b, given.deltas)
        if division.weight_fault and given.phase:
            raise InputError(WEIGHTLESS_CELL)
    equation = None
    if bands and (division is None or division.weight_fault):
        from hpsinc.problem.banding import with_bands  # loaded only for tables

        equation = with_bands(given, functions, knots)
    if not equation:
        if not division and given.deltas and len(knots) <= MAX_BREAKPOINTS:  # one beside each row
            division = divided(functions, given.a, given.b, given.deltas)
        if not division:
            raise InputError("the problem is singular in every row of its table")
        equation = division.equation(given.left, given.right, given.breakpoints)
    return equation.joined(given.phase) if given.phase else equation
