"""The functions of NumPy, other than ufuncs, that a trace follows. Any other ends it."""

import contextlib
import inspect
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import mpmath
import numpy as np

from hpsinc.expressions.tabulated.rows import through_rows
from hpsinc.expressions.tracing.terms import Term, is_finite
from hpsinc.expressions.tracing.tracer import Traced, boxed, is_nan

_Function = Callable[..., Any]


def follow(function: _Function, x: Traced, args: Any, options: dict[str, Any]) -> Any:
    """`x` is one of the stand-ins among the arguments."""
    if function not in _RULES:
        x.run.give_up(f"it calls {function.__name__}, which cannot be followed")
    rule = _RULES[function]
    try:
        inspect.signature(rule).bind(x, *args, **options)
    except TypeError:
        _refuse(x, function)
    return rule(x, *args, **options)


def _refuse(x: Traced, function: _Function) -> None:
    x.run.give_up(f"it uses {function.__name__} in a way that cannot be followed")


def _on_objects(function: Any, x: Traced, /, *args: Any, **options: Any) -> Any:
    """NumPy's own code, on arrays of objects."""
    chosen, required = dict(options), set()
    with contextlib.suppress(ValueError):  # before NumPy 2.4, functions in C have no signature
        signature = inspect.signature(function)
        chosen = signature.bind(*args, **options).arguments
        required = {name for name, p in signature.parameters.items() if p.default is p.empty}
    for name, value in chosen.items():
        is_plain = value is None or (name == "dtype" and np.dtype(value) == float)
        if not (is_plain or name in required or name in _PLAIN_OPTIONS):
            _refuse(x, function)
    return function.__wrapped__(*map(boxed, args), **{n: boxed(v) for n, v in options.items()})


def _on_real_objects(function: Any, x: Traced, /, *args: Any, **options: Any) -> Any:
    return x.if_real(partial(_on_objects, function))(x, *args, **options)


def _store(x: Traced, array: Any, mask: Any, values: Any) -> None:
    """`array[mask] = values`, for one x."""
    if isinstance(array, Traced):
        array[mask.astype(bool) if isinstance(mask, Traced) else bool(mask)] = values
    elif np.size(array) != 1:
        x.run.give_up("it stores into a longer array")
    elif mask:
        array[...] = values


def _first(values: Any) -> Any:
    """`putmask`, `place` and `put` take their values in turn, and one x needs one at most."""
    listed = isinstance(values, list | tuple | np.ndarray)
    return next(iter(np.ravel(values)), 0) if listed else values


def _put(x: Traced, a: Any, ind: Any, v: Any) -> None:
    places = np.ravel(ind)
    if not all(isinstance(place, int | np.integer) and place in (0, -1) for place in places):
        x.run.give_up("it takes x for a list")
    if len(places) > 1:
        _refuse(x, np.put)
    _store(x, a, len(places), _first(v))


