"""`Band`: a run of a table's rows on which the coefficients are proved regular.

A *row* is the stretch between two neighbouring knots. Regular means bounded, with p > 0 and w ≥ 0.
Interval bounds show that for thousands of rows, where the analysis of a piece would take too long.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flint import arb, fmpq

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.splines import knots_within
from hpsinc.expressions.tree import Expr, as_expr, as_fraction
from hpsinc.problem.conditions import Condition
from hpsinc.problem.parts import Part, parts_of
from hpsinc.problem.path import WEIGHTLESS_CELL

FIRST_BITS = 128  # slivers of 2^-128 of a row serve about 15 digits


class Row(NamedTuple):
    lower: fmpq
    upper: fmpq
    parts: list[Part]


class Band:
    """Consecutive regular rows. It is used from `start` to `stop`, which lie within them.

    Parameters
    ----------
    functions : list of Expr
        p, q, w and any others, on the whole interval.
    rows : list of Row
        With the `parts_of` those functions.
    ends : mapping
        By side, each end of the interval that the rows reach, with its condition. On any other side
        the band stops inside its outermost part, where an ordinary piece takes over.
    is_periodic : bool

    Raises
    ------
    InputError
        If w vanishes where the counts of levels need it not to.
    """

    def __init__(
        self,
        functions: list[Expr],
        rows: list[Row],
        ends: Mapping[int, tuple[Expr, Condition]],
        is_periodic: bool,
    ) -> None:
        self._functions, self._rows, self._bits = functions, rows, FIRST_BITS
        self._ends, self._is_periodic = ends, is_periodic
        self._parts = [part for row in rows for part in row.parts]
        whole = [part for part in self._parts if part.functions]
        self.start = ends[-1][0] if -1 in ends else _binary_point(whole[0], 1)
        self.stop = ends[1][0] if 1 in ends else _binary_point(whole[-1], 3)
        if len(ends) == 2 and not any(part.w.upper > 0 for part in self._parts):
            raise InputError("w is not positive anywhere")
        for side, (_, condition) in ends.items():
            if condition.kind == "robin":
                _check_weightless_end(self._parts[::-side], condition.ratio * -side)
        if is_periodic and not all(part.has_weight for part in whole):
            raise InputError(WEIGHTLESS_CELL)

    def is_of(
        self,
        coefficients: list[Expr],
        ends: Mapping[int, tuple[Expr | None, Condition]],
        is_periodic: bool,
    ) -> bool:
        """Whether it was made for these p, q, w and ends, and has a row between each two knots."""
        edges = [self._rows[0].lower, *(row.upper for row in self._rows)]
        knots = knots_within(coefficients, *(as_expr(as_fraction(edges[n])) for n in (0, -1)))
        return (
            (self._functions[:3], self._ends, self._is_periodic)
            == (coefficients, ends, is_periodic)
            and edges[:-1] == [row.lower for row in self._rows]
            and set(knots) <= set(edges)
        )

    def parts(self, bits: int = FIRST_BITS) -> list[Part]:
        """With slivers of at most 2^-bits of their rows. It is the same list until they change."""
        if bits > self._bits and not all(part.functions for part in self._parts):
            self._parts, self._bits = list(self._refined(bits)), bits
        return self._parts

    def _refined(self, bits: int) -> Iterator[Part]:
        for lower, upper, parts in self._rows:
            has_sliver = not all(part.functions for part in parts)
            yield from (has_sliver and parts_of(self._functions, lower, upper, bits)) or parts

    def inside(self, bits: int = FIRST_BITS) -> list[Part]:
        """The parts that reach in between `start` and `stop`, without the slivers."""
        start, stop = (accurate_constant(end) for end in (self.start, self.stop))
        parts = self.parts(bits)
        with ball_precision(2 * FIRST_BITS):
            return [f for f in parts if f.functions and start < f.upper and stop > f.lower]


def _check_weightless_end(parts: list[Part], pull: Expr) -> None:
    """From a Robin end inward, u falls no faster than 1 - pull·∫dx/p for as long as w is zero."""
    weightless = itertools.takewhile(lambda part: not part.has_weight, parts)
    with ball_precision(FIRST_BITS):
        length = sum(arb(part.upper - part.lower) / part.p.lower for part in weightless)
        if length and not accurate_constant(pull) * length < 1:
            raise InputError(
                "w is zero beside a Robin end that may bind so strongly that every eigenfunction "
                "has a zero there; |A/B| times the length of that stretch must be below p"
            )


def _binary_point(part: Part, quarters: int) -> Expr:
    """A short binary fraction, about so many quarters of the way along a part."""
    width = part.upper - part.lower
    unit = fmpq(2) ** (math.floor(log2_size(arb(width))) - 3)
    return as_expr(as_fraction(((part.lower + width * quarters / 4) / unit).floor() * unit))
