"""An expression in plain doubles, for guesses and pictures. Its rounding is not bounded."""

from typing import Any

import numpy as np

from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.tree import Expr

_CONSTANT_BITS = 512  # for the constant parts, whose terms may cancel before they are rounded


def float_values(expr: Expr, x: Any) -> Array:
    """The expression on an array of doubles, in the shape of that array."""
    points = np.asarray(x, dtype=float)
    with np.errstate(all="ignore"), ball_precision(_CONSTANT_BITS):
        values = np.asarray(evaluate([expr], FLOAT64, points)[0], dtype=float)
        return np.asarray(values + np.zeros_like(points))
