"""From guesses to proved brackets, where counts in doubles do not serve.

No search for wells can be made in a band of rows, so they may be misled there; and they cannot tell
a barely bound level from the threshold. Proved counts have the last word instead: on where a level
lies, and on whether it exists. This module only chooses the energies at which they are taken.
"""

import bisect
import math
from fractions import Fraction

from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, fraction_to_ball
from hpsinc.errors import ConvergenceError, NoSuchEigenvalueError
from hpsinc.estimates import Estimate
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr
from hpsinc.problem.continuum import no_such_level, threshold_text
from hpsinc.problem.equation import Equation
from hpsinc.proof.bracket import Prover
from hpsinc.shooting.taylor.steps import log2_of

_NEAR_HALF = Fraction(252, 509)  # no round number, which might make an energy the level itself
_GROWTH, _MOST_STRIDES = 7, 30  # of the strides away from a guess
_BLIND_ERROR = 1 / 64  # the first stride, in gaps, if doubles gave no guess
_NARROW = 16  # steps through a tail must serve a whole bracket, which is this much below its gap
_NEAREST_BITS = 128  # how near the threshold a level is sought, against the first distance
_NEAREST_BITS_IF_BOUND = 512  # the same, for a level that is known to exist
_COUNT_BITS = 24  # by which a count resolves more than its stride
_BRACKET_BITS = 2048  # hold the middle of any bracket to far better than its width

# For the window of energies that the rows are stepped for.
_MARGIN = 1 / 8  # in gaps, beyond each guess; a level outside it costs another pass over the rows
_LEAST_SIZE = 2.0**-12  # in gaps; a smaller guess may stand for a level at 0
# With more bits than this for each level, the terms in λ of one wide window would cost more than a
# narrow window for each. The wide one then serves only to bracket them, which needs few bits.
_SHARED_BITS_PER_LEVEL, _SEARCH_BITS = 150, 64


def expect_levels(prover: Prover, guesses: list[Estimate], bits: int) -> None:
    """Have the rows stepped once for all these levels, which are wanted to a relative 2^-bits."""
    spans = [(ball_to_fraction(g.value), Fraction(_MARGIN * _gap(g))) for g in guesses]
    size = min(max(abs(float(g.value)), _gap(g) * _LEAST_SIZE) for g in guesses)
    if bits > _SHARED_BITS_PER_LEVEL * (len(guesses) + 1):
        bits = _SEARCH_BITS
    lowers, upper = [x - margin for x, margin in spans], max(x + margin for x, margin in spans)
    prover.expect(lowers, upper, math.log2(size) - bits)


def blind_guesses(equation: Equation, indices: list[int]) -> dict[int, Estimate]:
    """For levels that doubles do not find: just below the threshold, or else at 0.

    The gap is taken as (π/∫√(w/p))² over the bands, that of their lowest levels if q is flat.
    """
    if not indices:
        return {}
    parts = (part for piece in equation.pieces if piece.band for part in piece.band.parts())
    length = sum(float(abs(f.w.upper / f.p.upper).sqrt() * (f.upper - f.lower)) for f in parts)
    gap = (math.pi / length) ** 2 if length else 1.0
    error, top = arb(gap * _BLIND_ERROR), equation.threshold
    value = accurate_constant(top - 2 * gap * _BLIND_ERROR).mid() if top else arb(0)
    return {k: Estimate(k, value, error, gap) for k in indices}


def barely_bound(prover: Prover, equation: Equation, index: int) -> Estimate:
    """A level that is known to exist, bracketed from the threshold down."""
    guess = blind_guesses(equation, [index])[index]
    try:
        return bracketed(prover, guess, equation.threshold, _NEAREST_BITS_IF_BOUND)
    except NoSuchEigenvalueError:
        raise ConvergenceError(f"level {index} is bound too weakly for counts to find it") from None


def bracketed(
    prover: Prover, guess: Estimate, threshold: Expr | None, nearest_bits: int = _NEAREST_BITS
) -> Estimate:
    """The level in a narrow proved bracket, by strides that grow until it is passed.

    The guess may be poor. `NoSuchEigenvalueError` says that no such level is below the threshold.
    """
    top = ball_to_fraction(accurate_constant(threshold, _BRACKET_BITS)) if threshold else None
    index, spacing = guess.index, Fraction(_gap(guess))
    stride = first = ball_to_fraction(guess.error) * 2 * _NEAR_HALF

    def exceeds(energy: Fraction) -> bool:
        near = first if top is None else min(stride, top - energy)
        return prover.exceeds(index, energy, log2_of(near) - _COUNT_BITS)

    lower, upper = ball_to_fraction(guess.value) - stride, None
    for _ in range(_MOST_STRIDES):
        if not exceeds(lower):
            break
        lower, upper, stride = lower - _GROWTH * stride, lower, _GROWTH * stride
    else:
        raise ConvergenceError(f"no energy below level {index} was found")
    nearness = 1
    while upper is None:
        energy, stride = lower + 2 * stride, _GROWTH * stride
        if threshold and top is not None and 2 * energy > lower + top:
            if nearness >= nearest_bits:
                raise _no_such_level(prover, index, lower, top - lower, threshold)
            energy, nearness = top - (top - lower) / 2**nearness, 2 * nearness
        lower, upper = (lower, energy) if exceeds(energy) else (energy, None)
    while _NARROW * (upper - lower) > (
        gap := spacing if top is None else min(spacing, top - upper)
    ):
        energy = lower + (upper - lower) * _NEAR_HALF
        if top is not None and (octaves := int(log2_of((top - lower) / (top - upper)))) > 2:
            energy = top - (top - upper) * 2 ** (octaves // 2)
        lower, upper = (lower, energy) if exceeds(energy) else (energy, upper)
    with ball_precision(_BRACKET_BITS):
        middle, radius = (fraction_to_ball((upper + side * lower) / 2) for side in (1, -1))
    return Estimate(index, middle.mid(), radius.mid(), float(gap), guess.crowded)


def _gap(guess: Estimate) -> float:
    """Beside the threshold a guess may have none."""
    return guess.gap or float(guess.error)


def _no_such_level(
    prover: Prover, index: int, energy: Fraction, distance: Fraction, threshold: Expr
) -> NoSuchEigenvalueError:
    """The levels are counted at an `energy` that is a tiny `distance` below the threshold."""
    accuracy = log2_of(distance) - _COUNT_BITS
    count = bisect.bisect(
        range(index), False, key=lambda k: not prover.exceeds(k, energy, accuracy)
    )
    direction = prover.outline.given.direction
    return no_such_level(index, count, True, threshold_text(threshold, True, direction), direction)
