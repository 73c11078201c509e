"""Functions in doubles that overflow, or lose their digits, toward an end."""

import math

import mpmath
import numpy as np
import pytest
from scipy import linalg, special

import hpsinc
from hpsinc import InputError, Problem
from hpsinc.problem.statement import parsed
from hpsinc.sinc import convergence

from support import HALF_LINE, assert_right


def damping(n, x):
    return 1 - math.exp(-x) * sum(x**k / math.factorial(k) for k in range(n))


def tang_toennies(r, damping=special.gammainc):
    """Argon's, in atomic units."""
    terms = {6: 64.3, 8: 1623.0, 10: 49060.0}
    r = r if isinstance(r, np.ndarray) else float(r)
    return 748.3 * np.exp(-2.031 * r) - sum(
        damping(n + 1, 2.031 * r) * c / r**n for n, c in terms.items()
    )


def asymptotes(q, interval=HALF_LINE):
    (function,) = parsed(Problem(q, interval=interval)).sampled
    return function.asymptotes


@pytest.mark.parametrize(
    ("q", "options"),
    [
        (tang_toennies, {"digits": 10}),
        (tang_toennies, {"backend": "float64"}),
        (lambda r: tang_toennies(r, damping), {"digits": 10}),
    ],
)
def test_tang_toennies(q, options):
    """Against Colbert and Miller's uniform grid, in a box that the levels do not feel."""
    r, h = np.linspace(4.5, 16, 300, retstep=True)
    n = np.arange(1, len(r))
    kinetic = linalg.toeplitz([np.pi**2 / 3, *(2 * (-1.0) ** n / n**2)]) / h**2 / 72820
    expected = linalg.eigvalsh(kinetic + np.diag(tang_toennies(r)))[:3]
    levels = hpsinc.solve(q, range(3), p="1/72820", interval=HALF_LINE, **options)
    assert [float(level) for level in levels] == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("scale", [1e-10, 1, 1e3])
def test_hulthen_cancels_toward_zero(scale):
    def q(r):
        return -8 / scale**2 / (math.exp(r / scale) - 1)

    (level,) = hpsinc.solve(q, interval=HALF_LINE, digits=10)
    assert_right(level, -(mpmath.mpf(3.5) ** 2) / mpmath.mpf(scale) ** 2)


def test_a_result_says_where_a_fit_stood_for_its_function():
    fitted, plain = (
        str(hpsinc.solve(q, interval=HALF_LINE, digits=10))
        for q in (lambda r: -8 / (math.exp(r) - 1), lambda r: -8 * math.exp(-r))
    )
    assert "Toward x = 0 doubles lose q" in fitted
    assert "fit" not in plain


CLOSED_FORMS = {
    "cancels at an irrational end": (lambda x: 2 / (1 - math.sin(x) ** 2), (0, "pi/2"), 9),
    "overflows on a Coulomb tail": (
        lambda r: float(2 / r**2 - 2 / r) * (math.cosh(r) / math.cosh(r)), HALF_LINE, "-1/4",
    ),
    "cancels toward infinity": (
        lambda r: -2 * (math.hypot(r, 1) - r) * (math.hypot(r, 1) + r) / r, HALF_LINE, -1,
    ),
    "a critical end": (lambda r: r * r - (1 + float(r) - 1) / float(r) ** 3 / 4, HALF_LINE, 2),
}  # fmt: skip


@pytest.mark.parametrize(("q", "interval", "truth"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_forms(q, interval, truth):
    assert asymptotes(q, interval)
    assert_right(hpsinc.solve(q, interval=interval, digits=8)[0], mpmath.mpmathify(truth))


@pytest.mark.parametrize(
    "q",
    [
        lambda r: -2 / float(r) + 1e-6 * math.cos(r),
        lambda r: -2 * math.erf(r / 1e-5) / r,
        lambda r: -2 / max(float(r), 1e-4),
        lambda r: math.inf if float(r) < 1e-3 else -2 / float(r),
        lambda r: math.inf if float(r) > 50 else -2 / float(r),
    ],
    ids=["a ripple", "a soft core", "a flat core", "a hard core", "a far wall"],
)
def test_a_real_feature_is_not_taken_for_rounding(q):
    assert not asymptotes(q)


def test_a_blurred_attraction_is_refused():
    with pytest.raises(InputError, match="last digits of q there"):
        hpsinc.solve(lambda r: -0.7 / math.pi / (2 - 2 * math.cos(r)), interval=(0, 2), digits=8)


def out_of_range(r):
    if float(r) > 2:
        raise ValueError("there are no data")
    return math.pow(r, 2)


NOT_CONTINUED = {
    "a NaN": lambda r: math.pow(r, 2) if float(r) < 2 else math.nan,
    "an exception": out_of_range,
    "a steep wall": lambda r: math.pow(r, 2) + math.exp(1e5 * (r - 2)),
    "a hard core in metres": lambda r: math.inf if float(r) < 4e-16 else -2e15 / float(r),
    "a core beyond the lost digits": lambda r: 1 - math.cos(r) + math.exp(-1e11 * r),
}


@pytest.mark.parametrize("q", NOT_CONTINUED.values(), ids=NOT_CONTINUED)
def test_only_a_failure_of_doubles_is_continued(q):
    assert not asymptotes(q)


def test_a_well_between_the_samples_of_a_fit_is_kept():
    def q(r):
        return (math.pow(r, 2) + 1e6) - 1e6 - 5 * math.exp(-(((r - 1.7) / 0.05) ** 2))

    (function,) = parsed(Problem(q, interval=HALF_LINE)).sampled
    assert function.asymptotes[-1].holds(1.7)
    for r in np.linspace(1.4, 2, 50):
        assert float(function(mpmath.mpf(r))) == pytest.approx(q(r), abs=1e-8)


@pytest.mark.parametrize("role", ["q", "w"])
@pytest.mark.parametrize("ends", ["dirichlet", "neumann"])
def test_one_mesh_bounds_what_cancellation_does(role, ends, monkeypatch):
    """As if two meshes had agreed by chance."""
    monkeypatch.setattr(convergence, "DOUBLE_SAFETY", 0)

    def levels(f, **options):
        q, w = (f, 1) if role == "q" else ("x", f)
        return hpsinc.solve(q, range(3), w=w, interval=(1, 3), left=ends, right=ends, **options)

    rounded = levels(lambda x: (math.sin(x) + 1e6) - 1e6, backend="float64")
    for level, truth in zip(rounded, levels("sin(x)", digits=16), strict=True):
        assert abs(level.value - truth.value) < level.error < 1e-9 * truth.value
