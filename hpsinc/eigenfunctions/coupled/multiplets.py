"""Which levels of a system are equal, by the rule that a periodic problem's double levels have."""

import contextlib
from typing import NamedTuple

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.eigenfunctions.level import APART, DOUBLE_BEYOND, FIRST_DIGITS, LevelSource
from hpsinc.errors import NoSuchEigenvalueError
from hpsinc.estimates import Estimate


class Multiplet(NamedTuple):
    """`gap` is the distance to the nearest other level; infinite if there is none."""

    levels: range
    gap: arb


class Multiplets:
    """For functions that are wanted to `digits`."""

    def __init__(self, source: LevelSource, digits: int) -> None:
        limit = digits + DOUBLE_BEYOND
        self._source = source
        self._precisions = [None] if source.is_rounded else [FIRST_DIGITS, 3 * FIRST_DIGITS, limit]
        self._gaps = {-1: arb.pos_inf()}  # from each level to the next; 0 if they are one

    def of(self, indices: list[int]) -> list[Multiplet]:
        self._measure({k + step for k in indices for step in (-1, 0)})
        return list(map(self._multiplet, indices))

    def _multiplet(self, index: int) -> Multiplet:
        first = last = index
        while self._gap(first - 1).is_zero():
            first -= 1
        while self._gap(last).is_zero():
            last += 1
        return Multiplet(range(first, last + 1), min(self._gap(first - 1), self._gap(last)))

    def _gap(self, index: int) -> arb:
        self._measure({index})
        return self._gaps[index]

    def _measure(self, lower: set[int]) -> None:
        """Solve to ever more digits, until each pair stands apart or is taken for one."""
        for digits in self._precisions:
            if not (lower := lower - self._gaps.keys()):
                return
            found = self._existing(sorted(lower | {k + 1 for k in lower}), digits)
            with ball_precision(64):
                for k in lower:
                    if k + 1 not in found:
                        self._gaps[k] = arb.pos_inf()
                    elif (gap := (found[k + 1].value - found[k].value).mid()) > APART * (
                        found[k].error + found[k + 1].error
                    ):
                        self._gaps[k] = gap
        self._gaps = dict.fromkeys(lower, arb(0)) | self._gaps

    def _existing(self, indices: list[int], digits: int | None) -> dict[int, Estimate]:
        with contextlib.suppress(NoSuchEigenvalueError):
            return {level.index: level for level in self._source.levels(indices, digits)}
        # The last but one is the last below the continuous spectrum.
        return {level.index: level for level in self._source.levels(indices[:-1], digits)}
