"""Other people's notations, the variable's name, and warnings."""

import json
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy

import hpsinc
from hpsinc import HpsincWarning, InputError, Problem
from hpsinc.expressions.functions import BORROWED
from hpsinc.expressions.syntax.rounding import stands_for
from hpsinc.proof.results import check_result

from support import assert_right, command

pytestmark = pytest.mark.filterwarnings("error::hpsinc.HpsincWarning")
X = np.array([-2.5, -0.7, 0.4, 1.5, 3.0])
s, z, g = sympy.symbols("s z g")


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("np.exp(-x**2) + math.pi*numpy.abs(x)", np.exp(-(X**2)) + np.pi * abs(X)),
        ("-6 Sech[y]^2 + E^y/Pi", -6 / np.cosh(X) ** 2 + np.exp(X) / np.pi),
        ("If[t < 0, ArcTan[t], Sqrt[t]]", np.where(X < 0, np.arctan(X), abs(X) ** 0.5)),
        ("x.^2 .* 2.^x ./ 3", X**2 * 2**X / 3),
        (
            "2|x| + ||x| - 1|^2 - |x|exp(-|x|)",
            2 * abs(X) + (abs(X) - 1) ** 2 - abs(X) * np.exp(-abs(X)),
        ),
        ("[1 - exp(-θ)]^2", (1 - np.exp(-X)) ** 2),
        ("10*(abs(x)<1)", 10 * (abs(X) < 1)),
        ("0 if (x < 1 or x > 2) else 10", 10 * ((X > 1) & (X < 2))),
        ("1 if not (x < 0 or x > 2) and (x - 1) < 0 else 0", 1 * ((X > 0) & (X < 1))),
        ("np.where((x < 0) | (x > 2) | (x == 1), x, 5)", np.where((X < 0) | (X > 2), X, 5)),
        ("(x > 0 & x < 2) + 2(x < -1 || x > 2) + 4*~(x > 0)", [6, 4, 1, 1, 2]),
        (
            sympy.exp(-(z**2)) / 3 - sympy.pi * abs(z) + sympy.E,
            np.exp(-(X**2)) / 3 - np.pi * abs(X) + np.e,
        ),
        (2**-z * (z + 1) ** 2 * sympy.Max(z, 0.5), 2**-X * (X + 1) ** 2 * np.maximum(X, 0.5)),
        (sympy.Piecewise((z, (z > 0) & (z < 2)), (sympy.Heaviside(z), True)), [0, 0, 0.4, 1.5, 1]),
    ],
)
def test_notations(given, values):
    assert Problem(given).coefficients()[1](X) == pytest.approx(values, rel=1e-13)


@pytest.mark.parametrize("name", sorted(name for name in BORROWED if hasattr(np, name)))
def test_borrowed_functions_match_numpy(name):
    count = getattr(getattr(np, name), "nin", 3)
    others = (0.3, 2)[: count - 1]
    x = abs(X) if "pow" in name or name == "log1p" else X
    problem = Problem(f"{name}({', '.join(['x', *map(str, others)])})")
    assert problem.coefficients()[1](x) == pytest.approx(getattr(np, name)(x, *others), rel=1e-13)


@pytest.mark.parametrize(
    ("q", "keywords", "message"),
    [
        ("t*x^2", {}, "unknown name 't': give it a value as a parameter "),
        ("x^2", {"p": "rho"}, "in p: unknown name 'rho'"),
        ("z^2 + t", {}, "unknown name 'z'.*variable='z'"),
        (lambda x: x * x, {"p": "t"}, "in p: unknown name 't'"),
        ("z^2", {"interval": (0, "z")}, "depends on z"),
        ("s^2", {}, "--variable s"),
        ("s^2 + x", {"variable": "s"}, "the variable is s"),
        ("s", {"variable": "s", "params": {"s": 1}}, "both the variable and a parameter"),
        ("x", {"variable": "sin"}, "reserved"),
        ("E*x", {}, "unknown name 'E'"),
        ("E^2*x", {}, "unknown name 'E'"),
        (sympy.Symbol("e") * z, {}, "symbol e"),
        (sympy.besselj(0, z), {}, "no such function"),
        ("0 if x < 1 else inf", {}, "wall, end the interval"),
        (np.inf, {}, "wall, end the interval"),
        ("i*x^3", {}, "must be real"),
        (sympy.I * z, {}, "must be real"),
        (sympy.I * z, {"params": {"I": 2}}, "sympy.I is not the parameter"),
        (sympy.gamma(z), {"params": {"gamma": 2}}, "sympy.gamma is not the parameter"),
        (sympy.Symbol("a-b") * z, {"params": {"a": 2, "b": 1}}, "needs a name"),
        ("V(x)", {"params": {"V": np.exp}}, "only p, q and w may be functions"),
        ("gx^2", {"params": {"g": 1}}, r"did you mean g\*x"),
        ("x < 1", {}, "expected an operator"),
        ("1 if x else 2", {}, "expected a comparison"),
        ("|2|x| - 1|", {}, "two ways"),
        ("x[0]", {}, "expected an operator"),
        ("sin(x]", {}, "expected '\\)'"),
        ("hypot(x)", {}, "number of arguments"),
    ],
)
def test_hints_fit(q, keywords, message):
    with pytest.raises(InputError, match=message):
        Problem(q, **keywords)


