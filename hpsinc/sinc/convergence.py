"""The error estimate: solving on ever finer meshes, until two agree to the digits asked."""

import math
from dataclasses import replace

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.effort import spent
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import LEAST_DIGITS, SAFETY, Estimate, counted_size, stated_error, tolerance
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.limits import MAX_BLOCK_SIZE, MAX_DIGITS
from hpsinc.problem.equation import Equation
from hpsinc.sinc.eigen.refinement import Eigenpair
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.rung import Rung

_DOUBLE_SAFETY = 10  # in place of SAFETY: in doubles the difference of two meshes is mostly noise
_DOUBLE_ACCURACY = 38.0  # e^-38 is a little below the rounding of a double
# With their smaller safety, meshes in doubles must be further apart not to agree by chance.
_DOUBLE_LEAD = 8.0
_USUAL_NOISE = 0.05  # the part of its bound that the rounding of a level in doubles seldom passes
_MOST_RUNGS = 14
# How far past the size limit a forecast may be, after one, two and more comparisons. The first
# meshes may not show the final rate.
_SIZE_MARGINS = (math.inf, 2.0, 1.0)
_CROWDED = 1e-7  # a gap, against the range of the levels, a hundred times shooting's resolution
_NEAR_ZERO = 1e-9  # of that range; only a smaller level is worth measuring its gap for
_SLOW = (
    "the meshes converge too slowly to establish the digits asked; a coefficient may have a kink "
    "or a jump that needs a breakpoint, or a singularity very near the interval"
)
_LN2, _LN10 = math.log(2), math.log(10)


def accuracy_for(digits: float | None) -> float:
    """The planned error, as -log, of the coarser of two meshes that should confirm the digits.

    None stands for doubles.
    """
    return (digits + 3) * _LN10 + 4 if digits else _DOUBLE_ACCURACY


def finer(accuracy: float) -> float:
    return 1.08 * accuracy + 7


def estimated_error(coarse: Ball, fine: Eigenpair, safety: int = SAFETY) -> Ball:
    return (safety * abs(coarse - fine.value) + fine.error).upper()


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


class Ascent:
    """A climb up a `Ladder`, one rung at a time, toward `digits`; or in doubles if that is None.

    In doubles it ends when two meshes agree within their rounding; or later, if a closer agreement
    may yet give the digits that it has as its `aim`.
    A step that runs out of work can be taken again, and keeps the meshes that it has solved.

    Attributes
    ----------
    estimates : list of Estimate
        From the last two meshes. No count has checked them yet.
    lacking : float
        The part of the digits that the worst of them lacks; 0 once the meshes agree.
    forecast : float
        The nominal work that the meshes still to come should take.
    """

    def __init__(self, ladder: Ladder, digits: int | None, aim: int | None = None) -> None:
        self._aim = aim
        self.ladder, self._digits = ladder, digits and max(digits, LEAST_DIGITS)
        self.estimates: list[Estimate] = []
        self.lacking, self.forecast = math.inf, 0.0
        self._bits = bits_for(self._digits + 8) if self._digits else None
        self._lead = 0.0 if digits else _DOUBLE_LEAD
        self._coarse_accuracy = accuracy_for(self._digits)
        self._accuracy = finer(self._coarse_accuracy) + self._lead
        self._coarse: Rung | None = None
        self._fine: Rung | None = None
        self._comparisons = 0

    def finish(self, indices: list[int], lacking: float = 0.0) -> list[Estimate]:
        """Step on, until the levels at ascending indices lack at most this part of their digits."""
        while self.lacking > lacking:
            self.step(indices)
        return self.estimates

    def step(self, indices: list[int]) -> None:
        """Compare one more mesh with the last. `ConvergenceError` says that no mesh will do."""
        ladder = self.ladder
        self._coarse = self._coarse or ladder.rung(self._coarse_accuracy, self._bits)
        start = spent()
        self._fine = self._fine or ladder.rung(self._accuracy, self._bits, self._coarse)
        self.estimates, shortfall, depth = _compare(
            ladder, self._coarse, self._fine, indices, self._digits, self._aim
        )
        self.lacking = max(shortfall, 0.0) / self._coarse_accuracy
        if self.lacking:
            self._plan_next(self._fine, shortfall, depth, spent() - start)

    def _plan_next(self, fine: Rung, shortfall: float, depth: float, work: float) -> None:
        """What the coarse mesh achieved, against what was planned, calibrates the planner."""
        accuracy = self._accuracy
        achieved = max(depth - shortfall, self._coarse_accuracy / 100)
        wanted = (depth + 4) * self._coarse_accuracy / achieved
        excess = fine.mesh.block_size * wanted / accuracy / MAX_BLOCK_SIZE
        margin = _SIZE_MARGINS[min(self._comparisons, len(_SIZE_MARGINS) - 1)]
        self._comparisons += 1
        if (
            excess > margin
            or depth > accuracy_for(2.5 * MAX_DIGITS)
            or self._comparisons == _MOST_RUNGS
        ):
            raise ConvergenceError(_SLOW)
        # Unless the finer mesh is good enough, it takes two more.
        self.forecast = work * (2 * (wanted / accuracy) ** 2 if wanted > accuracy else 1)
        self._coarse, self._fine, self._coarse_accuracy = fine, None, accuracy
        self._accuracy = min(max(wanted, finer(accuracy) + self._lead), 2.5 * accuracy)
        self._bits = self._bits and max(self._bits, int(depth / _LN2) + 24)


