"""Whole equations against closed forms, and against the equation itself as SciPy integrates it."""

import itertools
import json
import pickle

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import hpsinc
from hpsinc import HpsincWarning, InputError, Problem, ProofError, Tabulated, solve
from hpsinc.cli.app import run

HALF_LINE, FREE = (0, "inf"), {"left": "neumann", "right": "neumann"}
GAUSSIAN_DRIFT = "-u'' + exp(-x^2) u' = λ u"


@pytest.mark.parametrize("backend", ["mpmath", "float64"])
@pytest.mark.parametrize(
    ("text", "keywords", "level"),
    [
        ("-y'' + 2x y' = E y", {}, lambda n: 2 * n),
        ("x y'' + (1 + sqrt(2) - x) y' + λ y = 0", {"interval": HALF_LINE}, lambda n: n),
        (
            "(1 - x^2) y'' - 2x y' + (λ - 4/(1 - x^2)) y = 0",
            {"interval": (-1, 1)},
            lambda n: (n + 2) * (n + 3),
        ),
        ("(1 - x^2) y'' - x y' + λ y = 0", {"interval": (-1, 1), **FREE}, lambda n: n * n),
        (
            "(1 - x^2) y'' + (b - a - (a + b + 2) x) y' + λ y = 0",
            {"interval": (-1, 1), "params": {"a": "1/2", "b": "pi"}},
            lambda n: n * (n + 1.5 + mpmath.pi),
        ),
        (
            "(2 - x^2) y'' + (1 - 4x) y' + λ y = 0",
            {"interval": ("-sqrt(2)", "sqrt(2)")},
            lambda n: n * (n + 3),
        ),
        (
            "(pi^2 - x^2) y'' + (1 - 4x) y' + λ y = 0",
            {"interval": ("-pi", "pi")},
            lambda n: n * (n + 3),
        ),
        (
            "x^2 y'' + x y' + (λ x^2 - 4) y = 0",
            {"interval": (0, 1)},
            lambda n: mpmath.besseljzero(2, n + 1) ** 2,
        ),
        (
            "-R'' - 2/r R' - 2R/r = E R",
            {"interval": HALF_LINE},
            lambda n: -(mpmath.mpf(n + 1) ** -2),
        ),
        ("(f' + x f)' = -λ f", {}, lambda n: n),
        ("-u'' + 1e4 u' = λ u", {"interval": (0, "pi")}, lambda n: 25 * 10**6 + (n + 1) ** 2),
        # With u = exp(-∫f/2)·v, which is not elementary, this is the oscillator.
        (
            "-u'' - exp(-x^4) u' + (x^2 + 2x^3 exp(-x^4) - exp(-2x^4)/4) u = λ u",
            {},
            lambda n: 2 * n + 1,
        ),
    ],
)
def test_closed_forms(text, keywords, level, backend):
    spectrum = solve(text, range(3), backend=backend, **keywords)
    with mpmath.workdps(50):
        for n, found in enumerate(spectrum):
            assert abs(found.value - level(n)) <= found.error < 1e-11 * (1 + abs(level(n)))


def test_a_factor_that_is_not_elementary_is_proved():
    (level,) = solve(GAUSSIAN_DRIFT, interval=(0, 2), prove=True)
    assert str(level) == "2.83953013540134968563805775266"
    assert level.enclosure


