"""Starting a solution toward an end that steps never reach."""

import itertools
import math
from collections.abc import Iterator

from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.precision import ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.functions import HALF
from hpsinc.expressions.tree import Expr, as_expr
from hpsinc.shooting.solutions.coefficients import Aim
from hpsinc.shooting.solutions.legs import Leg, exact_sum, outermost, short

_MOST_MOVES = 20_000  # outward, in search of a start; each adds a few e-folds or more
_MOST_BITS_PER_FOLD = 64  # enough for a zero of multiplicity 20 at an irrational end
_BARRIER_SAMPLES = 256  # across a leg; a barrier that they miss is only found later, by the steps
_STRETCH = 1.5  # by which the distance grows from one sample of a tail to the next
ROUGH_BITS = 12  # of samples that only steer
_LN2 = math.log(2)


def sampled(leg: Leg, exprs: list[Expr], y: Ball, bits: int) -> list[Ball]:
    """Values to `bits`, unless they are too near zero for a bounded effort to tell."""

    def sample(points: Array) -> list[Array]:
        return evaluate(exprs, BALLS, leg.chart.place(points)[0])

    depth = max(log2_size(y), 0) if leg.chart.is_line else abs(float(y))
    most = 2 * bits + 1000 + int(_MOST_BITS_PER_FOLD * depth)
    values, _ = sample_accurately(sample, ball_array([y]), bits, [0.0] * len(exprs), most)
    return [value[0] for value in values]


def excess(leg: Leg, energy: Ball) -> Expr:
    """K - λM: the square of the rate at which v decays."""
    return leg.potential - leg.weight * as_expr(ball_to_fraction(energy))


def descent(
    leg: Leg, side: int, y: Ball, energy: Ball, length: Ball
) -> Iterator[tuple[Ball, Ball]]:
    """Places ever farther out, each with a little less than the e-folds that v has fallen by."""
    square = excess(leg, energy)

    def rate(place: Ball) -> Ball:
        (value,) = sampled(leg, [square], place, ROUGH_BITS)
        return arb(0) if value.is_finite() and not value > 0 else value.sqrt().mid()

    here, depth = rate(y), arb(0)
    for _ in range(_MOST_MOVES):
        most = depth / 8 + 3
        length = short(min(length, most / here) if here > 0 else length)
        if not leg.chart.is_line:
            length = min(length, short(abs(y) / 8 + 4))
        further = exact_sum(y, side * length)
        there = rate(further)
        if not there * length < 1.25 * most:
            length /= 2
            continue
        y, depth = further, (depth + here.min(there) * length).mid()
        here, length = there, _STRETCH * length
        yield y, depth
    raise _too_slow(leg, side)


def barrier_folds(leg: Leg, start: Ball, stop: Ball, energy: Ball) -> float:
    """A little less than the e-folds by which solutions grow from one y to another, by WKB."""
    square, length = excess(leg, energy), (stop - start) / _BARRIER_SAMPLES
    places = ((start + length * (n + 0.5)).mid() for n in range(_BARRIER_SAMPLES))
    values = (sampled(leg, [square], y, ROUGH_BITS)[0] for y in places)
    folds = [float(abs(length) * value.sqrt()) if value > 0 else 0.0 for value in values]
    return sum(map(min, itertools.pairwise(folds)))


def sliver_start(leg: Leg, side: int, y: Ball, bits: int) -> Ball:
    """A y so near a regular end that u and p·u' change by 2^-bits of their change from `y`."""
    depth = bits * _LN2 / leg.ends[side].border_rate
    return exact_sum(outermost(side, y, leg.horizon(side)), arb(math.ceil(depth)), side)


def free_start(leg: Leg, side: int, y: Ball, bits: int, length: Ball) -> Ball:
    """The same for an end with a Robin condition. `length` is a first step outward.

    Toward an infinite end 1/p, q and w may fall faster than any power, and then it is far nearer.
    """
    last = sliver_start(leg, side, y, bits)
    if leg.chart.approach(side).finite:
        return last
    densities = [f * leg.chart.jacobian for f in (leg.piece.p**-1, leg.piece.q, leg.piece.w)]
    largest = [arb(0)] * len(densities)
    while side * y < side * last:
        parts = [abs(value.mid()) * length for value in sampled(leg, densities, y, ROUGH_BITS)]
        largest = list(map(arb.max, largest, parts))
        if all(a * arb((1, bits + ROUGH_BITS)) <= b for a, b in zip(parts, largest, strict=True)):
            return y
        length = short(length * _STRETCH if leg.chart.is_line else arb(_STRETCH).log())
        y = exact_sum(y, length, side)
    return last


def principal_start(leg: Leg, side: int, y: Ball, aim: Aim, length: Ball) -> Ball:
    """A place from which the error of `principal_flux` has died away by y.

    The other solution falls inward as fast as this one rises. Toward a singular end of finite
    order that error falls too, as the normal form nears its limit.
    """
    horizon = leg.horizon(side) if leg.ends[side].order < math.inf else None
    before, first = None, None
    for place, depth in descent(leg, side, y, aim.energy, length):
        gain = 2 * float(depth) / _LN2
        if horizon is not None and side * place > side * horizon:
            bits = 2 * aim.bits + int(3 * abs(float(place)))
            potential, weight = sampled(leg, [leg.potential, leg.weight], place, bits)
            if before is not None:
                change = exact_sum(potential, before, -1)
                sizes = [-math.inf if change.contains(0) else log2_size(change), log2_size(weight)]
                first = first or sizes
                falls = (a - b for a, b in zip(first, sizes, strict=True) if b > -math.inf)
                gain += max(0.0, min(falls))
            before = potential
        if gain > aim.bits:
            return place
    raise _too_slow(leg, side)


def principal_flux(leg: Leg, side: int, y: Ball, aim: Aim) -> Ball:
    """p·u'/u of the principal solution, by WKB."""
    ratio = -leg.drift / 2
    square = excess(leg, aim.energy)
    if not leg.ends[side].critical and sampled(leg, [square], y, ROUGH_BITS)[0] > 0:
        ratio -= side * square**HALF
    (flux,) = sampled(leg, [ratio * leg.piece.p / leg.chart.jacobian], y, aim.working_bits)
    return arb(0) if flux.contains(0) else flux.mid()


def _too_slow(leg: Leg, side: int) -> ConvergenceError:
    place = leg.ends[side].place
    return ConvergenceError(
        f"the eigenfunction decays too slowly toward x = {place} to be followed"
    )
