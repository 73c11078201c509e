"""The first digits of a level, for Taylor steps. A poor guess costs time, and never a digit."""

import contextlib
from collections.abc import Callable, Iterator

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import ball_precision, bits_for, fraction_to_ball
from hpsinc.effort import allowance
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import LEAST_DIGITS, Estimate, Status
from hpsinc.proof.finding import Bracket, Finder
from hpsinc.proof.narrowing import SPARE_DIGITS
from hpsinc.sinc.ascent import Ascent
from hpsinc.sinc.convergence import SincMeshes
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.methods.sinc import sinc_seconds
from hpsinc.solver.search import Known

_COUNTING_SECONDS = 0.1  # nominal, to locate one level by counts; a mesh may take no longer
_SAVED = 0.3  # the part of the work of Taylor steps that half the digits from a mesh would save
_LACKING = (
    0.4  # the part of those digits that may be lacking: a wider window costs less than a mesh
)
_POOR_GUESS = 1e-5  # a relative error at which counts in doubles do better
_MOST_FORECAST_DIGITS = 600  # past these, not even half of them are cheap on a mesh
_BRACKET_BITS = 2048  # hold the middle of any bracket to far better than its width


class FirstDigits:
    """From a mesh if that is cheap, and then from counts. An overlooked well shows as a miss."""

    def __init__(
        self, groundwork: Groundwork, goal: Goal, forecast: Callable[[list[int]], float]
    ) -> None:
        self._groundwork, self._goal, self._forecast = groundwork, goal, forecast
        self._meshed: Known | None = None

    def __call__(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        index = indices[-1]
        if self._meshed is None:
            # In doubles, and wherever a level is known, the meshes have had their turn.
            self._meshed = {} if known or self._goal.doubles else self._from_meshes(indices)
        guess = known.get(index) or self._meshed.get(index)
        if guess and _is_good(guess):
            yield guess
        first = self._groundwork.locations(indices)[-1]
        yield first.estimate
        if (better := self._groundwork.location(index, LEAST_DIGITS)) is not first:
            yield better.estimate

    def _from_meshes(self, indices: list[int]) -> Known:
        if self._groundwork.is_cheaper_to_count(indices):
            return {}
        digits, seconds = self._goal.working_digits, _COUNTING_SECONDS * (2 + len(indices))
        with contextlib.suppress(ConvergenceError):
            half = digits // 2 if 2 * DOUBLE_DIGITS + 1 < digits <= _MOST_FORECAST_DIGITS else None
            ladder = self._groundwork.ladder(indices[-1], half)
            worth = _SAVED * min(self._forecast(indices), seconds)
            if half and sinc_seconds(ladder, len(indices), half) >= worth:
                half = None
            with allowance(seconds):
                found = Ascent(SincMeshes(ladder, half)).finish(indices, _LACKING if half else 0.0)
            return {level.index: level for level in found}
        return {}


def _is_good(guess: Estimate) -> bool:
    size = max(abs(guess.value), guess.gap)
    return guess.status > Status.DISPUTED and guess.error < _POOR_GUESS * size


class TableGuesses:
    """From proved counts through the rows of a table. All the levels are bracketed at once."""

    def __init__(self, finder: Finder, goal: Goal) -> None:
        self._finder, self._bits = finder, bits_for(goal.working_digits + SPARE_DIGITS)
        self._brackets: dict[int, Bracket] = {}

    def __call__(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        self._brackets = self._brackets or self._finder.brackets(indices, self._bits)
        lower, upper, gap, _ = self._brackets[indices[-1]]
        with ball_precision(_BRACKET_BITS):
            middle, radius = (fraction_to_ball((upper + side * lower) / 2) for side in (1, -1))
        yield Estimate(indices[-1], middle.mid(), radius.mid(), gap)
