"""How many digits the values of a function have, judged by its finite differences.

A difference of high order over a short step shows next to nothing of a smooth function, and falls
steeply with the step. Rounding does not fall. So two steps tell them apart.
"""

import math
from typing import Any

import mpmath
import numpy as np

from hpsinc.expressions.sampled.caller import Caller, probing

# A third difference with the first step shows the rounding of a double, and next to nothing of a
# smooth function. With the second step, what is smooth falls a billionfold and rounding does not.
_STEPS = (2.0**-36 * math.pi, 2.0**-46 * math.pi)
_NOISE, _FALL = 2.0**-64, 2.0**-15
_STEEP = 2.0**-14  # a larger difference is no rounding, but a function that outruns both steps
# Rounding to float32 gives fourth differences of ten times _COARSE, against the function's size, at
# both these relative steps; no meshes agree on such a function. What is smooth falls 10 000 times.
_COARSE_STEPS, _COARSE, _COARSE_FALL = (1e-5, 1e-6), 3e-8, 1e-2


def is_in_doubles(caller: Caller, probes: int) -> bool:
    """Whether it rounds to doubles. x**2 + math.exp(x) is an mpf, and only its noise shows that."""
    for x in caller.points(probes):
        value = caller.tried(x)
        if isinstance(value, float | np.floating):
            return True
        if isinstance(value, mpmath.mpf):
            roughness = _third_difference(caller, x, _STEPS[0])
            if _NOISE * abs(value) < roughness < _STEEP * abs(value) and (
                _third_difference(caller, x, _STEPS[1]) > _FALL * roughness
            ):
                return True
    return False


def is_noisy(caller: Caller, points: list[float]) -> bool:
    """Whether it is noisy by the eighth digit at more than a third of the points."""
    if not points:
        return False
    offsets = np.outer(_COARSE_STEPS, range(5))
    grid = [x + (x - caller.anchor) * offsets for x in points]
    with np.errstate(all="ignore"):
        values = np.vectorize(caller.double, otypes=[float])(np.reshape(grid, (-1, 2, 5)))
        sizes = np.nan_to_num(abs(values[:, 0, 0]), posinf=0)
        wide, narrow = abs(np.diff(values, 4)[:, :, 0]).T
    least = np.maximum(_COARSE * np.maximum(sizes, np.median(sizes)), _COARSE_FALL * wide)
    return bool(3 * np.sum(narrow > least) > len(points))


def _third_difference(caller: Caller, x: float, step: float) -> Any:
    with probing():
        values = [caller.value(x * (1 + k * mpmath.mpf(step))) for k in range(4)]
        if not all(isinstance(value, mpmath.mpf) for value in values):
            return 0
        return abs(values[3] - 3 * values[2] + 3 * values[1] - values[0])
