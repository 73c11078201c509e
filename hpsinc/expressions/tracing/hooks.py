"""Following a stand-in for x where NumPy and SciPy would turn it into a float.

Neither has a hook for that. So a private copy of the function is traced, in which a few of their
objects are wrapped, to no effect on any other argument. The libraries themselves are not touched.
"""

import copy
import inspect
import itertools
import math
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from types import FrameType, FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from hpsinc.expressions.probing import Span, probe_points, unboxed
from hpsinc.expressions.tabulated.scipy_curves import spline_classes
from hpsinc.expressions.tracing.copying import Copier
from hpsinc.expressions.tracing.splines import FUNCTIONS, follow_spline
from hpsinc.expressions.tracing.tracer import EmptyShape, Traced, is_nan

_Function = Callable[..., Any]


def traceable_copy(
    function: _Function, through_float: bool = False, fills_matrix: bool = False
) -> _Function:
    """With `through_float`, float(v) is followed too, at the risk of upsetting tests of type.

    With `fills_matrix`, a new matrix holds objects, so that a stand-in can be stored in it.
    """

    def replacement(value: Any, copier: Copier) -> Any:
        if fills_matrix and any(value is f for f in (np.zeros, np.empty, np.eye, np.array)):
            return _Wrapped(value, copier, partial(_matrix_of_objects, value))
        return _Float if through_float and value is float else _replacement(value, copier)

    private: _Function = Copier(replacement)(function)
    return private


class _Float(float):
    """Takes the place of `float`, and lets a stand-in pass."""

    dtype = np.dtype(float)  # for NumPy, when it is given as a type

    def __new__(cls, value: Any = 0.0) -> Any:
        held = unboxed(value)
        return held.astype(float).item() if isinstance(held, Traced) else float(value)


def calls_sympy_delta(function: _Function, span: Span, cuts: tuple[Fraction, ...]) -> bool:
    """On any stretch between the cuts. Samples would never show it, since they are all 0."""
    if not (delta := getattr(sys.modules.get("sympy"), "DiracDelta", None)):
        return False
    constructor, called = delta.__new__.__code__, False

    def watch(frame: FrameType, event: str, _: object) -> None:
        nonlocal called
        if frame.f_code is constructor:
            names, rest, _, values = inspect.getargvalues(frame)
            first = [values[name] for name in names] + list(values.get(str(rest), ()))
            called |= bool(first) and first[0] is delta

    debugger = sys.gettrace()  # like the watch, it belongs to this thread alone
    with warnings.catch_warnings(action="ignore"):
        for stretch in itertools.pairwise([span[0], *cuts, span[1]]):
            with suppress(Exception):  # that is for a call that needs the value to report
                x = min(probe_points(stretch, 3), key=abs)
                sys.settrace(watch)
                try:
                    function(x)
                finally:
                    sys.settrace(debugger)
    return called


def _replacement(value: Any, copier: Copier) -> Any:
    if hook := _HOOKS.get(id(value)):
        return _Wrapped(value, copier, hook)
    if value is math:
        return SimpleNamespace(**copier(vars(math)))
    if isinstance(value, spline_classes()):
        return _Wrapped(value, copier, partial(follow_spline, value))
    if isinstance(value, dict) and str(type(value).__module__).startswith("scipy.integrate"):
        return type(value)(copier(dict(value)))  # a solver's result, which holds its dense output
    if isinstance(value, np.vectorize):
        return _Wrapped(value, copier, partial(_vectorized, value, copier))
    if isinstance(value, type):
        makes_callables = issubclass(value, (np.vectorize, *spline_classes()))
        return _Wrapped(value, copier) if makes_callables else None
    if isinstance(value, FunctionType | MethodType):
        if not str(value.__module__).startswith(("scipy.interpolate", "scipy.integrate._ivp")):
            return None
        if isinstance(value, MethodType) and value.__name__ == "__call__":
            return copier(value.__self__)
        return _Wrapped(value, copier, FUNCTIONS.get(value.__name__))
    return None