def shot(b, c, energy, points, start):
    """u and u' at the last point, for u'' + b·u' + (energy - c)·u = 0."""

    def slope(x, y):
        return [y[1], -b(x) * y[1] + (c(x) - energy) * y[0]]

    for span in itertools.pairwise(points):
        inside = (np.nextafter(span[0], span[1]), np.nextafter(span[1], span[0]))
        start = solve_ivp(slope, inside, start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return start


def root_near(mismatch, value):
    return brentq(mismatch, value - 1e-3, value + 1e-3, xtol=1e-13)


def zero(x):
    return 0.0


ROWS = np.linspace(0, 2, 11)
SPLINE = CubicSpline(ROWS, np.cos(3 * ROWS))
STEPS = Tabulated(ROWS, ROWS**2, "step")


@pytest.mark.parametrize(
    ("drift", "b", "params"),
    [
        ("exp(-x^2)", lambda x: np.exp(-x * x), {}),
        ("(3x + sin(x^2))", lambda x: 3 * x + np.sin(x * x), {}),
        ("(x^2 + 3)/(1 + x + x^2)^2", lambda x: (x * x + 3) / (1 + x + x * x) ** 2, {}),
        ("1/(1 + x + x^3)", lambda x: 1 / (1 + x + x**3), {}),
        ("(2 if x < 1 else -x)", lambda x: 2 if x < 1 else -x, {}),
        ("x B(x)", lambda x: x * SPLINE(x), {"B": SPLINE}),
        ("B'(x)", lambda x: SPLINE(x, 1), {"B": SPLINE}),
        ("B(x)/(1 + x)", lambda x: STEPS(x) / (1 + x), {"B": STEPS}),
    ],
)
def test_conditions_and_eigenfunctions_are_those_of_u(drift, b, params):
    text = f"u'' + {drift} u' + (λ - x) u = 0"
    ends = {"left": (1, 2), "right": "neumann"}
    (level,) = solve(text, 1, digits=14, interval=(0, 2), params=params, **ends)

    def at(points, energy=float(level)):
        return shot(b, lambda x: x, energy, points, [2, -1])

    assert float(level) == pytest.approx(root_near(lambda e: at(ROWS, e)[1], float(level)), 1e-9)
    scale, expected = float(level.eigenfunction(0)) / 2, at(ROWS[:8])
    for order in (0, 1):
        assert level.eigenfunction("1.4", order) == pytest.approx(scale * expected[order], 1e-8)
        assert level.eigenfunction([1.4, 0], order) == pytest.approx(
            scale * np.array([expected[order], (2, -1)[order]]), 1e-8
        )


def test_a_pole_beside_a_part_that_is_not_elementary():
    """Since u' vanishes at 0, u = 1 - λx²/3 there."""
    (level,) = solve("u'' + cos(x)/(2x) u' + λ u = 0", digits=14, interval=(0, 1), left="neumann")

    def at(x, energy):
        start = [1 - energy * 1e-8 / 3, -2e-4 * energy / 3]
        return shot(lambda x: np.cos(x) / (2 * x), zero, energy, [1e-4, x], start)[0]

    assert float(level) == pytest.approx(root_near(lambda e: at(1, e), float(level)), 1e-9)
    ratio = level.eigenfunction(0.5) / level.eigenfunction(0)
    assert float(ratio) == pytest.approx(at(0.5, float(level)), 1e-9)


@pytest.mark.parametrize(
    ("drift", "b"),
    [
        ("sin(x)", np.sin),
        ("cos(x) exp(sin(x)^2)", lambda x: np.cos(x) * np.exp(np.sin(x) ** 2)),
        ("(3 if x < pi/2 else -1)", lambda x: 3 if x < np.pi / 2 else -1),
    ],
)
def test_bloch(drift, b):
    text = f"u'' + {drift} u' + (λ - cos(x)) u = 0"
    (level,) = solve(text, 1, digits=14, interval=(0, "2pi"), phase=1, prove=True)

    def mismatch(energy):
        u, v = (shot(b, np.cos, energy, [0, np.pi / 2, 2 * np.pi], y) for y in np.eye(2))
        return u[0] + v[1] - 2 * np.cos(1)

    assert float(level) == pytest.approx(root_near(mismatch, float(level)), 1e-8)
    for order in (0, 1):
        first, last = (complex(level.eigenfunction(x, order)) for x in (0, "2pi"))
        assert last == pytest.approx(np.exp(1j) * first, 1e-10)


def test_a_factor_that_only_seems_periodic_is_not_proved():
    text = "-u'' + (sin(x) + cos(2x)) exp(-(sin(2x) - 2cos(x) + 1)^2) u' = λ u"
    with pytest.warns(HpsincWarning, match="periodic to 100 digits"):
        problem = Problem(text, interval=(0, "2pi"), periodic=True)
    assert abs(solve(problem, digits=10)[0]) < 1e-10  # u = 1
    with pytest.raises(ProofError, match="cannot be shown to be periodic"):
        solve(problem, digits=10, prove=True)


def test_the_flux_under_a_derivative_is_continuous():
    layers = solve("-((1 if x < 1 else 4) u')' = λ u", interval=(0, 2), digits=18)
    assert str(layers[0]) == "5.29241059645877692"
    (level,) = solve("(u' + sign(x) u)' = -λ u", digits=12)  # u = e^(-|x|)/√2, with w = e^|x|
    assert abs(level) < 1e-12
    assert level.eigenfunction(-2) == pytest.approx(np.exp(-2) / 2**0.5, 1e-11)


def test_a_delta_takes_the_value_of_its_factor():
    """u = sinh(κr)/r inside the shell, and e^(-κr)/r beyond it."""
    text = "-(r^2 u')' - 3r^2 delta(r - 2) u = λ r^2 u"
    kappa = brentq(lambda k: 2 * k - 3 * (1 - np.exp(-4 * k)), 1, 2, xtol=1e-14)
    assert float(solve(text, interval=HALF_LINE, digits=12)[0]) == pytest.approx(-(kappa**2), 1e-11)


def test_values_keep_their_digits_where_the_substitution_is_huge():
    """The ground state is u = 1, while v is below 1e-30 at x = 12."""
    (level,) = solve("-u'' + 2x sqrt(1 + exp(-x^2)) u' = λ u", digits=20)
    middle = level.eigenfunction(0)
    assert abs(level.eigenfunction(12) - middle) < 2e-20
    assert abs(level.eigenfunction(-12, 1)) < 1e-20
    assert level.eigenfunction(np.array([-9.0, 0.5, 7])) == pytest.approx(float(middle), 1e-11)
    assert level.parity == "even"


def test_u_has_no_parity_merely_because_v_has():
    text = "-u'' - exp(-x^4) u' + (x^2 + 2x^3 exp(-x^4) - exp(-2x^4)/4) u = λ u"
    assert solve(text, digits=8)[0].parity is None


def test_dirichlet_is_refused_where_u_does_not_vanish():
    with pytest.raises(InputError, match="need not vanish at inf"):
        Problem("-u'' + 2x sqrt(1 + exp(-x^2)) u' = λ u", right="dirichlet")


def test_integrals_have_the_weight_of_u():
    one, other = solve(GAUSSIAN_DRIFT, range(2), interval=(0, 2), digits=14)

    def integral(f):
        return quad(lambda x: np.exp(-float(mpmath.erf(x)) * np.pi**0.5 / 2) * f(x), 0, 2)[0]

    u, v = (lambda x, order=0, n=n: float(n.eigenfunction(x, order)) for n in (one, other))
    assert integral(lambda x: u(x) ** 2) == pytest.approx(1, 1e-11)
    assert one.matrix_element("x", other) == pytest.approx(
        integral(lambda x: u(x) * x * v(x)), 1e-10
    )


def test_an_operator_differentiates_u():
    """u = 1 is the lowest level, so nothing comes of its derivative."""
    matrix = solve(GAUSSIAN_DRIFT, range(2), interval=(0, 2), digits=14, **FREE).matrix(
        "x", derivative=1
    )
    assert abs(matrix[0, 0]) + abs(matrix[1, 0]) < 1e-13 < abs(matrix[0, 1])


def test_sweeps_and_derivatives():
    """Hermite's levels are g·n, and Laguerre's are n whatever its exponent."""
    g = np.arange(8, 40) / 16
    result = hpsinc.sweep("-y'' + g x y' = E y", {"g": g}, index=range(3), backend="float64")
    assert (abs(result.values - np.outer(g, range(3))) <= result.errors).all()
    (level,) = solve(
        "x y'' + (a - g x) y' + λ y = 0", 2, interval=HALF_LINE, params={"a": 2, "g": 1}, digits=12
    )
    assert abs(level.derivative("g") - 2) < 1e-11 > abs(level.derivative("a"))


def test_a_sweep_follows_a_jump_into_the_interval():
    places, cell = np.linspace(0.5, 4, 33), {"interval": (-1, 1)}
    result = hpsinc.sweep("-y'' + sign(x - g)' y = λ y", {"g": places}, backend="float64", **cell)
    (inside,) = solve("2delta(x - 1/2)", digits=12, **cell)
    assert np.allclose(result.values.ravel()[[0, -1]], [float(inside), np.pi**2 / 4], rtol=1e-9)


@pytest.mark.parametrize(
    ("drift", "right_of_zero"),
    [
        ("atan(1/x)", lambda x: np.arctan2(1, x)),
        ("x/sqrt(x^2 + x^4)", lambda x: 1 / np.hypot(1, x)),
    ],
)
def test_a_drift_that_jumps_within_one_formula(drift, right_of_zero):
    """Each is odd, so that the lowest level has u'(0) = 0."""

    def miss(level):
        def slopes(x, u):
            return [u[1], -right_of_zero(x) * u[1] - level * u[0]]

        return solve_ivp(slopes, (0, 1), [1, 0], "DOP853", rtol=1e-11, atol=1e-12).y[0, -1]

    (level,) = solve(f"u'' + {drift} u' + λ u = 0", interval=(-1, 1), digits=10)
    assert float(level) == pytest.approx(brentq(miss, 1, 8), rel=1e-8)


@pytest.mark.parametrize(
    ("text", "potential"),
    [
        ("-y'' + (2x + sin(x)) y' = λ y", "(x + sin(x)/2)^2 - 1 - cos(x)/2"),
        (
            "-y'' + 2x y' + (sin(x) - 900exp(-100(x - 20)^2)) y = λ y",
            "x^2 - 1 + sin(x) - 900exp(-100(x - 20)^2)",
        ),
    ],
)
def test_endless_ripples_where_the_drift_confines(text, potential):
    """The potential is that of Liouville's normal form. The second has its lowest well far out."""
    found, expected = (solve(q, range(2), digits=10) for q in (text, potential))
    assert list(map(float, found)) == pytest.approx(list(map(float, expected)), rel=1e-9, abs=1e-9)


def test_a_far_bump_that_is_merged_with_the_integrating_factor():
    """Each against its normal form, in which the bump stands alone."""
    bump, p = "900exp(-100(x - 20)^2)", "exp(-x^2)"
    (level,) = solve(f"-y'' + 2x y' - {bump} y = λ y", digits=8)
    assert str(level) == str(solve(f"x^2 - 1 - {bump}", digits=8)[0])
    (level,) = solve(0, 1, p=p, w=f"{p} + 900exp(-100(x - 20)^2 - x^2)", digits=8)
    assert str(level) == str(solve("x^2 - 1", 1, w=f"1 + {bump}", digits=8)[0])


def test_an_integrating_factor_is_continuous():
    """The drift is the derivative of -exp(atan(1/x)), which jumps."""
    one, other = (
        solve(f"u'' + exp({angle})/(1 + x^2) u' + λ u = 0", interval=(-1, 1), digits=10)[0]
        for angle in ("atan(1/x)", "sign(x) pi/2 - atan(x)")
    )
    assert str(one) == str(other)


@pytest.mark.parametrize("ratio", [0, 0.5])
def test_a_condition_where_the_drift_is_infinite(ratio):
    def miss(level):
        def slopes(t, u):  # of u and du/dx, by t = √x
            return [2 * t * u[1], -2 * np.exp(t * t) * u[1] - 2 * t * level * u[0]]

        return solve_ivp(slopes, (0, 1), [1, -ratio], "DOP853", rtol=1e-11, atol=1e-12).y[0, -1]

    expected = pytest.approx(brentq(miss, 1, 9), rel=1e-8)
    left = Problem("u'' + exp(x)/sqrt(x) u' + λ u = 0", interval=(0, 1), left=(ratio, 1))
    right = Problem("u'' - exp(-x)/sqrt(-x) u' + λ u = 0", interval=(-1, 0), right=(-ratio, 1))
    assert float(solve(left, digits=10, prove=True)[0]) == expected
    assert float(solve(right, backend="float64")[0]) == expected


def test_results_are_stored_audited_and_checked(tmp_path, capsys):
    mathieu = "y'' + (a - 2q cos(2x)) y = 0"
    problem = Problem(mathieu, eigenvalue="a", interval=(0, "pi"), params={"q": 1}, periodic=True)
    spectrum = solve(problem, range(2), digits=9)
    assert str(spectrum[0]) == "-0.455138604"  # Abramowitz and Stegun, table 20.1
    assert pickle.loads(pickle.dumps(spectrum)) == spectrum
    assert hpsinc.audit(problem, ["-0.45513860", "3.91702477"]).passed
    assert not hpsinc.audit(problem, ["-0.2275693", "1.9585124"]).passed
    options = ["--eigenvalue", "a", "--interval", "0", "pi", "--periodic", "--digits", "9"]
    assert run(["solve", mathieu, *options, "--param", "q=1", "--prove", "--format", "json"]) == 0
    (result := tmp_path / "result.json").write_text(capsys.readouterr().out)
    assert json.loads(result.read_text())["eigenvalues"][0]["value"] == "-0.455138604"
    assert "q = 2*cos(2*x)" in json.loads(result.read_text())["form"]
    table = tmp_path / "table.jsonl"
    assert (
        run(["table", mathieu, *options, "--param", "q=0,1", "--workers", "1", "-o", str(table)])
        == 0
    )
    assert "--eigenvalue a" in table.read_text()
    assert run(["check", str(result)]) == 0


def test_the_command_takes_an_equation_that_starts_with_a_minus(capsys):
    assert run(["solve", "-y'' + 2x y' = E y", "--index", "1", "--digits", "3"]) == 0
    shown = capsys.readouterr().out
    assert "2.00" in shown and "p = exp(-x^2)" in shown


def test_a_plot_shows_the_equation():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    from hpsinc.plots import plot_spectrum

    text = "-f''(s) + exp(-s^2) f'(s) = λ f(s)"
    ax = plot_spectrum(solve(text, interval=(0, 2), digits=8), figure.subplots())
    assert (ax.get_title(), ax.get_xlabel()) == (text, "$s$")
