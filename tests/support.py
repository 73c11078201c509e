"""Helpers, and reference values that more than one test file uses."""

import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
from mpmath import pi

from hpsinc import Problem
from hpsinc.sinc.ladder import exists
from hpsinc.solver.methods.dense import DenseSteps
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork

HALF_LINE = (0, "inf")

# Potential, index and exact level: Gaudreau and Safouhi, arXiv:1507.06709.
PAPER_POTENTIALS = [
    ("x^2 - 4x^4 + x^6", 0, Fraction(-2)),
    ("4x^2 - 6x^4 + x^6", 1, Fraction(-9)),
    ("(105/64)x^2 - (43/8)x^4 + x^6 - x^8 + x^10", 0, Fraction(3, 8)),
    ("(169/64)x^2 - (59/8)x^4 + x^6 - x^8 + x^10", 1, Fraction(9, 8)),
]

UNIT, FREE = (0, 1), {"left": "neumann", "right": "neumann"}

CLOSED_FORMS = {
    "box": (Problem(0, interval=(0, "pi")), lambda k: (k + 1) ** 2),
    "neumann box": (Problem(0, interval=(0, "pi"), **FREE), lambda k: k**2),
    "mixed box": (Problem(0, interval=(0, "pi"), left="neumann"), lambda k: (k + 0.5) ** 2),
    "nanometre box": (
        Problem(0, p="1e-38", interval=(0, "1e-9")),
        lambda k: ((k + 1) * pi / 10**10) ** 2,
    ),
    "legendre": (Problem(0, p="1 - x^2", interval=(-1, 1)), lambda k: k * (k + 1)),
    "legendre in angle": (
        Problem(0, p="sin(x)", w="sin(x)", interval=(0, "pi")),
        lambda k: k * (k + 1),
    ),
    "chebyshev": (
        Problem(0, p="sqrt(1 - x^2)", w="1/sqrt(1 - x^2)", interval=(-1, 1), **FREE),
        lambda k: k**2,
    ),
    "hermite": (Problem(0, p="exp(-x^2)", w="exp(-x^2)"), lambda k: 2 * k),
    "laguerre": (Problem(0, p="x*exp(-x)", w="exp(-x)", interval=HALF_LINE), lambda k: k),
    "bessel 0": (
        Problem(0, p="x", w="x", interval=UNIT),
        lambda k: mpmath.besseljzero(0, k + 1) ** 2,
    ),
    "bessel 0, normal form": (
        Problem("-1/(4x^2)", interval=UNIT),
        lambda k: mpmath.besseljzero(0, k + 1) ** 2,
    ),
    "bessel 2": (
        Problem("4/x", p="x", w="x", interval=UNIT),
        lambda k: mpmath.besseljzero(2, k + 1) ** 2,
    ),
    "airy": (Problem("x", interval=HALF_LINE), lambda k: -mpmath.airyaizero(k + 1)),
    "airy, leftward": (
        Problem("-x", interval=("-inf", 0), right="neumann"),
        lambda k: -mpmath.airyaizero(k + 1, 1),
    ),
    "abs": (Problem("abs(x)"), lambda k: -mpmath.airyaizero(k // 2 + 1, 1 - k % 2)),
    "hydrogen": (
        Problem("-x", p="x^2/2", w="x^2", interval=HALF_LINE),
        lambda k: Fraction(-1, 2 * (k + 1) ** 2),
    ),
    "hydrogen, l = 2": (
        Problem("6/r^2 - 2/r", interval=HALF_LINE),
        lambda k: Fraction(-1, (k + 3) ** 2),
    ),
    "plane hydrogen": (
        Problem(-1, p="x", w="x", interval=HALF_LINE),
        lambda k: Fraction(-1, (2 * k + 1) ** 2),
    ),
    "hulthen": (
        Problem("-50/(exp(x) - 1)", interval=HALF_LINE),
        lambda k: -(Fraction(50 - (k + 1) ** 2, 2 * k + 2) ** 2),
    ),
    "poschl-teller": (Problem("-42sech(x)^2"), lambda k: -((6 - k) ** 2)),
    "irrational threshold": (Problem("pi - 42sech(x)^2"), lambda k: pi - (6 - k) ** 2),
    "morse": (Problem("36exp(-2x) - 72exp(-x)"), lambda k: -((5.5 - k) ** 2)),
    "falling weight": (
        Problem(0, w="1/(1 + x)^2", interval=UNIT),
        lambda k: 0.25 + ((k + 1) * pi / mpmath.log(2)) ** 2,
    ),
    "algebraic tails": (Problem(0, w="1/(1 + x^2)^2"), lambda k: k * (k + 2)),
    "exponential weight": (Problem(0, w="sech(x)^2"), lambda k: k * (k + 1)),
}


def number(value):
    if isinstance(value, Fraction):
        return mpmath.mpf(value.numerator) / value.denominator
    return mpmath.mpf(str(value) if isinstance(value, Decimal) else value)


def assert_right(level, truth, digits=None):
    """The error covers the truth, and is as small as asked. Text is good to its last digit."""
    slack = mpmath.mpf(10) ** Decimal(truth).as_tuple().exponent if isinstance(truth, str) else 0
    truth = number(truth)
    assert abs(level.value - truth) <= level.error + slack
    assert 0 < level.error <= mpmath.mpf(10) ** -(digits or level.digits) * (abs(truth) or 1)


def sampled(function):
    """The same function of an mpf, but one that cannot be traced."""
    return lambda x: function(mpmath.mpmathify(x))


def shot(equation, index, digits):
    """A level by dense steps alone."""
    (level,) = DenseSteps(Groundwork(equation, exists), Goal(digits)).run([index], {})
    return level


def array(matrix):
    """A NumPy array of a matrix of either backend."""
    return np.array(matrix.tolist(), dtype=object).reshape(
        getattr(matrix, "shape", None) or (matrix.rows, matrix.cols)
    )


def largest(values):
    return max((abs(value) for value in np.ravel(values)), default=0)


def command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "hpsinc", *map(str, arguments)],
        capture_output=True,
        text=True,
        **options,
    )
