"""A trace means what its function does, and leaves no mark on the process."""

import collections
import dataclasses
import functools
import math
import pickle
import sys
import types

import mpmath
import numpy as np
import pytest
from numpy import asarray
from scipy import interpolate

import hpsinc
from hpsinc import Problem, Tabulated
from hpsinc.expressions.sampled.function import Sampled
from hpsinc.problem.statement import parsed

from support import assert_right

BOX = (0, 12)
SPLINE = interpolate.CubicSpline([0, 4, 8, 12], [0, 16, 64, 144])


def source(function, interval=BOX):
    return parsed(Problem(function, interval=interval)).sources["q"]


def stored_by(store, make=np.zeros_like):
    def well(x, a, b):
        v = make(x)
        store(v, (a < x) & (x < b))
        return v

    return well


def bump(x, a, b):
    return (x - a) * (b - x)


def with_nan_cleared(x, a, b):
    v = 0 * np.sqrt(bump(np.atleast_1d(x), a, b)) - 50
    v[v != v] = 0
    return v


def by_a_view(x, a, b):
    v = np.zeros_like(x)
    if a < x < b:
        v.ravel()[0] = -50
    return v


def behind_is(x, a, b):
    if (x > a) is True:
        return -50 if x < b else 0
    return 0


WELLS = {
    "putmask": stored_by(lambda v, inside: np.putmask(v, inside, -50)),
    "copyto": stored_by(lambda v, inside: np.copyto(v, -50, where=inside)),
    "place": stored_by(lambda v, inside: np.place(v, inside, [-50])),
    "put": stored_by(lambda v, inside: np.put(v, np.flatnonzero(inside), -50)),
    "put as a method": stored_by(lambda v, inside: v.put(np.flatnonzero(inside), [-50])),
    "into a true array": stored_by(
        lambda v, inside: np.putmask(v, inside, -50), lambda x: np.zeros(1)
    ),
    "view": by_a_view,
    "zeros of int": stored_by(
        lambda v, inside: v.__setitem__(inside, -50.7), lambda x: np.zeros_like(x, dtype=int)
    ),
    "zeros of a shape": stored_by(
        lambda v, inside: v.__setitem__(inside, -50.7), lambda x: np.zeros(np.shape(x), int)
    ),
    "implied int": stored_by(
        lambda v, inside: v.__setitem__(inside, -50.7), lambda x: np.where(x > 20, 1, 0)
    ),
    "full of int": lambda x, a, b: np.full_like(x, -50.7, dtype=int) * (a < x < b),
    "full of bool": lambda x, a, b: -50 * np.full_like(x > 0, 2.5) * (a < x < b),
    "otypes": np.vectorize(lambda x, a, b: -50.7 if a < x < b else 0, otypes=[int]),
    "bits": lambda x, a, b: -50 * (3 * (x > a) & 1 * (x < b)) + (2 * (x > a) & 1),
    "whole reciprocal": lambda x, a, b: 50 * np.reciprocal(1 + (a < x < b)) - 50,
    "is True": lambda x, a, b: -50 if (a < x < b) is True else 0,
    "is True, of a curve": lambda x, a, b: -50 if (bump(x, a, b) > 0) is True else 0,
    "behind is": behind_is,
    "behind isinstance": lambda x, a, b: -50 * (a < x < b) if isinstance(x, float) else 0,
    "key": lambda x, a, b: {True: -50}.get(a < x < b, 0),
    "empty selection": lambda x, a, b: -50 * np.ones_like(x)[(a < x) & (x < b)].sum(),
    "isreal": lambda x, a, b: -50 * np.isreal(bump(x, a, b) ** 0.5),
    "isreal of emath": lambda x, a, b: -50 * np.isreal(np.emath.sqrt(bump(x, a, b))),
    "isnan": lambda x, a, b: np.where(np.isnan(np.sqrt(bump(x, a, b))), 0, -50),
    "isnan of math": lambda x, a, b: 0 if math.isnan(np.sqrt(bump(x, a, b))) else -50,
    "unequal to itself": lambda x, a, b: 0 if (v := np.log(bump(x, a, b))) != v else -50,
    "NaN fails a comparison": lambda x, a, b: -50 * (np.sqrt(bump(x, a, b)) >= 0),
    "nan_to_num": lambda x, a, b: np.nan_to_num(0 * np.sqrt(bump(x, a, b)) - 50),
    "fmin": lambda x, a, b: np.fmin(0 * np.sqrt(bump(x, a, b)) - 50, 0),
    "cleared": with_nan_cleared,
}


