"""The path of a shot: where it is cut, what happens at each cut, and how its ends are closed.

Every propagator follows a `Path`, and only subdivides its legs. So ends, joints, deltas, mirror
symmetry and periodicity are each described once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from hpsinc.backends.protocol import Array
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.conditions import Condition
from hpsinc.problem.phase import Phase

WEIGHTLESS_CELL = "a periodic problem needs a w that is positive inside the cell"

_Index = TypeVar("_Index", int, Array)


@dataclass(frozen=True)
class Separated:
    """Each end has a condition of its own."""

    left: Condition
    right: Condition


@dataclass(frozen=True)
class Mirrored:
    """The path is the left half of a symmetric problem. `strength` is that of a central delta."""

    left: Condition
    strength: Expr = ZERO

    def at_centre(self, odd: bool) -> Condition:
        """An even function takes half of the delta's jump on each side."""
        return Condition("dirichlet") if odd else Condition("robin", self.strength / 2)


@dataclass(frozen=True)
class Bloch:
    """u and p·u' at the right end are e^(i·phase) times their values at the left end."""

    phase: Phase


Closure = Separated | Mirrored | Bloch


@dataclass(frozen=True)
class Path:
    """Leg n runs from `places[n]` to `places[n + 1]`, and lies in piece n of the equation.

    Attributes
    ----------
    places : tuple
        The left end, the joints, and the right end or the centre. An infinite end is None.
    jumps : mapping
        The strength of each delta, by the leg that starts at it. Across it p·u' rises by that
        multiple of u. Only a Bloch closure can have one at leg 0, where the ends are joined.
    closure : Separated, Mirrored or Bloch
    """

    places: tuple[Expr | None, ...]
    jumps: Mapping[int, Expr]
    closure: Closure

    def __len__(self) -> int:
        return len(self.places) - 1

    def rank(self, index: _Index) -> _Index:
        """A level's index among the levels of the path, which on half a problem have one parity."""
        return index // 2 if isinstance(self.closure, Mirrored) else index

    def condition(self, side: int, index: int) -> Condition | None:
        """What the level of this index meets at an end of the path; None if the ends are joined."""
        match self.closure:
            case Separated(left, right):
                return left if side < 0 else right
            case Mirrored(left):
                return left if side < 0 else self.closure.at_centre(index % 2 == 1)
            case Bloch():
                return None


def path_through(
    places: Sequence[Expr | None],
    jumps: Mapping[int, Expr],
    closure: Separated | Bloch,
    centre: Expr | None = None,
) -> Path:
    """The whole interval; or its left half, if the ends are separated and mirror at `centre`."""
    if centre is None or isinstance(closure, Bloch):
        return Path(tuple(places), jumps, closure)
    # With an even number of legs the centre is a joint, and otherwise it halves the middle leg.
    legs, is_joint = len(places) // 2, len(places) % 2 == 1
    strength = jumps.get(legs, ZERO) if is_joint else ZERO
    inside = {n: jump for n, jump in jumps.items() if n < legs}
    return Path((*places[:legs], centre), inside, Mirrored(closure.left, strength))
