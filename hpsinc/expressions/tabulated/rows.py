"""Curves from rows, or from polynomial pieces."""

import itertools
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any, Literal, TypeAlias

import numpy as np
from flint import fmpq_poly

from hpsinc.backends.precision import fraction_to_fmpq, to_fraction
from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.expressions.curves import Curve, Numbers
from hpsinc.expressions.splines import interpolant, piecewise
from hpsinc.expressions.tabulated.extended import Extended, Outside
from hpsinc.expressions.tree import Expr, Polynomial
from hpsinc.limits import MAX_DATA_ROWS
from hpsinc.text.decimals import exact_decimal, exact_text

Kind: TypeAlias = Literal["cubic", "linear", "step"]
KINDS = {"cubic": "cubic spline", "linear": "broken line", "step": "staircase"}
_MOST_NAMED = 3  # jumps, in a description
_SECONDS_PER_NUMBER = 5e-6  # nominal, to make one exact or to compute with it


class Tabulated(Curve):
    """A function given by rows (x, y), to use as p, q or w, or as a parameter: ``"V(r) + 2/r^2"``.

    The eigenvalues are those of this interpolant, to any number of digits. It is not extrapolated.

    Parameters
    ----------
    x, y : sequence of numbers
        x must rise or fall. An x that stands in two rows marks a jump from the one y to the
        other, and each side of it is interpolated apart. A float stands for its shortest decimal.
    kind : {"cubic", "linear", "step"}
        The cubic spline has not-a-knot ends, as SciPy's `CubicSpline` has. A step holds each y
        from its x up to the next larger one.

    Notes
    -----
    The attributes `x` and `y` hold the rows as fractions, by ascending x.

    Examples
    --------
    >>> layers = Tabulated([0, 1, 1, 2], [1, 2, 5, 5], "linear")
    >>> layers([0.5, 1.5]).tolist(), float(layers(0.5, 1))
    ([1.5, 5.0], 1.0)
    """

    y: Numbers
    kind: str

    def __init__(self, x: Any, y: Any, kind: Kind = "cubic") -> None:
        if not (isinstance(kind, str) and kind in KINDS):
            raise InputError(f"kind must be 'cubic', 'linear' or 'step', not {kind!r}")
        xs, ys = _column("x", x), _column("y", y)
        if len(xs) != len(ys):
            raise InputError(f"x has {len(xs)} rows, but y has {len(ys)}")
        order = direction(xs, _row)
        vars(self).update(x=xs[::order], y=ys[::order], kind=kind)

    def record(self) -> dict[str, Any]:
        return {"kind": self.kind, "x": _texts(self.x), "y": _texts(self.y)}

    def _composed(self, knots: Numbers, slope: Fraction, offset: Fraction) -> Expr:
        if slope > 0:
            return _layered(knots, self.y, self.kind)
        values = (*self.y[-2::-1], self.y[0]) if self.kind == "step" else self.y[::-1]
        return _layered(knots[::-1], values, self.kind)

    @property
    def description(self) -> str:
        rows = f"the {KINDS[self.kind]} through {len(self.x)} rows"
        jumps = [exact_text(a) for a, b in itertools.pairwise(self.x) if a == b]
        places = f"{len(jumps)} places" if len(jumps) > _MOST_NAMED else ", ".join(jumps)
        return f"{rows}, broken at {places}" if jumps else rows


def through_rows(x: Any, y: Any, kind: Kind) -> Tabulated:
    """As NumPy and SciPy read them: of all the rows at one x, the first and the last count."""
    x, y = np.ravel(x), np.ravel(y)
    between = np.flatnonzero((x[:-2] == x[1:-1]) & (x[1:-1] == x[2:])) + 1
    return Tabulated(np.delete(x, between), np.delete(y, between), kind)


def _layered(x: Numbers, y: Numbers, kind: str) -> Expr:
    """An interpolant for each layer between two jumps. One at an end leaves a layer of no width."""
    starts = [0, *(i for i in range(1, len(x)) if x[i] == x[i - 1]), len(x)]
    pieces = []
    for start, stop in itertools.pairwise(starts):
        if stop - start > 1:
            layer = interpolant(x[start:stop], y[start:stop], kind)
            pieces += [(layer, i) for i in range(stop - start - 1)]
    return piecewise(list(dict.fromkeys(x)), lambda n: pieces[n][0].piece(pieces[n][1]))


