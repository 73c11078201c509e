"""The error estimate on a problem with separated ends: two rungs of a ladder, compared."""

import math
from dataclasses import replace

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.estimates import DOUBLE_SAFETY, SAFETY, Estimate, counted_size, stated_error, tolerance
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.equation import Equation
from hpsinc.sinc.ascent import Agreement, Ascent, Comparison, accuracy_for, estimated_error
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.rung import Rung

_USUAL_NOISE = 0.05  # the part of its bound that the rounding of a level in doubles seldom passes
_USUAL_SCATTER = 0.25  # the part of its bound by which a function's rounding sets two meshes apart
_NEAR_ZERO = 1e-9  # of the range of the levels; only a smaller level is worth measuring its gap for


def converge(equation: Equation, indices: list[int], digits: int | None) -> list[Estimate]:
    """Levels that are known to exist, by meshes alone and without a second opinion."""
    ladder = Ladder(equation, indices[-1], accuracy_for(digits))
    return Ascent(SincMeshes(ladder, digits)).finish(indices)


def ordered_error(coarse: Rung, fine: Rung, index: int, energy: float, safety: int) -> Ball:
    """A level's error, allowing for a close neighbour that is less accurate and may cross it."""
    (pair,) = fine.pairs([index])
    error = estimated_error(coarse.pairs([index])[0].value, pair, safety)
    for other in fine.close_neighbours(index, energy):
        (near,) = fine.pairs([other])
        overlap = estimated_error(coarse.pairs([other])[0].value, near, safety) - abs(
            near.value - pair.value
        )
        error = error.max(overlap).upper()
    return error


class SincMeshes:
    """A ladder's rungs as `ascent.Meshes`. The last two are kept, with their eigenpairs.

    In doubles two meshes must agree within their rounding; or more closely, if that may yet give
    the digits of the `aim`.
    """

    def __init__(self, ladder: Ladder, digits: int | None, aim: int | None = None) -> None:
        self._ladder, self.digits, self._aim = ladder, digits, aim
        self._rungs: dict[float, Rung] = {}

    def compare(
        self, indices: list[int], coarse: float, fine: float, bits: int | None
    ) -> Comparison:
        self._rungs = {a: rung for a, rung in self._rungs.items() if a >= coarse}
        for accuracy, below in ((coarse, None), (fine, coarse)):
            if accuracy not in self._rungs:
                rung = self._ladder.rung(accuracy, bits, self._rungs[below] if below else None)
                self._rungs[accuracy] = rung
        return self._compared(self._rungs[coarse], self._rungs[fine], indices)

    def _compared(self, coarse: Rung, fine: Rung, indices: list[int]) -> Comparison:
        origin = self._ladder.origin
        coarse.pairs(indices)  # all at once, which in doubles is far cheaper
        bits = max(int(pair.value.bits()) for pair in fine.pairs(indices))
        offset = max(0.0, log2_size(accurate_constant(origin, 32)) - math.log2(fine.scale))
        bits = max(bits, bits_for(self.digits or 0)) + 64 + int(offset)
        zero = accurate_constant(origin, bits)
        with ball_precision(bits):
            levels = _ordered([self._agreement(coarse, fine, k, zero) for k in indices])
        return Comparison(levels, fine.scale, fine.mesh.block_size)

    def _agreement(self, coarse: Rung, fine: Rung, index: int, origin: Ball) -> Agreement:
        (rough,), (pair,) = coarse.pairs([index]), fine.pairs([index])
        value, gap, ceiling = (
            origin + pair.value,
            fine.rough_gap(index),
            self._ladder.survey.ceiling,
        )
        safety = SAFETY if self.digits else DOUBLE_SAFETY
        error = ordered_error(coarse, fine, index, self._ladder.energy, safety)
        noise = fine.noise(index)
        error = error.max(pair.error + noise) + value.rad()
        if self.digits:
            allowed = tolerance(value, error, self._gap_near_zero(fine, index, value), self.digits)
            differ, error = error, stated_error(error, allowed)
        else:
            differ, allowed = abs(rough.value - pair.value), rough.error + pair.error
            allowed = allowed.max(arb(_USUAL_SCATTER * noise))
        if self._aim:
            size = counted_size(value, error, gap, self._aim)
            room = (size / 10**self._aim - 2 * pair.error) / safety
            allowed = allowed.min(room) if room > _USUAL_NOISE * pair.error else allowed
        if not ceiling > pair.value + error:  # it must stand clear of the continuous spectrum
            differ = differ.max(2 * allowed)
        nearest, crowded = min(gap, ceiling - float(pair.value)), fine.is_crowded(index)
        estimate = Estimate(index, value.mid(), error.upper(), nearest, crowded)
        return Agreement(estimate, differ, allowed)

    def _gap_near_zero(self, rung: Rung, index: int, value: Ball) -> Ball:
        """The gap, if digits may be counted against it; else the value's own size."""
        if (size := abs(value.mid())) > rung.scale * _NEAR_ZERO:
            return size
        room = self._ladder.survey.ceiling - float(rung.pairs([index])[0].value)
        if room < 2 * size:  # the next may be a state of the continuum, which is dear to refine
            return size
        return rung.gap(index).min(arb(min(room, 1e300)))


def _ordered(levels: list[Agreement]) -> list[Agreement]:
    """Levels closer than their errors may come out swapped; sorting stays within the errors."""
    found = []
    ordered = sorted((level.estimate for level in levels), key=lambda estimate: estimate.value)
    for level, moved in zip(levels, ordered, strict=True):
        error = level.estimate.error.max(moved.error).upper()
        estimate = replace(level.estimate, value=moved.value, error=error)
        found.append(level._replace(estimate=estimate))
    return found
