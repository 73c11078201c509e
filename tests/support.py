"""Helpers, and reference values that more than one test file uses."""

import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np

HALF_LINE = (0, "inf")

# Potential, index and exact level: Gaudreau and Safouhi, arXiv:1507.06709.
PAPER_POTENTIALS = [
    ("x^2 - 4x^4 + x^6", 0, Fraction(-2)),
    ("4x^2 - 6x^4 + x^6", 1, Fraction(-9)),
    ("(105/64)x^2 - (43/8)x^4 + x^6 - x^8 + x^10", 0, Fraction(3, 8)),
    ("(169/64)x^2 - (59/8)x^4 + x^6 - x^8 + x^10", 1, Fraction(9, 8)),
]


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
