"""A stand-in for x that writes down, as an expression's text, what is done to it.

Only what is listed here, in `terms` and in `array_functions` is followed, and anything else ends
the trace. Python lets no object see `is` or `isinstance`, so a trace must still be checked.
"""

import math
import numbers
import sys
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, Protocol

import mpmath
import numpy as np

from hpsinc.expressions.curves import Curve
from hpsinc.expressions.tracing import Obstacle, terms
from hpsinc.expressions.tracing.terms import BOOL, COMPLEX, FLOAT, INT, Term, is_finite
from hpsinc.limits import MAX_EXPRESSION_LENGTH

_DTYPES = {
    BOOL: np.dtype(bool),
    INT: np.dtype(int),
    FLOAT: np.dtype(float),
    COMPLEX: np.dtype(complex),
}
_NO_BOUND = {"minimum": math.inf, "fmin": math.inf, "maximum": -math.inf, "fmax": -math.inf}
_ARRAY_METHODS = (
    *("all", "any", "clip", "max", "min", "nonzero", "prod", "put", "ravel", "reshape"),
    *("squeeze", "sum"),
)
_SPECIAL = ("erf", "erfc", "expit", "ndtr", "cbrt", "exp2", "exp10", "expm1", "log1p")  # of SciPy
_KEEPS_NAN = (*terms.OPERATORS, "power", "maximum", "minimum", "hypot")
# Where the first argument of a ufunc takes it out of the real numbers.
_NOT_REAL: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("sqrt", "log", "log2", "log10", "power", "float_power"), lambda g: g < 0),
    **dict.fromkeys(("arcsin", "arccos", "arctanh"), lambda g: abs(g) > 1),
    "log1p": lambda g: g < -1,
    "arccosh": lambda g: g < 1,
}


class TracedCall(Protocol):
    """One call of the function that is traced.

    In a `literal` run, a comparison is decided at once and gives a true bool, and an operation
    outside its domain gives a true NaN. In any other they give stand-ins, which takes fewer paths.
    """

    literal: bool
    met_mpf: bool
    met_invert: bool
    met_type_test: bool
    met_domain: bool  # an operation that is real on only part of the line
    undefined: Term | None  # one that is known not to be real on this path

    @property
    def is_straight(self) -> bool: ...
    def decide(self, condition: Term) -> bool: ...
    def watch(self, term: Term) -> None: ...
    def follow(self, function: Any, x: "Traced", args: Any, options: Any) -> Any: ...
    def name_of(self, curve: Curve) -> str: ...
    def converted(self, key: Hashable, source: Any, convert: Callable[[], Curve]) -> Curve: ...
    def give_up(self, reason: str) -> NoReturn: ...


class EmptyShape(tuple[()]):
    """The empty shape of a stand-in, by which np.zeros(x.shape) can be followed."""

    owner: "Traced"


