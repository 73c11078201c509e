"""The ways in which a whole equation may be written, and what is refused."""

import re

import numpy as np
import pytest
import sympy

from hpsinc import InputError, Problem, solve
from hpsinc.problem.records import problem_notes

POINTS = np.array([0.3, 0.7, 1.9])


def assert_hermite(problem):
    p, q, w = (f(POINTS) for f in problem.coefficients())
    assert np.allclose([p, w], np.exp(-(POINTS**2)), rtol=1e-14)
    assert not q.any()


@pytest.mark.parametrize(
    "text",
    [
        "-y'' + 2x y' = E y",
        "y'' - 2xy' + λy = 0",
        "0 = lambda*u + u'' - 2*x*u'",
        "y''(x) + λ y(x) = 2x y'(x)",
        "y(x)'' - 2x y(x)' = -Ey",
        "-psi''[x] + 2 x psi'[x] == E psi[x]",
        "ψ″ − 2xψ′ + Eψ = 0",
        "-d^2u/dx^2 + 2x du/dx = λ u",
        "-d²f/dt² + 2t df/dt = λ f",
        "(d^2 y(x))/(dx^2) - 2x (dy(x))/(dx) + λ y(x) = 0",
        "d2y/dx2 - 2x d/dx y + λ y = 0",
        "(-d^2/dx^2 + 2x d/dx) ψ = E ψ",
        "-D[y[s], {s, 2}] + 2 s D[y[s], s] == λ y[s]",
        "diff(y, x, 2) - 2x diff(y, x) + lambda y = 0",
        "Derivative(y(x), (x, 2)) - 2*x*Derivative(y(x), x) + E*y(x) = 0",
        "u_xx - 2x u_x + λ u = 0",
        "x''(t) - 2t x'(t) + λ x(t) = 0",
        "-(exp(-x^2) u')' = λ exp(-x^2) u",
        "exp(x^2) d/dx(exp(-x^2) du/dx) + λ u = 0",
        "-E^(x^2) (E^(-x^2) y'[x])' == λ y[x]",
        "-(u' - 2x u)' - 2u = λ u",
        "-1/2 u'' - 1/2 (u'' - 4x u') = λ u",
        "-(d^2/dx^2 - 2(x d/dx + 1) + 2) ψ = E ψ",
        "d^2y/dx^2 - 2xdy/dx + λy = 0",
        r"\[Psi]''[x] - 2 x \[Psi]'[x] + \[Lambda] \[Psi][x] == 0",
        "Ez'' - 2x Ez' + λ Ez = 0",
        "-u'' + 2x u'",
        "u'' - 2x u' + λ u",
    ],
)
def test_spellings_of_hermites_equation(text):
    problem = Problem(text)
    assert_hermite(problem)
    assert eval(repr(problem)) == problem == Problem(**problem.arguments())


def test_sympy():
    x, energy, a = sympy.symbols("x E a")
    y = sympy.Function("y")(x)
    assert_hermite(Problem(sympy.Eq(-y.diff(x, 2) + 2 * x * y.diff(x), energy * y)))
    flux = sympy.Derivative(sympy.exp(-(x**2)) * y.diff(x), x)
    assert_hermite(Problem(flux + a * sympy.exp(-(x**2)) * y, eigenvalue=a))
    with pytest.raises(InputError, match="SymPy's own E is Euler's number"):
        Problem(sympy.Eq(-y.diff(x, 2), sympy.E * y))


def test_a_parameter_keeps_its_name():
    assert_hermite(Problem("-y'' + E u x y' = λ y", params={"E": 4, "u": "1/2"}))
    assert_hermite(Problem("-y'' + lambda x y' = E y", params={"lambda": 2}))
    with pytest.raises(InputError, match="E is a parameter"):
        Problem("-y'' = E y", params={"E": 1})
    with pytest.raises(InputError, match="u is a parameter"):
        Problem("-u'' = λ u", params={"u": 1})
    with pytest.raises(InputError, match="both the eigenvalue and a parameter"):
        Problem("-u'' = k u", eigenvalue="k", params={"k": 1})


