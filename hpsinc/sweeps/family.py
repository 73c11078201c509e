"""A problem as a function of its parameters, and what is asked of it at every point."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.effort import time_limit
from hpsinc.errors import HpsincError, InputError
from hpsinc.expressions.syntax.rounding import as_meant
from hpsinc.problem.arguments import Coefficient, name_text
from hpsinc.problem.statement import Problem, check_keywords, quiet_problem, warn_of_doubts
from hpsinc.solver.request import answer
from hpsinc.solver.rounded import RoundedConstants
from hpsinc.sweeps.grid import ParameterGrid, is_several

_POINTS_TRIED = 50  # spread over the grid, in search of one at which the problem is valid

Point: TypeAlias = Mapping[str, str]
Statement: TypeAlias = Callable[[Point], Problem]


@dataclass(frozen=True)
class Family:
    """`problem_at` states the problem at a point, and raises no `InputError` at the `valid` one.

    The rest are the checked arguments of `solve`. A family pickles, for the workers of a table.
    """

    problem_at: Statement
    valid: Point
    indices: list[int]
    digits: int | None
    backend: str
    prove: bool
    timeout: float | None


def problem_arguments(
    problem: Problem | Coefficient, params: object, options: Mapping[str, Any], subject: str
) -> dict[str, Any]:
    """Those of `Problem`, with `params` laid over its own. `subject` is "table" or "sweep"."""
    check_keywords(problem, options)
    arguments = problem.arguments() if isinstance(problem, Problem) else {"q": problem, **options}
    if is_several(arguments.get("phase")):
        raise InputError(
            "the phase takes one expression; to vary it, put a parameter in it, as in "
            '--phase "k*pi" --param k=0:1:1/4, or phase="k*pi" with {"k": "0:1:1/4"}'
        )
    if not (isinstance(params, Mapping) and params):
        raise InputError(f"a {subject} needs at least one parameter, such as g=0:1:0.1")
    merged = arguments.get("params", {}) | {**params}
    return arguments | {"params": {name_text(name): value for name, value in merged.items()}}


def stated(arguments: Mapping[str, Any], point: Point) -> Problem:
    """The problem with these arguments, and with the point's values for its parameters."""
    return quiet_problem(**{**arguments, "params": {**arguments["params"], **point}})


def first_valid(problem_at: Statement, grid: ParameterGrid) -> tuple[int, Problem]:
    """A point at which the problem can be stated. What fails at every point tried is bad input."""
    failures = []
    for point in _spread(grid):
        try:
            return point, problem_at(grid[point])
        except InputError as error:
            failures.append(error)
    raise failures[0]


def warn_once(family: Family, grid: ParameterGrid) -> None:
    """Give the warnings of `solve` for the whole grid, since its points are solved in silence."""
    problem = family.problem_at(family.valid)
    warn_of_doubts(problem)
    # The values of np.linspace are rounded too, but that shows only beyond the digits of a double.
    for point in map(grid.__getitem__, _spread(grid) if _is_precise(family) else ()):
        if any(as_meant(value)[1] for value in point.values()):
            with suppress(InputError):
                problem = family.problem_at(point)
                break
    if rounded := RoundedConstants(problem):
        indices = sorted({family.indices[0], family.indices[-1]})
        with suppress(HpsincError), time_limit(family.timeout):  # the point itself will say so
            levels = answer(problem, indices, family.digits, family.backend, False)
            rounded.warn_if_shown(levels, family.digits)


def _is_precise(family: Family) -> bool:
    return (family.digits or 0) >= DOUBLE_DIGITS


def _spread(grid: ParameterGrid) -> list[int]:
    return sorted({(grid.size - 1) * n // _POINTS_TRIED for n in range(_POINTS_TRIED + 1)})
