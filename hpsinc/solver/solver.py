"""Which methods apply to an analysed problem, and what is done with their levels."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.precision import ball_precision
from hpsinc.effort import allowance, remaining, spent
from hpsinc.errors import ConvergenceError, ProofError
from hpsinc.estimates import Estimate, Status
from hpsinc.problem.cell import repeats_exactly
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Problem
from hpsinc.proof.bracket import Prover
from hpsinc.proof.finding import Finder
from hpsinc.proof.outline import outline_of
from hpsinc.shooting.rows.tabulation import Tabulation
from hpsinc.sinc.ladder import exists
from hpsinc.solver.methods.collocation import Collocation
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.methods.guesses import FirstDigits, TableGuesses
from hpsinc.solver.methods.periodic import PeriodicSinc
from hpsinc.solver.methods.sinc import Sinc, SincWithJoints
from hpsinc.solver.methods.taylor import TaylorSteps, taylor_forecast
from hpsinc.solver.search import Method, Search

_POOR_DOUBLES = 1e-9  # an error, against the level and its gap, that is worth more precision
# What only improves an answer gets so many nominal seconds, and this multiple of the work so far.
_EXTRA_SECONDS, _EXTRA_FACTOR = 3.0, 3.0


class Solver:
    """Finds the levels of one equation or table.

    Parameters
    ----------
    equation : Equation or Tabulation
    problem : Problem, optional
        What was analysed, if the equation is that problem as it was stated. Proofs are about the
        problem, so without it there are no Taylor steps.
    require : callable, optional
        `require(index)` must raise if the level does not exist; it is called when that is in doubt.

    Attributes
    ----------
    reached : dict
        By index, the levels so far that a count bears out. They are all there is after a failure.
    """

    def __init__(
        self,
        equation: Equation | Tabulation,
        problem: Problem | None = None,
        require: Callable[[int], None] = exists,
    ) -> None:
        self._subject = Finder(equation) if isinstance(equation, Tabulation) else equation
        self._problem, self._require = problem, require
        self.reached: dict[int, Estimate] = {}

    @cached_property
    def prover(self) -> Prover | None:
        if isinstance(self._subject, Finder):
            return self._subject.prover
        with contextlib.suppress(ProofError):
            return Prover(outline_of(self._problem, self._subject)) if self._problem else None
        return None

    def levels(self, indices: list[int], goal: Goal) -> list[Estimate]:
        """Those at ascending indices; or `ConvergenceError`, with each method's cause."""
        search = Search(self._methods(goal))
        try:
            found = {level.index: level for level in search.levels(indices)}
        except ConvergenceError:
            with contextlib.suppress(ConvergenceError):
                self._require(indices[-1])
            raise
        finally:
            self.reached = {k: f for k, f in search.known.items() if f.status >= Status.ROUGH}
        if not goal.doubles:
            return list(found.values())
        if poor := [k for k, level in found.items() if _is_poor(level)]:
            with contextlib.suppress(ConvergenceError), extra_work():
                found.update(zip(poor, search.levels_by_other_methods(poor), strict=True))
        return list(map(as_double, found.values()))

    def _methods(self, goal: Goal) -> list[Method]:
        """In the order in which they win a tie, and in which their failures are told."""
        subject, digits = self._subject, goal.working_digits
        if isinstance(subject, Finder):
            # No other method takes a table, so there is no forecast to compare.
            return [TaylorSteps(subject.prover, TableGuesses(subject, goal), len, digits)]
        groundwork = Groundwork(subject, self._require)
        forecast = taylor_forecast(subject, digits)
        guesses = FirstDigits(groundwork, goal, forecast)
        taylor = [TaylorSteps(self.prover, guesses, forecast, digits)] if self.prover else []
        if subject.phase:
            smooth = [PeriodicSinc(groundwork, goal)] if repeats_exactly(subject) else []
            return [*smooth, *taylor, Collocation(groundwork, goal)]
        sinc, last_resort = Sinc(groundwork, goal), SincWithJoints(groundwork, goal)
        return [sinc, Collocation(groundwork, goal), *taylor, last_resort]


def extra_work() -> contextlib.AbstractContextManager[None]:
    """An allowance for improving an answer, which runs out before the request's own does."""
    return allowance(min(_EXTRA_SECONDS + _EXTRA_FACTOR * spent(), remaining()))


def _is_poor(level: Estimate) -> bool:
    return bool(level.error > _POOR_DOUBLES * max(abs(float(level.value)), level.gap))


def as_double(level: Estimate) -> Estimate:
    """With an error that covers the rounding to a double too, and is no longer the one proved."""
    with ball_precision(64):
        error = (level.error + EPSILON * abs(level.value)).upper()
    return replace(level, error=error, status=min(level.status, Status.ESTIMATED))
