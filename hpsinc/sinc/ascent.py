"""Solving on ever finer meshes, until two agree to the digits asked.

*Accuracy* is -log of the error that a mesh is planned for; see `hpsinc.sinc.planning`.
"""

import math
from typing import NamedTuple, Protocol

from hpsinc.backends.precision import bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.effort import spent
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import SAFETY, Estimate
from hpsinc.limits import MAX_BLOCK_SIZE, MAX_DIGITS
from hpsinc.sinc.eigen.refinement import Eigenpair

_DOUBLE_ACCURACY = 38.0  # e^-38 is a little below the rounding of a double
# More accuracy for each finer mesh in doubles, where two near ones might agree by chance.
_DOUBLE_LEAD = 8.0
_MOST_COMPARISONS = 14  # of two meshes, before convergence is called too slow
_MOST_RISE = 2.5  # the factor by which the accuracy may grow from one mesh to the next
# How far past the size limit a forecast may be, after one, two and more comparisons. The first
# meshes may not show the final rate.
_SIZE_MARGINS = (math.inf, 2.0, 1.0)
_LN2, _LN10 = math.log(2), math.log(10)


def accuracy_for(digits: float | None) -> float:
    """-log of the error to plan the coarser of two meshes for. None stands for doubles.

    Of the three more digits, two are for `SAFETY` and one is spare in `estimates.tolerance`. The
    factor e⁴ is a margin for the planner.
    """
    return (digits + 3) * _LN10 + 4 if digits else _DOUBLE_ACCURACY


def finer(accuracy: float) -> float:
    """That of a mesh fine enough to show the error of one with this accuracy: three digits more."""
    return 1.08 * accuracy + 7


def estimated_error(coarse: Ball, fine: Eigenpair, safety: int = SAFETY) -> Ball:
    """Of the finer mesh's eigenvalue, from the coarser one's."""
    return (safety * abs(coarse - fine.value) + fine.error).upper()


class Agreement(NamedTuple):
    """A level from the finer of two meshes, how far they `differ` on it, and how far they may."""

    estimate: Estimate
    differ: Ball
    allowed: Ball


class Comparison(NamedTuple):
    """`scale` is the size of the numbers that make up the levels, and `size` that of the matrix."""

    levels: list[Agreement]
    scale: float
    size: int


class Meshes(Protocol):
    """Meshes of any accuracy for one equation. `digits` are those asked, or None in doubles."""

    digits: int | None

    def compare(
        self, indices: list[int], coarse: float, fine: float, bits: int | None
    ) -> Comparison:
        """The levels at ascending indices on meshes of two accuracies, refined to `bits`."""


class Ascent:
    """Compares each mesh with a finer one, and plans the next from how far they differ.

    Attributes
    ----------
    estimates : list of Estimate
        From the last two meshes. No count has checked them yet.
    lacking : float
        The part of the digits that the worst of them lacks; 0 once the meshes agree.
    forecast : float
        The nominal work that the meshes still to come should take.
    """

    def __init__(self, meshes: Meshes) -> None:
        self._meshes, digits = meshes, meshes.digits
        self.estimates: list[Estimate] = []
        self.lacking, self.forecast = math.inf, 0.0
        self._bits = bits_for(digits + 8) if digits else None
        self._lead = 0.0 if digits else _DOUBLE_LEAD
        self._coarse = accuracy_for(digits)
        self._fine = finer(self._coarse) + self._lead
        self._comparisons = 0

    def finish(self, indices: list[int], lacking: float = 0.0) -> list[Estimate]:
        """Step on, until the levels at ascending indices lack at most this part of their digits."""
        while self.lacking > lacking:
            self.step(indices)
        return self.estimates

    def step(self, indices: list[int]) -> None:
        """Compare one more mesh with the last. `ConvergenceError` says that no mesh will do.

        A step that runs out of work can be taken again.
        """
        start = spent()
        levels, scale, size = self._meshes.compare(indices, self._coarse, self._fine, self._bits)
        self.estimates = [level.estimate for level in levels]
        shortfall, allowed = max(
            ((log2_size(f.differ) - log2_size(f.allowed)) * _LN2, log2_size(f.allowed))
            for f in levels
        )
        self.lacking = max(shortfall, 0.0) / self._coarse
        if self.lacking:
            self._plan_next(shortfall, (math.log2(scale) - allowed) * _LN2, size, spent() - start)

    def _plan_next(self, shortfall: float, needed: float, size: int, work: float) -> None:
        """The coarse mesh fell short of the accuracy `needed`, and that calibrates the planner."""
        achieved = max(needed - shortfall, self._coarse / 100)
        wanted = (needed + 4) * self._coarse / achieved
        margin = _SIZE_MARGINS[min(self._comparisons, len(_SIZE_MARGINS) - 1)]
        self._comparisons += 1
        if (
            size * wanted / self._fine > margin * MAX_BLOCK_SIZE
            or needed > accuracy_for(_MOST_RISE * MAX_DIGITS)
            or self._comparisons == _MOST_COMPARISONS
        ):
            raise ConvergenceError(
                "the meshes converge too slowly to establish the digits asked; a coefficient may "
                "have a kink or a jump that needs a breakpoint, or a singularity very near the "
                "interval"
            )
        # Unless the finer mesh is good enough, it takes two more.
        self.forecast = work * (2 * (wanted / self._fine) ** 2 if wanted > self._fine else 1)
        self._coarse = self._fine
        self._fine = min(max(wanted, finer(self._coarse) + self._lead), _MOST_RISE * self._coarse)
        self._bits = self._bits and max(self._bits, int(needed / _LN2) + 24)
