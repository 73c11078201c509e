"""Following a stand-in for x through SciPy's splines, and the functions that evaluate them.

Each hook gives None for a call that has no stand-in, which then goes to SciPy itself.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from hpsinc.expressions.curves import Curve
from hpsinc.expressions.tabulated.extended import Outside, extended
from hpsinc.expressions.tabulated.scipy_curves import component_of, is_spline, value_shape
from hpsinc.expressions.tracing.tracer import Traced
from hpsinc.text.decimals import exact_decimal

# What a call can ask for beyond the data: FITPACK's `ext` by number, and then every rule by name.
_EXT = {0: "extrapolate", 1: "zeros", 2: "raise", 3: "const"}
_RULES: dict[str, Outside] = {
    "extrapolate": "extrapolate", "periodic": "periodic", "zeros": Fraction(0), "raise": None,
}  # fmt: skip


def follow_spline(
    spline: Any, x: Any, nu: Any = 0, extrapolate: Any = None, *, ext: Any = None
) -> Any:
    """A call of a spline, or of the dense output of `solve_ivp`."""
    if hasattr(spline, "ext"):  # one of FITPACK's, whose third argument that is
        ext = extrapolate if ext is None else ext
        # Its derivatives ignore "const".
        rule = _EXT.get(spline.ext if ext is None and nu and spline.ext == 3 else ext, ext)
    else:
        rule = {True: "extrapolate", False: "raise"}.get(extrapolate, extrapolate)
    return _followed(spline, spline, x, nu, rule)


def _splev(x: Any, tck: Any, der: Any = 0, ext: Any = None) -> Any:
    from scipy.interpolate import BSpline

    if _stand_in(x) is None:
        return None
    spline = getattr(tck, "_original", tck)  # `hooks` has wrapped a BSpline
    if not isinstance(spline, BSpline):  # `splprep` has a row of coefficients for each component
        spline = BSpline(tck[0], tck[1], tck[2], axis=np.ndim(tck[1]) - 1)
    return _followed(spline, tck, x, der, _EXT.get(ext, "raise"))


def _pchip(xi: Any, yi: Any, x: Any, der: Any = 0, axis: int = 0) -> Any:
    from scipy.interpolate import PchipInterpolator

    if _stand_in(x) is None:
        return None
    return follow_spline(PchipInterpolator(xi, yi, axis), x, der)


FUNCTIONS: dict[str, Callable[..., Any]] = {"splev": _splev, "pchip_interpolate": _pchip}


def _stand_in(x: Any) -> Traced | None:
    """Alone, or as the one element of a list or an array."""
    while isinstance(x, list | tuple) and len(x) == 1:
        x = x[0]
    x = x.item() if isinstance(x, np.ndarray) and x.size == 1 else x
    return x if isinstance(x, Traced) else None


def _followed(spline: Any, source: Any, x: Any, order: Any, rule: str | None) -> Any:
    """In the shape that SciPy gives. The spline was made from `source`, or is that itself."""
    if (stand_in := _stand_in(x)) is None:
        return None
    if not (is_spline(spline) and isinstance(order, Integral) and int(order) >= 0):
        stand_in.run.give_up("it changes how a spline is called")
    rule = "raise" if rule == "const" and order else rule
    values = np.empty(value_shape(spline), dtype=object)
    for component in np.ndindex(values.shape):
        convert = partial(_curve, spline, component, rule)
        curve = stand_in.run.converted((component, rule), source, convert)
        values[component] = stand_in.through_curve(curve, int(order))
    if x is stand_in:
        return values[()]
    return values.reshape(np.shape(spline(np.full(np.shape(x), float(curve.x[0])))))


def _curve(spline: Any, component: tuple[int, ...], rule: str | None) -> Curve:
    """Without a `rule`, the spline's own holds beyond its data."""
    curve = component_of(spline, component)
    if rule == "const":
        ends = (float(curve(float(curve.x[n]))) for n in (0, -1))
        return extended(curve, *(exact_decimal(repr(value)) for value in ends))
    return curve if rule is None else extended(curve, _RULES[rule], _RULES[rule])
