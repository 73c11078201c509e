"""From a statement of coupled channels to its `Equation`, or to a refusal with the cause."""

from dataclasses import dataclass, replace

from flint import acb_mat

from hpsinc.backends.choice import DEFAULT_DIGITS
from hpsinc.backends.precision import bits_for
from hpsinc.errors import CoefficientError, InputError
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.imaginary import ComplexParts
from hpsinc.expressions.splines import as_branches, knots_within, rational_bound
from hpsinc.expressions.tree import ONE, ZERO, Expr, is_opaque
from hpsinc.limits import MAX_BREAKPOINTS, MAX_COUPLED_ROWS
from hpsinc.problem.chart import Chart
from hpsinc.problem.conditions import Condition
from hpsinc.problem.coupled.basis import Basis
from hpsinc.problem.coupled.ends import CoupledEnd
from hpsinc.problem.coupled.mirror import mirror_about
from hpsinc.problem.coupled.pieces import (
    Channels,
    CoupledPiece,
    distinct_parts,
    lower_bound,
    rescaled,
)
from hpsinc.problem.coupled.statement import ParsedSystem
from hpsinc.problem.coupled.system import Entries, MatrixDelta, hermitian
from hpsinc.problem.equation import Division, Equation
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.pieces import Piece, analytic_pieces
from hpsinc.problem.statement import Problem, parsed
from hpsinc.problem.symmetry import candidate_centres

# A rotation is exact to twice the digits asked, as a level at zero or a critical end needs, and to
# so many bits more, for stiff channels and for terms that cancel.
_SPARE_BITS = 400
_DOUBLE_NOISE = 1e-14  # of an entry that a function has computed in doubles


@dataclass(frozen=True)
class _CoupledDivision(Division):
    centre: Expr | None

    def mirror_centre(self, left: Condition, right: Condition) -> Expr | None:
        return self.centre


def analyse_system(
    problem: Problem, *, allow_float: bool = False, digits: int | None = None, rotate: bool = True
) -> Equation:
    """As `analyse` does for one channel. The equation is good for so many `digits`.

    Its unknown is U*·√p_ratios·u, where U is `channels.rotation`; without `rotate` there is no U.
    """
    given = parsed(problem)
    assert isinstance(given, ParsedSystem)
    system = given.system(allow_float)
    matrix, chart = rescaled(system.q, system.p_ratios), Chart(given.a, given.b)
    left, right = (
        tuple(replace(c, ratio=c.ratio / a) for c, a in zip(own, system.p_ratios, strict=True))
        for own in (system.left, system.right)
    )
    channels = Channels(
        chart,
        tuple(
            b / a if a is not b else ONE
            for a, b in zip(system.p_ratios, system.w_ratios, strict=True)
        ),
        (left, right),
        tuple(MatrixDelta(x, rescaled(s, system.p_ratios)) for x, s in system.deltas),
        2 * bits_for(max(digits or 0, DEFAULT_DIGITS)) + _SPARE_BITS,
        _DOUBLE_NOISE * given.has_rounded,
    )
    functions = [system.p, system.w, *distinct_parts(matrix)]
    if (knots := len(knots_within(functions, chart.a, chart.b))) > MAX_COUPLED_ROWS:
        raise InputError(f"coupled channels take tables of at most {MAX_COUPLED_ROWS} rows")
    constants = (f for x, s in channels.deltas for f in (x, *distinct_parts(s)))
    ends = filter(None, (chart.a, chart.b))
    reach = reach_of_numbers(*functions, *ends, *channels.masses, *constants)
    pieces = _pieces(Piece(chart, system.p, ZERO, system.w), matrix, channels, reach, knots)
    centre, whole = None, Piece(chart, system.p, pieces[0].q, system.w)
    if not is_opaque(*functions):
        pieces = _rotated(pieces) if rotate else pieces
    channels = pieces[0].channels
    deltas = _least_deltas(channels)
    for candidate in () if is_opaque(*functions) else candidate_centres(whole, [*pieces], deltas):
        if mirror := mirror_about(candidate, pieces):
            centre, channels = candidate, replace(channels, mirror=mirror)
            break
    pieces = [replace(piece, channels=channels) for piece in pieces]
    division = _CoupledDivision(whole, [*pieces], reach, deltas, centre)
    return division.equation(_softest(left, -1), _softest(right, 1), given.breakpoints)


