"""A batch agrees with closed forms and with single solves, or leaves a point alone."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import mathieu_a, mathieu_b

import hpsinc
from hpsinc.batch import group
from hpsinc.batch.settle import settle

pytestmark = pytest.mark.filterwarnings("ignore::hpsinc.HpsincWarning")
HALF_LINE = {"interval": (0, "inf")}
root = mpmath.sqrt


def spaced(first, last, count=21):
    return [f"{x:.12g}" for x in np.linspace(first, last, count)]


def settled(q, texts, count=3, digits=None, **options):
    """Over g, which is stated at its last value."""
    problem = hpsinc.Problem(q, params={"g": texts[-1]}, **options)
    return settle(problem, {"g": texts}, list(range(count)), digits)


def is_done(found):
    return np.isfinite(found.values).all(axis=1)


def check_point(found, row, q, params, **options):
    """A settled point has the levels and the symmetry that `solve` finds at 30 digits."""
    levels = hpsinc.solve(q, range(found.values.shape[1]), params=params, digits=30, **options)
    with mpmath.workdps(40):
        for level, value, error in zip(levels, found.values[row], found.errors[row], strict=True):
            assert abs(level.value - value) <= error
    assert found.symmetric[row] == (levels[0].parity is not None)


CLOSED_FORMS = {
    "stiffness": ("g*x^2", (0.5, 2), {}, lambda g, k: root(g) * (2 * k + 1)),
    "p": ("x^2", (0.5, 2), {"p": "g"}, lambda g, k: root(g) * (2 * k + 1)),
    "w": ("x^2", (0.5, 2), {"w": "g"}, lambda g, k: (2 * k + 1) / g),
    "centre": ("(x - g)^2", (-50, 50), {}, lambda g, k: 2 * k + 1),
    "tilt": ("x^2 + g*x", (-1, 1), {}, lambda g, k: 2 * k + 1 - g * g / 4),
    "offset": ("x^2 + g", (-1e6, 1e6), {}, lambda g, k: 2 * k + 1 + g),
    "end": ("0", (0.01, 30), {"interval": (0, "g")}, lambda g, k: (mpmath.pi * (k + 1) / g) ** 2),
    "morse": ("g*(exp(-2x) - 2exp(-x))", (40, 60), {}, lambda g, k: -((root(g) - k - 0.5) ** 2)),
    "sech": ("-g(g + 1)sech(x)^2", (5, 7), {}, lambda g, k: -((g - k) ** 2)),
    "coulomb": ("g(g + 1)/x^2 - 2/x", (1, 2), HALF_LINE, lambda g, k: -((k + g + 1) ** -2)),
    "critical": ("g*x^2 - 1/(4x^2)", (1, 2), HALF_LINE, lambda g, k: root(g) * (4 * k + 2)),
    "hulthen": (
        "-g*exp(-x)/(1 - exp(-x))",
        (30, 40),
        HALF_LINE,
        lambda g, k: -(((g - (k + 1) ** 2) / (2 * k + 2)) ** 2),
    ),
    "legendre": (
        "g^2/(1 - x^2)",
        (1, 2),
        {"p": "1 - x^2", "interval": (-1, 1)},
        lambda g, k: (g + k) * (g + k + 1),
    ),
    "free waves": (
        "0",
        (-7, 7),
        {"interval": (0, 1), "phase": "g"},
        lambda g, k: sorted((g + 2 * mpmath.pi * m) ** 2 for m in range(-4, 5))[k],
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_errors_cover_closed_forms_and_give_twelve_digits(name):
    q, ends, options, exact = CLOSED_FORMS[name]
    found = settled(q, texts := spaced(*ends), **options)
    assert is_done(found).sum() >= len(texts) - 3
    with mpmath.workdps(40):
        for row in np.flatnonzero(is_done(found)):
            truths = [exact(mpmath.mpf(texts[row]), k) for k in range(3)]
            for truth, value, error in zip(
                truths, found.values[row], found.errors[row], strict=True
            ):
                assert abs(truth - value) <= error <= 2e-12 * max(map(abs, truths))


def test_mathieus_double_levels_have_their_indices():
    found = settled("2g*cos(2x)", texts := spaced(0, 8), 7, interval=(0, "2pi"), periodic=True)
    for text, values in zip(texts, found.values, strict=True):
        g = float(text)
        exact = [mathieu_a(0, g), *(f(n, g) for n in (1, 2, 3) for f in (mathieu_b, mathieu_a))]
        assert values == pytest.approx(exact, abs=1e-10)
    assert not found.symmetric.any()


def test_a_comb_of_deltas_follows_kronig_and_penney():
    def mismatch(k, phase):
        return math.cos(k) + 1.5 * math.sin(k) / k - math.cos(phase)

    found = settled("3delta(x)", texts := spaced(0.2, 3, 8), 2, interval=(0, 1), phase="g")
    for text, values in zip(texts, found.values, strict=True):
        bands = [(1e-6, math.pi), (math.pi, 2 * math.pi)]
        roots = [brentq(mismatch, *band, float(text), xtol=1e-15) for band in bands]
        assert values == pytest.approx(np.square(roots), rel=1e-11)


@pytest.mark.parametrize(
    ("q", "ends", "options"),
    [
        ("x", (-2, 2), {"interval": (0, 1), "left": ("g", 1)}),
        ("x^2 + 5(x > g)", (-1, 1), {}),
        ("-20(abs(x) < g)", (1.5, 2), {}),
        ("g*x^2", (1, 9), {"p": "1 - x^2", "interval": (-1, 1)}),
        ("x^2 + 2delta(x - g)", (-1, 1), {}),
        ("g^2*sin(2x)^2 - 2g*cos(2x)", (20, 30), {"interval": ("-pi/2", "pi/2")}),
        ("cos(x) + sin(2x)/3", (0.1, 3), {"interval": (0, "2pi"), "phase": "g"}),
    ],
)
def test_other_kinds_of_problem_agree_with_single_solves(q, ends, options):
    found = settled(q, texts := spaced(*ends, 9), **options)
    assert is_done(found).sum() >= 8
    for row in np.flatnonzero(is_done(found))[::4]:
        check_point(found, row, q, {"g": texts[row]}, **options)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.sampled_from(["x^4 - a*x^2 + b*x", "x^2 - a*exp(-(x - b)^2)", "cosh(x) + a*sin(x + b)"]),
    st.floats(-6, 6),
    st.floats(-2, 2),
    st.integers(0, 24),
)
def test_two_parameters_agree_with_single_solves(q, a, b, row):
    columns = {"a": sorted(spaced(a, a + 1, 5) * 5), "b": spaced(b, b + 0.3, 5) * 5}
    params = {name: texts[row] for name, texts in columns.items()}
    found = settle(hpsinc.Problem(q, params=params), columns, [0, 1, 2, 3], None)
    assert is_done(found).sum() >= 20
    if is_done(found)[row]:
        check_point(found, row, q, params)


BLIP = "exp(-(1000g - 150)^2)"  # 1 at g = 0.15, and nothing at any other point


@pytest.mark.parametrize(
    ("q", "options"),
    [
        (f"x^2 - 9000{BLIP}*exp(-900(x - 20)^2)", {}),  # a distant narrow well
        (f"x^2 - {BLIP}*exp(-(1e4x - 3170)^2)/1e3", {}),  # a faint one, between two nodes
        (f"x^2 + 1e-6{BLIP}*cos(3x - 0.4)^1000", {}),  # faint peaks that a power makes narrow
        (f"x^2 + 1e6{BLIP}*exp(-(1e4x - 3170)^2)", {}),  # a thin barrier
        (f"x^2 + 1e-3{BLIP}/(1 + (1e4x - 3170)^8)", {}),  # a rational one, with no wings to see
        ("x^2 - x^4*(1e-6 - (g - 0.15)^2)/1e60", {}),  # unbounded below, but only past x = 1e33
        (f"x^2 + (2 - 2.26{BLIP})/x^2", HALF_LINE),  # the origin turns oscillatory
        (f"x^2 + 1e-30/((x - 40)^2 + 1 - 2{BLIP})", {}),  # poles, far in the barrier
        (f"x^2 + 1e-30sqrt(1 - 2{BLIP})", {}),
        ("x^2 + 1e-30/(g - 0.15)", {}),
        ("x^2", {"w": f"1 - 2{BLIP}*exp(-(x - 30)^2)"}),
        ("x^2", {"p": f"1 - 2{BLIP}*exp(-(x - 30)^2)"}),
        (f"-9sech(x)^2 - 20{BLIP}*tanh(x/1e9)^2", {}),  # the continuum falls below the level
        ("x^2 + 9(abs(g - 0.15) < 0.001)", {}),
        (f"x^2 - 2000(30 < x < 29 + 2{BLIP})", {}),  # a square well opens
        ("x^2", {"interval": (0, f"5 - 6{BLIP}")}),
        ("x^2", {"interval": (0, 9), "right": (f"-50{BLIP}", 1)}),  # a state at the far end
        (f"(x - 9)^2 - 2e9{BLIP}*exp(-(1e8x - 1000)^2)", {**HALF_LINE, "left": "neumann"}),
        (f"x^2 - 50{BLIP}*delta(x - 12)", {}),
        ("x", {"interval": (0, 1), "left": (1, "g - 0.15")}),
    ],
)
def test_a_point_of_another_kind_is_right_or_left_alone(q, options):
    found = settled(q, texts := spaced(0, 1), 1, **options)
    assert is_done(found)[8:].sum() >= 10
    if is_done(found)[3]:
        check_point(found, 3, q, {"g": texts[3]}, **options)


def test_a_level_in_the_continuum_is_left_alone():
    found = settled("-g(g + 1)sech(x)^2", texts := spaced(0.5, 5.5, 41))
    assert not is_done(found)[np.array(texts, float) <= 2].any()
    assert is_done(found)[np.array(texts, float) >= 3].all()


@pytest.mark.parametrize(
    ("q", "options"),
    [
        ("x^4 + g*x", {}),
        ("(x - 1)^4 + g*(x - 1)", {}),
        ("g*x", {"interval": (-1, 1)}),
        ("x^2 + g*delta(x - 1)", {}),
        ("x^2 + delta(x + 1) + delta(x - 1) + g*delta(x - 2)", {}),
        ("0", {"interval": (0, 1), "left": (1, 1), "right": ("g - 1", 1)}),
    ],
)
def test_symmetry_at_one_value_is_reported_there_alone(q, options):
    found = settled(q, texts := spaced(-0.25, 0.25, 11), **options)
    assert is_done(found).all()
    assert found.symmetric.tolist() == [text == "0" for text in texts]


def test_errors_cover_the_rounding_of_a_parameter_that_cancels():
    found = settled("x^2 + 1000(g - 1)", texts := spaced(1, 1.001))
    assert is_done(found).all()
    with mpmath.workdps(40):
        for text, value, error in zip(texts, found.values[:, 0], found.errors[:, 0], strict=True):
            assert abs(1 + 1000 * (mpmath.mpf(text) - 1) - value) <= error
    assert not is_done(settled("x^2 + 1e12(g - 1)", [f"1.{n:013d}" for n in range(21)])).any()


def test_digits_that_doubles_lack_are_not_claimed():
    found = settled("g*x^2", spaced(1, 2), digits=13)
    assert is_done(found).all() and (found.errors <= 1e-13 * found.values).all()
    assert not is_done(settled("g*x^2", spaced(1, 2), digits=16)).any()


def test_texts_may_be_expressions_or_nonsense():
    texts = ["1/3", "pi/9", "1e999", "sqrt(-1)", "(", "0.4", "sqrt(1/5)", "0.5"]
    exact = np.sqrt([1 / 3, math.pi / 9, *[math.nan] * 3, 0.4, 0.2**0.5, 0.5])
    assert settled("g*x^2", texts, 1).values[:, 0] == pytest.approx(exact, rel=1e-12, nan_ok=True)


@pytest.mark.parametrize("fault", [lambda values: values * (1 + 1e-5), lambda values: values - 2])
def test_counts_refuse_what_both_meshes_get_wrong(monkeypatch, fault):
    compare = group.compare

    def wrong(*arguments):
        found = compare(*arguments)
        arguments[1].values[:] = fault(arguments[1].values)
        return found

    monkeypatch.setattr(group, "compare", wrong)
    assert not is_done(settled("x^2 + g", spaced(0, 1e-3, 6))).any()