def converge(equation: Equation, indices: list[int], digits: int | None) -> list[Estimate]:
    """Levels that are known to exist, by meshes alone and without a second opinion."""
    return Ascent(Ladder(equation, indices[-1], accuracy_for(digits)), digits).finish(indices)


def _compare(
    ladder: Ladder,
    coarse: Rung,
    fine: Rung,
    indices: list[int],
    digits: int | None,
    aim: int | None,
) -> tuple[list[Estimate], float, float]:
    """The levels; the log of the worst error over its tolerance; and -log of that tolerance."""
    both = list(zip(indices, coarse.pairs(indices), fine.pairs(indices), strict=True))
    bits = max(int(pair.value.bits()) for _, _, pair in both) + 64
    offset = max(0.0, log2_size(accurate_constant(ladder.origin, 32)) - math.log2(fine.scale))
    bits = max(bits, bits_for(digits or 0) + 64) + int(offset)
    origin = accurate_constant(ladder.origin, bits)
    levels, shortfall, depth = [], -math.inf, 0.0
    with ball_precision(bits):
        for index, rough, pair in both:
            value = origin + pair.value
            safety = SAFETY if digits else _DOUBLE_SAFETY
            error = ordered_error(coarse, fine, index, ladder.energy, safety) + value.rad()
            if digits:
                allowed = tolerance(
                    value, error, _gap_near_zero(ladder, fine, index, value), digits
                )
                miss, error = error, stated_error(error, allowed)
            else:
                miss, allowed = abs(rough.value - pair.value), rough.error + pair.error
                if aim:
                    size = counted_size(value, error, fine.rough_gap(index), aim)
                    room = (size / 10**aim - 2 * pair.error) / safety
                    allowed = allowed.min(room) if room > _USUAL_NOISE * pair.error else allowed
            if not ladder.survey.ceiling > pair.value + error:
                miss = miss.max(2 * allowed)
            gap = fine.rough_gap(index)
            nearest = min(gap, ladder.survey.ceiling - float(pair.value))
            levels.append(
                Estimate(index, value.mid(), error.upper(), nearest, gap < _CROWDED * fine.scale)
            )
            over = (log2_size(miss) - log2_size(allowed)) * _LN2
            if over > shortfall:
                shortfall, depth = over, (math.log2(fine.scale) - log2_size(allowed)) * _LN2
    return _ordered(levels), shortfall, depth


def _gap_near_zero(ladder: Ladder, rung: Rung, index: int, value: Ball) -> Ball:
    """The gap, if digits may be counted against it; else the value's own size."""
    if (size := abs(value.mid())) > rung.scale * _NEAR_ZERO:
        return size
    return rung.gap(index).min(arb(min(ladder.survey.ceiling - rung.estimate(index), 1e300)))


def _ordered(levels: list[Estimate]) -> list[Estimate]:
    """Levels closer than their errors may come out swapped; sorting stays within the errors."""
    ordered = sorted(levels, key=lambda level: level.value)
    return [
        replace(level, value=moved.value, error=level.error.max(moved.error).upper())
        if moved is not level
        else level
        for level, moved in zip(levels, ordered, strict=True)
    ]