class Traced:
    """A number that depends on x, or an array of one such number.

    Attributes
    ----------
    is_numpy : bool
        Whether NumPy would have made it. Python's floats have other bools, and complex powers.
    is_array : bool
        Whether it would be an array even if x is a number, so that `+=` changes it in place.
    mask : Term or None
        For `v[mask]` and what is made of it, which is empty where the mask does not hold.
    """

    ndim = 0
    __hash__ = object.__hash__  # for functools.cache

    def __init__(
        self, run: TracedCall, term: Term, is_numpy: bool = False, mask: Term | None = None
    ) -> None:
        if len(term.text) > MAX_EXPRESSION_LENGTH:
            run.give_up(f"its expression is past the limit of {MAX_EXPRESSION_LENGTH} characters")
        self.run, self._term, self.is_numpy, self.mask = run, term, is_numpy, mask
        self.is_array = False
        # Once it can change, its value lives in an array of objects, which views of it share.
        self._cell: Any = None

    @property
    def term(self) -> Term:
        if self._cell is None:
            return self._term
        return replace(self.lift(self._cell.item()).term, kind=self._term.kind)

    @property
    def shape(self) -> EmptyShape:
        shape = EmptyShape()
        shape.owner = self
        return shape

    @property
    def size(self) -> int:
        return int(self.mask is None or self.run.decide(self.mask))

    @property
    def dtype(self) -> Any:
        return _DTYPES[self._term.kind]

    @property
    def real(self) -> Any:
        if self._term.kind == COMPLEX:
            return self.apply("real", self, by_numpy=False)
        return self if self.is_array else self.copy()

    @property
    def imag(self) -> Any:
        is_complex = self._term.kind == COMPLEX
        return self.apply("imag", self, by_numpy=False) if is_complex else self.if_real(0.0)

    def conj(self) -> Any:
        return self.apply("conjugate", self)

    def lift(self, value: Any) -> "Traced":
        value = _unwrapped(value)
        if isinstance(value, Traced):
            return value if value.run is self.run else self.run.give_up("it remembers its calls")
        if not is_finite(value):
            self.run.give_up(Obstacle.NOT_FINITE)
        self.run.met_mpf |= isinstance(value, mpmath.mpf)
        term = terms.number(value) or self.run.give_up(
            f"it meets a {type(value).__name__}, which is no plain real number"
        )
        if isinstance(value, np.integer) and value.dtype != _DTYPES[INT]:
            self.run.watch(term)  # arithmetic on it may wrap around
        return Traced(self.run, term, isinstance(value, np.generic))

    def kind_of(self, dtype: Any) -> int:
        """Narrower types than NumPy's usual ones round or wrap around."""
        for kind, usual in _DTYPES.items():
            if usual == np.dtype(dtype):
                return kind
        self.run.give_up(Obstacle.CONVERTS)

    def cast(self, value: Any, kind: int) -> "Traced":
        """The value as an array of that kind would hold it."""
        value = _unwrapped(value)
        if kind != FLOAT and not isinstance(value, Traced) and is_finite(value):
            value = int(value) if kind == INT else bool(value)
        new = self.lift(value)
        term = new.truth() if kind == BOOL else new.term
        if term.kind > kind and not term.is_truth:  # it would be cut to a whole number
            self.run.give_up(Obstacle.CONVERTS)
        return Traced(self.run, replace(term, kind=kind), True, new.mask)

    def array_of(self, value: Any, dtype: Any = None) -> "Traced":
        array = self.cast(value, self.kind_of(self.lift(value).dtype if dtype is None else dtype))
        array.is_array = True
        return array.become(array)

    def become(self, value: Any) -> "Traced":
        """Change in place, and keep the kind."""
        new = self.cast(value, self._term.kind)
        if self._cell is None:
            self._cell = np.empty((), dtype=object)
        self._cell.flags.writeable = True
        self._cell[()] = Traced(self.run, new.term, True)
        self._cell.flags.writeable = new.term.kind >= FLOAT  # a view would not round what it stores
        return self

    def boxed(self) -> Any:
        """In an array of objects, on which NumPy's own code runs without coming back here."""
        if not self.size:
            return np.empty(0, self.dtype)
        return np.array(self, dtype=object) if self._cell is None else self._cell

    def truth(self) -> Term:
        term = self.term
        return term if term.is_truth else self.lift(self.apply("not_equal", self, 0)).term

    def __bool__(self) -> bool:
        return self.run.decide(self.truth())

    def __int__(self) -> int:
        return int(bool(self)) if self.term.is_truth else self.run.give_up(Obstacle.CONVERTS)

    def __float__(self) -> float:
        return float(int(self))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name, special = ufunc.__name__, sys.modules.get("scipy.special")
        # Anyone can make a ufunc, and call it exp.
        if ufunc is not vars(np).get(name) and not (
            name in _SPECIAL and ufunc is getattr(special, name, None)
        ):
            self.run.give_up(f"it calls {name}, which no expression has")
        if method != "__call__" or options:
            self.run.give_up(f"it uses {name} in a way that cannot be followed")
        return self.broadcast(name, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return self.run.follow(function, self, args, options)

    def broadcast(self, name: str, *inputs: Any, by_numpy: bool = True) -> Any:
        if any(isinstance(v, list | tuple) or (np.ndim(v) and not is_nan(v)) for v in inputs):
            return np.frompyfunc(partial(self.apply, name), len(inputs), 1)(*map(boxed, inputs))
        return self.apply(name, *inputs, by_numpy=by_numpy)

    def apply(self, name: str, *inputs: Any, by_numpy: bool = True) -> Any:
        """The ufunc of that name, or Python's operator for it."""
        if (known := self._beside_non_finite(name, inputs)) is not None:
            return known
        operands = [self.lift(value) for value in inputs]
        if name in _COMPOSED:
            return _COMPOSED[name](*operands)
        if name in ("fmax", "fmin"):  # which pass over a NaN
            for operand in operands:
                self.run.watch(operand.term)
        self.run.met_invert |= name == "invert"
        given = [o.truth() if name.startswith("logical_") else o.term for o in operands]
        term = terms.operation(name, *given) or self.run.give_up(
            f"it calls {name}, which no expression has"
        )
        is_numpy = by_numpy or any(operand.is_numpy for operand in operands)
        if term.sides:
            self.run.watch(term)
            if self.run.literal:
                return (np.bool_ if is_numpy else bool)(self.run.decide(term))
        is_real = term.kind != COMPLEX
        if (
            is_real
            and name in _NOT_REAL
            and not ("power" in name and _is_whole(inputs[1], operands[1]))
        ):
            self.run.met_domain = True
            if self.run.literal and _NOT_REAL[name](operands[0]):
                return self.not_real(term, is_complex=not is_numpy)
        return Traced(self.run, term, is_numpy, next((o.mask for o in operands if o.mask), None))

    def _beside_non_finite(self, name: str, inputs: tuple[Any, ...]) -> Any:
        """The result, where it does not matter what the stand-in is; or else None."""
        if len(inputs) != 2:
            return None
        for one, other in (inputs, inputs[::-1]):
            meets_nan = self.run.literal and is_nan(one)
            if meets_nan and name in terms.SIGNS:
                return np.bool_(name == "not_equal")
            if meets_nan and name in _KEEPS_NAN:
                return one
            is_no_bound = name in _NO_BOUND and not is_finite(one) and one == _NO_BOUND[name]
            if is_no_bound or (meets_nan and name in ("fmax", "fmin")):
                return self.cast(other, FLOAT)
        return None

    def not_real(self, term: Term, is_complex: bool) -> Any:
        """What stands for a term on a path on which it has no real value."""
        self.run.undefined = term
        # An array, so that `v[np.isnan(v)] = 0` can go on.
        return complex(math.nan, math.nan) if is_complex else np.array([math.nan])

    def if_real(self, answer: Any) -> Any:
        """The answer to a test for NaN or complex values, which holds wherever this one is real.

        The check visits every stretch on which it is not, and a literal run follows it there.
        """
        self.run.watch(self.term)
        return answer

    def __getattr__(self, name: str) -> Any:
        """NumPy computes np.exp of an array of objects as each one's `exp()`."""
        if isinstance(vars(np).get(name), np.ufunc):
            return partial(self.apply, name, self)
        if name == "reshape":  # which as a method takes the shape unpacked
            return self.boxed().reshape
        if name in _ARRAY_METHODS:
            return partial(getattr(np, name), self)
        raise AttributeError(name)

    def __repr__(self) -> str:
        return f"<{self.term.text}>"

    def __copy__(self) -> "Traced":
        if self.is_array:
            return self.array_of(self)
        return Traced(self.run, self.term, self.is_numpy, self.mask)

    def __deepcopy__(self, memo: object) -> "Traced":
        return self.__copy__()

    def copy(self, order: str = "C") -> "Traced":
        return self.__copy__()

    def item(self, position: int = 0) -> "Traced":
        return Traced(self.run, self.lift(self.boxed().item(position)).term)

    def flatten(self) -> Any:
        return self.boxed().flatten()

    def astype(self, dtype: Any) -> "Traced":
        if self.term.is_truth and np.dtype(dtype).kind in "iuf":  # any width holds 0 and 1
            if np.dtype(dtype) not in _DTYPES.values():  # but what is made of them may wrap around
                self.run.watch(replace(self.term, sides=None))
            dtype = float if np.dtype(dtype).kind == "f" else int
        return self.array_of(self, dtype) if self.is_array else self.cast(self, self.kind_of(dtype))

    def _mask(self, key: Any) -> "Traced":
        key = _unwrapped(key)
        if not (
            isinstance(key, bool | np.bool_) or (isinstance(key, Traced) and key.dtype == bool)
        ):
            self.run.give_up("it takes x for a list")
        return self.lift(key)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and all(k is None or k is ... for k in key):
            return self.boxed()[key]  # x[..., None]
        mask = self._mask(key)
        if not isinstance(_unwrapped(key), Traced):
            return self.copy() if key else np.empty(0, self.dtype)
        test = mask.truth()
        both = terms.operation("logical_and", self.mask, test) if self.mask else test
        return Traced(self.run, self.term, True, both)

    def __setitem__(self, key: Any, value: Any) -> None:
        mask = self._mask(key)
        if isinstance(_unwrapped(key), Traced) and is_finite(value):
            self.become(self.where(mask, self.cast(value, self._term.kind), self))
        elif mask:  # a value that is never stored need not be finite
            self.become(value)

    def where(self, condition: Any, yes: Any, no: Any) -> Any:
        arms_are_finite = all(is_finite(arm) and not is_nan(arm) for arm in (yes, no))
        if not (isinstance(condition, Traced) and arms_are_finite):
            return yes if condition else no  # an arm that is never reached need not be finite
        term = terms.choice(condition.truth(), self.lift(yes).term, self.lift(no).term)
        return Traced(self.run, term, True, condition.mask)

    def through_curve(self, curve: Curve, order: int = 0) -> "Traced":
        """The curve's value here, or its derivative of some order."""
        arguments = f"{self.term.text}, {order}" if order else self.term.text
        term = Term(f"{self.run.name_of(curve)}({arguments})")
        return Traced(self.run, term, True, self.mask)


def _operator(name: str, is_reflected: bool = False) -> Callable[..., Any]:
    def call(x: Traced, *other: Any) -> Any:
        if other and getattr(other[0], "__array_ufunc__", True) is None:
            return NotImplemented
        return x.broadcast(name, *((*other, x) if is_reflected else (x, *other)), by_numpy=False)

    return call


def _in_place(operator: Callable[[Traced, Any], Any]) -> Callable[[Traced, Any], Any]:
    """x += 1 rebinds x, as it does for a number; an array changes under all its names."""
    return lambda x, other: x.become(operator(x, other)) if x.is_array else operator(x, other)


_BINARY = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
_BINARY |= {"and": "bitwise_and", "or": "bitwise_or", "xor": "bitwise_xor"}
_BINARY |= {"mod": "remainder", "floordiv": "floor_divide"}  # to be named as the cause
_OTHERS = {"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"}
_OTHERS |= {"eq": "equal", "ne": "not_equal", "abs": "absolute", "invert": "invert"}
_OTHERS |= {"neg": "negative", "pos": "positive"}
for _method, _ufunc in (_BINARY | _OTHERS).items():
    setattr(Traced, f"__{_method}__", _operator(_ufunc))
for _method, _ufunc in _BINARY.items():
    setattr(Traced, f"__r{_method}__", _operator(_ufunc, is_reflected=True))
    setattr(Traced, f"__i{_method}__", _in_place(_operator(_ufunc)))
numbers.Number.register(Traced)  # for np.isscalar


def boxed(value: Any) -> Any:
    return value.boxed() if isinstance(value, Traced) else value


def _unwrapped(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def is_nan(value: Any) -> bool:
    return isinstance(value := _unwrapped(value), float | complex) and value != value


def _is_whole(given: Any, exponent: Traced) -> bool:
    return exponent.term.kind != FLOAT or (not isinstance(given, Traced) and given == int(given))


def _exclusive_or(a: Any, b: Any) -> Any:
    return a.apply("not_equal", *(Traced(a.run, side.truth()) for side in (a, b)))


def _bitwise_xor(a: Traced, b: Traced) -> Any:
    if not (a.term.is_truth and b.term.is_truth):
        a.run.give_up("it calls bitwise_xor, which no expression has")
    return _exclusive_or(a, b)


# Ufuncs of NumPy and SciPy that no text names.
_COMPOSED: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * mpmath.pi / 180),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * 180 / mpmath.pi),
    "logical_xor": _exclusive_or,
    "bitwise_xor": _bitwise_xor,
    "copysign": lambda x, sign: np.where(sign < 0, -abs(x), abs(x)),
    "exp10": lambda x: 10**x,
    "ndtr": lambda x: (1 + x.apply("erf", x / np.sqrt(x.lift(2)))) / 2,
    "isnan": lambda x: x.if_real(np.False_),
    "isfinite": lambda x: x.if_real(np.True_),
}
