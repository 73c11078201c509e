"""Counting levels from steps, and the theorem that two counts give.

docs/proofs.md has the argument, in §1 and §2; docs/periodic.md has that for an `UncutUnitCell`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul
from typing import NamedTuple

from flint import arb, arb_mat

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision
from hpsinc.effort import spend
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.phase import Phase
from hpsinc.shooting.taylor.decisions import sure_sign
from hpsinc.shooting.taylor.steps import State, Step, Window, carry, carry_through

_CARRY_SECONDS = 2e-5  # nominal, to take a solution through one step at low precision

# The solution that meets the condition on one side of a run, given the index of the level that is
# sought, the energy, and whether cuts have Neumann's condition rather than Dirichlet's.
Boundary = Callable[[int, Fraction, bool], State]


class FalseClaimError(ProofError):
    """The level is proved to lie outside the bounds that were claimed for it."""


class Meeting(NamedTuple):
    """A number of levels below an energy; and a smooth function of it that is 0 at each."""

    levels: int
    mismatch: arb


@dataclass(frozen=True)
class Run:
    """Consecutive steps with a condition on each side: a separated problem of its own."""

    steps: list[Step]
    left: Boundary
    right: Boundary

    def meet(self, index: int, energy: Fraction, neumann: bool, offset: arb) -> list[Meeting]:
        """Sturm's count: the zeros of both solutions, and 1 if their Prüfer angles have crossed."""
        left, right = self.left(index, energy, neumann), self.right(index, energy, neumann)
        left = carry(left, self.steps, offset, right.x)
        mismatch = left.f * right.u - right.f * left.u
        crossed = sure_sign(mismatch) * left.sign * right.sign < 0
        return [Meeting(left.zeros + right.zeros + crossed, mismatch)]


@dataclass(frozen=True)
class UncutUnitCell:
    """Steps once round a unit cell, from any point of it, with no cut."""

    steps: list[Step]
    phase: Phase

    def meet(self, index: int, energy: Fraction, neumann: bool, offset: arb) -> list[Meeting]:
        """The Dirichlet levels below the energy, and the one more that joining the ends may add.

        Both come from the monodromy matrix. At a double level both counts rise, and the first
        mismatch has a simple zero.
        """
        entries = [(a(offset), b(offset), c(offset), d(offset)) for a, b, c, d in self.steps]
        last = carry_through(State(arb(0), arb(0), arb(1), 1), entries, arb(0))
        a, b, c, d = (_product(entries) * self.phase.sign).entries()
        # The two are equal, as the determinant is 1. The second is small with a - 1, b and c.
        forms = a + d - 2, b * c - (a - 1) * (d - 1)
        half = (accurate_constant(self.phase.angle, current_bits()) / 2).sin()
        excess = min(forms, key=lambda form: form.rad()) + 4 * half * half
        beyond = sure_sign(excess) * self.phase.sign * last.sign < 0
        return [Meeting(last.zeros, b), Meeting(int(beyond), excess)]


def _product(entries: Sequence[Sequence[arb]]) -> arb_mat:
    """In pairs, so that balls wrap only as often as the logarithm of the number of steps."""
    matrices = [arb_mat(2, 2, each) for each in entries]
    while len(matrices) > 1:
        odd = matrices[len(matrices) // 2 * 2 :]
        matrices = [*map(mul, matrices[1::2], matrices[::2]), *odd]
    return matrices[0]


class Shot:
    """The steps of one pass along a path, which give counts at any energy of a window cheaply.

    `runs` are all that is left of the path when barriers are cut out. `rank` turns the index of a
    level into its index among the levels of the path, as `Path.rank` does. Unless the path
    `is_cut`, one count serves for both conditions at cuts. A count that the balls leave open raises
    `UndecidedError`.
    """

    def __init__(
        self,
        runs: Sequence[Run | UncutUnitCell],
        window: Window,
        bits: int,
        rank: Callable[[int], int] = lambda index: index,
        is_cut: bool = True,
    ) -> None:
        self._runs, self._window, self._bits, self.rank = runs, window, bits, rank
        self._is_cut = is_cut
        self._known: dict[tuple[int, Fraction, bool], list[Meeting]] = {}

    def meet(self, index: int, energy: Fraction, neumann: bool) -> list[Meeting]:
        """Those of all runs, with Neumann or Dirichlet conditions at the cuts."""
        if (key := (index, energy, neumann and self._is_cut)) not in self._known:
            steps = sum(len(run.steps) for run in self._runs)
            spend(steps * _CARRY_SECONDS * (1 + self._bits / 2000) ** 1.5, "shooting")
            with ball_precision(self._bits):
                offset = self._window.offset(energy)
                self._known[key] = [each for run in self._runs for each in run.meet(*key, offset)]
        return self._known[key]

    def exceeds(self, index: int, energy: Fraction, neumann: bool) -> bool:
        """Whether the energy exceeds that level of the cut problem. It never equals it."""
        return sum(each.levels for each in self.meet(index, energy, neumann)) > self.rank(index)

    def side_of(self, index: int, energy: Fraction, expected: bool) -> bool | None:
        """Whether the energy exceeds a level of the whole problem; None if the cuts are too near.

        Neumann cuts lower every level and Dirichlet cuts raise it (Courant and Hilbert's
        bracketing). If the answer is the `expected` one, a single count shows it.
        """
        for above in (expected, not expected):
            if self.exceeds(index, energy, neumann=not above) == above:
                return above
        return None


def encloses(below: Shot, above: Shot, index: int, lower: Fraction, upper: Fraction) -> bool:
    """True if lower < λ_index < upper is proved, and False if the cuts are too near to tell.

    The two shots serve the two bounds. A claim that is shown false raises `FalseClaimError`.
    """
    for shot, bound, expected, fault in (
        (below, lower, False, "below the lower"),
        (above, upper, True, "above the upper"),
    ):
        if (side := shot.side_of(index, bound, expected)) is None:
            return False
        if side != expected:
            raise FalseClaimError(f"the claim is false: eigenvalue {index} is {fault} bound")
    return True
