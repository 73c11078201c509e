"""Proving that a list has every level of a window, by a count at each of its edges.

docs/proofs.md has the argument, in §11.
"""

from fractions import Fraction
from functools import cached_property

from hpsinc.backends.precision import ball_to_fraction, bits_for
from hpsinc.errors import ConvergenceError, InputError, ProofError
from hpsinc.expressions.evaluation import accurate_constant, compared, describe_constant
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.continuum import BEFORE
from hpsinc.problem.derived import zero_energy
from hpsinc.problem.edges import Edges
from hpsinc.problem.statement import Problem, parsed
from hpsinc.problem.straightening import any_equation
from hpsinc.proof.bracket import Prover
from hpsinc.proof.outline import outline_of
from hpsinc.proof.second import SecondProver
from hpsinc.proof.shots import FalseClaimError
from hpsinc.referee.system import OutOfScopeError
from hpsinc.shooting.taylor.steps import log2_of

_COUNT_BITS = 24  # by which a count resolves more than the distance to the nearest level
# With those of the levels, half the digits to which an irrational edge is bounded.
_EDGE_DIGITS = 50


class Tally:
    """Proves that a window holds the levels of some indices, and no other.

    `values` are those of any of the levels, made to ascend, and `digits` their digits. Both only
    set the precision.
    The counts are by the `second` prover, if that is asked for or the channels are coupled.
    Each method returns only if it has a proof, and else raises `ProofError`.
    """

    def __init__(
        self,
        problem: Problem,
        edges: Edges,
        indices: range,
        values: list[Fraction],
        digits: int | None,
        second: bool = False,
    ) -> None:
        self._second = second or bool(parsed(problem).channels)
        self._problem, self._edges, self._values = problem, edges, values
        self._first, self._stop = indices.start, indices.stop
        self._bits = bits_for(2 * ((digits or 0) + _EDGE_DIGITS))
        self._equation = any_equation(problem, True, digits)

    @property
    def threshold(self) -> Expr | None:
        """The start of the continuous spectrum, if the window reaches it."""
        threshold, upper = self._equation.threshold, self._edges.upper
        return threshold if threshold and not (upper and compared(upper, threshold) < 0) else None

    @property
    def extent(self) -> str:
        """The energies that the counts are about, which end at the threshold if not before."""
        direction = parsed(self._problem).direction
        first, last = (
            describe_constant(edge * direction) if edge else "-" * (direction < 0) + "inf"
            for edge in (self._edges.lower, self.threshold or self._edges.upper)
        )
        if not self._edges.lower:
            return f"{BEFORE[direction]} {last}"
        return f"between {' and '.join([first, last][::direction])}"

    def prove_lower(self) -> None:
        if self._edges.lower:
            self._prove_below(self._edges.lower, self._first)
        elif self._first:
            raise FalseClaimError(f"the claim is false: the list lacks level {self._first - 1}")

    def prove_upper(self, margin: Fraction = Fraction(0)) -> None:
        """At the upper edge; or at `margin` below the threshold, if the window reaches that."""
        threshold, upper = self.threshold, self._edges.upper
        if threshold and margin:
            self._prove_below(threshold - margin, self._stop)
        elif threshold:
            prover = self._zero_energy_prover(threshold)
            self._prove_count(prover, ZERO, "the threshold", self._stop, [])
        elif upper:
            self._prove_below(upper, self._stop)
        else:
            raise FalseClaimError("the claim is false: the problem has infinitely many levels")

    def proves_at_threshold(self, borderline: bool) -> bool:
        """Whether the count is proved at the threshold itself. A critical problem's is not.

        So it is not tried if a census was `borderline`. Bands have no census, and always seem so.
        """
        if borderline and not self._equation.has_bands:
            return False
        try:
            self.prove_upper()
        except FalseClaimError:  # a margin would hide a level that is now known to exist
            raise
        except ProofError:
            return False
        return True

    @cached_property
    def _prover(self) -> Prover | SecondProver:
        if self._second:
            return SecondProver(self._problem)
        return Prover(outline_of(self._problem, self._equation))

    def _zero_energy_prover(self, threshold: Expr) -> Prover:
        """At μ = 0 the weight drops out of the equation, so any will serve."""
        if self._second:
            raise OutOfScopeError("the levels are counted at the threshold itself")
        other = zero_energy(self._problem, self._equation, threshold)
        try:
            return Prover(outline_of(other))
        except (InputError, ConvergenceError) as cause:
            raise ProofError(f"the levels cannot be counted at the threshold: {cause}") from None

    def _prove_below(self, edge: Expr, count: int) -> None:
        """A count must resolve the distance to the threshold, as well as that to any level."""
        near = list(self._values)
        if threshold := self._equation.threshold:
            near.append(ball_to_fraction(accurate_constant(threshold, self._bits)))
        self._prove_count(self._prover, edge, describe_constant(edge), count, near)

    def _prove_count(
        self, prover: Prover | SecondProver, edge: Expr, name: str, count: int, near: list[Fraction]
    ) -> None:
        """That exactly `count` levels lie below an edge, and none on it. `near` sets the scale."""
        if prover.doubt:
            raise ProofError(prover.doubt)
        if (energy := edge.rational) is not None:
            radius = Fraction(0)
        else:
            ball = accurate_constant(edge, self._bits)
            energy, radius = ball_to_fraction(ball), ball_to_fraction(ball.rad())
        distance = min(filter(None, (abs(x - energy) for x in near)), default=abs(energy) or 1)
        accuracy = log2_of(distance) - _COUNT_BITS
        if prover.exceeds(count, energy + radius, accuracy):
            raise FalseClaimError(f"the claim is false: level {count} is below {name}")
        if count and not prover.exceeds(count - 1, energy - radius, accuracy):
            raise FalseClaimError(f"the claim is false: no level {count - 1} is below {name}")
