"""Polynomial elements as a `Method`, for coupled channels with many joints."""

from collections.abc import Callable

from hpsinc.problem.equation import Equation
from hpsinc.sinc.ascent import accuracy_for
from hpsinc.sinc.elements.rung import ElementLadder
from hpsinc.sinc.ladder import Ladder
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.methods.sinc import Sinc


class _ElementGroundwork(Groundwork):
    def ladder(self, top: int, digits: int | None) -> Ladder:
        with self._account.charged():
            return ElementLadder(self.equation, top, accuracy_for(digits), self.require)


class PolynomialElements(Sinc):
    """The turns of Sinc, on another ladder. It refines its levels on either backend."""

    name = "Polynomial elements"

    def __init__(self, equation: Equation, require: Callable[[int], None], goal: Goal) -> None:
        super().__init__(_ElementGroundwork(equation, require), Goal(goal.working_digits))
