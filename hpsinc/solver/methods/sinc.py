"""Double-exponential Sinc collocation as a `Method`, with its second opinion."""

import contextlib
from collections.abc import Iterator

from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate, Status
from hpsinc.shooting.counting.opinion import checked, confirmed
from hpsinc.sinc.ascent import Ascent, accuracy_for
from hpsinc.sinc.convergence import SincMeshes
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.planning.joints import with_joints_at_features
from hpsinc.solver.methods.dense import dense_seconds
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.search import InapplicableError, Known

_MOST_CHEAP_DIGITS = 600  # from here on Taylor steps are always cheaper
_LAST_RESORT = 4.0  # joints are tried once the other methods cost this many times dense steps
_BORDER_SECONDS = 0.02  # for the long expressions of one border function, on two meshes
_BARELY_BOUND = 1e-6  # a binding energy, against the depth of the lowest level


class Sinc:
    """The first turn plans a mesh, and so learns the cost. Each later one solves one more mesh."""

    name = "Sinc"

    def __init__(self, groundwork: Groundwork, goal: Goal) -> None:
        self._groundwork, self._goal = groundwork, goal
        self._ascent: Ascent | None = None
        self._ladder: Ladder | None = None

    def cost(self, indices: list[int], known: Known) -> float:
        if self._ascent:
            return self._goal.unproved_cost(self._ascent.forecast)
        if self._is_worth_planning(indices):
            return 0.0  # the search for wells that this takes is needed by any method
        # Unplanned, it still goes before dense steps, and after Taylor steps that are cheaper.
        return dense_seconds(self._groundwork.equation, indices, self._goal)

    def _is_worth_planning(self, indices: list[int]) -> bool:
        return self._goal.doubles or not (
            self._goal.working_digits > _MOST_CHEAP_DIGITS
            or self._groundwork.is_cheaper_to_count(indices)
        )

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        if not (self._ascent and self._ladder):
            self._plan(indices)
            return
        try:
            yield from self._step(self._ascent, self._ladder, indices)
        except ConvergenceError:
            self._ascent = None  # lower levels may yet be found, on meshes planned for them
            raise

    def drop_plan(self, indices: list[int]) -> bool:
        """Meshes for a barely bound level are long, and crowded with states of the continuum."""
        if not (ladder := self._ladder) or ladder.top == indices[-1]:
            return False
        if ladder.survey.ceiling - ladder.energy > _BARELY_BOUND * ladder.spread:
            return False
        self._ascent = self._ladder = None
        return True

    def _plan(self, indices: list[int]) -> None:
        goal = self._goal
        digits = None if goal.doubles else goal.working_digits
        self._ladder = ladder = self._groundwork.ladder(indices[-1], digits)
        ascent = Ascent(SincMeshes(ladder, digits, goal.digits if goal.doubles else None))
        if digits:  # in doubles nothing is cheaper than the first meshes
            ascent.forecast = sinc_seconds(ladder, len(indices), digits)
        self._ascent = ascent

    def _step(self, ascent: Ascent, ladder: Ladder, indices: list[int]) -> Iterator[Estimate]:
        try:
            ascent.step(indices)
        except ConvergenceError:
            # Only levels that a count bears out are shown to the user as the best reached.
            wanted = [level for level in ascent.estimates if level.index in indices]
            with contextlib.suppress(ConvergenceError):
                yield from checked(ladder.equation, wanted, ladder.survey.landmarks, Status.ROUGH)
            raise
        if ascent.lacking:
            yield from ascent.estimates
        else:
            yield from confirmed(ladder.equation, ascent.estimates, ladder.survey.landmarks)


class SincWithJoints:
    """The same, with joints added at the narrowest features, toward which the points crowd.

    It is a last resort, as for a faint well far from the origin: a joint costs hundreds of points.
    """

    name = "Sinc with joints"

    def __init__(self, groundwork: Groundwork, goal: Goal) -> None:
        self._groundwork, self._goal = groundwork, goal
        self._sinc: Sinc | None = None

    def cost(self, indices: list[int], known: Known) -> float:
        least = _LAST_RESORT * dense_seconds(self._groundwork.equation, indices, self._goal)
        return max(least, self._sinc.cost(indices, known)) if self._sinc else least

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        if not self._sinc:
            if not (equation := with_joints_at_features(self._groundwork.equation)):
                raise InapplicableError("there is no feature to put a joint at")
            self._sinc = Sinc(Groundwork(equation, self._groundwork.require), self._goal)
        return self._sinc.run(indices, known)


def sinc_seconds(ladder: Ladder, levels: int, digits: int) -> float:
    """Nominal seconds for so many levels, by rates fitted to timings and the first mesh planned.

    Assembling and refining each level grow as its points, and decomposing about as their square.
    """
    mesh = ladder.forecast(accuracy_for(digits))
    per_point = 1e-6 * digits + 2e-5 * levels * (1 + digits / 60)
    seconds = per_point * mesh.size + 5e-7 * mesh.block_size**2
    seconds *= 1 + ladder.equation.is_bounded  # then the plan tends to fall short
    return seconds + _BORDER_SECONDS * sum(len(segment.borders) for segment in mesh.segments)
