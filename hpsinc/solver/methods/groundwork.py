"""What the methods share on a problem with separated ends: its wells, and where its levels lie."""

from collections.abc import Callable

from hpsinc.effort import CommonAccount
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.location import Location, Locator
from hpsinc.sinc.ascent import accuracy_for
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.planning.survey import Survey

_FEW = 3  # for more pieces, planning a mesh takes as long as locating so many levels by counts


class Groundwork:
    """The search for wells, and the cells of the counts, made once for all methods.

    `require(index)` must raise if the level does not exist; it is called when that is in doubt.
    """

    def __init__(self, equation: Equation, require: Callable[[int], None]) -> None:
        self.equation, self._check, self._account = equation, require, CommonAccount()
        self._ladder: Ladder | None = None
        self._survey: Survey | None = None
        self._origin: Expr = ZERO  # from which the survey's energies are counted
        self._locator: Locator | None = None
        self._located: Location | None = None

    def require(self, index: int) -> None:
        with self._account.charged():
            self._check(index)

    def is_cheaper_to_count(self, indices: list[int]) -> bool:
        """Whether counts would locate these levels sooner than a mesh could be planned."""
        return len(self.equation.pieces) > _FEW >= len(indices)

    def ladder(self, top: int, digits: int | None) -> Ladder:
        """Meshes that hold the levels up to `top`. Making them searches for wells."""
        if not (self._ladder and self._ladder.top == top):
            with self._account.charged():
                self._ladder = Ladder(self.equation, top, accuracy_for(digits), self.require)
        return self._ladder

    @property
    def locator(self) -> Locator:
        """With the wells that are known so far."""
        if not self._locator:
            if ladder := self._ladder:
                self._survey, self._origin = ladder.survey, ladder.origin
                self._locator = Locator(ladder.equation, ladder.survey.landmarks)
            else:
                self._locator = Locator(self.equation, [])
        return self._locator

    def first_location(self, index: int) -> Location:
        """A level to about six digits, by counts. It is too high if a well is still unknown."""
        if not (self._located and self._located.index == index):
            try:
                self._located = self.locator.locate(index)
            except ConvergenceError:
                self.require(index)
                raise
        return self._located

    def location(self, index: int, digits: int) -> Location:
        """The same, after a search for every well that matters at `digits`.

        The cells of the counts could step over a well, so that search has the last word.
        """
        locator, location = self.locator, self.first_location(index)
        if not self._survey:
            self._survey = Survey(location.equation, accuracy_for(digits))
            self._origin = location.origin
        energy = accurate_constant(
            location.origin + location.energy + location.radius - self._origin
        )
        self._survey.search_wells(float(energy.upper()))
        if sum(map(len, landmarks := self._survey.landmarks)) > sum(map(len, locator.landmarks)):
            self._locator, self._located = Locator(locator.equation, landmarks), None
        return self.first_location(index)
