"""The ways to state coupled channels, and the statements that are refused."""

import json
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from flint import acb, arb

from hpsinc import InputError, Problem, Tabulated
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.imaginary import complex_parts
from hpsinc.expressions.syntax.names import Scope
from hpsinc.expressions.syntax.parser import parse_with_provisos
from hpsinc.problem.records import problem_from_record, problem_record
from hpsinc.problem.statement import parsed

X = sympy.Symbol("x")


def spin_orbit(x):
    return np.array([[x**2, 1j * x + 2], [2 - 1j * x, np.cosh(x)]])


def filled(x):
    q = np.zeros((2, 2), dtype=complex)
    q[0, 0], q[0, 1], q[1, 1] = x**2, 2 + 1j * x, np.cosh(x)
    q[1, 0] = np.conj(q[0, 1])
    return q


FORMS = [
    [["x^2", "2 + i*x"], ["2 - 1j*x", "cosh(x)"]],
    "[[x^2, 2 + I x], [conj(2 + I x), max(cosh(x), 0)]]",
    sympy.Matrix([[X**2, 2 + sympy.I * X], [2 - sympy.I * X, sympy.cosh(X)]]),
    [["x^2", lambda x: 2 + 1j * x], ["2 - i*x", np.cosh]],
    spin_orbit,
    filled,
]


@pytest.mark.parametrize("q", FORMS)
def test_every_form_gives_the_same_matrix_and_survives_a_file(q):
    problem = Problem(q)
    assert not parsed(problem).sampled
    stored = problem_from_record(json.loads(json.dumps(problem_record(problem))))
    for own in (problem, stored):
        np.testing.assert_allclose(own.coefficients()[1](0.7), spin_orbit(0.7), rtol=1e-15)


def test_repr_and_pickle_rebuild_the_problem():
    problem = Problem(
        [["x^2", "g"], ["conj(g)", 1]],
        p=[1, "1/2"],
        interval=(0, 1),
        left=["neumann", (1, 2)],
        params={"g": 1 + 2j},
    )
    assert eval(repr(problem)) == pickle.loads(pickle.dumps(problem)) == problem


def test_a_parameter_hides_the_imaginary_unit():
    problem = Problem([["j*(j + 1)", "2j"], ["2j", "i"]], params={"j": 3, "i": 5})
    assert problem.coefficients()[1](0.0).tolist() == [[12, 6], [6, 5]]


def test_tables_are_entries():
    table = Tabulated([0, 1, 2, 3], [1, 0, 2, 1])
    problem = Problem([["x", table], [Tabulated([0, 1, 2, 3], [1, 0, 2, 1]), "0"]])
    assert problem.interval == ("0", "3")
    assert problem_from_record(json.loads(json.dumps(problem_record(problem)))) == problem


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("exp(i*x)/(1 + 2j*x)^3", lambda z: mpmath.expj(z) / (1 + 2j * z) ** 3),
        ("sqrt(i*x - 1) + log(i*x)", lambda z: mpmath.sqrt(1j * z - 1) + mpmath.log(1j * z)),
        ("sin(x + i)*cos(i*x + 1)", lambda z: mpmath.sin(z + 1j) * mpmath.cos(1j * z + 1)),
        ("sinh(x + i)*cosh(x - i)", lambda z: mpmath.sinh(z + 1j) * mpmath.cosh(z - 1j)),
        ("tanh(x + i) + |x + i| + 2j^2", lambda z: mpmath.tanh(z + 1j) + abs(z + 1j) - 4),
    ],
)
@pytest.mark.parametrize("x", [-0.75, 1.5])
def test_complex_trees_and_their_parts_have_the_right_values(text, function, x):
    tree, _ = parse_with_provisos(text, Scope(is_complex=True))
    parts = acb(*(value_at(part, arb(x)) for part in complex_parts(tree)))
    for value in (parts, value_at(tree, arb(x))):
        assert complex(value) == pytest.approx(complex(function(x)), rel=1e-13)


@pytest.mark.parametrize(
    ("q", "keywords", "cause"),
    [
        ([["x^2", "x"], ["2x", "x^2"]], {}, r"q\[0\]\[1\] is not the conjugate of q\[1\]\[0\] at"),
        ([["x^2", "i"], ["i", "x^2"]], {}, r"q\[0\]\[1\] is not the conjugate"),
        ([["x^2", 0], [0, "i*x"]], {}, r"q\[1\]\[1\] is not real"),
        ([[1, 0.1 + 0.2], [0.3, 1]], {}, "only to the rounding of doubles"),
        ([[1, "1 + exp(-1e9(x - 5)^2)"], [1, 1]], {}, "cannot be shown to be the conjugate"),
        ([[1, "delta(x)"], [0, 1]], {}, "in the delta at x = 0"),
        ([[1, 2], [2]], {}, "square matrix"),
        ([[1, "y +"], [2, 1]], {}, r"in q\[0\]\[1\]: syntax error"),
        (np.eye(65), {}, "past the limit of 64"),
        (np.eye(2), {"p": [1, 2, 3]}, "p has 3 channels, but q has 2"),
        (np.eye(2), {"p": [[1, 1], [1, 2]]}, "p must be diagonal"),
        (np.eye(2), {"w": [1, "1 + x^2"]}, "constant ratios"),
        (np.eye(2), {"w": [1, -1]}, "not both positive"),
        (np.eye(2), {"p": "1 + i"}, "must be real"),
        (np.eye(2), {"left": ["auto"] * 3}, "3 conditions for 2 channels"),
        (np.eye(2), {"interval": (0, 1), "periodic": True}, "cannot be periodic"),
        ("x^2 + i*x", {}, "coefficients must be real"),
    ],
)
def test_refusals_name_the_cause(q, keywords, cause):
    with pytest.raises(InputError, match=cause):
        Problem(q, **keywords)
