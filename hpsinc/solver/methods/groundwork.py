"""What the methods share on one equation: its wells and narrow features, and where levels lie."""

from collections.abc import Callable

from hpsinc.backends.protocol import Array
from hpsinc.effort import CommonAccount
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import LEAST_DIGITS
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.cell import period_landmarks
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.location import Location, Locator
from hpsinc.sinc.ascent import accuracy_for
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.planning.survey import Survey

# With more pieces than this, and at most as many levels, counts are quicker than planning a mesh.
_FEW = 3


class Groundwork:
    """The search for wells, and the cells of the counts, made once for all methods.

    Counts (`shooting.counting`) sample the equation on small *cells*, and could step over a narrow
    well. The search gives them *landmarks*: points that must be boundaries of cells.

    A periodic problem is searched whole, for its `landmarks`. Between separated ends the search
    goes only as far as wells can matter, which depends on the level: see `ladder` and `location`.
    An equation with bands of rows cannot be searched, and has only the `locator`.

    `require(index)` must raise if the level does not exist; it is called when that is in doubt.
    """

    def __init__(self, equation: Equation, require: Callable[[int], None]) -> None:
        self.equation, self._check, self._account = equation, require, CommonAccount()
        self._ladder: Ladder | None = None
        self._survey: Survey | None = None
        self._origin: Expr = ZERO  # from which the survey's energies are counted
        self._landmarks: tuple[int, list[Array]] = 0, []  # with the digits that they serve
        self._locator: Locator | None = None
        self._located: dict[int, Location] = {}  # those to which the cells were last fitted
        self.barely_bound: set[int] = set()  # levels seen to be too near the threshold for doubles

    def require(self, index: int) -> None:
        with self._account.charged():
            self._check(index)

    def is_cheaper_to_count(self, indices: list[int]) -> bool:
        """Whether counts would locate these levels sooner than a mesh could be planned."""
        return bool(self.equation.phase) or len(self.equation.pieces) > _FEW >= len(indices)

    def ladder(self, top: int, digits: int | None) -> Ladder:
        """Meshes that hold the levels up to `top`. Making them searches for wells."""
        if not (self._ladder and self._ladder.top == top):
            with self._account.charged():
                self._ladder = Ladder(self.equation, top, accuracy_for(digits), self.require)
        return self._ladder

    def landmarks(self, digits: int) -> list[Array]:
        """For each piece of a unit cell, places with few features between them."""
        if self._landmarks[0] < digits:
            self._landmarks = digits, period_landmarks(self.equation, 2 * accuracy_for(digits))
        return self._landmarks[1]

    @property
    def locator(self) -> Locator:
        """With the wells that are known so far."""
        if not self._locator:
            if ladder := self._ladder:
                self._survey, self._origin = ladder.survey, ladder.origin
                self._locator = Locator(ladder.equation, ladder.survey.landmarks)
            else:
                is_searched = self.equation.phase and not self.equation.has_bands
                landmarks = self.landmarks(LEAST_DIGITS) if is_searched else []
                self._locator = Locator(self.equation, landmarks)
        return self._locator

    def locations(self, indices: list[int]) -> list[Location]:
        """Levels to about six digits, by counts. They are too high if a well is still unknown."""
        if not self._located.keys() >= set(indices):
            try:
                self._located = self.locator.locate(indices)
                if missing := set(indices) - self._located.keys():
                    raise ConvergenceError(f"shooting finds no level of index {max(missing)}")
            except ConvergenceError:
                self.require(indices[-1])
                raise
        return [self._located[k] for k in indices]

    def location(self, index: int, digits: int) -> Location:
        """One level, after a search for every well that matters at `digits`.

        The cells of the counts could step over a well, so that search has the last word.
        """
        locator, (location,) = self.locator, self.locations([index])
        if self.equation.phase:
            return location
        if not self._survey:
            self._survey = Survey(location.equation, accuracy_for(digits))
            self._origin = location.origin
        energy = accurate_constant(
            location.origin + location.energy + location.radius - self._origin
        )
        self._survey.search_wells(float(energy.upper()))
        if sum(map(len, landmarks := self._survey.landmarks)) > sum(map(len, locator.landmarks)):
            self._locator, self._located = Locator(locator.equation, landmarks), {}
        return self.locations([index])[0]
