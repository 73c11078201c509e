"""Shooting from both ends of a problem to a matching point, and the Sturm counts it gives."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import constant_value, describe_constant
from hpsinc.expressions.tree import Expr
from hpsinc.problem.statement import Condition, Problem, parsed
from hpsinc.proof.cuts import far_cut, infinite_tail, is_wall, tail_start
from hpsinc.shooting.decisions import UndecidedError, sure_sign
from hpsinc.shooting.frobenius import principal_start
from hpsinc.shooting.signs import on_any_branch, on_one_branch, sign_on
from hpsinc.shooting.stepping import State, advance, cross_gap

_GAP_BITS = 24
_HIGHEST_MULTIPLICITY = 12
_MATCH = 0.4871  # off the middle, where an odd eigenfunction vanishes


@dataclass(frozen=True)
class _Range:
    """p, q and w without branches, from `lower` to `upper`: exact points, or None for infinity."""

    lower: Ball | None
    upper: Ball | None
    p: Expr
    q: Expr
    w: Expr

    def end(self, side: int) -> Ball | None:
        return self.upper if side > 0 else self.lower


class Shooting:
    """At FLINT's current precision. Tiny gaps at the ends and joints separate the ranges."""

    def __init__(self, problem: Problem, joints: list[Expr]) -> None:
        self.given = given = parsed(problem)
        self.p, self.q, self.w = coefficients = given.coefficients(allow_float=False)
        points = [constant_value(end) if end else None for end in (given.a, *joints, given.b)]
        size = max((abs(point).upper() for point in points if point is not None), default=arb(0))
        gap = (size if size > 0 else arb(1)) * arb((1, _GAP_BITS - current_bits()))
        self.ranges = []
        for start, stop in itertools.pairwise(points):
            lower = None if start is None else (start.upper() + gap).upper()
            upper = None if stop is None else (stop.lower() - gap).lower()
            if lower is not None and upper is not None and not lower < upper:
                raise UndecidedError
            # Beside a multiple zero at an end, values are a power of the gap.
            with ball_precision(_HIGHEST_MULTIPLICITY * current_bits()):
                p, q, w = on_one_branch(coefficients, lower, upper)
                if sign_on(p, lower, upper) <= 0 or sign_on(w, lower, upper) <= 0:
                    raise ProofError("p and w cannot be proved positive")
            self.ranges.append(_Range(lower, upper, p, q, w))

    def brackets(self, index: int, lower: Fraction, upper: Fraction, sharpness: float) -> bool:
        """True if proved, False if the cuts may be too near. A claim shown false raises."""
        decay = sharpness * math.log(2) / 2 + 6
        tails = {side: self._tail(side, upper, decay) for side in (-1, 1)}
        inner = {side: start for side, (start, _) in tails.items()}
        cuts = {side: cut for side, (_, cut) in tails.items() if cut is not None}
        if not inner[-1] < inner[1]:
            raise ProofError("the claim is false: q - λw is positive everywhere at the upper bound")
        match = (inner[-1] + (inner[1] - inner[-1]) * _MATCH).mid()
        if self._count(lower, match, cuts, neumann=True) > index:
            if self._count(lower, match, cuts, neumann=False) > index:
                raise ProofError(f"the claim is false: eigenvalue {index} is below the lower bound")
            return False
        if self._count(upper, match, cuts, neumann=False) <= index:
            if self._count(upper, match, cuts, neumann=True) <= index:
                raise ProofError(f"the claim is false: eigenvalue {index} is above the upper bound")
            return False
        return True

    def _tail(self, side: int, energy: Fraction, decay: float) -> tuple[Ball, Ball | None]:
        """Where the tail on one side starts, and a cut inside it; or the end, and no cut."""
        outer, (end, condition) = self.ranges[0 if side < 0 else -1], self._end(side)
        g, edge, limit = outer.q - outer.w * energy, outer.end(side), outer.end(-side)
        if end is None:
            if condition.kind == "robin":
                raise ProofError("a Robin condition at an infinite end is out of scope")
            x = infinite_tail(g, side, limit)
        elif condition.kind == "robin" or not is_wall(
            end, side, edge, self.q - self.w * energy, self.p, self.w
        ):
            return edge, None
        else:
            x = edge
        start = tail_start(g, outer.p, side, x, limit)
        cut = far_cut(g, outer.p, side, start, decay, edge)
        return (edge, None) if cut is None else (start, cut)

    def _end(self, side: int) -> tuple[Expr | None, Condition]:
        given = self.given
        return (given.a, given.left) if side < 0 else (given.b, given.right)

    def _count(self, energy: Fraction, match: Ball, cuts: dict[int, Ball], neumann: bool) -> int:
        """How many eigenvalues of the cut problem lie below `energy`."""
        left, right = (
            self._shoot(energy, side, match, cuts.get(side), neumann) for side in (-1, 1)
        )
        mismatch = sure_sign(left.f * right.u - right.f * left.u) * left.sign * right.sign
        return left.zeros + right.zeros + (mismatch < 0)

    def _shoot(
        self, energy: Fraction, side: int, match: Ball, cut: Ball | None, neumann: bool
    ) -> State:
        """The solution that meets the condition on one side, carried to the matching point."""
        ranges = self.ranges[::-side]
        if cut is None:
            state = self._from_end(energy, side, ranges[0], match)
        else:
            state = State(cut, arb(neumann), arb(0 if neumann else -side), 1)
        try:
            for here, following in itertools.zip_longest(ranges, ranges[1:]):
                stop = here.end(-side)
                arrived = stop is None or side * (match - stop) >= 0
                state = advance(state, match if arrived else stop, here.p, here.q - here.w * energy)
                if arrived:
                    return state
                if following is None or side * (match - following.end(side)) > 0:
                    break
                state = self._cross(state, following.end(side), energy)
        except NotAnalyticError:
            raise ProofError(
                "the coefficients cannot be shown analytic on each piece, its ends included"
            ) from None
        raise UndecidedError

    def _cross(self, state: State, x: Ball, energy: Fraction) -> State:
        whole = state.x.union(x)
        if not on_any_branch(self.w, whole.lower(), whole.upper()) > 0:
            raise NotAnalyticError
        return cross_gap(state, x, self.p, self.q - self.w * energy)

    def _from_end(self, energy: Fraction, side: int, first: _Range, match: Ball) -> State:
        end, condition = self._end(side)
        assert end is not None
        robin, x = condition.kind == "robin", constant_value(end)
        u, f = (arb(1), -constant_value(condition.ratio)) if robin else (arb(0), arb(-side))
        try:
            return self._cross(State(x, u, f, 1), first.end(side), energy)
        except NotAnalyticError:
            pass
        far = first.end(-side)
        room = abs(match - x) if far is None else abs(match - x).min(abs(far - x))
        try:
            state = principal_start(
                end, -side, room, self.p, self.q, self.w, fraction_to_ball(energy), robin
            )
        except NotAnalyticError:
            raise ProofError(
                f"at x = {describe_constant(end)} the coefficients are neither analytic nor those "
                "of a regular singular point with the principal solution"
            ) from None
        if not side * (first.end(side) - state.x) > 0:
            raise UndecidedError
        return state
