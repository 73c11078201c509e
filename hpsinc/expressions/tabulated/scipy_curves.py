"""SciPy's piecewise polynomials as curves, one for each component."""

import itertools
import math
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.expressions.curves import Curve, Numbers
from hpsinc.expressions.tabulated.extended import Outside, extended
from hpsinc.expressions.tabulated.fitting import fitted_pieces
from hpsinc.expressions.tabulated.rows import PolynomialPieces, Tabulated, through_rows
from hpsinc.text.decimals import exact_decimal

_ROUNDING = Fraction(1, 2**49)  # a few ulps in each coefficient
_SECONDS_PER_TERM = 2e-5  # nominal, to mend one term of a piece
_CLASSES = {
    "scipy.interpolate": ("PPoly", "BPoly", "BSpline", "UnivariateSpline", "interp1d"),
    "scipy.integrate": ("OdeSolution",),
}
_CONSTANT_MODES = (1, 3)  # of UnivariateSpline's `ext`: zeros, and the boundary values

_Component = tuple[int, ...]  # an index into a spline's value at one x


def spline_classes() -> tuple[type, ...]:
    """None unless the user has imported them, which spares everyone else the time."""
    classes = (getattr(sys.modules.get(m), name, None) for m in _CLASSES for name in _CLASSES[m])
    return tuple(filter(None, classes))


def as_curve(value: object) -> Curve | None:
    """None if the value is no kind of curve."""
    if isinstance(value, Curve):
        return value
    if not is_spline(value):
        return None
    if len(each := list(np.ndindex(value_shape(value)))) != 1:
        raise InputError(
            "a spline must have one value at each x, not several; choose one in a function, as in "
            "lambda x: f(x)[0]"
        )
    return component_of(value, each[0])


def is_spline(value: object) -> bool:
    """A subclass with a call of its own, to change the units for one, is another function."""
    if not isinstance(value, spline_classes()):
        return False
    caller = next(kind for kind in type(value).__mro__ if "__call__" in vars(kind))
    return caller.__module__.startswith("scipy.")


def value_shape(spline: Any) -> tuple[int, ...]:
    """Of its value at one x."""
    return tuple(np.shape(spline(_knots(spline)[0])))


def component_of(spline: Any, component: _Component) -> Curve:
    curve = _converted(spline, component)
    return extended(curve, *(_outside(spline, component, curve, side) for side in (-1, 1)))


def _outside(spline: Any, component: _Component, curve: Curve, side: int) -> Outside:
    """What the spline was told to be beyond an end of its data.

    Most classes extrapolate unless they are told not to, and keep no record of whether that was
    asked for. So `extrapolate=True` and `ext=0` count only where they are not the default.
    """
    from scipy import interpolate

    if _is_ode_solution(spline):
        return None
    if isinstance(spline, interpolate.interp1d):
        if spline.bounds_error:
            return None
        # A staircase goes on with its last row, which is not the value of its last step.
        is_step = isinstance(curve, Tabulated) and curve.kind == "step"
        is_step |= getattr(getattr(spline, "_spline", None), "k", None) == 0
        if isinstance(spline.fill_value, str) and not is_step:
            outer, inner = curve.x[::-side][:2]
            return "extrapolate" if outer != inner else None  # a jump has no slope
    elif isinstance(spline, interpolate.UnivariateSpline):
        if spline.ext not in _CONSTANT_MODES:
            return None
    elif spline.extrapolate == "periodic":
        return "periodic"
    else:
        is_told = spline.extrapolate and isinstance(spline, interpolate.Akima1DInterpolator)
        return "extrapolate" if is_told else None
    beyond = curve.x[-(side > 0)] + side * (curve.x[-1] - curve.x[0])
    constant = np.asarray(spline(float(beyond)))[component].item()
    return exact_decimal(str(constant)) if math.isfinite(constant) else None


def _is_ode_solution(spline: Any) -> bool:
    return hasattr(spline, "interpolants")


