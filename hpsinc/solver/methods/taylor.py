"""Shooting by Taylor steps as a `Method`: from a guess to all the digits, and their proof.

A guess needs no second opinion, since what comes of it is proved.
"""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from flint import arb

from hpsinc.backends.precision import (
    ball_precision,
    ball_to_fraction,
    dyadic_to_ball,
    fraction_to_ball,
    log2_size,
)
from hpsinc.effort import spent
from hpsinc.errors import ConvergenceError, ProofError
from hpsinc.estimates import Estimate, Status, counted_size
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Polynomial, ValueAt, walk
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.proof.attempts import Shooter
from hpsinc.proof.bracket import Prover
from hpsinc.proof.narrowing import Enclosure, MissedError, narrowed
from hpsinc.shooting.taylor.coefficients import Ratios, family_of
from hpsinc.shooting.taylor.steps import log2_of
from hpsinc.solver.search import Known

_LOG = logging.getLogger("hpsinc")
SPARE_DIGITS = 4  # so that the rounding of the last digit is seldom open
# A shot is a polynomial in λ, whose degree is about the factor by which it multiplies the digits.
_GAIN, _MOST_GAIN = 3, 4
_CHEAP_BITS = 200  # up to here, a higher degree costs less than another shot
_WIDENING = 1000  # the error of a guess is only an estimate
_LEAST_GAP = 1e6  # in errors of the guess; a gap below that is mostly rounding

# For the forecast.
_GUESS_SECONDS = 0.01
_FROM_GUESS = 0.6  # the part of the work that is left, if a mesh has given most of the digits
_POLYNOMIAL_STEPS, _OTHER_STEPS = 20, 55  # poles and slow tails make steps short, and many
_WITHOUT_TAILS = 0.6  # the part of those steps that a bounded interval needs
_SHORT_NODES = 40  # of the coefficients; with more, their series are most of a step
_STEPS_PER_OCTAVE = 2  # of p; the series of 1/p converges slowly across one

# For the highest of some ascending indices, ever better and dearer guesses.
Guesses = Callable[[list[int], Known], Iterator[Estimate]]


class TaylorSteps:
    """Each turn proves the highest level that is left, whose wells serve the lower ones too.

    `forecast(indices)` gives the nominal seconds. The work of each level corrects it for the next.
    """

    name = "Taylor steps"

    def __init__(
        self,
        prover: Prover,
        guesses: Guesses,
        forecast: Callable[[list[int]], float],
        digits: int,
    ) -> None:
        self._prover, self._guesses, self._forecast = prover, guesses, forecast
        self._digits = digits
        self._correction: float | None = None

    def cost(self, indices: list[int], known: Known) -> float:
        part = _FROM_GUESS if indices[-1] in known else 1.0
        return _GUESS_SECONDS + self._forecast(indices) * (self._correction or part)

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        _LOG.info("shooting for level %d", indices[-1])
        try:
            for guess in self._guesses(indices, known):
                start = spent()
                with contextlib.suppress(MissedError):
                    yield sharpened(self._prover, guess, self._digits)
                    self._correction = (spent() - start) / self._forecast(indices[-1:])
                    return
        except ProofError as cause:
            raise ConvergenceError(f"no step could be proved, since {cause}") from None
        raise ConvergenceError(f"level {indices[-1]} is not where counts in doubles put it")


def sharpened(shooter: Shooter, guess: Estimate, digits: int) -> Estimate:
    """A proved level. `MissedError` says that it is not near the guess."""
    value, error = ball_to_fraction(guess.value), ball_to_fraction(guess.error)

    def within(radius: Fraction) -> Enclosure:
        gap = guess.gap if guess.gap < math.inf else 0.0
        return _enclosure(shooter, guess.index, (value - radius, value + radius), gap, digits)

    try:
        lower, upper = within(error)
    except MissedError:
        lower, upper = within(error * _WIDENING)
    middle, radius = (dyadic_to_ball((upper + side * lower) / 2) for side in (1, -1))
    return Estimate(guess.index, middle, radius, guess.gap, guess.crowded, Status.PROVED)


def _enclosure(
    shooter: Shooter, index: int, bounds: Enclosure, gap: float, digits: int
) -> Enclosure:
    """Narrow the bounds by passes that each multiply the digits, of which the last is the proof."""
    scale = log2_of(max(Fraction(gap), (bounds[1] - bounds[0]) * Fraction(_LEAST_GAP)))
    proved = False
    while True:
        lower, upper = bounds
        if not gap and lower <= 0 <= upper:
            raise ProofError(f"level {index} cannot be told from zero, nor from the next")
        with ball_precision(64):
            middle, radius = (fraction_to_ball((upper + side * lower) / 2) for side in (1, -1))
            size = ball_to_fraction(counted_size(middle, radius, arb(gap), digits))
        width = size / 10 ** (digits + SPARE_DIGITS)
        if proved and upper - lower <= 10 * width:
            return bounds
        known, wanted = max(scale - log2_of(upper - lower), 1), scale - log2_of(width)
        while wanted > max(_CHEAP_BITS, _MOST_GAIN * known):
            wanted /= _GAIN
        bounds, proved = narrowed(shooter, index, bounds, math.floor(scale - wanted)), True


def taylor_forecast(equation: Equation, digits: int) -> Callable[[list[int]], float]:
    """The nominal seconds for some levels: a step for each zero, and a few for each piece."""
    first = equation.pieces[0]
    functions = [first.p**-1, first.q, first.w]
    rational = isinstance(family_of(functions), Ratios)
    each = 1.5e-3 * (1 + (digits / 120) ** 1.5 if rational else 1.5 + (digits / 80) ** 2)
    each *= 1 if rational else max(1, len([*walk(*functions)]) / _SHORT_NODES)
    each /= 2 if equation.centre else 1
    polynomial = all(isinstance(function, Polynomial) for function in functions)
    least: float = _POLYNOMIAL_STEPS if polynomial else _OTHER_STEPS
    least = least * (_WITHOUT_TAILS if equation.is_bounded else 1) + 2 * len(equation.pieces)
    least += _STEPS_PER_OCTAVE * sum(map(_octaves, equation.pieces))
    return lambda indices: each * (least * len(indices) + sum(indices))


def _octaves(piece: Piece) -> float:
    """By which p changes between finite ends."""
    a, b = piece.chart.a, piece.chart.b
    if piece.p.is_constant or not (a and b):
        return 0.0
    ratio = accurate_constant(ValueAt(piece.p, b), 8) / accurate_constant(ValueAt(piece.p, a), 8)
    return abs(log2_size(ratio)) if ratio.is_finite() and ratio > 0 else 0.0
