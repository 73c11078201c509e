"""Values, derivatives and integrals of eigenfunctions, against the accuracy that is documented."""

from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from mpmath import mpf

import hpsinc

from families import Known, value

_ARRAY_ERRORS = (1e-12, 1e-11)  # of the function's size, for u and for u'
_FLOAT_DIGITS, _DEFAULT_DIGITS = 12, 30
# A function that is small throughout is promised less error. hpsinc judges that by a mesh's step.
_SMALL = 1e-3
_OWN_ERROR = 1e-55  # of the function's size


@dataclass(frozen=True)
class Question:
    """A method of the last level, and the numbers that it must give to within `tolerance`."""

    method: str
    arguments: tuple[Any, ...]
    truths: list[Any]
    tolerance: mpf

    def ask(self, spectrum: hpsinc.Spectrum) -> Any:
        other = [spectrum[0]] * (self.method == "matrix_element")
        return getattr(spectrum[-1], self.method)(*self.arguments, *other)

    def fault(self, reply: Any) -> str:
        found = reply.tolist() if isinstance(reply, np.ndarray) else [reply]
        for number, truth in zip(found, self.truths, strict=True):
            rounding = abs(truth) * 2**-52 if isinstance(number, float | complex) else 0
            if not abs(number - truth) <= self.tolerance + rounding:
                shown = (mpmath.nstr(mpmath.mpmathify(x), 45) for x in (number, truth))
                return "{} gives {}, not {}".format(self, *shown)
        return ""

    def __str__(self) -> str:
        return f"{self.method}{self.arguments}"


def questions(known: Known, indices: list[int], options: dict[str, Any]) -> list[Question]:
    """About the last level of a request, and its matrix element with the first."""
    functions, first, last = known.functions, indices[0], indices[-1]
    if not functions or (known.count is not None and last >= known.count):
        return []
    if not (wave := functions.wave(last)):
        return []
    floats = options.get("backend") == "float64"
    error = mpf(10) ** -(_FLOAT_DIGITS if floats else options.get("digits", _DEFAULT_DIGITS))
    a, b = map(value, known.interval)
    doubles = [x for x in (float(value(text)) for text in functions.points) if a <= x <= b]
    asked = []
    for order in (0, 1):
        size = wave.size(order)
        tolerance = error * min(1, size / _SMALL) + _OWN_ERROR * size
        asked += [
            Question("eigenfunction", (x, order), [wave.at(value(x), order)], tolerance)
            for x in functions.points
        ]
        truths = [wave.at(mpf(x), order) for x in doubles]
        asked.append(
            Question("eigenfunction", (doubles, order), truths, _ARRAY_ERRORS[order] * size)
        )
    if functions.wave(first):
        truth = functions.element(last, first)
        tolerance = error + _OWN_ERROR * abs(truth)
        asked.append(Question("matrix_element", (functions.operator,), [truth], tolerance))
    return asked
