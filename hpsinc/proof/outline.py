"""What the prover needs to know of a problem at every precision."""

from dataclasses import dataclass, field

from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import constant_sign
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import Branch, Expr, Piecewise, ValueAt, is_opaque, rebuild, walk
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.problem.statement import Parsed, Problem, parsed
from hpsinc.problem.symmetry import mirror_centre, mirrored_conditions
from hpsinc.proof.bands import BandShots
from hpsinc.shooting.rows.tabulation import Band, Tabulation, analysed
from hpsinc.shooting.taylor.pacing import Pace


@dataclass(frozen=True)
class Outline:
    """`joints` and `seems_symmetric` are hints from the solver. `centre` is an exact identity.

    `bands` has, by their positions between the joints, the ranges that are bands of a table's rows.
    """

    given: Parsed
    joints: list[Expr]
    seems_symmetric: bool
    centre: Expr | None
    bands: dict[int, BandShots] = field(default_factory=dict)

    @property
    def has_branches(self) -> bool:
        nodes = walk(*self.given.coefficients(allow_float=False))
        return any(isinstance(node, Branch | Piecewise) for node in nodes)


def outline_of(problem: Problem, equation: Equation | Tabulation | None = None) -> Outline:
    given = parsed(problem)
    coefficients = given.coefficients(allow_float=True)
    if is_opaque(*coefficients):
        raise ProofError("a callable cannot be bounded between samples; give it as an expression")
    if given.left.presumed or given.right.presumed:
        raise ProofError("a Robin coefficient B cannot be told from zero; if it is zero, write 0")
    equation = equation or analysed(problem)
    if isinstance(equation, Tabulation):
        return outline_by_rows(equation)
    joints = [_joint(piece.chart.a, given) for piece in equation.pieces[1:] if piece.chart.a]
    centre = None
    if equation.centre and mirrored_conditions(given.left, given.right):
        # As one piece, since the solver settles the branches of its pieces by sampling.
        whole = Piece(Chart(given.a, given.b), *coefficients)
        centre = mirror_centre(whole, [whole], given.deltas)
    return Outline(given, joints, equation.centre is not None, centre)


def outline_by_rows(tabulation: Tabulation) -> Outline:
    starts: list[Expr | None] = []
    bands = {}
    for section in tabulation.sections:
        if isinstance(section, Band):
            bands[len(starts)] = BandShots(section, Pace)
            starts.append(section.start)
        else:
            starts += [piece.chart.a for piece in section.pieces]
    joints = [_joint(start, tabulation.given) for start in starts[1:] if start]
    return Outline(tabulation.given, joints, tabulation.is_symmetric, None, bands)


def _joint(hint: Expr, given: Parsed) -> Expr:
    """The very place of a delta, if the hint seems to be one."""
    places = (place for place, _ in given.deltas if not constant_sign(place - hint))
    return next(places, None) or _explicit(hint)


def _explicit(constant: Expr) -> Expr:
    """With values of functions written out, so that a zero at the point can be shown exact."""
    if isinstance(constant, ValueAt):
        return substituted(constant.function, _explicit(constant.point))
    return rebuild(constant, _explicit)
