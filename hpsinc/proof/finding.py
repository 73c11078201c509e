"""Finding the levels of a `Tabulation` by proved counts, from guesses that may be poor."""

import bisect
import math
from fractions import Fraction
from typing import NamedTuple

from hpsinc.backends.precision import ball_to_fraction
from hpsinc.errors import ConvergenceError, NoSuchEigenvalueError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.continuum import no_such_level, threshold_text
from hpsinc.proof.bracket import Prover
from hpsinc.proof.outline import outline_by_rows
from hpsinc.shooting.counting.guess import Guess, guesses
from hpsinc.shooting.rows.tabulation import Tabulation
from hpsinc.shooting.taylor.steps import log2_of

_FIRST_STRIDE = Fraction(1, 509)  # of the spacing; no round number, which might be the level
_GROWTH = 7
_MOST_STRIDES = 24
_NEAREST_BITS = 128  # how near the threshold a level is sought, against the first distance
_COUNT_BITS = 24  # by which a count resolves more than its stride
_LEAST_SIZE = 2.0**-12  # of the spacing; a smaller guess may stand for a level at 0
_SEARCH_BITS = 64
# Rows are stepped once for all levels, unless so many bits are asked for each that the terms in λ
# of that wide window would cost more than a narrow window for each level.
_SHARED_BITS_PER_LEVEL = 150


class Bracket(NamedTuple):
    """lower < λ < upper is proved. `gap` is about the distance to other spectrum."""

    lower: Fraction
    upper: Fraction
    gap: float
    peak: float


class Finder:
    def __init__(self, tabulation: Tabulation) -> None:
        self.tabulation, self.prover = tabulation, Prover(outline_by_rows(tabulation))
        threshold, self._used = tabulation.threshold, False
        self._threshold = ball_to_fraction(accurate_constant(threshold)) if threshold else None

    def brackets(self, indices: list[int], bits: int, around: int = 0) -> dict[int, Bracket]:
        """For ascending indices, of levels that will then be narrowed to a relative 2^-bits.

        The first call prepares for so many levels `around` them too, which costs little more.
        """
        around, self._used = 0 if self._used else around, True
        outer = max(indices[0] - around, 0), indices[-1] + around
        every = guesses(self.tabulation, sorted({*indices, *outer}))
        found = {k: self._bound(guess) for k, guess in every.items()}
        last = found[outer[1]]
        spacing = Fraction(last.spacing)  # the first level may lie far below all the others
        margin = min(last.energy - found[outer[0]].energy, spacing * outer[1]) / 8
        lowers = [guess.energy - margin - Fraction(guess.spacing) for guess in found.values()]
        size = min(max(abs(float(g.energy)), g.spacing * _LEAST_SIZE) for g in found.values())
        if bits > _SHARED_BITS_PER_LEVEL * (len(indices) + 1):
            bits = _SEARCH_BITS
        self.prover.expect(lowers, last.energy + margin + spacing, math.log2(size) - bits)
        return {k: self._bracket(k, found[k]) for k in reversed(indices)}

    def _bound(self, guess: Guess) -> Guess:
        """A guess knows nothing of the tails, and may lie in the continuous spectrum."""
        if self._threshold is None:
            return guess
        highest = self._threshold - Fraction(guess.spacing) / 64
        return guess._replace(energy=min(guess.energy, highest))

    def _bracket(self, index: int, guess: Guess) -> Bracket:
        spacing, top = Fraction(guess.spacing), self._threshold
        stride = spacing * _FIRST_STRIDE

        def exceeds(energy: Fraction) -> bool:
            near = spacing * _FIRST_STRIDE if top is None else min(stride, top - energy)
            return self.prover.exceeds(index, energy, log2_of(near) - _COUNT_BITS)

        lower, upper = guess.energy - stride, None
        for _ in range(_MOST_STRIDES):
            if not exceeds(lower):
                break
            lower, upper, stride = lower - _GROWTH * stride, lower, _GROWTH * stride
        else:
            raise ConvergenceError(f"no energy below level {index} was found")
        nearness = 1
        while upper is None:
            energy, stride = lower + 2 * stride, _GROWTH * stride
            if top is not None and 2 * energy > lower + top:
                if nearness >= _NEAREST_BITS:
                    raise self._no_such_level(index, lower, top - lower)
                energy, nearness = top - (top - lower) / 2**nearness, 2 * nearness
            lower, upper = (lower, energy) if exceeds(energy) else (energy, None)
        # Steps through a tail must serve the whole bracket, and so it must be narrow there.
        while 16 * (upper - lower) > (gap := spacing if top is None else min(spacing, top - upper)):
            energy = lower + (upper - lower) * Fraction(252, 509)
            if top is not None and (octaves := int(log2_of((top - lower) / (top - upper)))) > 2:
                energy = top - (top - upper) * 2 ** (octaves // 2)
            lower, upper = (lower, energy) if exceeds(energy) else (energy, upper)
        return Bracket(lower, upper, float(gap), guess.peak)

    def _no_such_level(
        self, index: int, energy: Fraction, distance: Fraction
    ) -> NoSuchEigenvalueError:
        """The levels are counted at an `energy` that is a tiny `distance` below the threshold."""
        accuracy, threshold = log2_of(distance) - _COUNT_BITS, self.tabulation.threshold
        count = bisect.bisect(
            range(index), False, key=lambda k: not self.prover.exceeds(k, energy, accuracy)
        )
        assert threshold
        return no_such_level(index, count, True, threshold_text(threshold, decided=True))