def with_equal_masses(equation: Equation) -> Equation:
    """It has as many levels below 0, and may be rotated so that its threshold is one channel's."""
    pieces = [piece for piece in equation.pieces if isinstance(piece, CoupledPiece)]
    channels = pieces[0].channels
    if all(mass is ONE for mass in channels.masses):
        return equation
    channels = replace(channels, masses=(ONE,) * len(channels), mirror=None)
    pieces = [CoupledPiece.of(piece, piece.matrix, channels) for piece in pieces]
    pieces = pieces if equation.is_opaque else _rotated(pieces)
    deltas = _least_deltas(pieces[0].channels)
    return replace(equation, pieces=tuple(pieces), centre=None, deltas=deltas)


def _least_deltas(channels: Channels) -> tuple[Delta, ...]:
    return tuple(Delta(x, lower_bound(s, [ONE] * len(s))) for x, s in channels.deltas)


def _pieces(
    whole: Piece, matrix: Entries, channels: Channels, reach: float, knots: int
) -> list[CoupledPiece]:
    """Cut wherever any entry switches or is singular."""
    span = rational_bound(whole.chart.a, -1), rational_bound(whole.chart.b, 1)
    size, parts = len(matrix), distinct_parts(matrix)
    upper = [(i, j) for i in range(size) for j in range(i, size)]
    p, w, *entries = (as_branches(f, *span) for f in (whole.p, whole.w, *parts))
    try:
        plain = analytic_pieces(
            replace(whole, p=p, w=w, entries=tuple(entries)), reach, knots + MAX_BREAKPOINTS
        )
    except CoefficientError as error:
        if not error.role.isdigit():
            raise
        i, j = next((i, j) for i, j in upper if parts[int(error.role)] in matrix[i][j])
        raise type(error).of(f"q[{i}][{j}]", error.fault) from None
    pieces = []
    for piece in plain:
        settled = dict(zip(parts, piece.entries, strict=True))
        own = {(i, j): ComplexParts(*(settled[f] for f in matrix[i][j])) for i, j in upper}
        pieces.append(CoupledPiece.of(piece, hermitian(size, own), channels))
    return pieces


def _rotated(pieces: list[CoupledPiece]) -> list[CoupledPiece]:
    """In a basis that suits the ends, and that parts any channels which are not truly coupled."""
    channels = pieces[0].channels
    robin = ([c.kind == "robin" and c.ratio for c in own] for own in channels.conditions)
    basis = Basis(zip(channels.masses, *robin, strict=True), channels.bits)
    terms = [basis.expansion(piece.matrix) for piece in pieces]
    leading: list[tuple[int, acb_mat]] = []  # each with its turn
    for n, side in ((0, -1), (-1, 1)):
        if pieces[n].has_weight and not (end := CoupledEnd(pieces[n], side)).is_plain:
            *growing, level = basis.leading(pieces[n].matrix, end.asymptotics, end.unit).values()
            # Doubles can bear what stays bounded, as the 1/x² term at an origin does; but a border
            # function serves whole channels.
            turn = 1 if end.heavy else 0 if end.is_slow else 2
            leading += [(min(turn, 1), matrix) for matrix in growing] + [(turn, level)]
    terms += [basis.expansion(delta.strength) for delta in channels.deltas]
    for _, matrix in sorted(leading, key=lambda pair: pair[0]):
        basis.diagonalise(matrix)
    for matrix in basis.commuting([matrix for own in terms for matrix in own.values()]):
        basis.diagonalise(matrix)
    if not basis.is_turned:
        return pieces
    deltas = tuple(MatrixDelta(x, basis.turned(strength)) for x, strength in channels.deltas)
    channels = replace(channels, deltas=deltas, rotation=basis.vectors)
    return [CoupledPiece.of(piece, basis.turned(piece.matrix), channels) for piece in pieces]


def _softest(conditions: tuple[Condition, ...], side: int) -> Condition:
    """The one that binds most, for which the planner must allow."""
    robin = (condition for condition in conditions if condition.kind == "robin")
    return min(
        robin, key=lambda c: accurate_constant(c.ratio * side, 53).mid(), default=Condition("auto")
    )
