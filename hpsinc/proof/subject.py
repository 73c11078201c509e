"""What a theorem is about: the statement's own coefficients, conditions and deltas, as a `Path`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Protocol

from hpsinc.errors import ProofError
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import accurate_constant, describe_constant
from hpsinc.expressions.tree import Branch, Expr, Piecewise, walk
from hpsinc.problem.conditions import Condition
from hpsinc.problem.path import Bloch, Separated, path_through
from hpsinc.problem.phase import Phase
from hpsinc.problem.reflection import is_mirrored, mirrored_conditions
from hpsinc.proof.bands import BandShots


class Statement(Protocol):
    """A problem as the parser leaves it. An infinite end is None, and q lacks the deltas."""

    a: Expr | None
    b: Expr | None
    left: Condition
    right: Condition
    phase: Phase | None
    deltas: tuple[Delta, ...]
    presumption: str | None

    def coefficients(self, allow_float: bool) -> list[Expr]: ...


class Subject:
    """A statement, and the path that shots take through it at every precision.

    Parameters
    ----------
    given : Statement
    joints : sequence
        Hints of where the coefficients are not analytic. A wrong or missing one ends the proof.
    centre : Expr or None
        A hint of a point of mirror symmetry, which is used only if normal forms confirm it.
    bands : mapping
        By their positions between the joints, the legs that are bands of a table's rows. A band
        that is not the statement's own ends the proof.

    Attributes
    ----------
    doubt : str or None
        Why the path may not be the problem that was stated. Its counts then prove nothing.
    """

    def __init__(
        self,
        given: Statement,
        joints: Sequence[Expr],
        centre: Expr | None,
        bands: Mapping[int, BandShots],
    ) -> None:
        self.coefficients, self.bands = given.coefficients(allow_float=False), bands
        self._given, self._centre = given, centre
        self.doubt = given.presumption
        places = [given.a, *joints, given.b]
        if missed := [delta.place for delta in given.deltas if delta.place not in places]:
            where = describe_constant(missed[0])
            raise ProofError(f"there is no joint at the delta at x = {where}")
        for leg, shots in bands.items():
            outer = {-1: (0, given.a, given.left), 1: (len(joints), given.b, given.right)}
            ends = {side: (end, held) for side, (n, end, held) in outer.items() if n == leg}
            if not shots.band.is_of(self.coefficients, ends, given.phase is not None):
                raise ProofError("a band of rows is not that of this problem")
        jumps = {places.index(place): strength for place, strength in given.deltas}
        closure = Bloch(given.phase) if given.phase else Separated(given.left, given.right)
        # Only a problem that is one formula is halved, and only at a point that can be a node.
        branches = any(isinstance(node, Branch | Piecewise) for node in walk(*self.coefficients))
        halved = centre and not (joints or branches) and accurate_constant(centre).is_exact()
        halved = halved and not given.phase and self.is_symmetric
        self.path = path_through(places, jumps, closure, centre if halved else None)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the problem is proved to be its own image in the centre."""
        given, centre = self._given, self._centre
        return (
            centre is not None
            and mirrored_conditions(given.left, given.right)
            and is_mirrored(given.a, given.b, self.coefficients, given.deltas, centre)
        )