def test_a_parameter_hides_any_new_name():
    params = dict.fromkeys(["E", "Pi", "y", "t", "Sin", "square", "inf", "i", "where", "not"], 2)
    problem = Problem("E^2 Pi(y) t Sin square(inf) i where not z np.e", params=params)
    assert problem.coefficients()[1](1.0) == pytest.approx(2**11 * np.e)


def test_the_variable_is_kept_everywhere():
    spectrum = hpsinc.solve(g * s**2, variable=s, params={g: 4}, digits=15, prove=True)
    assert_right(spectrum[0], 2)
    assert abs(spectrum[0].expectation("s^2") - 0.25) < 1e-14
    assert pickle.loads(pickle.dumps(spectrum)) == spectrum
    assert eval(repr(spectrum.problem)) == spectrum.problem
    assert [verdict.failure for verdict in check_result(spectrum.export("json"))] == [None]


def test_problem_s_keywords_go_wherever_a_problem_does():
    shape = {"p": "1/2", "interval": (0, sympy.oo)}
    assert_right(hpsinc.solve("-1/r", 1, **shape)[0], mpmath.mpf(-1) / 8)
    assert hpsinc.audit("-1/r", [-0.5], **shape).passed
    assert hpsinc.discretize("x^2", 20, p=4).eigenvalues()[0] == pytest.approx(2)
    with pytest.raises(InputError, match="p cannot be given beside a Problem"):
        hpsinc.solve(Problem("x^2"), p=2)
    with pytest.raises(TypeError, match="digit"):
        hpsinc.solve("x^2", digit=2)


def test_an_unused_parameter_warns_at_the_user_s_line():
    Problem("a*x^2", params={"b": 1, "a": "2b", "L": 3}, interval=(0, "L"))
    with pytest.warns(HpsincWarning, match="does not use the parameters b, a$") as caught:
        hpsinc.audit("x^2", [1.1, 3.3], params={"b": 1, "a": "2b"})
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (np.pi / 2, "pi/2"),
        (3 * np.pi**2 / 4, "3*pi^2/4"),
        (1 / np.sqrt(2 * np.pi), "sqrt(1/(2*pi))"),
        (np.e, "exp(1)"),
        (np.sqrt(3) / 2, "sqrt(3/4)"),
        (2 ** (1 / 6), None),
        (22 / 7, "22/7"),
        (0.1 + 0.2, "0.3"),
        (np.float32(0.1), "0.1"),
        (3.14159265358979, "pi"),
    ],
)
def test_what_a_float_stands_for(value, meant):
    assert stands_for(repr(float(value))) == meant


def test_an_arbitrary_float_stands_for_nothing():
    values = np.exp(np.random.default_rng(1).normal(0, 3, 1000)).tolist()
    assert [value for value in values if stands_for(repr(value))] == []


@pytest.mark.parametrize(
    ("q", "keywords", "message"),
    [
        (0, {"p": "sin(x)", "w": "sin(x)", "interval": (0, np.pi), "digits": 6}, 'write "pi"'),
        (lambda x: 0.1 * x**4, {}, r'write "0\.1\*x\^4" in place of the function'),
        ("g*x^2", {"params": {"g": 1 / 3}}, 'parameter g.*write "1/3"'),
        (f"{np.sqrt(2)}x^2", {}, r'write "\(sqrt\(2\)\)x\^2"'),
        (0, {"interval": (0, mpmath.mpf(2 * np.pi))}, r'write "2\*pi"'),
    ],
)
def test_a_rounded_constant_warns_if_it_shows(q, keywords, message):
    with pytest.warns(HpsincWarning, match=message) as caught:
        hpsinc.solve(q, **keywords)
    assert len(caught) == 1


def test_a_rounded_constant_that_does_not_show_is_let_be():
    assert_right(hpsinc.solve(0, interval=(0, np.pi), digits=12)[0], 1)
    assert_right(hpsinc.solve("x^2", interval=(-5 * np.pi, 5 * np.pi))[0], 1)
    assert_right(hpsinc.solve(lambda x: 0.01 * x * x, backend="float64")[0], mpmath.sqrt(0.01), 12)
    assert hpsinc.audit(0, [1.0, 4.0], interval=(0, np.pi)).passed


def test_a_rounded_constant_is_blamed_for_a_failure():
    with pytest.warns(HpsincWarning, match="why this fails"), pytest.raises(InputError):
        hpsinc.solve(0, p="0.09 - x^2", interval=(-0.3, 0.1 + 0.2))


def test_the_command_warns_once_and_takes_a_variable(tmp_path):
    words = ["g*s^2", "--variable", "s", "--param", f"g={1 / 9},4", "--param", "h=1,2"]
    result = command("table", *words, "--workers", 1, "-o", tmp_path / "t.jsonl")
    unused, rounded = result.stderr.splitlines()
    assert unused == "hpsinc: warning: the problem does not use the parameter h"
    assert rounded.startswith("hpsinc: warning: a rounded") and rounded.endswith('write "1/9"')
    header, *rows = map(json.loads, (tmp_path / "t.jsonl").read_text().splitlines())
    assert "--variable s" in header["command"]
    assert [round(float(row["eigenvalues"][0]["value"]), 3) for row in rows] == [0.333, 0.333, 2, 2]


def test_sympy_is_not_imported():
    code = "import sys, hpsinc; hpsinc.Problem(lambda x: x*x); sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