def _select(x: Traced, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = list(zip(condlist, choicelist, strict=True))
    if not is_finite(default):
        return next((choice for condition, choice in pairs if condition), default)
    return reduce(lambda rest, pair: x.where(pair[0], pair[1], rest), reversed(pairs), default)


def _piecewise(_: Traced, x: Traced, condlist: Any, funclist: Any, *args: Any, **kw: Any) -> Any:
    """The last condition that holds decides, and one more function is the default."""
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    values = [f(x.copy(), *args, **kw) if callable(f) else f for f in funclist]
    default = values.pop() if len(values) > len(conditions) else 0
    return _array(x, _select(x, conditions[::-1], values[::-1], default), x.dtype)


def _interp(_: Traced, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    curve = through_rows(xp, fp, "linear")
    if xp[0] > xp[-1]:
        x.run.give_up("np.interp needs ascending x")
    inside = x.where(x > curve.x[-1], curve.y[-1] if right is None else right, curve(x))
    return x.where(x < curve.x[0], curve.y[0] if left is None else left, inside)


def _clip(
    _: Traced, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    for limit, bounds in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        a = reduce(limit, [bound for bound in bounds if bound is not None], a)
    return a


def _sinc(_: Traced, x: Any) -> Any:
    return np.sin(x * mpmath.pi) / (x * mpmath.pi)


def _nan_to_num(
    _: Traced, x: Traced, copy: bool = True, nan: Any = 0, posinf: Any = None, neginf: Any = None
) -> Traced:
    real: Traced = x.if_real(x.copy() if copy else x)
    return real


def _complex_below_zero(name: str, _: Traced, x: Any) -> Any:
    """A function of `np.emath`."""
    if x < 0:
        return x.not_real(Term(f"{name}({x.term.text})"), is_complex=True)
    return x.apply(name, x)


def _array(x: Traced, value: Any, dtype: Any = None) -> Any:
    return x.array_of(value, dtype) if is_finite(value) and not is_nan(value) else value


def _where(x: Traced, condition: Any, *arms: Any) -> Any:
    if not arms:
        return np.nonzero(condition)
    yes, no = arms
    value = x.where(condition, yes, no)
    # An arm that is not taken still has its say in the type.
    is_float = any(np.dtype(getattr(arm, "dtype", type(arm))).kind == "f" for arm in arms)
    return _array(x, value, float if is_float else None)


def _full_like(x: Traced, a: Any, fill_value: Any, dtype: Any = None) -> Traced:
    array = x.array_of(fill_value, x.lift(a).dtype if dtype is None else dtype)
    array.mask = x.lift(a).mask
    return array


# These only move their elements, or use the elements' own arithmetic and comparisons.
_ELEMENTARY = """
    append atleast_1d atleast_2d atleast_3d block broadcast_arrays broadcast_to column_stack
    compress concatenate delete diag diagflat dstack expand_dims extract flip flipud hstack meshgrid
    ravel repeat reshape resize roll size squeeze stack take tile transpose vstack
    all allclose amax amin any argmax argmin argsort argwhere array_equal array_equiv count_nonzero
    digitize flatnonzero isclose isin max min nonzero ptp searchsorted sort unique
    convolve cumprod cumsum cumulative_prod cumulative_sum diff dot inner kron linspace logspace
    outer poly polyadd polymul polysub polyval prod sum tensordot trapezoid vander vdot
"""
# These do the same, unless an element is NaN or complex.
_ELEMENTARY_IF_REAL = """
    imag iscomplex iscomplexobj isreal isrealobj nanargmax nanargmin nancumprod nancumsum nanmax
    nanmin nanprod nansum real_if_close
"""
# Those optional arguments of both that leave the type of the elements alone, and store nothing.
_PLAIN_OPTIONS = frozenset(
    {"axis", "axes", "keepdims", "shape", "newshape", "order", "indexing", "initial", "side"}
    | {"rtol", "atol", "num", "endpoint", "base", "n", "N", "increasing", "ord", "x", "dx"}
)
_RULES: dict[Any, _Function] = {
    **{f: partial(_on_objects, f) for f in map(vars(np).get, _ELEMENTARY.split()) if f},
    **{
        f: partial(_on_objects, f)
        for f in (np.linalg.norm, np.linalg.vector_norm, np.linalg.multi_dot)
    },
    **{f: partial(_on_real_objects, f) for f in map(vars(np).get, _ELEMENTARY_IF_REAL.split())},
    **{
        getattr(np.emath, name): partial(_complex_below_zero, name)
        for name in ("sqrt", "log", "log2", "log10")
    },
    np.emath.logn: lambda _, n, x: np.emath.log(x) / np.emath.log(n),
    np.emath.power: lambda stand_in, x, p: stand_in.broadcast("power", x, p, by_numpy=False),
    np.where: _where,
    np.select: lambda x, condlist, choicelist, default=0: _array(
        x, _select(x, condlist, choicelist, default)
    ),
    np.piecewise: _piecewise,
    np.interp: _interp,
    np.clip: _clip,
    np.sinc: _sinc,
    np.nan_to_num: _nan_to_num,
    np.putmask: lambda x, a, mask, values: _store(x, a, mask, _first(values)),
    np.place: lambda x, arr, mask, vals: _store(x, arr, mask, _first(vals)),
    np.copyto: lambda x, dst, src, where=True: _store(x, dst, where, src),
    np.put: _put,
    np.result_type: lambda x, *args: np.result_type(*(getattr(a, "dtype", a) for a in args)),
    np.ndim: lambda x, a: 0,
    np.shape: lambda x, a: a.shape,
    np.real: lambda x, val: val.real,
    np.copy: lambda x, a: x.array_of(a),
    np.zeros_like: lambda x, a, dtype=None: _full_like(x, a, 0, dtype),
    np.empty_like: lambda x, a, dtype=None: _full_like(x, a, 0, dtype),
    np.ones_like: lambda x, a, dtype=None: _full_like(x, a, 1, dtype),
    np.full_like: _full_like,
}
