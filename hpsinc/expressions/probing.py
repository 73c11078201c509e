"""Trying a user's function at some points."""

import math
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

import numpy as np

Span: TypeAlias = tuple[Fraction | float, Fraction | float]  # the ends, which may be infinite
LINE: Span = (-math.inf, math.inf)
# Besides an mpf, the things that a function may expect x to be.
ARGUMENTS: tuple[Callable[[float], Any], ...] = (float, np.float64, lambda x: np.array([x]))
_OFFSET = np.euler_gamma  # keeps the points off round numbers
# Distances from a finite end or the origin, as powers of two: most near 1, some in other units.
_USUAL_OCTAVES, _ALL_OCTAVES = (-4, 5), (-40, 24)
_TRIALS, _KEPT_TRIALS = 12, 6  # points, and those of them that are nearest to ±1


def probe_points(span: Span, count: int) -> list[float]:
    """About `count` doubles inside the span, ascending."""
    a, b = (float(max(min(end, 1e300), -1e300)) if end not in LINE else end for end in span)

    def spread(first: Any, last: Any, number: int) -> Any:
        return first + (last - first) * (np.arange(number) + _OFFSET) / number

    if a not in LINE and b not in LINE:
        points = spread(a, b, count)
    else:
        sides = [side for side, end in ((-1, a), (1, b)) if end in LINE]
        anchor = 0 if len(sides) == 2 else a if sides == [1] else b
        share = math.ceil(count / len(sides) / 3)
        octaves = np.concatenate([spread(*_USUAL_OCTAVES, 2 * share), spread(*_ALL_OCTAVES, share)])
        points = anchor + np.outer(sides, 2**octaves).ravel()
    return sorted(x for x in points.tolist() if a < x < b)


def is_pointwise(function: Callable[[Any], Any], span: Span) -> bool:
    """False if, given an array, it gives values that depend on the other points there."""
    if isinstance(function, np.vectorize):  # which may truncate all to the type of the first
        return True
    points = np.array(probe_points(span, 3))
    parts = (points, points, points[:2], points[1:3])
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            whole, again, front, back = (
                np.asarray(function(part.copy()), dtype=float).reshape(part.shape) for part in parts
            )
    except Exception:
        return True
    close = partial(np.allclose, atol=0, equal_nan=True)
    return not close(whole, again) or (close(front, whole[:2]) and close(back, whole[1:3]))


def trial_values(function: Callable[[Any], Any], span: Span) -> Iterator[Any]:
    """Its values at a few points of ordinary size, less any at which it fails."""
    for x in sorted(probe_points(span, _TRIALS), key=lambda x: abs(abs(x) - 1))[:_KEPT_TRIALS]:
        for argument in ARGUMENTS:
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    value = function(argument(x))
            except Exception:
                continue
            yield value
            break


def matrix_rows(value: Any) -> list[Any] | None:
    """The rows or items of a list, an array, or a matrix of mpmath's or SymPy's; else None."""
    value = value.tolist() if hasattr(type(value), "tolist") else value
    return list(value) if isinstance(value, list | tuple) else None


def unboxed(value: Any) -> Any:
    """NumPy hands back a lone number in many wrappings."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    return int(value) if isinstance(value, (bool, np.bool_)) else value
