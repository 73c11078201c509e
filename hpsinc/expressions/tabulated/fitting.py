"""The polynomials of a function that has one between each two knots, from its values alone.

The dense output of `solve_ivp` is such a function. Each method keeps its polynomials in a private
form of its own, so they are recovered by interpolation, which is exact but for rounding.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import InputError

_MOST_DEGREE = 12  # LSODA's highest order, which no other method's dense output reaches
_NODES = chebyshev.chebpts1(2 * _MOST_DEGREE)  # more than are needed, so that a misfit shows
# Against the largest value on a piece: the rounding of a term, and of the values themselves.
_NOISE, _MISFIT = 2.0**-50, 2.0**-40
_SECONDS_PER_PIECE = 5e-4  # nominal


def fitted_pieces(function: Callable[[Array], Array], knots: Array) -> list[Array]:
    """For each piece, the coefficients of the rising powers of x less its first knot."""
    starts, widths = knots[:-1, None], np.diff(knots)[:, None]
    points = starts + widths * (1 + _NODES) / 2
    values = function(points.ravel()).reshape(points.shape)
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        raise InputError("the solution of an ODE must be real and finite")
    return list(map(_fitted, points - starts, values, widths.ravel()))


def _fitted(x: Array, y: Array, width: float) -> Array:
    spend(_SECONDS_PER_PIECE, "reading a spline")
    size, base = np.abs(y).max(), y[0]  # taking out a constant keeps it exact
    with warnings.catch_warnings(action="ignore"):  # a step of a few ulps has few distinct points
        series = Chebyshev.fit(x, y - base, _MOST_DEGREE, (0, width)).trim(_NOISE * size)
    if np.abs(series(x) + base - y).max() > _MISFIT * size:
        raise InputError("the dense output of an ODE is no polynomial on one of its steps")
    coefficients: Array = (series.convert(kind=Polynomial) + base).coef
    return coefficients
