"""The old form of `Locator.locate`, for solver/methods/periodic.py."""

from fractions import Fraction
from typing import NamedTuple

from hpsinc.backends.precision import ball_to_fraction
from hpsinc.backends.protocol import Array
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.location import Locator


class Bracket(NamedTuple):
    index: int  # type: ignore[assignment]
    value: Fraction
    radius: float
    gap: float


def brackets(equation: Equation, indices: list[int], landmarks: list[Array]) -> list[Bracket]:
    found = Locator(equation, landmarks).locate(indices).items()
    return [Bracket(k, ball_to_fraction(f.estimate.value), f.radius, f.spacing) for k, f in found]
