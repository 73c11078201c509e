"""Each bound of the second prover holds the truth, at tolerances so loose that it matters."""

import itertools
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb, arb_mat, ctx, fmpq

from hpsinc.backends.precision import ball_to_mpf, to_ball
from hpsinc.expressions.splines import interpolant
from hpsinc.referee.bounds import FarRegion, NearRegion, Region
from hpsinc.referee.cells import MatrixModel, _solutions, transfer
from hpsinc.referee.congruence import parted
from hpsinc.referee.ends import sweeps_from
from hpsinc.referee.matrices import negative_count, rounded
from hpsinc.referee.ranges import RealRange
from hpsinc.referee.sweep import InwardSweep, SliverBounds
from hpsinc.referee.system import Form, InconclusiveError
from hpsinc.referee.taylor import expand, first_terms

from systems import rotated, system, tree

FORMULAS = [
    *(f"{name}(x/2 - 1)" for name in ("exp", "sin", "cos", "sinh", "cosh", "tanh", "erf")),
    "atan(3 - x)", "asinh(x - 2)", "asinh(-x**2)", "log(x**2)", "-log(2/x**4)", "(x**2)**(1/4)",
    "x**3 - 7*x**2 + x", "(x - 1)**2", "1/x", "(1 + x**2)**(-3/2)", "sech(x)**2", "csch(x)",
    "x**5*exp(-x)", "x**2*exp(-x**2)", "exp(x**2/9) - x**3", "exp(2*x) - 9*exp(x)", "pi*x - 5",
    "exp(-1/x**2)/x**4", "1/(exp(x) - 1)", "x - sin(x)", "sin(3*x)/x", "exp(x) - 1 - x",
    "sin(x)**3", "1/cos(x)", "exp(-pi*x)", "(1 + x)*exp(-x) + 1/x",
]  # fmt: skip
BRANCHED = ["abs(x - 2)", "abs(sin(x))", "x**2 if x > 2 else -1/x", "max(x, 3 - x**2)"]


@pytest.fixture(autouse=True)
def precision():
    with mpmath.workprec(400), ctx.workprec(100):
        yield


def number(x):
    return mpmath.mpf(int(x.p)) / int(x.q)


def truth(formula, x):
    """By Python and mpmath alone."""
    return eval(formula, vars(mpmath) | {"x": x})


def holds(bounds, value):
    slack = abs(value) / 2**300  # for the rounding of the expected value
    return bounds.lo <= to_ball(value + slack) and to_ball(value - slack) <= bounds.hi


def samples():
    """Regions, each with points (x, s) in it."""
    for a, b in [(1, 2), (-3, -1), (fmpq(1, 8), 9), (fmpq(19, 10), fmpq(21, 10)), (-2, 3)]:
        a, b = fmpq(a), fmpq(b)
        yield Region(a, b), [(a + (b - a) * fmpq(k, 17), fmpq(1)) for k in range(18)]
    for side, size in itertools.product((-1, 1), (fmpq(1, 16), fmpq(1, 2), fmpq(3), fmpq(40))):
        beyond = [fmpq(k**3, 27) for k in range(20)]
        for reach in (size, size / 8):
            points = [(side * (size + d), reach + d) for d in beyond]
            yield FarRegion(side * size, side, reach), points
        near = [size * fmpq(3, 4) ** k for k in (*range(9), 14, 20, 50)]
        yield NearRegion(fmpq(0), side * size), [(side * d, 1 / d) for d in near]


@pytest.mark.parametrize("formula", FORMULAS + BRANCHED)
@pytest.mark.parametrize("bits", [6, 100])
def test_a_bound_holds_every_value(formula, bits):
    checked = 0
    for region, points in samples():
        try:
            with ctx.workprec(bits):
                factor, rate, power = region.bound(tree(formula))
        except InconclusiveError:
            continue
        for x, s in points:
            scale = mpmath.exp(number(s) * rate) * number(s) ** (mpmath.mpf(1) * power)
            assert holds(factor, truth(formula, number(x)) / scale), (x, s)
            checked += factor.size.is_finite()
    assert checked > 50


@pytest.mark.parametrize("formula", ["sqrt(x)", "log(x)", "sin(sqrt(x))"])
def test_what_is_not_real_has_no_bound(formula):
    with pytest.raises(InconclusiveError):
        Region(fmpq(-1), fmpq(2)).bound(tree(formula))


def test_a_bound_takes_in_every_row_that_it_meets():
    table = interpolant(
        *([Fraction(v) for v in row] for row in ([0, 1, 2, 3], [0, 5, -7, 0])), "step"
    )
    found = Region(fmpq(1, 2), fmpq(5, 2)).range(table)
    assert (found.lo, found.hi) == (-7, 5)
    assert Region(fmpq(1), fmpq(2)).range(table).lo == 5