def _knots(spline: Any) -> Any:
    """Ascending, and each once."""
    from scipy import interpolate

    if isinstance(spline, interpolate.BSpline):
        return np.unique(spline.t[spline.k : len(spline.t) - spline.k])
    if isinstance(spline, interpolate.UnivariateSpline):
        return np.unique(spline.get_knots())
    return np.unique(spline.ts if _is_ode_solution(spline) else spline.x)


def _converted(spline: Any, component: _Component) -> Curve:
    from scipy import interpolate

    knots = _knots(spline)
    if _is_ode_solution(spline):
        return _pieces(knots, fitted_pieces(lambda x: spline(x)[component], knots))
    if isinstance(spline, interpolate.PPoly) and spline.x[0] < spline.x[-1]:
        proper = np.diff(spline.x) > 0  # a B-spline's repeated knots give empty pieces
        return _pieces(knots, spline.c[::-1, proper, *component].T)
    if isinstance(spline, interpolate.PPoly | interpolate.BPoly):
        return _by_derivatives(spline, component, len(spline.c) - 1)
    if isinstance(spline, interpolate.BSpline):
        return _by_derivatives(spline, component, spline.k)
    if isinstance(spline, interpolate.UnivariateSpline):
        return _by_derivatives(spline, component, len(spline.derivatives(knots[0])) - 1)
    # interp1d keeps its kind to itself.
    if inner := getattr(spline, "_spline", None):
        coefficients = inner.c.reshape(-1, *value_shape(spline))
        return _converted(interpolate.BSpline(inner.t, coefficients, inner.k), component)
    kind, y = getattr(spline, "_kind", None), _of_component(spline, spline.y, component)
    if kind in ("linear", "previous"):
        return through_rows(spline.x, y, "linear" if kind == "linear" else "step")
    raise InputError(f"an interp1d of kind {kind!r} cannot be used; give the rows to Tabulated")


def _of_component(spline: Any, values: Any, component: _Component) -> Any:
    return np.moveaxis(values, getattr(spline, "axis", 0), 0)[:, *component]


def _by_derivatives(spline: Any, component: _Component, degree: int) -> Curve:
    """Taylor's series at the middle of each piece, where no neighbour can be taken for it."""
    knots = _knots(spline)
    middle = knots[:-1] + np.diff(knots) / 2
    terms = [
        _of_component(spline, spline(middle, n), component) / math.factorial(n)
        for n in range(degree + 1)
    ]
    moved = [
        sum(
            math.comb(n, k) * terms[n] * (knots[:-1] - middle) ** (n - k)
            for n in range(k, degree + 1)
        )
        for k in range(degree + 1)
    ]
    return _pieces(knots, np.transpose(moved))


def _pieces(knots: Any, coefficients: Any) -> Curve:
    """A piece that ends below zero only by rounding ends at zero, so that it can serve as w."""
    curve = PolynomialPieces(knots, coefficients)
    pairs = zip(itertools.pairwise(curve.x), curve.coefficients, strict=True)
    mended = [_mended(piece, a, b) for (a, b), piece in pairs]
    return curve if tuple(mended) == curve.coefficients else PolynomialPieces(curve.x, mended)


def _mended(piece: Numbers, a: Fraction, b: Fraction) -> Numbers:
    spend(_SECONDS_PER_TERM * len(piece), "reading a spline")
    terms = [c * (b - a) ** n for n, c in enumerate(piece)]  # in t, from 0 to 1
    noise = _ROUNDING * sum(map(abs, terms)) * (1 + max(abs(a), abs(b)) / (b - a))
    if len(terms) > 1 and -noise < terms[0] < 0:
        terms[:2] = Fraction(0), terms[1] + terms[0]
    value = sum(terms, Fraction(0))
    slope = sum((n * c for n, c in enumerate(terms)), Fraction(0))
    if len(terms) > 1 and -noise < value <= 0:
        top = len(terms) - 1
        terms[top] -= value
        if top > 2 and abs(slope := slope - top * value) < noise:
            terms[top - 1 :] = terms[top - 1] + slope, terms[top] - slope
    return tuple(c / (b - a) ** n for n, c in enumerate(terms))
