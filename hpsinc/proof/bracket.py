"""`Prover`: it makes the choices that a proof needs, and lets the trusted code judge the result."""

from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property

from hpsinc.errors import ProofError
from hpsinc.problem.statement import Problem
from hpsinc.proof.attempts import GUARD_BITS, attempts
from hpsinc.proof.course import Course
from hpsinc.proof.cuts import Cuts
from hpsinc.proof.outline import Outline, outline_of
from hpsinc.proof.outlook import outlook
from hpsinc.proof.passage import Passage
from hpsinc.proof.shots import Shot, encloses
from hpsinc.proof.subject import Subject
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.pacing import Pace
from hpsinc.shooting.taylor.steps import Window, log2_of
from hpsinc.text.decimals import rounded

_NARROW_BITS = 20  # to which the bounds of a claim must agree, for one shot to serve both


def prove_enclosure(problem: Problem, index: int, lower: Fraction, upper: Fraction) -> None:
    """Prove lower < λ_index < upper, or raise `ProofError` with the cause."""
    Prover(outline_of(problem)).prove(index, lower, upper)


class Prover:
    """Proofs about one problem, by Dirichlet–Neumann bracketing with Sturm counts.

    The proofs share the problem's `Course` at each precision.
    """

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self._course = cache(lambda bits: Course(self.subject, bits, outlook))
        # Counts are kept, so that a search whose turn is cut short goes on where it stopped.
        self.exceeds = cache(self._exceeds)

    @cached_property
    def subject(self) -> Subject:
        outline = self.outline
        return Subject(outline.given, outline.joints, outline.centre, outline.bands)

    @property
    def doubt(self) -> str | None:
        return self.subject.doubt

    def prove(self, index: int, lower: Fraction, upper: Fraction) -> None:
        """Prove lower < λ_index < upper; or raise `FalseClaimError`, or another `ProofError`."""
        if self.doubt:
            raise ProofError(self.doubt)
        if not lower < upper:
            raise ProofError("the lower bound is not below the upper bound")
        width, size = upper - lower, max(abs(lower), abs(upper))
        narrow = width * 2**_NARROW_BITS < max(size, 1)
        ranges = [(lower, upper)] if narrow else [(lower, lower), (upper, upper)]
        accuracy = log2_of(width) if narrow else log2_of(min(width, abs(upper) or 1)) - _NARROW_BITS
        for shots in attempts(self, ranges, accuracy):
            with suppress(UndecidedError):
                if encloses(shots[0], shots[-1], index, lower, upper):
                    return
        raise ProofError("the Sturm counts stay undecided at many times the precision of the claim")

    def _exceeds(self, index: int, energy: Fraction, accuracy: float) -> bool:
        """Whether an energy, which should be well over 2^accuracy from it, is above a level."""
        for (shot,) in attempts(self, [(energy, energy)], accuracy):
            with suppress(UndecidedError):
                if (above := shot.side_of(index, energy, expected=True)) is not None:
                    return above
        raise ProofError(f"the count of levels below {rounded(energy, 6)} stays undecided")

    def expect(self, lowers: list[Fraction], upper: Fraction, accuracy: float) -> None:
        """Say where shots will fall, and how fine, so that a table's rows are stepped few times.

        There is a lower bound for each level. From the top down, the levels share windows that are
        as wide as pays. One that is far below the rest is left to its own steps.
        """
        for band in self.outline.bands.values():
            left, top = sorted(lowers, reverse=True), upper
            while left:
                floor = top - band.widest(top)
                shared = [x for x in left if x >= floor] or left[:1]
                if len(shared) > 1 or top == upper:
                    band.expect(Window(shared[-1], top, accuracy - GUARD_BITS))
                left, top = left[len(shared) :], shared[-1]

    def shot(self, window: Window, bits: int, decay: float) -> Shot:
        """Counts for a window of energies, in balls of `bits`, cut after a decay of e^-decay."""
        passage = Passage(self._course(bits), window)
        with passage.rough_precision():
            cuts = Cuts(passage.parts, passage.held, decay)
        # An uncut unit cell multiplies its steps in balls, which keep an error wherever it is made.
        is_uncut = self.outline.given.phase and len(cuts.spans) == 1
        return passage.shot(cuts.spans, Pace(window, bits, None if is_uncut else cuts.depth))
