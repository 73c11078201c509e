"""The first digits of a level, for Taylor steps. A poor guess costs time, and never a digit."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from flint import arb

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import bits_for
from hpsinc.effort import TooMuchWorkError, allowance
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import LEAST_DIGITS, Estimate, Status
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.sinc.ascent import Ascent
from hpsinc.sinc.convergence import SincMeshes
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.methods.sinc import sinc_seconds
from hpsinc.solver.search import Known

if TYPE_CHECKING:
    from hpsinc.proof.bracket import Prover
    from hpsinc.shooting.counting.location import Location

_COUNTING_SECONDS = 0.1  # nominal, to locate one level by counts; a mesh may take no longer
_SAVED = 0.3  # the part of the work of Taylor steps that half the digits from a mesh would save
# The part of those digits that may be lacking, since a wider window costs less than another mesh.
_LACKING = 0.4
_POOR_GUESS = 1e-5  # a relative error at which counts in doubles do better
_CLEAR = 2e3  # errors from the threshold; a guess that misses is tried 1000 times as wide
_MOST_HALVED_DIGITS = 600  # if more are asked, not even half of them are cheap on a mesh


class FirstDigits:
    """The `Guesses` of Taylor steps: from a mesh if that is cheap, and then from counts.

    A well that those overlook shows as a miss. The last guess therefore follows a search for wells;
    or, through bands of rows, where there is no such search, it is bracketed by proved counts.
    So is a level that doubles cannot tell from the threshold.
    """

    def __init__(
        self,
        groundwork: Groundwork,
        goal: Goal,
        forecast: Callable[[list[int]], float],
        prover: Callable[[], "Prover"],
    ) -> None:
        self._groundwork, self._goal, self._forecast = groundwork, goal, forecast
        self._equation, self._prover = groundwork.equation, prover
        self._first: Known | None = None  # for all the levels, made in the first turn
        self._located: dict[int, Location] = {}  # those through bands that doubles have found

    def __call__(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        index = indices[-1]
        if self._equation.has_bands:
            yield from self._through_bands(indices)
            return
        if self._first is None:
            # In doubles, and wherever a level is known, the meshes have had their turn.
            self._first = {} if known or self._goal.doubles else self._from_meshes(indices)
        guess = known.get(index) or self._first.get(index)
        if guess and _is_good(guess):
            yield guess
        if not self._is_clear_of_threshold(indices):
            yield self._beside_threshold(index)
            return
        first = self._groundwork.locations(indices)[-1]
        yield first.estimate
        if (better := self._groundwork.location(index, LEAST_DIGITS)) is not first:
            yield better.estimate

    def _is_clear_of_threshold(self, indices: list[int]) -> bool:
        """Whether counts in doubles put the top level below it by far more than their error."""
        if not (threshold := self._equation.threshold):
            return True
        try:
            at = self._groundwork.locations(indices)[-1]
        except TooMuchWorkError:
            raise
        except ConvergenceError:
            return False
        return bool(accurate_constant(threshold - at.origin - at.energy) > _CLEAR * at.radius)

    def _beside_threshold(self, index: int) -> Estimate:
        # Loaded only for such levels, and for tables.
        from hpsinc.proof.finding import barely_bound

        self._groundwork.require(index)
        self._groundwork.barely_bound.add(index)
        return barely_bound(self._prover(), self._equation, index)

    def _through_bands(self, indices: list[int]) -> Iterator[Estimate]:
        """All the levels are located in the first turn, so that the rows are stepped but once."""
        # Loaded only for tables.
        from hpsinc.proof.finding import blind_guesses, bracketed, expect_levels
        from hpsinc.proof.narrowing import SPARE_DIGITS

        if self._first is None:
            with contextlib.suppress(ConvergenceError):  # proved counts can do without, more slowly
                self._located = self._groundwork.locator.locate(indices)
            first = {k: location.estimate for k, location in self._located.items()}
            first |= blind_guesses(self._equation, [k for k in indices if k not in first])
            bits = bits_for(self._goal.working_digits + SPARE_DIGITS)
            expect_levels(self._prover(), list(first.values()), bits)
            self._first = first
        guess, threshold = self._first[indices[-1]], self._equation.threshold
        # Below a threshold, only a proved bracket shows that the level exists.
        if guess.index in self._located and guess.gap and not threshold:
            yield guess
        yield bracketed(self._prover(), guess, threshold)

    def _from_meshes(self, indices: list[int]) -> Known:
        """Sinc levels in doubles, or to half the digits if that pays; none if meshes are slow."""
        if self._groundwork.is_cheaper_to_count(indices):
            return {}
        digits, seconds = self._goal.working_digits, _COUNTING_SECONDS * (2 + len(indices))
        with contextlib.suppress(ConvergenceError):
            half = digits // 2 if 2 * DOUBLE_DIGITS + 1 < digits <= _MOST_HALVED_DIGITS else None
            ladder = self._groundwork.ladder(indices[-1], half)
            worth = _SAVED * min(self._forecast(indices), seconds)
            if half and sinc_seconds(ladder, len(indices), half) >= worth:
                half = None
            with allowance(seconds):
                found = Ascent(SincMeshes(ladder, half)).finish(indices, _LACKING if half else 0.0)
            return {level.index: level for level in found}
        return {}


def _is_good(guess: Estimate) -> bool:
    size = abs(guess.value).max(arb(guess.gap))
    return guess.status > Status.DISPUTED and guess.error < _POOR_GUESS * size
