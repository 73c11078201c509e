"""Hands a problem's statement to the second prover, `hpsinc.referee`. It computes nothing."""

from collections.abc import Sequence
from fractions import Fraction

from hpsinc.backends.precision import PROCESS_LOCK
from hpsinc.expressions.tree import ZERO, Expr, is_opaque
from hpsinc.problem.conditions import Condition
from hpsinc.problem.coupled.statement import ParsedSystem
from hpsinc.problem.coupled.system import Entries
from hpsinc.problem.statement import Parsed, Problem, parsed
from hpsinc.referee import proof
from hpsinc.referee.system import Boundary, ChannelSystem, Form, Matrix, OutOfScopeError, doubled


class SecondProver:
    """Has the two questions of a `Prover`. It raises `OutOfScopeError` for what is not covered."""

    doubt = None  # a statement with a presumption is refused at once

    def __init__(self, problem: Problem) -> None:
        given = parsed(problem)
        if given.presumption:
            raise OutOfScopeError(given.presumption)
        if given.phase:
            raise OutOfScopeError("the problem is periodic")
        system, self._copies = (
            _coupled(given) if isinstance(given, ParsedSystem) else _scalar(given)
        )
        if is_opaque(*Form.of(system, Fraction(0)).trees):
            raise OutOfScopeError(
                "a callable cannot be bounded between samples; give it as an expression"
            )
        self._system = system

    def prove(self, index: int, lower: Fraction, upper: Fraction) -> None:
        """Prove lower < λ_index < upper, or raise `ProofError`."""
        with PROCESS_LOCK:
            proof.prove(self._system, index * self._copies, lower, upper)

    def exceeds(self, index: int, energy: Fraction, accuracy: float) -> bool:
        """Whether an energy, which should be well over 2^accuracy from it, is above a level."""
        with PROCESS_LOCK:
            distance = Fraction(2) ** int(accuracy)
            return proof.exceeds(self._system, index * self._copies, energy, distance)


def _scalar(given: Parsed) -> tuple[ChannelSystem, int]:
    p, q, w = given.coefficients(allow_float=True)
    ends = _boundary(given.a, [given.left]), _boundary(given.b, [given.right])
    deltas = [(place, [[strength]]) for place, strength in given.deltas]
    return ChannelSystem([p], [[q]], [w], *ends, deltas), 1


def _coupled(given: ParsedSystem) -> tuple[ChannelSystem, int]:
    """A real system, and how many times it has each level."""
    stated = given.system(allow_float=True)
    p, w = given.by_channel("p"), given.by_channel("w")
    ends = _boundary(given.a, stated.left), _boundary(given.b, stated.right)
    deltas = [(place, _part(strength, "real")) for place, strength in stated.deltas]
    real = ChannelSystem(p, _part(stated.q, "real"), w, *ends, deltas)
    imaginary = [_part(m, "imag") for m in (stated.q, *(d.strength for d in stated.deltas))]
    if all(entry is ZERO for matrix in imaginary for row in matrix for entry in row):
        return real, 1
    return doubled(real, imaginary[0], imaginary[1:]), 2


def _part(matrix: Entries, name: str) -> Matrix:
    return [[getattr(entry, name) for entry in row] for row in matrix]


def _boundary(place: Expr | None, conditions: Sequence[Condition]) -> Boundary:
    return Boundary(place, [c.ratio if c.kind == "robin" else None for c in conditions])
