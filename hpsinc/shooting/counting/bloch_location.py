"""The levels of a periodic problem to about six digits, by counts in doubles alone."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.tree import as_expr
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.bloch import PeriodicCounter
from hpsinc.shooting.counting.opinion import SLACK
from hpsinc.shooting.counting.transfer import Trials

_STRIDES = 4.0 ** np.arange(8)
_WIDEST = 1e150
_FITS = 2  # the first cells may put the levels far from where they are
_ROUGH = 1e-3
_FAR = 1e4  # in units: an origin this far from the levels is moved to them
_MOST_ORIGINS = 30
_MOST_BISECTIONS = 60


@dataclass(frozen=True)
class Bracket:
    """The level should be within `radius` of `value`, and `gap` from the next that can be seen."""

    index: int
    value: Fraction
    radius: float
    gap: float


def brackets(equation: Equation, indices: list[int], landmarks: list[Array]) -> list[Bracket]:
    near = np.array(sorted({k + s for k in indices for s in range(-2, 3) if k + s >= 0}))
    origin = Fraction(0)
    for _ in range(_MOST_ORIGINS):
        counter = PeriodicCounter(equation.shifted(as_expr(origin)), landmarks)
        rough = _crossings(counter, near, 0.0, _ROUGH)
        if abs(rough[0]) < _FAR * max(counter.unit, np.ptp(rough)):
            break
        origin += Fraction(rough[0])
    for _ in range(_FITS):
        counter.fit(rough[0], rough[-1])
        rough = _crossings(counter, near, 0.0, _ROUGH)
    counter.halve()
    slacks = np.repeat([SLACK, -SLACK], len(near))
    lower, upper = np.split(_crossings(counter, np.tile(near, 2), slacks, SLACK / 8), 2)
    values = (lower + upper) / 2
    radii = np.abs(upper - lower) + SLACK * (counter.unit + np.abs(values))
    found = []
    for j in np.searchsorted(near, indices):
        distances = np.abs(values - values[j])
        gap = distances[distances > 2 * radii[j]].min(initial=_WIDEST)
        gap = gap if gap < _WIDEST else radii[j]
        found.append(Bracket(int(near[j]), origin + Fraction(values[j]), radii[j], gap))
    return found


def _crossings(
    counter: PeriodicCounter, indices: Array, slack: Array | float, resolution: float
) -> Array:
    """Where the count passes each index, by bisecting all at once in asinh(energy/unit)."""
    unit = counter.unit

    def counts(energies: Array, slack: Array | float) -> Array:
        found = counter.count(Trials(energies, slack + 0 * energies, np.zeros(len(energies), bool)))
        if np.isnan(found).any():
            raise ConvergenceError("the solutions pass out of the range of doubles")
        return found

    def bound(side: int) -> float:
        start, index = unit, indices.max() if side > 0 else indices.min()
        while start < _WIDEST:
            beyond = (counts(side * start * _STRIDES, 0.0) > index) == (side > 0)
            if beyond.any():
                return float(np.arcsinh(2 * side * start * _STRIDES[beyond.argmax()] / unit))
            start *= 4 * _STRIDES[-1]
        raise ConvergenceError(f"shooting finds no level of index {index}")

    lower, width = np.full(len(indices), least := bound(-1)), bound(1) - least
    for _ in range(_MOST_BISECTIONS):
        width /= 2
        lower += width * (counts(unit * np.sinh(lower + width), slack) <= indices)
        if width < resolution:
            break
    return np.asarray(unit * np.sinh(lower + width / 2))
