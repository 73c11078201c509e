"""Shooting by Taylor steps as a `Method`: from a guess to all the digits, and their proof.

`proof.narrowing.sharpened` does the work: it closes in on the level between two Sturm counts in
ball arithmetic. So a guess needs no second opinion, and the level no further proof.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from hpsinc.backends.precision import log2_size
from hpsinc.effort import spent
from hpsinc.errors import ConvergenceError, ProofError
from hpsinc.estimates import Estimate, Status
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr, Polynomial, Power, Product, Sum, ValueAt, walk
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.solver.search import Known

if TYPE_CHECKING:
    from hpsinc.proof.attempts import Shooter

_LOG = logging.getLogger("hpsinc")

# For the forecast.
_GUESS_SECONDS = 0.01  # nominal, of a guess by counts in doubles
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
    `proves` is false if an end's condition is in doubt; levels are then only ESTIMATED.
    """

    name = "Taylor steps"

    def __init__(
        self,
        prover: Callable[[], "Shooter"],
        guesses: Guesses,
        forecast: Callable[[list[int]], float],
        digits: int,
        proves: bool = True,
    ) -> None:
        self._prover, self._guesses, self._forecast = prover, guesses, forecast
        self._digits, self._status = digits, Status.PROVED if proves else Status.ESTIMATED
        self._correction: float | None = None

    def cost(self, indices: list[int], known: Known) -> float:
        part = _FROM_GUESS if indices[-1] in known else 1.0
        return _GUESS_SECONDS + self._forecast(indices) * (self._correction or part)

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        # Loaded only if Taylor steps get a turn.
        from hpsinc.proof.narrowing import MissedError, sharpened

        _LOG.info("shooting for level %d", indices[-1])
        try:
            for guess in self._guesses(indices, known):
                start = spent()
                with contextlib.suppress(MissedError):
                    level = sharpened(self._prover(), guess, self._digits)
                    yield replace(level, status=self._status)
                    self._correction = (spent() - start) / self._forecast(indices[-1:])
                    return
        except ProofError as cause:
            raise ConvergenceError(f"no step could be proved, since {cause}") from None
        raise ConvergenceError(f"level {indices[-1]} is not where counts in doubles put it")


def taylor_forecast(equation: Equation, digits: int) -> Callable[[list[int]], float]:
    """The nominal seconds for some levels: a step for each zero, and a few for each piece."""
    first = equation.pieces[0]
    functions = [first.p**-1, first.q, first.w]
    rational = all(map(_is_rational, walk(*functions)))
    # The nominal seconds of a step, fitted to timings: its series grow with the digits.
    each = 1.5e-3 * (1 + (digits / 120) ** 1.5 if rational else 1.5 + (digits / 80) ** 2)
    each *= 1 if rational else max(1, len([*walk(*functions)]) / _SHORT_NODES)
    each /= 2 if equation.centre else 1
    polynomial = all(isinstance(function, Polynomial) for function in functions)
    least: float = _POLYNOMIAL_STEPS if polynomial else _OTHER_STEPS
    least = least * (_WITHOUT_TAILS if equation.is_bounded else 1) + 2 * len(equation.pieces)
    least += _STEPS_PER_OCTAVE * sum(map(_octaves, equation.pieces))
    return lambda indices: each * (least * len(indices) + sum(indices))


def _is_rational(node: Expr) -> bool:
    """Whether a rational function may have this node. Steps then take a short recurrence."""
    whole_power = isinstance(node, Power) and node.exponent.denominator == 1
    return whole_power or isinstance(node, Polynomial | Sum | Product)


def _octaves(piece: Piece) -> float:
    """By which p changes between finite ends."""
    a, b = piece.chart.a, piece.chart.b
    if piece.p.is_constant or not (a and b):
        return 0.0
    ratio = accurate_constant(ValueAt(piece.p, b), 8) / accurate_constant(ValueAt(piece.p, a), 8)
    return abs(log2_size(ratio)) if ratio.is_finite() and ratio > 0 else 0.0