@pytest.mark.parametrize(("formula", "exactly"), [("x^(-1/2)", 1), ("-3", 0.75), ("1/x", np.inf)])
def test_an_integral_is_bounded(formula, exactly):
    assert float(NearRegion(fmpq(0), fmpq(1, 4)).integral(tree(formula))) == pytest.approx(exactly)


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_taylor_model_holds_the_function(formula):
    checked = 0
    for centre, half, bits in itertools.product((-3, 1, 20), (4, -16, 64), (0, 4, 30)):
        try:
            terms, rest = expand(tree(formula), fmpq(centre), fmpq(1, half), arb(2) ** -bits)
        except InconclusiveError:
            continue
        for t in (-1, 1):
            value = sum((term * t**j for j, term in enumerate(terms)), arb(0, rest))
            assert holds(RealRange.at(value), truth(formula, centre + mpmath.mpf(t) / half))
            checked += 1
    assert checked > 10


@pytest.mark.parametrize(
    "formula",
    ["1/(x - 3)", "sqrt(x + 3)", "log(x + 3)", "atan(x/3)", "asinh(x/3)", "tanh(x)", "sech(x)"],
)
def test_no_model_reaches_past_a_singularity(formula):
    with pytest.raises(InconclusiveError):
        expand(tree(formula), fmpq(0), fmpq(1), arb(1))


def test_cauchys_estimate_sums_the_whole_tail():
    """This function is at most 1 on the disc of radius 4, and is the worst such for one term."""
    formula = "(x/4 + 1/8)/(1 + x/32)"
    (first,), rest = first_terms(tree(formula), fmpq(0), fmpq(1), 1, [(4, arb(1))])
    assert holds(RealRange.at(first + arb(0, rest)), truth(formula, mpmath.mpf(-1)))


def airy(x):
    return mpmath.matrix(
        [[f(x, derivative=k) for f in (mpmath.airyai, mpmath.airybi)] for k in (0, 1)]
    )


def euler(x):
    """For p = x² and q = 6."""
    return mpmath.matrix([[x**2, x**-3], [2 * x**3, -3 * x**-2]])


def bessel(x):
    """For q = e²ˣ."""
    z, i, k = mpmath.exp(x), mpmath.besseli, mpmath.besselk
    return mpmath.matrix([[i(0, z), k(0, z)], [z * i(1, z), -z * k(1, z)]])


def true_transfer(solutions, start, stop):
    flip = mpmath.diag([1, 1 if stop > start else -1])
    return flip * solutions(number(stop)) * solutions(number(start)) ** -1 * flip


def form(*arguments, **keywords):
    return Form.of(system(*arguments, **keywords), Fraction(0))


@pytest.mark.parametrize("bits", [1, 8, 60])
@pytest.mark.parametrize(
    ("given", "solutions", "start", "stop"),
    [
        (form("x"), airy, fmpq(-2), fmpq(-1)),
        (form("x"), airy, fmpq(5), fmpq(2)),
        (form("6", p="x^2"), euler, fmpq(4), fmpq(5)),
        (form("exp(2x)"), bessel, fmpq(-1), fmpq(-2)),
    ],
)
def test_a_transfer_matrix_holds_the_true_one(given, solutions, start, stop, bits):
    found = transfer(given, start, stop, bits)
    for block, value in zip(found, true_transfer(solutions, start, stop), strict=True):
        assert holds(RealRange.at(block[0, 0]), value)
        assert block[0, 0].rad() < 2.0 ** (9 - bits)


@pytest.mark.parametrize("bits", [1, 40])
def test_a_coupled_transfer_matrix_holds_the_true_one(bits):
    start, stop = fmpq(-1), fmpq(-1, 2)
    found = transfer(form(rotated("x", "exp(2x)")), start, stop, bits)
    turn = mpmath.matrix([[3, -4], [4, 3]]) / 5
    for block, *values in zip(
        found, *(true_transfer(f, start, stop) for f in (airy, bessel)), strict=True
    ):
        expected = turn * mpmath.diag(values) * turn.T
        assert all(map(holds, map(RealRange.at, block.entries()), expected))


@pytest.mark.parametrize(("known", "rest", "tolerance"), [(0, 3, 1e-9), (2, 0, 4), (3, 0.01, 1e-9)])
def test_the_solutions_hold_those_of_any_coefficients_in_the_model(known, rest, tolerance):
    model = MatrixModel([arb_mat([[known]])], arb(rest))
    _, (u, _) = _solutions(model, model, arb(tolerance))
    assert holds(RealRange.at(u[0, 0]), mpmath.cosh(known + mpmath.mpf(rest)))


@pytest.mark.parametrize(
    "given",
    [
        form("-9.9"),
        form("-1", p="1/10"),
        form("-300x^2*(1 - x)^2 + 1/100"),
        form("-1500(x - 1/2)^2"),
        form([[0, 10], [10, 0]]),
        form([[0, 0], [0, "-1"]], p=[1, "1/10"]),
        form("0", p="x - 1/9"),
        form("0", w="x - 1/9"),
    ],
)
def test_a_stretch_with_a_level_or_without_weight_is_no_cell(given):
    with pytest.raises(InconclusiveError):
        transfer(given, fmpq(0), fmpq(1), 10)


