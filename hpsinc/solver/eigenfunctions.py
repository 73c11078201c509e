"""Eigenfunctions of periodic problems, which need their neighbouring levels to many digits."""

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.eigenfunctions.periodic.values import PeriodicEigenfunction, as_equation
from hpsinc.errors import FloatCoefficientError
from hpsinc.estimates import Estimate
from hpsinc.problem.statement import Problem
from hpsinc.shooting.rows.tabulation import analysed
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.solver import Solver


def periodic_eigenfunction(problem: Problem, index: int, digits: int) -> PeriodicEigenfunction:
    """A coefficient may return floats only if doubles are enough."""
    rounded = False
    try:
        cell = analysed(problem)
    except FloatCoefficientError:
        if digits > DOUBLE_DIGITS:
            raise
        cell, rounded = analysed(problem, allow_float=True), True
    solver = Solver(cell, problem)

    def solve(indices: list[int], digits: int | None) -> list[Estimate]:
        return solver.levels(indices, Goal(digits, doubles=not digits))

    return PeriodicEigenfunction(problem, as_equation(cell, digits), index, digits, solve, rounded)
