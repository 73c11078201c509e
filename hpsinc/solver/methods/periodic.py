"""Sinc round a unit cell, as a `Method`. docs/periodic.md has the theory."""

from collections.abc import Iterator

from hpsinc.estimates import Estimate
from hpsinc.shooting.counting.opinion import confirmed
from hpsinc.sinc.fourier.convergence import converge_periodic
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.search import Known


class PeriodicSinc:
    """For coefficients that are smooth across the ends of the unit cell. One turn finds all."""

    name = "Periodic Sinc"

    def __init__(self, groundwork: Groundwork, goal: Goal) -> None:
        self._groundwork, self._digits = groundwork, goal.working_digits

    def cost(self, indices: list[int], known: Known) -> float:
        return 0.0  # where it applies, it is nearly always the cheapest by far

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        equation = self._groundwork.equation
        (landmarks,) = self._groundwork.landmarks(self._digits)
        levels = converge_periodic(equation, indices, self._digits, landmarks)
        yield from confirmed(equation, levels, [landmarks])
