"""`Integrand`: w·conj(u)·f·v for all the elements of a matrix, and the legs to sum it on.

The u of the rows, the v of the columns and the operator f each cut the interval in their own way.
The legs follow all three, so nothing after this module asks whether u and v are of one problem.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from hpsinc.eigenfunctions.level import Level
from hpsinc.expressions.evaluation import compared, constant_sign
from hpsinc.expressions.tree import Expr, is_opaque
from hpsinc.problem.chart import Chart
from hpsinc.problem.ends import End
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.solutions.legs import Leg, piece_legs, unbounded_ends


@dataclass(frozen=True)
class Multiplier:
    """f = `probe`·`sampled`, on the `pieces` of the range of integration.

    `probe` is an expression. `sampled` is 1, or a function that cannot be traced, which
    `is_rounded` if it gives doubles. `reach` is as in `Equation`.
    """

    probe: Expr
    sampled: Expr
    is_rounded: bool
    pieces: Sequence[Piece]
    reach: float


class LevelFamily(NamedTuple):
    """Levels of one problem. Their functions enter as u, or as u' if `order` is 1."""

    levels: list[Level]
    order: int

    @property
    def equation(self) -> Equation:
        return self.levels[0].equation

    @property
    def top(self) -> Level:
        """Its function reaches the farthest, and its wells hold those of the others."""
        return max(self.levels, key=lambda level: level.index)


@dataclass(frozen=True)
class Integrand:
    """The weight is that of the rows; `IntegrandSampler` refuses columns that have another."""

    rows: LevelFamily
    operator: Multiplier
    columns: LevelFamily

    @property
    def families(self) -> tuple[LevelFamily, LevelFamily]:
        return self.rows, self.columns

    @property
    def is_rounded(self) -> bool:
        return self.operator.is_rounded or any(f.top.source.is_rounded for f in self.families)

    @cached_property
    def twins(self) -> dict[Leg, Leg]:
        """For each leg on which f is not zero, that with the coefficients of the columns.

        The two have the same coordinate, and both have the probe.
        """
        equations = [family.equation for family in self.families]
        reach = max(self.operator.reach, *(equation.reach for equation in equations))
        is_sampled = is_opaque(self.operator.sampled)
        shifts = not (is_sampled or any(equation.is_opaque for equation in equations))
        stretches = list(_stretches(self.operator.pieces, *equations))
        found: dict[Leg, Leg] = {}
        for number, (chart, (own, *parts)) in enumerate(stretches):
            if (probe := own.piece.probe).is_constant and not constant_sign(probe):
                continue
            sides = {side for part in (own, *parts) for side in part.unbounded(chart)}
            if is_sampled:  # which may be singular at an end of the range
                sides |= {s for s, n in ((-1, 0), (1, len(stretches) - 1)) if n == number}
            is_row = not sides and any(part.piece.is_row for part in (own, *parts))
            one, other = (
                piece_legs(
                    number,
                    replace(part.piece, chart=chart, probe=probe, is_row=is_row),
                    {side: part.end(chart, side) for side in sorted(sides)},
                    reach,
                    shifts,
                )
                for part in parts
            )
            found.update(zip(one, other, strict=True))
        return found


class _Holder(NamedTuple):
    """The piece that holds a stretch, and by side those of its ends that the stretch reaches."""

    piece: Piece
    ends: dict[int, End | None]

    def end(self, chart: Chart, side: int) -> End:
        own = None if self.piece.is_row else self.ends.get(side)
        return own or End(chart.describe_end(side), 0.5, regular=True, limit_circle=True)

    def unbounded(self, chart: Chart) -> list[int]:
        if self.piece.is_row or not self.ends:
            return []
        ends = {side: self.end(chart, side) for side in (-1, 1)}
        return list(unbounded_ends(replace(self.piece, chart=chart), ends))


def _stretches(own: Sequence[Piece], *equations: Equation) -> Iterator[tuple[Chart, list[_Holder]]]:
    """The operator's `own` pieces, cut at the joints of the equations as well."""
    start, last = own[0].chart.a, own[-1].chart.b
    sources: list[Iterator[tuple[Piece, Sequence[End | None]]]] = [
        zip(own, itertools.repeat((None, None))),
        *(zip(equation.pieces, equation.ends, strict=True) for equation in equations),
    ]
    held = [next(source) for source in sources]
    while True:
        for n, source in enumerate(sources):
            while start and (end := held[n][0].chart.b) and compared(end, start) <= 0:
                held[n] = next(source)
        stop = None
        for end in (piece.chart.b for piece, _ in held):
            stop = end if end and (stop is None or compared(end, stop) < 0) else stop
        parts = []
        for piece, ends in held:
            limits = {-1: (piece.chart.a, start), 1: (piece.chart.b, stop)}
            parts.append(_Holder(piece, {s: ends[s > 0] for s in limits if is_same(*limits[s])}))
        yield Chart(start, stop, parts[1].piece.chart.centre), parts
        if is_same(stop, last):
            return
        start = stop


def is_same(place: Expr | None, other: Expr | None) -> bool:
    """For two places on the same side, where None is infinity."""
    return place is other if place is None or other is None else not compared(place, other)