class PolynomialPieces(Curve):
    """Between x[i] and x[i + 1], the polynomial in x - x[i] with `coefficients[i]`, rising."""

    coefficients: tuple[Numbers, ...]

    def __init__(self, x: Any, coefficients: Any) -> None:
        knots = _column("x", x)
        pieces = tuple(
            _column("a coefficient", piece, lambda _, i=i: f"piece {i + 1}")  # type: ignore[misc]
            for i, piece in enumerate(coefficients)
        )
        if direction(knots, _row) < 0 or not len(pieces) + 1 == len(knots) == len(set(knots)):
            raise InputError("polynomial pieces need ascending x, and one piece between each two")
        vars(self).update(x=knots, coefficients=pieces)

    def record(self) -> dict[str, Any]:
        return {"x": _texts(self.x), "coefficients": [_texts(c) for c in self.coefficients]}

    def _composed(self, knots: Numbers, slope: Fraction, offset: Fraction) -> Expr:
        pieces = [
            Polynomial(_polynomial(piece)(_polynomial((offset - start, slope))))
            for start, piece in zip(self.x, self.coefficients, strict=False)
        ]
        order = 1 if slope > 0 else -1
        return piecewise(knots[::order], pieces[::order].__getitem__)

    @property
    def description(self) -> str:
        return f"the spline of {len(self.coefficients)} polynomial pieces"


def curve_from_record(record: object) -> Curve:
    """The inverse of `Curve.record`."""
    match record:
        case {"outside": [below, above], **inner}:
            return Extended(curve_from_record(inner), _outside(below), _outside(above))
        case {"outside": _}:
            raise InputError("stored data must have one rule for each side outside them")
        case {"kind": kind, "x": x, "y": y}:
            return Tabulated(x, y, kind)
        case {"x": x, "coefficients": list(coefficients)}:
            return PolynomialPieces(x, coefficients)
    raise InputError("stored data must have kind, x and y, or x and coefficients")


def _outside(rule: Any) -> Outside:
    if rule not in (None, "extrapolate", "periodic"):
        return _column("the value", [rule], lambda _: "outside the data")[0]
    named: Outside = rule
    return named


def _row(position: int) -> str:
    return f"row {position + 1} (index {position})"


def direction(x: Sequence[Fraction], place: Callable[[int], str]) -> int:
    """1 if x rises, and -1 if it falls; it may pause for a jump. `place` names a row."""
    if len(x) < 2:
        raise InputError(f"a table needs at least 2 rows, but this has {len(x)}")
    steps = [(b > a) - (b < a) for a, b in itertools.pairwise(x)]
    order = 1 if sum(steps) >= 0 else -1
    for i, step in enumerate(steps):
        if step == -order:
            fault = f"is out of order, after {exact_text(x[i])}; x must rise or fall throughout"
        elif not step and len(x) == 2:
            fault = "is repeated, and the table has no other x"
        elif not step and i and not steps[i - 1]:
            fault = "stands in three rows; a jump takes two, one for each side"
        else:
            continue
        raise InputError(f"{place(i + 1)}: x = {exact_text(x[i + 1])} {fault}")
    return order


def _column(name: str, values: Any, place: Callable[[int], str] = _row) -> Numbers:
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if isinstance(values, np.ndarray) and values.size == max(values.shape, default=0):
        values = values.reshape(-1) if type(values) is not np.matrix else values.A1
    if isinstance(values, str | bytes | dict | set) or not hasattr(values, "__len__"):
        raise InputError(f"{name} must be a list of numbers, not {values!r:.60}")
    if getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must be one column, but its shape is {values.shape}")
    if len(values) > MAX_DATA_ROWS:
        raise InputError(f"the table is past the limit of {MAX_DATA_ROWS} rows")
    numbers = []
    for position, value in enumerate(values):
        spend(_SECONDS_PER_NUMBER, "reading a table")
        try:
            numbers.append(_exact(value))
        except (ArithmeticError, ValueError):
            shown = "masked" if value is np.ma.masked else f"{value!s:.60}"
            raise InputError(
                f"{place(position)}: {name} is {shown}, which is not a finite real number"
            ) from None
    return tuple(numbers)


def _exact(value: Any) -> Fraction:
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and value - value == 0:
        return to_fraction(value)
    if isinstance(value, str | float | np.floating | Decimal):
        return exact_decimal(str(value))
    raise ValueError(value)


def _texts(numbers: Numbers) -> list[str]:
    return [exact_text(number) for number in numbers]


def _polynomial(coefficients: Numbers) -> fmpq_poly:
    spend(_SECONDS_PER_NUMBER * len(coefficients), "reading a table")
    return fmpq_poly([fraction_to_fmpq(c) for c in coefficients])