class _Wrapped:
    """A callable of a library. The hook gives None for a call that is none of its business.

    What the callable returns is wrapped in its turn, since that may be a spline.
    """

    def __init__(self, original: Any, copier: Copier, hook: _Function | None = None) -> None:
        self._original, self._copier, self._hook = original, copier, hook

    def __call__(self, *args: Any, **options: Any) -> Any:
        has_x = args or "x" in options
        if self._hook and has_x and (found := self._hook(*args, **options)) is not None:
            return found
        return self._wrapped(self._original(*map(_unwrapped, args), **options))

    def __getattr__(self, name: str) -> Any:
        return self._wrapped(getattr(self._original, name))

    def __copy__(self) -> Any:
        return self._wrapped(copy.copy(self._original))

    def __deepcopy__(self, memo: object) -> Any:
        return self._wrapped(copy.deepcopy(self._original))

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(_unwrapped(value), self._original)

    def _wrapped(self, value: Any) -> Any:
        return self._copier(value) if callable(value) or isinstance(value, dict) else value


def _unwrapped(value: Any) -> Any:
    return value._original if isinstance(value, _Wrapped) else value


def _vectorized(vectorized: Any, copier: Copier, *args: Any, **options: Any) -> Any:
    """For one x it is the function itself, and then a cast to any `otypes`."""
    x = next((arg for arg in args if isinstance(arg, Traced)), None)
    if x is None or vectorized.signature or any(map(np.ndim, [*args, *options.values()])):
        return None
    value = copier(vectorized.pyfunc)(*args, **options)
    if not vectorized.otypes or vectorized.otypes[0] == "O":
        return value
    (dtype,) = vectorized.otypes
    return x.array_of(value, dtype)


def _type_test(test: _Function, x: Any, *more: Any) -> Any:
    """`isinstance`, `type` or `hasattr`. A literal run takes the path that a float would."""
    if not isinstance(x, Traced):
        return None
    x.run.met_type_test = True
    if not x.run.literal:
        return None
    number = x.dtype.type(1)
    return test(np.array(number) if x.is_array else number if x.is_numpy else number.item(), *more)


def _test(ufunc: _Function, x: Any) -> bool | None:
    """One of math's, which takes the NaN of a literal run too, though that is an array."""
    return (
        bool(ufunc(x))
        if isinstance(x, Traced) or (isinstance(x, np.ndarray) and is_nan(x))
        else None
    )


def _conversion(copies: bool, x: Any, dtype: Any = None, *more: Any, **options: Any) -> Any:
    if not isinstance(x, Traced) or more or options or (dtype and np.dtype(dtype) == object):
        return None
    is_same = x.is_array and not copies and (dtype is None or np.dtype(dtype) == x.dtype)
    return x if is_same else x.array_of(x, dtype)


def _filling(like: _Function, shape: Any, dtype: Any = float, *more: Any, **options: Any) -> Any:
    return (
        like(shape.owner, dtype or float, *more, **options)
        if isinstance(shape, EmptyShape)
        else None
    )


def _matrix_of_objects(make: _Function, first: Any, *more: Any, **options: Any) -> Any:
    if isinstance(first, Traced | EmptyShape):
        return _HOOKS[id(make)](first, *more, **options)
    if make is np.array:
        matrix = np.array(first, dtype=object)
        return matrix if any(isinstance(entry, Traced) for entry in matrix.flat) else None
    matrix = (np.zeros if make is np.empty else make)(first, *more, **options)
    return matrix.astype(object) if matrix.ndim == 2 else None


def _full(shape: Any, fill_value: Any, dtype: Any = None, *more: Any, **options: Any) -> Any:
    if not isinstance(shape, EmptyShape):
        return None
    dtype = shape.owner.lift(fill_value).dtype if dtype is None else dtype
    return np.full_like(shape.owner, fill_value, dtype, *more, **options)


_HOOKS: dict[int, _Function] = {
    **{id(test): partial(_type_test, test) for test in (isinstance, type, hasattr)},
    id(math.isnan): partial(_test, np.isnan),
    id(math.isfinite): partial(_test, np.isfinite),
    id(np.array): partial(_conversion, True),
    id(np.asarray): partial(_conversion, False),
    id(np.asanyarray): partial(_conversion, False),
    id(np.zeros): partial(_filling, np.zeros_like),
    id(np.ones): partial(_filling, np.ones_like),
    id(np.empty): partial(_filling, np.empty_like),
    id(np.full): _full,
}
