"""The true levels around those that were claimed, and how a claim measures up to one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real

import numpy as np

from hpsinc.backends.choice import checked_digits
from hpsinc.backends.precision import to_fraction
from hpsinc.errors import ConvergenceError, InputError, NoSuchEigenvalueError
from hpsinc.limits import MAX_INDEX
from hpsinc.problem.statement import Problem, parsed
from hpsinc.reading.numbers import DOUBLE_BITS, Number
from hpsinc.solver.request import answer
from hpsinc.solver.results import Eigenvalue, Spectrum

DEFAULT_RTOL = 1e-12
PRINTED_DOUBLE = range(15, 20)
# In level spacings. With a last place above _COARSE, digits that are cut off, or a tie, could
# hide an error such as a missing zero-point energy; so could one or two digits off by _VAGUE.
_COARSE, _VAGUE = Fraction(1, 10), Fraction(1, 5)
# In level spacings. No imaginary part this large is excused by a real part that has few digits.
_PLAINLY_COMPLEX = Fraction(1, 10_000)


class References:
    """Levels by index, solved when asked for. `count` is finite once it is known to be."""

    def __init__(self, problem: Problem, digits: int) -> None:
        self.problem, self.digits = problem, digits
        self.levels: dict[int, Eigenvalue] = {}
        self.count: float = math.inf
        self._values: dict[int, Fraction] = {}
        self._spacings: dict[int, Fraction] = {}

    def include(self, indices: Iterable[int]) -> None:
        wanted = {k for k in indices if 0 <= k < min(self.count, MAX_INDEX + 1)} - set(self.levels)
        if not wanted:
            return
        try:
            found = answer(
                self.problem, sorted(wanted), checked_digits("mpmath", self.digits), "mpmath", False
            )
        except NoSuchEigenvalueError as error:
            self.count = error.count
            if error.best is None:
                return self.include(wanted)
            found = error.best
        self.add(found)

    def include_roughly(self, claims: dict[int, Number], tolerance: "Tolerance", more: int) -> None:
        """In doubles, far sooner. A level is kept only if its error cannot change the verdict.

        `more` levels above them come at little cost, for the diagnosis.
        """
        wanted = {k for k in claims if k < self.count} - set(self.levels)
        if not wanted:
            return
        above = range(max(wanted) + 1, min(max(wanted) + more, MAX_INDEX) + 1)
        try:
            self.add(answer(self.problem, [*sorted(wanted), *above], None, "float64", False))
        except (ConvergenceError, NoSuchEigenvalueError):
            return
        for k in [k for k in wanted if not tolerance.is_clear(claims[k], self, k)]:
            del self.levels[k]

    def add(self, found: Spectrum) -> None:
        self.levels.update((level.index, level) for level in found)
        self._values.update((level.index, to_fraction(level.value)) for level in found)
        self._spacings.clear()

    def value(self, index: int) -> Fraction:
        return self._values[index]

    def are_one(self, one: int, other: int) -> bool:
        """Whether two levels may be one multiple level, and are equal to the digits known."""
        given = parsed(self.problem)
        may_be = given.channels or (given.phase and given.phase.partner(one) == other)
        doubt = sum(to_fraction(self.levels[k].error) for k in (one, other))
        return bool(may_be and abs(self.value(one) - self.value(other)) <= doubt)

    def spacing(self, index: int) -> Fraction:
        """The mean distance between levels here, which a close pair does not disturb.

        A level of coupled channels may be as many times multiple as there are channels.
        """
        if index not in self._spacings:
            reach = 2 * (parsed(self.problem).channels or 1)
            near = [k for k in range(index - reach, index + reach + 1) if k in self.levels]
            if len(near) < 2 or self.are_one(near[0], near[-1]):
                return abs(self.value(index)) or Fraction(1)
            mean = (self.value(near[-1]) - self.value(near[0])) / (near[-1] - near[0])
            self._spacings[index] = max(mean, to_fraction(self.levels[index].error))
        return self._spacings[index]


@dataclass(frozen=True)
class Tolerance:
    """None for both is the default: see `hpsinc.audit`. `grounds` only adds to its description."""

    rtol: float | None
    atol: float | None
    grounds: tuple[str, ...] = ()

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

    def passes(self, claim: Number, references: References, index: int) -> bool:
        if claim.value is None or index not in references.levels:
            return False
        truth, doubt = references.value(index), to_fraction(references.levels[index].error)
        spacing, error = references.spacing(index), claim.distance(truth)
        if self.is_default:
            if claim.uncertainty:
                return error <= claim.uncertainty + doubt
            if claim.unit is not None and all_digits_hold(claim, truth, doubt, spacing):
                return True
            if claim.bits < DOUBLE_BITS:
                ulp = last_place(truth if abs(truth) > doubt else spacing, claim.bits)
                return error <= ulp + min(claim.unit or 0, ulp) / 2
            if claim.unit is not None and (claim.cut or claim.digits not in PRINTED_DOUBLE):
                return False
        return error <= self.allowed(truth, spacing) + doubt

    def is_clear(self, claim: Number, references: References, index: int) -> bool:
        """Whether the verdict stays as it is wherever the level lies within its error."""
        if claim.value is None:
            return True
        shift = 2 * to_fraction(references.levels[index].error)
        moved = (replace(claim, value=claim.value + side * shift) for side in (-1, 0, 1))
        return len({self.passes(other, references, index) for other in moved}) == 1

    def described_for(self, claims: list[Number]) -> "Tolerance":
        grounds = {
            "the stated uncertainty": any(claim.uncertainty for claim in claims),
            "1 ulp of a float32": any(claim.bits == np.finfo("f4").nmant + 1 for claim in claims),
            "1 ulp of a float16": any(claim.bits == np.finfo("f2").nmant + 1 for claim in claims),
        }
        return replace(self, grounds=tuple(text for text, used in grounds.items() if used))

    def __str__(self) -> str:
        if self.is_default:
            grounds = ", or ".join((f"rtol {DEFAULT_RTOL:g}", "every printed digit", *self.grounds))
            return f"the default tolerance ({grounds})"
        given = (("rtol", self.rtol), ("atol", self.atol))
        return " and ".join(f"{name} {float(v):g}" for name, v in given if v is not None)


def last_place(size: Fraction, bits: int) -> Fraction:
    """One ulp of a binary number of this size."""
    size = abs(size)
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    return Fraction(2) ** (exponent - (size < Fraction(2) ** exponent) - bits + 1)


def all_digits_hold(claim: Number, truth: Fraction, doubt: Fraction, spacing: Fraction) -> bool:
    """Whether a decimal is the truth rounded, or cut off, at its last place."""
    assert claim.value is not None and claim.unit is not None
    error, half = claim.distance(truth), claim.unit / 2
    if abs(claim.imaginary) > min(half, _PLAINLY_COMPLEX * spacing):
        return False
    if claim.unit > _COARSE * spacing and not claim.cut:
        return error < half - doubt and (claim.digits > 2 or error < _VAGUE * spacing)
    is_cut_off = claim.value * truth >= 0 and abs(claim.value) <= abs(truth)
    return error <= half + doubt or (is_cut_off and error < claim.unit - doubt)
