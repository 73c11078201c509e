"""`Equation`: a problem cut into analytic pieces, with its ends classified."""

import bisect
import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hpsinc.errors import CoefficientError, InputError
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import accurate_constant, compared, describe_constant
from hpsinc.expressions.splines import as_branches, rational_bound
from hpsinc.expressions.tree import ZERO, Call, Expr, Polynomial, ValueAt, is_opaque, walk
from hpsinc.problem.chart import Chart
from hpsinc.problem.conditions import Condition
from hpsinc.problem.ends import End, OscillatoryEndError, analyse_end
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.path import Bloch, Path, Separated, path_through
from hpsinc.problem.phase import Phase
from hpsinc.problem.pieces import Piece, analytic_pieces, describe_interval
from hpsinc.problem.reflection import mirrored_conditions
from hpsinc.problem.symmetry import common_origin, mirror_centre
from hpsinc.problem.zeros import distinct


@dataclass(frozen=True)
class Equation:
    """What every method works on. `analysis.analyse` makes one from a problem.

    Attributes
    ----------
    pieces : tuple of Piece
        From left to right. Their q lacks the deltas.
    ends : tuple
        For each piece, how the equation behaves at its left and at its right end.
    left, right : Condition
    centre : Expr or None
        The point about which the equation and its pieces are symmetric.
    reach : float
        How far toward an end, in the scanning coordinate, the coefficients can have features.
    deltas : tuple of Delta
        Each lies where a piece starts.
    phase : Phase or None
        With one the two ends are joined, and are free as Neumann ends are.
    mirrors_bands : bool
        Whether an equation with bands is symmetric. Its pieces need not be, so it has no `centre`.
    """

    pieces: tuple[Piece, ...]
    ends: tuple[tuple[End, End], ...]
    left: Condition
    right: Condition
    centre: Expr | None
    reach: float
    deltas: tuple[Delta, ...]
    phase: Phase | None = None
    mirrors_bands: bool = False

    @cached_property
    def is_opaque(self) -> bool:
        """Whether q or w is a function that can only be sampled."""
        return is_opaque(self.pieces[0].q, self.pieces[0].w)

    @property
    def is_coupled(self) -> bool:
        """Whether u is a vector. Then q, the deltas and the conditions only bound the true ones."""
        return bool(self.pieces[0].entries)

    @property
    def is_symmetric(self) -> bool:
        return self.centre is not None or self.mirrors_bands

    @cached_property
    def has_bands(self) -> bool:
        """If so it has no meshes, and only counts and Taylor steps can take it as it is."""
        return any(piece.band for piece in self.pieces)

    def by_rows(self, bits: int) -> "Equation":
        """The same equation with each band as its `Piece.rows`. Only shooting can take so many."""
        if not self.has_bands:
            return self
        rows = [piece.rows(bits) for piece in self.pieces]
        ends = (pair for pair, run in zip(self.ends, rows, strict=True) for _ in run)
        return replace(self, pieces=tuple(itertools.chain(*rows)), ends=tuple(ends))

    @property
    def is_bounded(self) -> bool:
        """Whether both ends of the interval are finite."""
        return bool(self.pieces[0].chart.a and self.pieces[-1].chart.b)

    @cached_property
    def jumps(self) -> dict[int, Expr]:
        """The strength of each delta, by the piece that starts at it."""
        found = {}
        for place, strength in self.deltas:
            i = _holder(self.pieces, place)
            if _past(self.pieces[i].chart.a, place) or i in found:
                raise InputError(
                    f"the delta at x = {describe_constant(place)} is too near another or a joint"
                )
            found[i] = strength
        return found

    @cached_property
    def path(self) -> Path:
        places = [*(piece.chart.a for piece in self.pieces), self.pieces[-1].chart.b]
        closure = Bloch(self.phase) if self.phase else Separated(self.left, self.right)
        return path_through(places, self.jumps, closure, self.centre)

    def half_jump(self, piece: int, side: int) -> Expr:
        """Half the strength of a delta at an end of a piece, which shares it with its neighbour."""
        start = piece + (side > 0)
        strength = self.jumps.get(start % len(self.pieces) if self.phase else start)
        return strength / 2 if strength else ZERO

    def end_energy(self, piece: int, side: int) -> Expr:
        """The multiple of u² that a Robin condition or a delta adds to the energy at an end."""
        condition = self.condition(piece, side)
        return self.half_jump(piece, side) + (condition.ratio * side if condition else ZERO)

    def attraction(self, piece: int, side: int) -> float:
        """The strength with which an end can bind a state where there is no well; else 0."""
        energy = self.end_energy(piece, side)
        return 0.0 if energy is ZERO else max(0.0, -float(accurate_constant(energy, 53)))

    @property
    def threshold(self) -> Expr | None:
        """The bottom of the continuous spectrum, if there is any."""
        found = [end.threshold for end in (self.ends[0][0], self.ends[-1][1]) if end.threshold]
        return distinct(found)[0] if found else None

    def condition(self, piece: int, side: int) -> Condition | None:
        """The condition at an end of a piece; None at a joint."""
        if side < 0:
            return self.left if piece == 0 else None
        return self.right if piece == len(self.pieces) - 1 else None

    def is_free(self, piece: int, side: int) -> bool:
        """Whether both u and its flux may be nonzero at an end: a joint, or a Robin end."""
        end, condition = self.ends[piece][side > 0], self.condition(piece, side)
        return condition is None or (end.regular and condition.kind == "robin")

    def needs_border(self, piece: int, side: int) -> bool:
        """Whether Sinc functions, which vanish at the end, are not enough there."""
        return self.is_free(piece, side) or self.ends[piece][side > 0].exponent is not None

    def cut(self, points: list[Expr]) -> "Equation":
        """The same equation with more joints. Of a symmetric one's, the left half decides."""
        if centre := self.centre:
            near = [point for point in points if compared(centre, point) > 0]
            middle = [centre] * (len(points) % 2)
            points = near[: len(points) // 2]
            points += middle + [2 * centre - point for point in points]
        pieces = cut_at(list(self.pieces), points)
        return join(pieces, self.left, self.right, self.centre, self.reach, self.deltas)

    def joined(self, phase: Phase) -> "Equation":
        """The periodic equation on the same pieces."""
        self.ends[0][0].check_joined()
        self.ends[-1][1].check_joined()
        return replace(self, left=Condition("robin"), right=Condition("robin"), phase=phase)

    def halved(self) -> "Equation":
        """An equation that is one piece, the line, as two half-lines."""
        line = self.pieces[0]
        return self.cut([self.centre or common_origin(line) or line.chart.centre])

    def shifted(self, origin: Expr) -> "Equation":
        """The equation whose eigenvalues are lower by `origin`."""

        def lowered(end: End) -> End:
            return replace(end, threshold=end.threshold - origin) if end.threshold else end

        return replace(
            self,
            pieces=tuple(piece.shifted(origin) for piece in self.pieces),
            ends=tuple((lowered(left), lowered(right)) for left, right in self.ends),
        )


def _past(start: Expr | None, place: Expr) -> int:
    return -1 if start is None else compared(start, place)


def _holder(pieces: Sequence[Piece], place: Expr) -> int:
    """The last piece that starts no later than a place; or else the first."""
    return bisect.bisect(pieces, 0, 1, key=lambda piece: _past(piece.chart.a, place)) - 1


@dataclass(frozen=True)
class Division:
    """An interval in analytic pieces, before its ends are classified. `whole` is all of it."""

    whole: Piece
    pieces: list[Piece]
    reach: float
    deltas: tuple[Delta, ...]

    @cached_property
    def weight_fault(self) -> InputError | None:
        """Why there can be no equation on these pieces, if that is since w is not positive.

        Bands of rows may still take such a problem, but not if p vanishes too.
        """
        for piece in self.pieces:
            if not piece.has_weight:
                where = describe_interval(piece.chart.a, piece.chart.b)
                return CoefficientError.of("w", f"is not positive on {where}")
        for pair in itertools.pairwise(self.pieces):
            if _vanishes("w", *pair) and not _vanishes("p", *pair):
                return _singular(pair[1], self.whole.chart, "w is not positive there")
        return None

    def mirror_centre(self, left: Condition, right: Condition) -> Expr | None:
        is_possible = mirrored_conditions(left, right)
        return mirror_centre(self.whole, self.pieces, self.deltas) if is_possible else None

    def equation(self, left: Condition, right: Condition, breakpoints: list[Expr]) -> Equation:
        """With further joints at the deltas and breakpoints, and at the images of all joints."""
        if fault := self.weight_fault:
            raise fault
        whole, pieces, deltas = self.whole, self.pieces, self.deltas
        centre = self.mirror_centre(left, right)
        if centre and whole.chart.is_line and len(pieces) == 1:
            pieces = [replace(pieces[0], chart=Chart(None, None, centre))]
        joints = [delta.place for delta in deltas] + breakpoints
        joints += [piece.chart.a for piece in pieces[1:] if piece.chart.a]
        if centre:
            joints += [2 * centre - joint for joint in joints]
        equation = join(cut_at(pieces, joints), left, right, centre, self.reach, deltas)
        # Algebraic decay and a Robin end need the logarithmic chart of a half-line.
        if equation.pieces[0].chart.is_line and any(
            equation.ends[0][side > 0].algebraic or equation.is_free(0, side) for side in (-1, 1)
        ):
            return equation.halved()
        return equation


def divided(
    functions: Sequence[Expr], a: Expr | None, b: Expr | None, deltas: tuple[Delta, ...]
) -> Division:
    """From a to b, for the functions of a `Piece`. Each knot of a table becomes a joint."""
    lower, upper = rational_bound(a, -1), rational_bound(b, 1)
    whole = _recentred(Piece(Chart(a, b), *(as_branches(f, lower, upper) for f in functions)))
    reach = reach_of_numbers(*whole.functions, *filter(None, (a, b)), *itertools.chain(*deltas))
    return Division(whole, analytic_pieces(whole, reach), reach, deltas)


def _recentred(whole: Piece) -> Piece:
    """Far from its own origin, a double exponential has no value that balls can hold."""
    if not whole.chart.is_line or is_opaque(*whole.functions):
        return whole
    varied = [f for f in whole.functions if not isinstance(f, Polynomial)]
    if not (varied and (origin := common_origin(whole)) and origin.rational):
        return whole
    # One that is too small is finite, and may hide in a sum, but its ball reaches past zero.
    exponentials = (f for f in walk(*varied) if isinstance(f, Call) and f.function == "exp")
    held = all(accurate_constant(ValueAt(f, ZERO), 8).is_finite() for f in varied) and all(
        accurate_constant(ValueAt(f, ZERO), 8) > 0 for f in exponentials
    )
    return whole if held else replace(whole, chart=Chart(None, None, origin))


def cut_at(pieces: list[Piece], points: list[Expr]) -> list[Piece]:
    cuts: list[list[Expr]] = [[] for _ in pieces]
    for point in distinct(points):
        i = _holder(pieces, point)
        if pieces[i].chart.contains(point):
            cuts[i].append(point)
    return [
        part
        for piece, inside in zip(pieces, cuts, strict=True)
        for part in (piece.cut(inside) if inside else [piece])
    ]


def join(
    pieces: list[Piece],
    left: Condition,
    right: Condition,
    centre: Expr | None,
    reach: float,
    deltas: tuple[Delta, ...],
) -> Equation:
    """Classify every end, and check the joints and the conditions against them."""
    whole = Chart(pieces[0].chart.a, pieces[-1].chart.b)
    inner = [end for pair in itertools.pairwise(pieces) for end in _joint_ends(*pair, whole)]
    every = [analyse_end(pieces[0], -1), *inner, analyse_end(pieces[-1], 1)]
    ends = tuple(zip(every[::2], every[1::2], strict=True))
    ends[0][0].check(left)
    ends[-1][1].check(right)
    reach = max(reach, *(piece.horizon(side).depth for piece in pieces for side in (-1, 1)))
    return Equation(tuple(pieces), ends, left, right, centre, reach, deltas)


def _joint_ends(before: Piece, after: Piece, whole: Chart) -> tuple[End, End]:
    """The two ends that meet at a joint, which must both be regular."""
    for name in "pw":
        if _vanishes(name, before, after):
            raise _singular(after, whole, f"{name} is not positive there")
    with contextlib.suppress(OscillatoryEndError):
        if (left := analyse_end(before, 1)).regular and (right := analyse_end(after, -1)).regular:
            return left, right
    raise _singular(after, whole, "a coefficient has a pole there")


def _vanishes(name: str, before: Piece, after: Piece) -> bool:
    """Whether p or w is zero on either side of a joint."""
    assert after.chart.a is not None
    for function in {getattr(before, name), getattr(after, name)}:
        value = accurate_constant(ValueAt(function, after.chart.a), 32)
        # A callable that jumps at the joint has a wide ball there, which says nothing.
        if value.is_finite() and value.contains(0) and not is_opaque(function):
            return True
    return False


def _singular(after: Piece, whole: Chart, cause: str) -> InputError:
    """The refusal of the joint at which a piece starts."""
    joint, place = after.chart.a, after.chart.describe_end(-1)
    return InputError(
        f"the problem is singular at x = {place}, inside the interval: {cause}. "
        f"Solve on {describe_interval(joint, whole.b)} or on {describe_interval(whole.a, joint)}"
    )