def test_an_equality_inside_a_condition_is_no_equation():
    assert float(solve("1 if g == 0 else x^2", params={"g": 1}, digits=8)[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("x^2 y'' + x y' + (λ x^2 - 4) y = 0", "p = x, q = 4/x and w = x"),
        ("(xy')' + λxy = 0", "p = x, q = 0 and w = x"),
        ("(rR')' + λrR = 0", "p = r, q = 0 and w = r"),
        ("(xy')' + λy = 0", "p = x, q = 0 and w = 1"),
        ("x y'' + (1 - x) y' + λ y = 0", "p = x*exp(-x), q = 0 and w = exp(-x)"),
        ("-1/2 (R'' + 2/r R') - R/r = E R", "p = r^2/2, q = -r and w = r^2"),
        ("P'' + cot(θ) P' + λ P = 0", "p = sin(θ), q = 0 and w = sin(θ)"),
        ("-(2 + x) u'' - u' = 3λ u", "p = x + 2, q = 0 and w = 3"),
        ("-u'' + 2tanh(x) u' = λ u", "p = 1/cosh(x)^2, q = 0"),
        ("-u'' - u'/(1 + x^2) = λ u", "p = exp(atan(x)), q = 0"),
        ("-u'' + u'/(1 + x)^2 = λ u", "p = exp(1/(x + 1)), q = 0"),
        ("-(2 + sin(x)) u'' - cos(x) u' = λ u", "p = 2 + sin(x), q = 0 and w = 1"),
        ("-u'' + exp(-x^2) u' = λ u", "u = v*exp(-S/2), where S is the integral of -exp(-x^2)"),
    ],
)
def test_the_result_shows_the_form(text, form):
    assert form in " ".join(problem_notes(Problem(text, interval=(0, 1))))


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("u'''' = λ u", {}, "fourth order"),
        ("d^4u/dx^4 + u'' = λ u", {}, "fourth order"),
        ("u^(4) = λ u", {}, "fourth order"),
        ("u' = λ u", {}, "first order"),
        ("-u'' + u^3 = λ u", {}, "nonlinear in u"),
        ("-u'' + u u' = λ u", {}, "nonlinear in u"),
        ("-u'' + (1 if u > 0 else 2) u = λ u", {}, "nonlinear in u"),
        ("-u'' = λ u + 1", {}, "inhomogeneous"),
        ("u'' + λ^2 u = 0", {}, "nonlinear in the eigenvalue"),
        ("u'' + l(l + 1) u = 0", {"eigenvalue": "l"}, "nonlinear in the eigenvalue l"),
        ("u'' + λ u' + u = 0", {}, "λ multiplies a derivative"),
        ("-u'' = λ delta(x - 1/2) u", {}, "a delta multiplies λ"),
        ("-u'' = E u", {"left": ("E", 1)}, "condition that depends on the eigenvalue"),
        ("-u'' = λ u", {"right": "u' = λ u"}, "condition that depends on the eigenvalue"),
        ("-u'' + v' = λ u", {}, "systems"),
        ("-u'' = λ u, u(0) = 0", {}, "give one equation"),
        ("-u'' + u(-x) = λ u", {}, "anywhere but at the variable"),
        ("du/dt = d^2u/dx^2 + λ u", {}, "more than one variable"),
        ("-d^2u/dx^2 + r u = λ u", {}, "x and r name the same variable"),
        ("V(x) = x^2", {}, "give the right-hand side alone"),
        ("-u'' = k u", {}, "no eigenvalue"),
        ("-u'' + E u = λ u", {}, "may each be the eigenvalue"),
        ("-u'' + (2E-1) u", {}, "write the eigenvalue as 2*E"),
        ("-u'' + 1/2 x u = λ u", {}, "can be read two ways"),
        ("d/dx (1 + x) du/dx = -λ u", {}, "how far this derivative reaches"),
        ("(d/dx + x)(d/dx - x) u = -λ u", {}, "must stand right before u"),
        ("(-(d^2/dx^2 + 1) x) u = λ u", {}, "write this product of operators out"),
        ("(xy')' + λ xy = 0", {}, "xy can be read two ways"),
        ("u'' + 2cos(x - 1/2)/(x - 1/2) u' + λ u = 0", {}, "singular at 0.5"),
        ("-u'' + k' u = λ u", {"params": {"k": 1}}, "k is not a function"),
        ("-u'' = λ (x - 0.9) u", {}, "indefinite"),
        ("-u'' + u'/(x - 1/2) = λ u", {}, "singular at 0.5"),
        ("-(x u')' = λ x u", {"left": (1, 1)}, "singular at 0"),
        ("-u'' + u' = λ u", {"periodic": True}, "not self-adjoint"),
        ("-u'' + exp(-x^2) u' = λ u", {"phase": 1}, "not self-adjoint"),
        ("-(1 if x < 1/2 else 2) u'' + delta(x - 1/2) u = λ u", {}, "strength is ambiguous"),
        ("-u'' = λ u", {"p": 2}, "p cannot be given beside"),
        ("x^2", {"eigenvalue": "k"}, "q is no equation"),
    ],
)
def test_refusals_name_their_cause(text, keywords, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Problem(text, interval=(0, 1), **keywords)


def test_a_later_refusal_shows_the_form_that_it_speaks_of():
    with pytest.raises(InputError, match=r"unbounded below.*p = exp\(-x\), q = x\^3"):
        solve("-u'' + u' + x^3 u = λ u")
