"""Hands a `Solver` to `hpsinc.eigenfunctions`, which needs levels but may not import one."""

from functools import cache, cached_property, lru_cache, partial
from typing import TYPE_CHECKING

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.effort import allowance
from hpsinc.eigenfunctions.extent import extent_of
from hpsinc.eigenfunctions.level import DOUBLE_BEYOND, joint_bits
from hpsinc.eigenfunctions.representation import ARRAY_DIGITS
from hpsinc.eigenfunctions.substituted import SubstitutedEigenfunction
from hpsinc.eigenfunctions.values import Eigenfunction
from hpsinc.estimates import Estimate
from hpsinc.expressions.tree import ONE, Expr
from hpsinc.problem.analysis import analyse
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Parsed, Problem, parsed
from hpsinc.problem.straightening import any_equation
from hpsinc.solver.census import Census
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.solver import PATIENCE, Solver, growth

if TYPE_CHECKING:
    from hpsinc.eigenfunctions.coupled.functions import VectorFunctions

_KEPT_LEVELS = 32  # whose eigenfunctions are kept for further values


def eigenfunction_of(problem: Problem, index: int, digits: int) -> Eigenfunction:
    """Its level is solved anew on first use, so the method that first found it does not matter."""
    given = parsed(problem)
    # A sampled function may change, and then what was found of it must go with its level.
    return (_Source if given.sampled else _shared_source)(problem, given, digits).function(index)


def eigenfunctions_of(problem: Problem, indices: list[int], digits: int) -> list[Eigenfunction]:
    """With one source, which is kept. The caller must check that no function has changed."""
    return list(map(_shared_source(problem, parsed(problem), digits).function, indices))


def vector_functions(problem: Problem, digits: int) -> "VectorFunctions":
    """Those of coupled channels, which are kept. The caller must check that none has changed."""
    return _shared_source(problem, parsed(problem), digits).vectors


@lru_cache(_KEPT_LEVELS)
def substituted_eigenfunction(
    problem: Problem, index: int, digits: int
) -> SubstitutedEigenfunction:
    """For a whole equation that is solved for another function than the user's."""
    substitution = parsed(problem).substitution
    assert substitution
    return SubstitutedEigenfunction(substitution, partial(eigenfunction_of, problem, index), digits)


def visible_range(problem: Problem, top: int) -> tuple[float, float]:
    """Where the levels up to `top`, which must exist, live. A near finite end is included."""
    start, stop = extent_of(eigenfunction_of(problem, top, ARRAY_DIGITS).level)
    (a, b), margin = problem.float_interval(), (stop - start) / 3
    return a if start - a < margin else start, b if b - stop < margin else stop


class _Source:
    """A `LevelSource`. A coefficient may return floats only if doubles are enough."""

    def __init__(self, problem: Problem, given: Parsed, digits: int) -> None:
        self._problem, self._digits, self._bits = problem, digits, joint_bits(digits)
        self._allow_float = digits <= (DOUBLE_DIGITS if given.phase else ARRAY_DIGITS)
        self._analysed = any_equation(problem, self._allow_float, digits + DOUBLE_BEYOND)
        self._equation = self._analysed.by_rows(self._bits)
        self.is_rounded = self._equation.pieces[0].is_rounded
        self._found: dict[int, tuple[int, Estimate]] = {}  # by index, with its digits; 0 in doubles
        self.function = cache(lambda index: Eigenfunction(given, self, index, digits))

    def equation(self, probe: Expr = ONE) -> Equation:
        if probe is ONE:
            return self._equation
        return analyse(self._problem, allow_float=self._allow_float, probe=probe).by_rows(
            self._bits
        )

    def levels(self, indices: list[int], digits: int | None) -> list[Estimate]:
        if missing := [k for k in indices if self._found.get(k, (-1,))[0] < (digits or 0)]:
            with allowance(PATIENCE * growth(digits, missing[-1])):
                found = self._solver.levels(missing, Goal(digits, doubles=not digits))
            self._found.update({level.index: (digits or 0, level) for level in found})
        return [self._found[k][1] for k in indices]

    @cached_property
    def vectors(self) -> "VectorFunctions":
        from hpsinc.eigenfunctions.coupled.functions import VectorFunctions  # loaded only for these

        return VectorFunctions(parsed(self._problem), self, self._digits)

    @cached_property
    def _solver(self) -> Solver:
        census = Census(self._analysed, parsed(self._problem).direction)
        return Solver(self._analysed, self._problem, census.require)


# The levels of one spectrum are each other's neighbours, and a matrix may be between two spectra.
_shared_source = lru_cache(2)(_Source)
