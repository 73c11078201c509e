"""Finding where a function that can only be sampled has a kink or a jump."""

import itertools
import math
import statistics
from collections.abc import Callable
from fractions import Fraction
from numbers import Real
from typing import Any

import mpmath
import numpy as np

from hpsinc.backends.precision import mpmath_precision, to_fraction
from hpsinc.expressions.probing import Span, probe_points

_CELLS, _FARTHEST = 200, 1e4  # cells widen as asinh does, toward an infinite end
_ORDER = 8  # of the differences: in half the width a smooth one falls 256 times, and a kink's twice
_SMOOTH = 1e-8  # a difference, against the function's size
_ROUNDING = 1e-13  # the same, of what doubles lose
_NARROW = 1e-5  # of a cell; a part this narrow and still rough holds a candidate
_CONTRAST = 100  # of a kink's roughness with that beside it; noise has none
_OUT_OF_REACH = 1e8  # times the typical size, where no eigenfunction goes
_MOST_PARTS = 2500  # that are examined, at nine calls each, before the search stops
_SPLIT, _OVERLAP = 0.4871, 0.625  # the first keeps round numbers off the edges
_BRACKET = 2.0**-36  # relative half-width, around a jump that was placed in doubles
# Bits of that bracket's halvings, of a denominator, and of the arithmetic. A ratio then lies in the
# last bracket by chance once in 2^70; a sum of doubles such as 1 + 0.1 is such a ratio.
_HALVINGS, _DENOMINATOR_BITS, _BISECTION_BITS = 256, 110, 384


def find_kinks(
    function: Callable[[float], float], span: Span, known: list[float], most: int
) -> list[float]:
    """Others than the `known`, each as the shortest decimal that fits. Some may be missed.

    `function` may give NaN.
    """
    sizes = [size for x in probe_points(span, 24) if 0 < (size := abs(function(x))) < math.inf]
    typical = statistics.median(sizes or [0.0])

    def roughness(a: float, b: float) -> float:
        values = np.array([function(x) for x in np.linspace(a, b, _ORDER + 1).tolist()])
        if not np.isfinite(values).all() or abs(values).min() > _OUT_OF_REACH * typical > 0:
            return 0.0
        size = max(abs(values).max(), typical)
        return float(abs(np.diff(values / size, _ORDER)[0])) if size else 0.0

    found: list[float] = []
    waiting = [(a, b, _NARROW * (b - a)) for a, b in _cells(span)]
    for _ in range(_MOST_PARTS):
        if not waiting or len(found) >= most:
            break
        a, b, narrow = waiting.pop()
        if (place := next((x for x in known if a <= x <= b), None)) is not None:
            sides = (a, place - narrow), (place + narrow, b)
            waiting += [(start, stop, narrow) for start, stop in sides if start < stop]
            continue
        if (rough := roughness(a, b)) < _SMOOTH:
            continue
        if (width := b - a) > narrow:
            middle = a + _SPLIT * width
            # Rounding is as rough on any sliver. Following it would use up the search.
            slivers = (((x + middle) / 2, (x + middle) / 2 + narrow) for x in (a, b))
            if width > _CONTRAST * narrow and all(
                _CONTRAST * roughness(*sliver) > rough for sliver in slivers
            ):
                continue
            waiting += [(a, middle, narrow), (middle, b, narrow)]
        elif rough > _CONTRAST * max(roughness(a - width, a), roughness(b, b + width)):
            found.append(_pinned(roughness, a, b))
    return sorted(x for x in set(found) if span[0] < x < span[1])


def exact_jump(function: Callable[[Any], Any], near: Fraction) -> Fraction | None:
    """The rational place of a jump that doubles put at `near`, in a function of an mpf.

    None for a kink, or a jump elsewhere: a breakpoint that misses would spoil the last digits.
    """
    with mpmath_precision(_BISECTION_BITS):
        centre = mpmath.mpmathify(near)
        radius = _BRACKET * (abs(centre) or _BRACKET)
        a, b = centre - radius, centre + radius * _OVERLAP  # so that no middle is the jump itself
        left, right = function(a), function(b)
        if not (_is_real(left) and _is_real(right) and left != right):
            return None
        height = abs(right - left)
        for _ in range(_HALVINGS):
            middle = a + (b - a) / 2
            if not _is_real(value := function(middle)):
                return None
            if abs(value - left) < abs(value - right):
                a, left = middle, value
            else:
                b, right = middle, value
            if not 4 * abs(right - left) > height:
                return None
    place = to_fraction(a).limit_denominator(2**_DENOMINATOR_BITS)
    return place if to_fraction(a) <= place <= to_fraction(b) else None


def _is_real(value: Any) -> bool:
    return isinstance(value, Real)


def _cells(span: Span) -> list[tuple[float, float]]:
    """Those nearest the middle come last, and so are looked at first."""
    if math.inf not in (-span[0], span[1]):
        return list(itertools.pairwise(probe_points(span, _CELLS)))
    a, b = map(float, span)
    anchor = next((end for end in (a, b) if math.isfinite(end)), 0.0)
    reach = math.asinh(_FARTHEST)
    edges = anchor + np.sinh(probe_points((-reach, reach), _CELLS))
    cells = itertools.pairwise(x for x in edges.tolist() if a < x < b)
    return sorted(cells, key=lambda cell: -abs(cell[0] - anchor))


def _pinned(roughness: Callable[[float, float], float], a: float, b: float) -> float:
    """Close in while the roughness shows above rounding."""
    resolution = max(math.ulp(a), math.ulp(b - a))
    a, b = a - (b - a) / 2, b + (b - a) / 2
    while b - a > 2 * _ORDER * resolution:
        part = _OVERLAP * (b - a)
        rough, start = max((roughness(x, x + part), x) for x in (a, b - part))
        if rough < _ROUNDING:
            break
        a, b = start, start + part
    roundings = (float(f"{(a + b) / 2:.{digits}g}") for digits in range(1, 18))
    return next(x for x in (0.0, *roundings) if a - (b - a) <= x <= b + (b - a))
