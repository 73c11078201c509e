"""The true levels around those that were claimed, and how a claim measures up to one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from hpsinc.backends.precision import to_fraction
from hpsinc.errors import InputError, NoSuchEigenvalueError
from hpsinc.limits import MAX_INDEX
from hpsinc.problem.statement import Problem
from hpsinc.reading.claims import Claim
from hpsinc.solver.results import Eigenvalue
from hpsinc.solver.solve import solve

DEFAULT_RTOL = 1e-12
PRINTED_DOUBLE = range(15, 20)


class References:
    """Levels by index, solved when asked for. `count` is finite once it is known to be."""

    def __init__(self, problem: Problem, digits: int) -> None:
        self.problem, self.digits = problem, digits
        self.levels: dict[int, Eigenvalue] = {}
        self.count: float = math.inf

    def include(self, indices: Iterable[int]) -> None:
        wanted = {k for k in indices if 0 <= k < min(self.count, MAX_INDEX + 1)} - set(self.levels)
        if not wanted:
            return
        try:
            found = solve(self.problem, wanted, digits=self.digits)
        except NoSuchEigenvalueError as error:
            self.count = error.count
            if error.best is None:
                return self.include(wanted)
            found = error.best
        self.levels.update((level.index, level) for level in found)

    def value(self, index: int) -> Fraction:
        return to_fraction(self.levels[index].value)

    def spacing(self, index: int) -> Fraction:
        """The mean distance between levels here, which a close pair does not disturb."""
        near = [k for k in range(index - 2, index + 3) if k in self.levels]
        if len(near) < 2:
            return abs(self.value(index)) or Fraction(1)
        spread = self.value(near[-1]) - self.value(near[0])
        return max(spread / (near[-1] - near[0]), to_fraction(self.levels[index].error))


@dataclass(frozen=True)
class Tolerance:
    """None for both is the default: see `hpsinc.audit`."""

    rtol: float | None
    atol: float | None

    def __post_init__(self) -> None:
        for name, value in (("rtol", self.rtol), ("atol", self.atol)):
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be a finite number, not below 0, but is {value!r}")

    @property
    def is_default(self) -> bool:
        return self.rtol is None and self.atol is None

    def allowed(self, truth: Fraction, spacing: Fraction) -> Fraction:
        rtol = Fraction(DEFAULT_RTOL if self.is_default else float(self.rtol or 0))
        zero = self.atol is None and abs(truth) < rtol * spacing
        return Fraction(float(self.atol or 0)) + rtol * (spacing if zero else abs(truth))

    def passes(self, claim: Claim, references: References, index: int) -> bool:
        if claim.value is None or index not in references.levels:
            return False
        truth, doubt = references.value(index), to_fraction(references.levels[index].error)
        if self.is_default and claim.unit is not None:
            if all_digits_hold(claim, truth, doubt):
                return True
            if claim.digits not in PRINTED_DOUBLE:
                return False
        return abs(claim.value - truth) <= self.allowed(truth, references.spacing(index)) + doubt

    def __str__(self) -> str:
        if self.is_default:
            return f"the default tolerance (rtol {DEFAULT_RTOL:g}, or every printed digit)"
        given = (("rtol", self.rtol), ("atol", self.atol))
        return " and ".join(f"{name} {float(v):g}" for name, v in given if v is not None)


def all_digits_hold(claim: Claim, truth: Fraction, doubt: Fraction) -> bool:
    """Whether a decimal is the truth rounded, or cut off, at its last place."""
    assert claim.value is not None and claim.unit is not None
    if abs(claim.value - truth) <= claim.unit / 2 + doubt:
        return True
    return claim.value * truth >= 0 and 0 <= abs(truth) - abs(claim.value) < claim.unit - doubt
