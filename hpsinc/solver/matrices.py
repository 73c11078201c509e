"""Matrix elements between solved levels, as the numbers of the levels' backend."""

from collections.abc import Sequence
from typing import Any, Protocol

import mpmath
import numpy as np
from flint import acb

from hpsinc.backends.protocol import Array, Ball, Real
from hpsinc.eigenfunctions.integrals import matrix
from hpsinc.errors import InputError
from hpsinc.limits import checked_integer
from hpsinc.problem.statement import Problem, parsed
from hpsinc.solver.eigenfunctions import eigenfunctions_of, vector_functions
from hpsinc.solver.origin import Origin


class Solved(Protocol):
    """What is needed here of a `HasEigenfunction`, whose module imports this one."""

    @property
    def index(self) -> int: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def _origin(self) -> Origin: ...
    @property
    def _function_digits(self) -> int: ...
    def _number(self, ball: Ball | acb) -> Real: ...


def level_matrix(
    rows: Sequence[Solved], operator: Any, columns: Sequence[Solved], derivative: Any
) -> Any:
    """An array of doubles, or an mpmath matrix."""
    balls = ball_matrix(rows, operator, columns, derivative)
    numbers = [list(map(rows[0]._number, row)) for row in balls]
    is_double = isinstance(numbers[0][0], float | complex)
    return np.array(numbers) if is_double else mpmath.matrix(numbers)


def ball_matrix(
    rows: Sequence[Solved], operator: Any, columns: Sequence[Solved], derivative: Any
) -> Array:
    """Each ball has its error for a radius. Each sequence is of one problem, and not empty."""
    order, one, other = checked_integer("derivative", derivative, 0, 1), rows[0], columns[0]
    problems = [one.problem, one.problem if other.problem == one.problem else other.problem]
    if problems[0] is problems[1] and other._origin.traces != one._origin.traces:
        raise InputError(
            "the levels are of one problem, but a function has changed between their solves; give "
            "each problem a function of its own"
        )
    if any(parsed(problem).channels for problem in problems):
        if problems[0] is not problems[1]:
            raise InputError("matrix elements of coupled channels need levels of one problem")
        left, right = ([level.index for level in levels] for levels in (rows, columns))
        functions = vector_functions(one.problem, one._function_digits)
        return functions.matrix(left, operator, right, order)
    u, v = (
        eigenfunctions_of(problem, [level.index for level in levels], one._function_digits)
        for problem, levels in zip(problems, (rows, columns), strict=True)
    )
    return matrix(u, operator, v, order)
