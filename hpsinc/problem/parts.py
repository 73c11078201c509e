"""The stretch between two knots, as parts on which all is proved analytic, p > 0 and w ≥ 0."""

import itertools
from dataclasses import dataclass, replace

from flint import arb, fmpq

from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import ball_precision
from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.expressions.branches import chosen
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import bounds, constant_value, evaluate, value_at
from hpsinc.expressions.splines import past
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import (
    Branch,
    Expr,
    Polynomial,
    Product,
    Root,
    Sum,
    as_expr,
    as_fraction,
)

_MOST_ORDER = 4  # of a zero at a knot; a monotone spline's is 2
_MOST_CELLS_PER_BIT = 16  # a bisection takes two, and a row holds few zeros
_PART_SECONDS = 1e-4


@dataclass(frozen=True)
class Part:
    """`functions` are p, q, w and any others, without branches; the intervals bound the three.

    A sliver has no `functions`. It holds a point at which a branch may switch.
    """

    lower: fmpq
    upper: fmpq
    functions: tuple[Expr, ...] | None
    p: Interval
    q: Interval
    w: Interval

    @property
    def has_weight(self) -> bool:
        """Whether w is shown to be positive somewhere, and so at all but a few points."""
        middle = arb((self.lower + self.upper) / 2)
        return bool(self.w.sign > 0 or (self.functions and value_at(self.functions[2], middle) > 0))


class _IrregularError(Exception):
    """The coefficients are not shown to be bounded, with p > 0 and w ≥ 0."""


def parts_of(functions: list[Expr], lower: fmpq, upper: fmpq, bits: int) -> list[Part] | None:
    """Slivers are 2^-bits of the stretch. None if it is irregular anywhere, its ends included."""
    local = [past(f, lower) for f in functions]
    thin = (upper - lower) * fmpq(1, 1 << bits)
    found: list[Part] = []
    cells = [(lower, upper)]
    with ball_precision(2 * bits):
        for _ in range(_MOST_CELLS_PER_BIT * bits):
            if not cells:
                return found
            spend(_PART_SECONDS, "analysing the table")
            start, stop = cells.pop()
            try:
                part = (
                    _sliver(functions, local, start, stop)
                    if stop - start <= thin
                    else _Candidate(start, stop, thin).settled(local)
                )
            except _IrregularError:
                break
            if not isinstance(part, Part):
                cells += reversed(list(itertools.pairwise([start, *part, stop])))
            elif found and found[-1].functions == part.functions:
                found[-1] = _joined(found[-1], part)
            else:
                found.append(part)
    return None


def hull(one: Interval, other: Interval) -> Interval:
    return Interval(
        min(one.lower.lower(), other.lower.lower()), max(one.upper.upper(), other.upper.upper())
    )


def _joined(one: Part, other: Part) -> Part:
    p, q, w = (hull(getattr(one, name), getattr(other, name)) for name in "pqw")
    return replace(one, upper=other.upper, p=p, q=q, w=w)


class _Candidate:
    def __init__(self, lower: fmpq, upper: fmpq, thin: fmpq) -> None:
        self._lower, self._upper, self._thin = lower, upper, thin
        self._x = Interval(arb(lower), arb(upper))
        self._middle = (lower + upper) / 2
        self._splits = [self._middle]

    def settled(self, local: list[Expr]) -> Part | list[fmpq]:
        """The cell as one part, or else the points at which to divide it."""
        if not (arms := chosen(local, self._sign)):
            return self._splits
        p, q, w, *others = evaluate(arms, Intervals(), self._x)
        part, weightless = Part(self._lower, self._upper, tuple(arms), p, q, w), w.upper <= 0
        if (
            all(values.is_finite for values in (p, q, w, *others))
            and p.sign > 0
            and (w.lower >= 0 or self._is_positive(arms[2]))
            and (q.lower >= 0 or part.has_weight or self._is_positive(arms[1]))
        ):
            return part
        p, q, w = (value_at(f, arb(self._middle)) for f in arms[:3])
        if w < 0 or p <= 0 or not (p + q + w).is_finite():
            raise _IrregularError
        if weightless and q < 0:
            raise InputError(
                f"q is negative around x = {float(self._middle):.6g}, where w is zero; there it "
                "must not be, or the problem may have no lowest eigenvalue"
            )
        return self._splits

    def _sign(self, test: Expr) -> int:
        """1 if it is positive inside the cell, -1 if it is nowhere so, and else 0."""
        values = bounds(test, self._x.lower, self._x.upper)
        if values.sign > 0 or values.upper <= 0:
            return 1 if values.sign > 0 else -1
        for sign in (1, -1):
            if self._is_positive(test * sign):
                return sign
        if values.is_finite:
            self._split_at_zero(test)
        return 0

    def _is_positive(self, f: Expr, order: int = _MOST_ORDER) -> bool:
        """Inside the cell: by its bounds, or since it rises from an end where it is not below 0."""
        values = bounds(f, self._x.lower, self._x.upper)
        if values.sign or not (order and values.is_finite) or f.is_constant:
            return values.is_finite and values.sign > 0
        return any(
            _is_not_negative_at(f, end) and self._is_positive(derivative(f) * side, order - 1)
            for side, end in ((1, self._lower), (-1, self._upper))
        )

    def _split_at_zero(self, test: Expr) -> None:
        """Where a linear test vanishes; or just to each side of a simple zero."""
        lower, upper = self._lower, self._upper
        if isinstance(test, Polynomial) and (line := test.coefficients).degree() == 1:
            places = [-line[0] / line[1]]
        elif value_at(test, self._x.lower) * value_at(test, self._x.upper) < 0:
            zero = constant_value(Root(test, as_fraction(lower), as_fraction(upper))).mid().fmpq()
            places = [((zero / self._thin * 4).floor() + n) * self._thin / 4 for n in (-1, 2)]
        else:
            return
        self._splits = [x for x in places if lower < x < upper] or self._splits


def _is_not_negative_at(f: Expr, x: fmpq) -> bool:
    value = value_at(f, arb(x))
    if value >= 0 or value < 0:
        return bool(value >= 0)
    try:
        return substituted(f, as_expr(as_fraction(x))).rational == 0
    except InputError:  # a division by zero
        return False


def _sliver(functions: list[Expr], local: list[Expr], lower: fmpq, upper: fmpq) -> Part:
    x = Interval(arb(lower), arb(upper))

    def is_not_negative(f: Expr) -> bool:
        """Bounds alone cannot show it of max(f, 0) or |f|."""
        match f:
            case _ if bounds(past(f, lower), x.lower, x.upper).lower >= 0:
                return True
            case Branch(test, above, below):
                return (above is test or is_not_negative(above)) and (
                    below is -test or is_not_negative(below)
                )
        return isinstance(f, Sum | Product) and all(map(is_not_negative, f.children))

    p, q, w, *others = evaluate(local, Intervals(), x)
    bounded = all(values.is_finite for values in (p, q, w, *others))
    if not (bounded and p.sign > 0 and is_not_negative(functions[2])):
        raise _IrregularError
    return Part(lower, upper, None, p, q, w)