def test_inertia_and_rounding_agree_with_lapack():
    draw = random.Random(1)
    for n in [1, 2, 3, 5] * 10:
        half = np.array([[draw.uniform(-1, 1) for _ in range(n)] for _ in range(n)])
        matrix = half + half.T
        assert negative_count(arb_mat(matrix.tolist())) == (np.linalg.eigvalsh(matrix) < 0).sum()
        balls = arb_mat([[arb(entry, 0.1) for entry in row] for row in matrix])
        for sign in (-1, 1):
            bound = np.array(rounded(balls, sign > 0).tolist(), dtype=float)
            assert np.linalg.eigvalsh(sign * (bound - matrix) - 0.099).min() > 0


def test_a_matrix_that_may_be_singular_has_no_count():
    with pytest.raises(InconclusiveError):
        negative_count(arb_mat([[1, 1], [1, arb(1.01, 0.1)]]))


@pytest.mark.parametrize("start", [None, -3, -1.95, -0.5, 0, 0.2, 5])
@pytest.mark.parametrize("q", [-0.8, -0.01, 0.01, 0.8])
def test_a_thick_sliver_brackets_the_true_stiffness(start, q):
    """With p = 1 on a length of 1/2. A count of 1 lies below every stiffness with a count of 0."""
    step = mpmath.expm(mpmath.matrix([[0, 1], [q, 0]]) / 2)
    u, f = step * mpmath.matrix([0, 1] if start is None else [1, start])
    true = (-int(u < 0), f / u)
    for stiff in (True, False):
        sweep = InwardSweep(stiff, [None if start is None else arb(start)])
        sweep.cross_sliver(SliverBounds.of(form(str(q)), Region(fmpq(0), fmpq(1, 2))))
        found = (-sweep.count, mpmath.inf if sweep.held else ball_to_mpf(sweep.stiffness[0, 0]))
        assert (found > true) == stiff


def test_a_sliver_takes_in_the_coupling_and_the_lightest_channel():
    region = Region(fmpq(0), fmpq(1, 8))
    sliver = SliverBounds.of(form([[0, "1/4"], [0, 0]], p=[4, "1/2"]), region)
    assert sliver.potential >= fmpq(1, 32) and sliver.compliance >= fmpq(1, 4)
    with pytest.raises(InconclusiveError):
        SliverBounds.of(form("40"), region)


@pytest.mark.parametrize(("m", "power"), [(0, "0.51"), (0, "3"), (2, "-0.49"), (0.5, "0.26")])
def test_hardys_bound_is_below_the_true_stiffness(m, power):
    """x^s is the principal solution for p = 3xᵐ and q = 3s(s + m - 1)·x^(m - 2)."""
    problem = system(f"3*{power}*({power} + {m} - 1)*x^({m} - 2)", f"3x^{m}", interval=(0, 1))
    _, soft = sweeps_from(problem, Form.of(problem, Fraction(0)), -1, fmpq(1, 4))
    assert soft.stiffness[0, 0] < 3 * float(power) * 0.25 ** (m - 1)


@pytest.mark.parametrize(
    ("problem", "side"),
    [
        (system("-0.26/x^2", interval=(0, 9)), -1),
        (system("-0.3", p="x^2", interval=(0, 9)), -1),
        (system([[0, "0.3/x^2"], [0, 0]], interval=(0, 9)), -1),
        (system("-0.2/x^2", p="1/2 + x", interval=(0, 9)), -1),
        (system("1 + 2sin(x)"), 1),
        (system([["x^2", "x^3/1e9"], [0, "x^2"]]), 1),
        (system([["x^4", "1.1x^2"], [0, "1"]]), 1),
        (system(rotated("x^4", "50 - x")), 1),
        (system(rotated("exp(x) + sin(x)", "1/2 + sin(x)")), 1),
        (system("x^2", w="9 - x"), 1),
        (system("x^2", p="9 - x"), 1),
    ],
)
def test_no_cut_hides_a_negative_form(problem, side):
    with pytest.raises(InconclusiveError):
        sweeps_from(problem, Form.of(problem, Fraction(0)), side, fmpq(2))


def test_parting_the_channels_keeps_the_determinant_and_the_symmetry():
    given = form(
        [["x^4 + pi*(x + sin(x))", "2x^4", "x^4/3"], [0, "4x^4 + x^2", "x"], [0, 0, "x^4"]]
    )
    point = Region(fmpq(3), fmpq(3))
    before, after = (
        arb_mat([[point.range(entry).ball for entry in row] for row in own.g])
        for own in (given, parted(given, 1))
    )
    assert not after.overlaps(before)
    assert after.overlaps(after.transpose()) and after.det().overlaps(before.det())
