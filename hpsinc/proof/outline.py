"""What the prover needs to know of a problem at every precision."""

from dataclasses import dataclass, field

from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import compared
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import Expr, ValueAt, is_opaque, rebuild
from hpsinc.problem.analysis import analyse
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Parsed, Problem, parsed
from hpsinc.proof.bands import BandShots
from hpsinc.shooting.taylor.pacing import WidePace


@dataclass(frozen=True)
class Outline:
    """A statement, and the solver's hints about it, each of which a proof checks or does without.

    `centre` is that of a mirror symmetry. A table may seem symmetric and have none. `bands` has, by
    their positions between the joints, the legs that are bands of a table's rows.
    """

    given: Parsed
    joints: list[Expr]
    seems_symmetric: bool
    centre: Expr | None
    bands: dict[int, BandShots] = field(default_factory=dict)


def outline_of(problem: Problem, equation: Equation | None = None) -> Outline:
    """`equation` is the problem's, if it has been analysed."""
    given = parsed(problem)
    if is_opaque(*given.coefficients(allow_float=True)):
        raise ProofError("a callable cannot be bounded between samples; give it as an expression")
    equation = equation or analyse(problem)
    pieces = equation.pieces
    joints = [_joint(piece.chart.a, given) for piece in pieces[1:] if piece.chart.a]
    bands = {n: BandShots(piece.band, WidePace) for n, piece in enumerate(pieces) if piece.band}
    return Outline(given, joints, equation.is_symmetric, equation.centre, bands)


def _joint(hint: Expr, given: Parsed) -> Expr:
    """The very place of a delta, if the hint seems to be one."""
    places = (place for place, _ in given.deltas if not compared(place, hint))
    return next(places, None) or _explicit(hint)


def _explicit(constant: Expr) -> Expr:
    """With values of functions written out, so that a zero at the point can be shown exact."""
    if isinstance(constant, ValueAt):
        return substituted(constant.function, _explicit(constant.point))
    return rebuild(constant, _explicit)
