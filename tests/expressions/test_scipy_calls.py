"""Jumps in rows, derivatives of splines, `splev`, and the dense output of ODE solvers."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy import interpolate
from scipy.integrate import solve_bvp, solve_ivp
from scipy.interpolate import splev

import hpsinc
from hpsinc import InputError, Problem, Tabulated
from hpsinc.problem.statement import parsed
from hpsinc.proof.results import check_result

from commandline import invoke
from support import assert_right

LAYERS = [0, 1, 1, 2], [1, 1, 4, 4]
X = np.linspace(0, 3, 12)
Y = np.sin(2 * X)
POINTS = np.linspace(0.01, 2.99, 37)


def layered_level():
    """u = sin kx on the left and c·sin(k(2 - x)/2) on the right, with equal fluxes at 1."""
    with mpmath.workdps(40):
        return mpmath.findroot(lambda k: mpmath.cot(k) + 2 * mpmath.cot(k / 2), 2.3) ** 2


def assert_followed(function):
    given = parsed(Problem(function, interval=(0, 3)))
    assert not given.sampled
    expected = [np.ravel(function(x))[0] for x in POINTS]
    assert given.float_values("q", POINTS) == pytest.approx(expected, rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("backend", ["mpmath", "float64"])
@pytest.mark.parametrize(
    "p",
    [
        *(Tabulated(*LAYERS, kind) for kind in ("cubic", "linear", "step")),
        Tabulated([2, 1, 1, 0], [4, 4, 1, 1]),
        Tabulated([0, 0, 1, 1, 2, 2], [7, 1, 1, 4, 4, 7]),
        interpolate.interp1d(*LAYERS),
        lambda x: np.interp(x, *LAYERS),
        lambda x: np.interp(x, [0, 1, 1, 1, 2], [1, 1, 9, 4, 4]),
    ],
)
def test_a_repeated_x_is_a_jump(p, backend):
    (level,) = hpsinc.solve(0, p=p, interval=(0, 2), backend=backend)
    assert_right(level, layered_level(), 10 if backend == "float64" else None)


def test_each_side_of_a_jump_has_a_spline_of_its_own():
    left, right = np.linspace(0, 1, 6), np.linspace(1, 3, 9)
    curve = Tabulated([*left, *right], [*np.exp(left), *np.cos(right)])
    splines = [
        interpolate.CubicSpline(*rows) for rows in ((left, np.exp(left)), (right, np.cos(right)))
    ]
    for order in range(3):
        expected = np.where(POINTS < 1, *(spline(POINTS, order) for spline in splines))
        assert curve(POINTS, order) == pytest.approx(expected, rel=1e-11)
    assert pickle.loads(pickle.dumps(curve)) == curve
    spectrum = hpsinc.solve("V(3 - x, 1)", params={"V": curve}, digits=12, prove=True)
    assert "broken at 1;" in str(spectrum)
    assert [verdict.failure for verdict in check_result(spectrum.export("json"))] == [None]


def test_a_file_may_hold_a_jump(tmp_path):
    (path := tmp_path / "earth.csv").write_text("depth,mu\n0,1\n1,1\n1,4\n2,4\n")
    output = invoke("solve", "0", "--p", "mu(x)", "--data", f"mu={path}", "--digits", "18").stdout
    assert mpmath.nstr(layered_level(), 18) in output


def test_the_derivative_of_a_table_in_text():
    """The spline through a cubic is that cubic, and the levels of x² are the odd numbers."""
    cubic = Tabulated(range(-20, 21, 4), [x**3 for x in range(-20, 21, 4)])
    (level,) = hpsinc.solve("V(2x, 1)/12 + V(x, 3) + V(x, 9)", params={"V": cubic}, digits=20)
    assert_right(level, 7)
    for text in ("V(x, -1)", "V(x, 1/2)", "V(x, x)", "V(x, 1, 1)"):
        with pytest.raises(InputError, match="order of a derivative"):
            Problem(text, params={"V": cubic})


CUBIC, TCK = interpolate.CubicSpline(X, Y), interpolate.splrep(X, Y)
QUINTIC = interpolate.make_interp_spline(X, Y, k=5)
FITPACK = interpolate.UnivariateSpline(X, Y, s=0, k=4, ext="zeros")
PERIODIC = interpolate.CubicSpline(X, [*Y[:-1], Y[0]], bc_type="periodic")
PAIR = np.array([Y, X * X])


@pytest.mark.parametrize("order", range(5))
@pytest.mark.parametrize(
    "spline", [CUBIC, QUINTIC, FITPACK, interpolate.BPoly.from_power_basis(CUBIC)]
)
def test_derivatives_of_splines(spline, order):
    assert_followed(lambda x: spline(x, order) / 10**order)


CALLS = {
    "splev": lambda x: splev(x, TCK),
    "by keywords": lambda x: interpolate.splev(x=x, tck=TCK, der=2),
    "splev of a BSpline": lambda x: splev(x, QUINTIC, 1),
    "zeros beyond": lambda x: splev(2 * x - 1, TCK, ext=1),
    "constant beyond": lambda x: splev(2 * x - 1, TCK, 0, 3),
    "asked to extrapolate": lambda x: CUBIC(x + 0.25, 1, extrapolate=True),
    "its own rule": lambda x: FITPACK(x + 1, 1),
    "periodic and reversed": lambda x: PERIODIC(1 - 2 * x, nu=1),
    "pchip": lambda x: interpolate.pchip_interpolate(X, Y, x, der=1),
    "a float": lambda x: 2 * float(splev(x, TCK)),
    "a curve in a plane": lambda x: splev(x, interpolate.splprep(PAIR, u=X, s=0)[0])[1],
    "columns": lambda x: interpolate.CubicSpline(X, PAIR.T)(x, 1)[0],
    "rows": lambda x: interpolate.interp1d(X, PAIR, "cubic")(x)[1],
    "jumps at the ends": lambda x: np.interp(x, [1, 1, 2, 2], [0, 5, 3, 1]),
}


@pytest.mark.parametrize("function", CALLS.values(), ids=CALLS)
def test_calls_of_scipy_are_followed(function):
    assert_followed(function)


def test_splev_is_not_extrapolated_unasked():
    assert Problem(lambda x: splev(x, TCK)).interval == ("0", "3")
    with pytest.raises(InputError, match="Nothing is extrapolated"):
        Problem(lambda x: splev(x, TCK), interval=(0, 4))


def pendulum(t, y):
    return np.array([y[1], -4 * np.sin(y[0])])


@pytest.mark.parametrize("span", [(0, 3), (3, 0)])
@pytest.mark.parametrize("method", ["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"])
def test_dense_output(method, span):
    sol = solve_ivp(pendulum, span, [0, 2], method, dense_output=True, rtol=1e-4)
    assert_followed(lambda x: np.cos(sol.sol(x)[0]) + sol.sol([x])[1, 0])


def test_a_boundary_value_solution():
    sol = solve_bvp(pendulum, lambda a, b: [a[0], b[0] - 1], X, np.zeros((2, len(X))))
    assert_followed(lambda x: sol.sol(x)[0])


@pytest.mark.parametrize("backend", ["mpmath", "float64"])
def test_the_stability_of_a_kink_from_its_ode(backend):
    """The kink is tanh x, and its operator has the levels 0 and 3."""
    sol = solve_ivp(
        lambda x, y: [1 - y[0] ** 2, 0], (0, 20), [0, 0], "DOP853", dense_output=True,
        rtol=1e-12, atol=1e-12,
    )  # fmt: skip
    spectrum = hpsinc.solve(lambda x: 6 * sol.sol(x)[0] ** 2 - 2, backend=backend)
    assert float(spectrum[0]) == pytest.approx(3, abs=1e-9)
    assert "table2" not in str(spectrum)
    with pytest.raises(InputError, match=r"not several; .* f\(x\)\[0\]"):
        Problem(sol.sol)
