"""How many eigenvalues lie below the continuous spectrum."""

import math
from collections.abc import Iterator
from functools import cached_property

from hpsinc.effort import allowance
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import LEAST_DIGITS
from hpsinc.problem.continuum import no_such_level, threshold_text
from hpsinc.problem.ends import OscillatoryEndError
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.location import counts_below_zero
from hpsinc.sinc.auxiliary import auxiliary
from hpsinc.sinc.convergence import converge
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.solver import Solver

_CONFIRMING_SECONDS = 1.5  # nominal; the levels that exist may still have to be solved
# The digits to which a level near the threshold is solved, and the nominal seconds for each.
_BORDERLINE_TRIALS = ((LEAST_DIGITS, 20.0), (30, 3.0))


class Census:
    """Counts when first asked: by shooting, and by Sinc too before a level is denied.

    It denies nothing if there is no threshold. Nor does it for an equation with bands of rows,
    whose levels are counted with proof as they are bracketed. Its messages speak of the user's
    levels, which have the `direction` of the statement.
    """

    def __init__(self, equation: Equation, direction: int = 1) -> None:
        self._equation, self._direction, threshold = equation, direction, equation.threshold
        self._auxiliary: Equation | None = None
        self._bounds: Iterator[tuple[int, int]] | None = None
        # Bounds on the count, and whether they are as tight as shooting can make them.
        self._least: float = 0 if threshold and not equation.has_bands else math.inf
        self._most, self._tight = 0, False
        # Worded now, since a refusal may come when no work is left for it.
        decided = equation.ends[0][0].decided and equation.ends[-1][1].decided
        self.threshold_text = threshold_text(threshold, decided, direction) if threshold else ""

    def require(self, index: int) -> None:
        """Raise `NoSuchEigenvalueError` unless this level lies below the continuous spectrum."""
        while index >= self._least and not self._tight:
            self._tighten()
        if index < self._least:
            return
        count, borderline = self._final_count
        if index >= count:
            raise no_such_level(index, count, borderline, self.threshold_text, self._direction)

    def total(self) -> tuple[float, bool]:
        """How many levels it does not deny, and whether one more may be too near to tell."""
        while self._least < math.inf and not self._tight:
            self._tighten()
        return self._final_count if self._tight else (math.inf, False)

    def near_threshold(self, index: int) -> str | None:
        """The cause of a failure, if a count has shown the level to be barely bound."""
        if not (self._tight and self._least <= index < self._most):
            return None
        return (
            f"level {index} is so weakly bound, if at all, that it cannot be told from the "
            f"threshold of the continuous spectrum, which {self.threshold_text}"
        )

    def _tighten(self) -> None:
        bounds, self._bounds = self._bounds, None  # a failure below ends the iterator for good
        if bounds is None:
            assert self._equation.threshold is not None
            try:
                self._auxiliary, landmarks = auxiliary(
                    self._equation.shifted(self._equation.threshold)
                )
            except OscillatoryEndError:
                self._least = math.inf
                return
            bounds = counts_below_zero(self._auxiliary, landmarks)
        if found := next(bounds, None):
            self._least, self._most = found
        self._bounds, self._tight = bounds, found is None

    @cached_property
    def _final_count(self) -> tuple[int, bool]:
        """The count, and whether a further level cannot be told from the threshold."""
        equation, least, most = self._auxiliary, int(self._least), self._most
        assert equation is not None
        if least < most and _is_empty(equation):
            return 0, False
        if least == most:
            self._confirm(equation, least)
            return least, False
        found = None
        for digits, seconds in _BORDERLINE_TRIALS:
            try:
                with allowance(seconds):
                    levels = Solver(equation).levels(list(range(least, most)), Goal(digits))
            except ConvergenceError:
                break
            count = least + sum(bool(level.value < -level.error) for level in levels)
            if all(abs(level.value) > level.error for level in levels):
                return count, False
            found = count, True
        if found is None:
            raise ConvergenceError(self.near_threshold(least))
        return found

    @staticmethod
    def _confirm(equation: Equation, count: int) -> None:
        """Where Sinc cannot hold the equation soon, the count stands on its two sets of cells."""
        indices = list(range(max(count - 1, 0), count + 1))
        try:
            with allowance(_CONFIRMING_SECONDS):
                levels = converge(equation, indices, LEAST_DIGITS)
        except ConvergenceError:
            return
        if indices[0] + sum(bool(level.value < 0) for level in levels) != count:
            raise ConvergenceError(
                "the two methods disagree on the number of levels below the continuous spectrum"
            )


def _is_empty(equation: Equation) -> bool:
    """Whether nothing at all could bind a level."""
    ratios = (equation.left.ratio, equation.right.ratio)
    terms = (*ratios, *equation.jumps.values(), *(piece.q for piece in equation.pieces))
    return all(f.rational == 0 for f in terms)
