"""Which methods apply to an analysed problem, and what is done with their levels."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from hpsinc.backends.choice import DEFAULT_DIGITS
from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.precision import ball_precision
from hpsinc.effort import allowance, remaining, spent
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate, Status
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Problem, parsed
from hpsinc.sinc.ladder import exists
from hpsinc.solver.methods.dense import DenseSteps
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.methods.guesses import FirstDigits
from hpsinc.solver.methods.sinc import Sinc, SincWithJoints
from hpsinc.solver.methods.taylor import TaylorSteps, taylor_forecast
from hpsinc.solver.search import Method, Search

if TYPE_CHECKING:
    from hpsinc.proof.bracket import Prover

PATIENCE = 100.0  # nominal seconds that any search for levels is allowed by default
_LOW_INDEX = 20  # up to here, a level costs little more than the lowest
_POOR_DOUBLES = 1e-9  # an error, against the level and its gap, that is worth more precision
# What only improves an answer gets so many nominal seconds, and this multiple of the work so far.
_EXTRA_SECONDS, _EXTRA_FACTOR = 3.0, 3.0


class Solver:
    """Finds the levels of one equation, as `Estimate`s, by a `Search` among its methods.

    Parameters
    ----------
    equation : Equation
    problem : Problem, optional
        What was analysed, unless the equation is in another variable (`problem.straightening`).
        Proofs are about the problem, so without it there are no Taylor steps.
    require : callable, optional
        `require(index)` must raise if the level does not exist; it is called when that is in doubt.

    Attributes
    ----------
    prover : callable or None
        Gives the `Prover` that Taylor steps use, and that later proofs can share.
    reached : dict
        By index, the levels so far that a count bears out. They are all there is after a failure.
    """

    def __init__(
        self,
        equation: Equation,
        problem: Problem | None = None,
        require: Callable[[int], None] = exists,
    ) -> None:
        self._equation, self._problem, self._require = equation, problem, require
        self.prover = lazy_prover(problem, equation) if problem else None
        self.reached: dict[int, Estimate] = {}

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
        equation, digits = self._equation, goal.working_digits
        groundwork = Groundwork(equation, self._require)
        if equation.is_coupled:
            # Loaded only for coupled channels.
            from hpsinc.sinc.elements.plan import suits_elements

            if suits_elements(equation):
                from hpsinc.solver.methods.elements import PolynomialElements

                return [PolynomialElements(equation, self._require, goal)]
            # Stiff channels may leave doubles few digits. Sinc beyond doubles then takes over.
            can_refine = goal.doubles and not equation.is_opaque
            refined = [Sinc(groundwork, Goal(digits))] if can_refine else []
            return [Sinc(groundwork, goal), *refined, SincWithJoints(groundwork, goal)]
        taylor: list[Method] = []
        if self._problem and self.prover and not (given := parsed(self._problem)).sampled:
            forecast = taylor_forecast(equation, digits)
            guesses = FirstDigits(groundwork, goal, forecast, self.prover)
            proves = not given.presumption
            taylor.append(TaylorSteps(self.prover, guesses, forecast, digits, proves))
        if equation.has_bands:  # as from a long table, which no other method can take
            return taylor
        if equation.phase:  # the Bloch phase, which only a periodic problem has
            # Loaded only for periodic problems.
            from hpsinc.problem.cell import repeats_exactly
            from hpsinc.solver.methods.periodic import PeriodicSinc

            smooth = [PeriodicSinc(groundwork, goal)] if repeats_exactly(equation) else []
            return [*smooth, *taylor, DenseSteps(groundwork, goal)]
        sinc, last_resort = Sinc(groundwork, goal), SincWithJoints(groundwork, goal)
        return [sinc, DenseSteps(groundwork, goal), *taylor, last_resort]


def lazy_prover(problem: Problem, equation: Equation | None = None) -> Callable[[], "Prover"]:
    """Makes a problem's `Prover` when it is first called. Most requests never load that code."""

    @cache
    def prover() -> "Prover":
        from hpsinc.proof.bracket import Prover
        from hpsinc.proof.outline import outline_of

        return Prover(outline_of(problem, equation))

    return prover


def growth(digits: int | None, top: int = 0) -> float:
    """How many times the work of a small request this one may take, for levels up to `top`.

    A matrix grows with the digits and with the index, and its cost as the cube of its size.
    """
    return (max(1, (digits or 0) / DEFAULT_DIGITS) * max(1, top / _LOW_INDEX)) ** 3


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
