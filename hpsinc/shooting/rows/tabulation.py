"""`Tabulation`: a problem as bands of regular rows, and the equations that lie around them.

A *row* is the stretch between two neighbouring knots of the problem's tables. A *band* is a run of
rows that need none of the analysis of an `Equation`, which would take too long for thousands. A
row with a delta is in no band.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.splines import curves_in, knots_within, rational_bound
from hpsinc.expressions.tree import ONE, ZERO, Branch, Expr, as_expr, as_fraction, is_opaque
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.chart import Chart
from hpsinc.problem.ends import End
from hpsinc.problem.equation import (
    WEIGHTLESS_CELL,
    Equation,
    analyse_piece,
    analyse_unless_rows,
    piece_with_branches,
)
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.parts import Part, parts_of
from hpsinc.problem.pieces import NeedsRowsError, Piece, analytic_pieces
from hpsinc.problem.statement import Condition, Parsed, Problem, parsed
from hpsinc.problem.symmetry import is_mirrored_with_curves, mirrored_conditions
from hpsinc.problem.zeros import distinct
from hpsinc.shooting.taylor.coefficients import Rational, power_of_two
from hpsinc.shooting.taylor.steps import log2_of

FIRST_BITS = 128  # slivers this thin serve about 15 digits
_LEAST_ROWS = 20  # each shot steps the rows at its two ends anew, so they should be short
_INSIDE = Condition("dirichlet")  # any condition would do, where the analysis meets a band
_REGULAR = End("a knot", order=0.5, regular=True, limit_circle=True)


@dataclass(frozen=True)
class _Row:
    lower: Rational
    upper: Rational
    parts: list[Part] | None


class Band:
    """Regular rows. It is used from `start` to `stop`, which lie within them."""

    def __init__(
        self, functions: list[Expr], rows: list[_Row], start: Expr | None, stop: Expr | None
    ) -> None:
        """Where no end is given, it hands over to an equation in the middle of its outer part."""
        self.functions, self._rows, self._bits = functions, rows, FIRST_BITS
        self._parts = [part for row in rows for part in row.parts or ()]
        self._pieces: tuple[list[Part], list[Piece]] = [], []
        whole = [part for part in self._parts if part.functions]
        self.start = start or _binary_point(whole[0], 1)
        self.stop = stop or _binary_point(whole[-1], 3)

    def parts(self, bits: int = FIRST_BITS) -> list[Part]:
        """With slivers of at most 2^-bits of their rows."""
        if bits > self._bits and not all(part.functions for part in self._parts):
            parts: list[Part] = []
            for row in self._rows:
                found = row.parts or []
                if not all(part.functions for part in found):
                    found = parts_of(self.functions, row.lower, row.upper, bits) or found
                parts += found
            self._parts, self._bits = parts, bits
        return self._parts

    def pieces(self, bits: int) -> list[Piece]:
        """Each sliver goes to the piece on its right, to which a joint within it belongs."""
        parts = self.parts(bits)
        if self._pieces[0] is not parts:
            self._pieces = parts, self._as_pieces(parts)
        return self._pieces[1]

    def _as_pieces(self, parts: list[Part]) -> list[Piece]:
        start, stop = (accurate_constant(end) for end in (self.start, self.stop))
        with ball_precision(2 * FIRST_BITS):
            kept = [
                (part.upper, part.functions)
                for part in parts
                if part.functions and arb(part.upper) > start and arb(part.lower) < stop
            ]
        ends = [self.start, *(as_expr(as_fraction(upper)) for upper, _ in kept[:-1]), self.stop]
        return [
            Piece(Chart(*pair), *functions, is_row=True)
            for pair, (_, functions) in zip(itertools.pairwise(ends), kept, strict=True)
        ]


class Tabulation:
    """`sections` run from left to right. `probe` is a further function, as in a `Piece`."""

    def __init__(self, given: Parsed, cause: NeedsRowsError, probe: Expr = ONE) -> None:
        """`cause` is why there is no `Equation`. It is raised again if rows do no better."""
        self.given = given
        self._functions = [*given.coefficients(allow_float=True), probe]
        if is_opaque(*self._functions):
            raise cause
        rows = self._rows()
        self.sections: list[Band | Equation] = []
        place: Expr | None = given.a
        for regular, group in itertools.groupby(rows, lambda row: row.parts is not None):
            if regular:
                run = list(group)
                start = given.a if run[0] is rows[0] else None
                band = Band(self._functions, run, start, given.b if run[-1] is rows[-1] else None)
                if not start:
                    self.sections.append(self._equation(place, band.start))
                self.sections.append(band)
                place = band.stop
        if not self.bands:
            raise cause
        if place is not given.b:
            self.sections.append(self._equation(place, given.b))
        parts = (part for band in self.bands for part in band.parts())
        if len(self.sections) == 1 and not any(part.w.upper > 0 for part in parts):
            raise InputError("w is not positive anywhere")
        for side, condition in ((-1, given.left), (1, given.right)):
            outer = self.sections[0 if side < 0 else -1]
            if isinstance(outer, Band) and condition.kind == "robin":
                _check_weightless_end(outer.parts()[::-side], condition.ratio * -side)
        if given.phase:
            self._check_cell()

    def _check_cell(self) -> None:
        for side, section in ((-1, self.sections[0]), (1, self.sections[-1])):
            if isinstance(section, Equation):
                section.ends[0 if side < 0 else -1][side > 0].check_joined()
        parts = (part for band in self.bands for part in band.parts() if part.functions)
        if not all(part.has_weight for part in parts):
            raise InputError(WEIGHTLESS_CELL)

    @cached_property
    def bands(self) -> list[Band]:
        return [section for section in self.sections if isinstance(section, Band)]

    @property
    def threshold(self) -> Expr | None:
        found = [t for e in self.sections if isinstance(e, Equation) and (t := e.threshold)]
        return distinct(found)[0] if found else None

    @cached_property
    def is_symmetric(self) -> bool:
        given, (p, q, w, _) = self.given, self._functions
        whole = Piece(Chart(given.a, given.b), p, q, w)
        return mirrored_conditions(given.left, given.right) and is_mirrored_with_curves(
            whole, given.deltas
        )

    def equation(self, bits: int) -> Equation:
        """With a piece for each part of a band. Only shooting can take so many."""
        pieces: list[Piece] = []
        ends: list[tuple[End, End]] = []
        for section in self.sections:
            if isinstance(section, Band):
                pieces += section.pieces(bits)
                ends += [(_REGULAR, _REGULAR)] * (len(pieces) - len(ends))
            else:
                pieces += section.pieces
                ends += section.ends
        reach = max((e.reach for e in self.sections if isinstance(e, Equation)), default=0.0)
        given = self.given
        whole = Equation(
            tuple(pieces), tuple(ends), given.left, given.right, None, reach, given.deltas
        )
        if not given.phase:
            return whole
        # Panels search each row for features, and need a range to search.
        return replace(whole, reach=max(reach, reach_of_numbers(*self._functions))).joined(
            given.phase
        )

    def _rows(self) -> list[_Row]:
        a, b = self.given.a, self.given.b
        first, last = rational_bound(a, -1), rational_bound(b, 1)
        inner = rational_bound(a, 1), rational_bound(b, -1)
        knots = knots_within(self._functions, a, b) or self._around_weightless()
        spikes = [(rational_bound(x, -1), rational_bound(x, 1)) for x, _ in self.given.deltas]
        rows, irregular = [], 0
        for lower, upper in itertools.pairwise(_divided([first, *knots, last])):
            parts = None
            finite = lower is not None and upper is not None
            if finite and not any(lower <= most and least <= upper for least, most in spikes):
                parts = parts_of(self._functions, lower, upper, FIRST_BITS)
                outer = (a and lower <= inner[0]) or (b and upper >= inner[1])
                if parts is None and not outer:  # to be refused at once, if that is its fate
                    self._equation(*(as_expr(as_fraction(x)) for x in (lower, upper)))
            irregular += parts is None
            if irregular > MAX_BREAKPOINTS:
                raise InputError(f"the problem is singular in more than {MAX_BREAKPOINTS} rows")
            rows.append(_Row(lower, upper, parts))
        return rows

    def _around_weightless(self) -> list[Rational]:
        """Points toward the infinite ends beyond which w is positive, if there are such."""
        a, b, w = self.given.a, self.given.b, self._functions[2]
        if a and b:
            return []
        whole = piece_with_branches([ONE, Branch(w, w, ZERO), ONE], a, b)
        pieces = analytic_pieces(whole, reach_of_numbers(w))
        tails = [piece for piece in pieces if not (piece.chart.a and piece.chart.b)]
        if len(pieces) == 1 or any(piece.q is ZERO for piece in tails):
            return []
        first = rational_bound(a or pieces[0].chart.b, -1)
        last = rational_bound(b or pieces[-1].chart.a, 1)
        assert first is not None and last is not None
        margin = power_of_two(math.floor(log2_of((last - first) or abs(last) or 1)))
        return [first - margin] * (a is None) + [last + margin] * (b is None)

    def _equation(self, a: Expr | None, b: Expr | None) -> Equation:
        given = self.given
        whole = piece_with_branches(self._functions, a, b)
        left = given.left if a is given.a else _INSIDE
        right = given.right if b is given.b else _INSIDE
        joints = list(filter(whole.contains, given.breakpoints))
        deltas = tuple(delta for delta in given.deltas if whole.contains(delta.place))
        try:
            found = analyse_piece(whole, left, right, joints, deltas)
        except NeedsRowsError as error:
            if deltas:
                raise InputError(
                    f"{error}, as it must be in and beside a row with a delta"
                ) from None
            if not curves_in(self._functions[2]):
                raise
            raise InputError(
                f"{error}. If a spline dips below zero between rows that do not, use the kind "
                "'linear', or clip it, as in 'max(W(x), 0)'"
            ) from None
        return replace(found, centre=None)


def analysed(
    problem: Problem, *, allow_float: bool = False, probe: Expr = ONE
) -> Equation | Tabulation:
    """Row by row only where there can be no `Equation`."""
    try:
        return analyse_unless_rows(problem, allow_float=allow_float, probe=probe)
    except NeedsRowsError as cause:
        return Tabulation(parsed(problem), cause, probe)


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


def _divided(walls: list[Rational]) -> list[Rational]:
    """With more between the finite ones, if they are few."""
    count, found = math.ceil(_LEAST_ROWS / (len(walls) - 1)), walls[:1]
    for lower, upper in itertools.pairwise(walls):
        if lower is not None and upper is not None:
            found += [lower + (upper - lower) * n / count for n in range(1, count)]
        found.append(upper)
    return found


def _binary_point(part: Part, quarters: int) -> Expr:
    """A short binary fraction, about so many quarters of the way along a part."""
    width = part.upper - part.lower
    unit = power_of_two(math.floor(log2_of(width)) - 3)
    return as_expr(as_fraction(((part.lower + width * quarters / 4) / unit).floor() * unit))