@pytest.mark.parametrize("width", [0.25, 2**-20])
@pytest.mark.parametrize("spelling", WELLS)
def test_a_well_is_traced_as_that_well_in_any_spelling(spelling, width):
    problem = Problem(lambda x: WELLS[spelling](x, 3, 3 + width), interval=BOX)
    assert not isinstance(parsed(problem).sources["q"], Sampled)
    points = 3 + width * np.array([-2, -0.01, 0.01, 0.5, 0.99, 1.01, 30])
    assert list(problem.coefficients()[1](points)) == [0, 0, -50, -50, -50, 0, 0]


def level_of_the_well():
    """By matching sinh outside the well to sin and cos inside it."""

    def mismatch(energy):
        decay, k = mpmath.sqrt(-energy), mpmath.sqrt(energy + 50)
        return k / 4 - sum(mpmath.atan(decay / k / mpmath.tanh(decay * d)) for d in (3, 8.75))

    return mpmath.findroot(mismatch, -20)


@pytest.mark.parametrize("spelling", ["putmask", "zeros of int", "is True", "isreal", "isnan"])
def test_the_well_has_its_level(spelling):
    (level,) = hpsinc.solve(lambda x: WELLS[spelling](x, 3, 3.25), interval=BOX, digits=17)
    assert_right(level, level_of_the_well())
    assert str(level) == "-19.997925854242883"


def test_a_well_that_is_rounded_to_whole_numbers_is_sampled_with_its_edges():
    (level,) = hpsinc.solve(
        lambda x: np.where(abs(x - 3.125) < 0.125, -50.7, 0).astype(int), interval=BOX, digits=12
    )
    assert_right(level, level_of_the_well())


def exp(x):
    return x


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.ones_like(x, dtype=np.float32) * x,
        lambda x: np.asarray(x, dtype=int),
        lambda x: np.sum(x, dtype=int),
        lambda x: x.sum(dtype=int),
        lambda x: np.sum(x, where=x > 3),
        lambda x: np.clip(x, 0, 1, out=np.zeros(())),
        lambda x: np.interp(x, [0, 1], [0, 1], period=2),
        lambda x: np.angle(x - 3),
        lambda x: np.frompyfunc(exp, 1, 1)(x),
        lambda x: math.inf if (3 < x < 3.001) is True else 0,
    ],
)
def test_what_is_not_known_to_be_followed_ends_the_trace(function):
    assert isinstance(source(function), Sampled)


def test_the_switches_of_a_comparison_with_a_table_are_visited():
    tent = Tabulated([0, 3, 3.001, 3.002, 12], [0, 0, 1, 0, 0], "linear")
    step = Tabulated([0, 3, 3.002, 12], [0, 1, 0, 0], "step")
    for curve in (tent, step):
        problem = Problem(lambda x, c=curve: -50 if (c(x) > 0.5) is np.True_ else 0)
        assert list(problem.coefficients()[1]([2, 3.001, 4])) == [0, -50, 0]


def test_endless_switches_may_be_confined_by_other_comparisons():
    assert not isinstance(source(lambda x: (abs(x) < 5) * (np.sin(x) > 0), None), Sampled)


def test_a_sampled_function_knows_where_its_comparisons_switch():
    found = source(lambda x: np.floor(np.where((x - 3) ** 2 < 2**-40, -50, x)))
    assert list(map(float, found.cuts)) == [3 - 2**-20, 3 + 2**-20]


def helper(x):
    return np.asarray(x, dtype=float) ** 2 + np.zeros(np.shape(x))


class Base:
    def __call__(self, x):
        return self.curve(np.asarray(x, dtype=float))


@dataclasses.dataclass(frozen=True, slots=True)
class Slotted:
    parts: tuple

    @property
    def first(self):
        return self.parts[0]


class Model(Base):
    def __init__(self):
        self.curve, self.itself = Slotted((SPLINE,)).first, self

    def potential(self, x):
        return super().__call__(x) if isinstance(self, Base) else 0


@functools.cache
def loaded():
    return {"V": SPLINE}


@np.errstate(all="ignore")
def decorated(x):
    return helper(x)


def importing(x):
    import numpy

    return numpy.array(x, dtype=float) ** 2


MODULE = types.ModuleType("potentials")
MODULE.helper = helper
HOLDER = types.SimpleNamespace(rows=[collections.namedtuple("Row", "V")(SPLINE)])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: helper(x),
        lambda x: MODULE.helper(x),
        lambda x: asarray(x, float) ** 2,
        lambda x: eval("SPLINE(np.asarray(x, float))"),
        lambda x, curve=SPLINE: curve(x),
        lambda x: HOLDER.rows[0].V(x),
        lambda x, slotted=Slotted((SPLINE,)): slotted.first(x),
        lambda x: loaded()["V"](x),
        lambda x: Model()(x),
        lambda x: SPLINE.antiderivative().derivative()(x),
        lambda x: interpolate.make_interp_spline([0, 6, 12], [0, 36, 144], k=2)(x),
        lambda x: np.vectorize(helper, otypes=[float])(x),
        functools.partial(lambda curve, x: curve(x), SPLINE),
        functools.cache(helper),
        functools.singledispatch(helper),
        lambda x: interpolate.pchip_interpolate([0, 1, 7, 12], [0, 1, 49, 144], x),
        Model(),
        Model().potential,
        SPLINE.__call__,
        decorated,
        importing,
    ],
)
def test_conversions_and_splines_are_followed_wherever_they_are_kept(function):
    problem = Problem(function, interval=BOX)
    assert not isinstance(parsed(problem).sources["q"], Sampled)
    assert problem.coefficients()[1]([1, 7]) == pytest.approx([1, 49])


def test_no_library_is_changed_while_a_function_runs():
    sympy = pytest.importorskip("sympy")
    owners = (np, interpolate.PPoly, interpolate.CubicSpline, interpolate.BSpline, sympy.DiracDelta)
    sympy.DiracDelta(1)  # SymPy notes things on a class when it is first used
    before = [dict(vars(owner)) for owner in owners]
    seen = collections.deque()  # which a copy of the function shares

    def look():
        now = [vars(owner) for owner in owners]
        changed = [
            n for old, new in zip(before, now, strict=True) for n in new if old.get(n) is not new[n]
        ]
        seen.append((changed, pickle.loads(pickle.dumps(np.zeros)) is np.zeros))

    watcher = collections.deque(
        [look]
    )  # so that it is the true one that runs, and sees the true NumPy
    tracer = sys.gettrace()
    source(lambda x: watcher[0]() or helper(x) + SPLINE(x))
    source(lambda x: watcher[0]() or math.exp(x))
    assert seen and all(entry == ([], True) for entry in seen)
    assert sys.gettrace() is tracer


def test_no_stand_in_is_left_in_the_user_s_own_objects():
    calls, cached = [], functools.cache(lambda x: calls.append(x) or x * x)
    assert not isinstance(source(lambda x: cached(x)), Sampled)
    assert all(isinstance(x, float | mpmath.mpf) for x in calls)


def test_mpmath_is_blamed_by_where_an_error_arose_and_not_by_its_text():
    def choosy(x):
        if x.__class__ is not float:
            raise TypeError("no mpf, please")
        return x

    assert source(lambda x: mpmath.exp(x)).reason == "it calls mpmath"
    assert source(choosy).reason != "it calls mpmath"


def well(x):
    return -50 if 3 < x < 3.25 else 0


def inside(x):
    return np.greater(x, 3) & np.less(x, 3.25)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: well(x) if type(x) in (float, np.float64, mpmath.mpf) else 0 * x,
        lambda x: 0 * x if hasattr(x, "shape") else well(x),
        lambda x: inside(x).astype(np.int8) * np.int8(103) * np.int8(2),  # 206 wraps to -50
        lambda x: inside(x).astype(np.int8) * -50,
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_a_well_behind_a_test_of_type_or_in_narrow_integers_is_found(function):
    assert_right(hpsinc.solve(function, interval=BOX, digits=12)[0], level_of_the_well())


def test_a_function_that_differs_by_the_type_of_x_is_not_traced_and_draws_a_warning():
    with pytest.warns(hpsinc.HpsincWarning, match="other values for a float"):
        assert isinstance(source(lambda x: well(x) if type(x) is float else 0 * x), Sampled)


@pytest.mark.parametrize(
    ("function", "end"),
    [
        (lambda x: np.where(np.isfinite(np.exp(x**2)), 0 * x, 1e3), 26.7),
        (lambda x: np.nan_to_num(np.exp(x) / np.exp(x), nan=0.0), 1000),
    ],
)
def test_a_test_for_an_overflow_that_happens_ends_the_trace(function, end):
    assert isinstance(source(function, (0, end)), Sampled)
    assert not isinstance(source(function, (0, 20)), Sampled)
